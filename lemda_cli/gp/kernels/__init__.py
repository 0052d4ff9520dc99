"""A term of the prior is a kernel in space times a kernel in time. `pairs` and `sums` are their compiled loops."""
