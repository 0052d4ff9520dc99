"""Scores, the results file, and tables made from it."""
