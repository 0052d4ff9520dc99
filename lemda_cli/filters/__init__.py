"""Data assimilation: one Gaussian core, and a module for each mode."""
