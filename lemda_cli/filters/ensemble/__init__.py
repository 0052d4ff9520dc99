"""The localised ensemble transform Kalman filter."""

from lemda_cli.filters.ensemble.filter import Ensemble

__all__ = ["Ensemble"]
