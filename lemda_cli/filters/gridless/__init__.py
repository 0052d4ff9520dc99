"""The gridless filter, with the noise terms of its observation."""

from lemda_cli.filters.gridless.filter import Gridless

__all__ = ["Gridless"]
