"""A flow on a regular grid: its nodes and times, its deformation, and its mean over the record."""
