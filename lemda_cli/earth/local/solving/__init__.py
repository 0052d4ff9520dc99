"""The posterior, tile by tile."""
