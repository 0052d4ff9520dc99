"""The reduced-order Lagrangian filter."""

from lemda_cli.filters.reduced.filter import Reduced

__all__ = ["Reduced"]
