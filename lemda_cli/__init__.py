"""Recover a two-dimensional ocean flow from the tracks of drifters and sea-ice floes."""

from importlib import import_module
from typing import Any

__version__ = "0.2.0"

# The public names, each with its module. They load on first use, so that the command starts at once.
_PUBLIC = {
    "assimilate": "api.opening",
    "read_flow": "api.opening",
    "drift": "api.without_tracks",
    "transport": "api.transporting",
    "search_of": "results.search",
    "EarthFlow": "api.flow",
    "LemdaError": "util.errors",
    "LemdaWarning": "util.errors",
    "Modes": "flow.modes",
    "balanced_modes": "flow.modes",
    "Flow": "flow.stochastic",
    "StochasticFlow": "flow.stochastic",
    "Frame": "tracks.frames",
    "Reading": "tracks.frames",
    "Tracks": "tracks.frames",
    "ForecastModel": "filters.core.model",
    "Wind": "filters.core.wind",
    "Request": "filters.core.posterior",
    "Posterior": "filters.core.posterior",
    "Shape": "filters.core.filter",
    "Lagrangian": "filters.lagrangian",
    "Reduced": "filters.reduced",
    "Eulerian": "filters.eulerian",
    "Multiscale": "filters.multiscale",
    "Gridless": "filters.gridless",
    "Ensemble": "filters.ensemble",
    "learn": "filters.learning",
    "Results": "results.store",
    "read_results": "results.store",
}
__all__ = [*_PUBLIC]


def __getattr__(name: str) -> Any:
    if name not in _PUBLIC:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_PUBLIC[name]}"), name)
