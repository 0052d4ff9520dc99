"""Observed positions: the only door into a filter."""
