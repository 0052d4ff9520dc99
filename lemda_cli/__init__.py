"""Recover a two-dimensional ocean flow from the tracks of drifters and sea-ice floes."""

__version__ = "0.1.0"
