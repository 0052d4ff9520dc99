"""From a user's gridded file of winds or currents to east and north at any place and time."""
