"""Learning the forecast model from the tracks."""

from lemda_cli.filters.learning.reestimation import learn

__all__ = ["learn"]
