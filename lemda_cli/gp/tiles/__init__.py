"""The posterior, solved exactly in each of many overlapping tiles of space and time."""
