"""The default estimator on the Earth: a multiscale Gaussian process, solved in overlapping tiles."""

from lemda_cli.earth.local.choice import Local

__all__ = ["Local"]
