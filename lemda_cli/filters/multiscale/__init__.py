"""The paper's multiscale filter, with its cell filters and their choice of tracers."""

from lemda_cli.filters.multiscale.filter import Multiscale

__all__ = ["Multiscale"]
