"""The Eulerian filter, with its cell moments, flux schemes and the filling of empty cells."""

from lemda_cli.filters.eulerian.filter import Eulerian

__all__ = ["Eulerian"]
