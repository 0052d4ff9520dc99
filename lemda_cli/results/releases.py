"""Where new drifters would remove most of a finished run's uncertainty."""

from typing import Any, NamedTuple

import numpy as np

from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.selection import choose, most_informative, tracer_noise
from lemda_cli.flow.modes import grid_points
from lemda_cli.flow.stochastic import StochasticFlow
from lemda_cli.results.store import Results
from lemda_cli.util.arrays import Array, Stream, twice
from lemda_cli.util.errors import require

MOST_RELEASES = 200
_LARGEST = 3000  # real amplitudes; with more, the choice is made for the longest waves
_CANDIDATES = 400  # on the Earth
_DRAWS = 400


class Plan(NamedTuple):
    columns: dict[str, Any]  # time and position of each release, in the order chosen
    place: Array  # complex, in the frame of the run's map
    gain: Array  # the share of the error variance that each removes


def _last_covariance(results: Results) -> Array:
    """Of the flow: a matrix, or its diagonal where the run kept no more."""
    size = 2 * len(results.modes)
    if "diagnostics/error_draws" in results:
        return results["diagnostics/error_draws"].T @ results["diagnostics/error_draws"]
    if "diagnostics/covariance" in results and "diagnostics/large_scale" not in results:
        return results["diagnostics/covariance"][:size, :size]
    return twice(results.variance[-1]) / 2


def in_model_frame(results: Results, count: int) -> Plan:
    modes = results.modes
    covariance = _last_covariance(results)
    config = results.config
    flow = StochasticFlow(modes, results["model/damping"], results["model/noise"], results["model/phase"])
    if len(covariance) > _LARGEST:
        longest = np.argsort(modes.magnitude)[: _LARGEST // 2]
        flow = flow[longest]
        covariance = twice(results.variance[-1, longest]) / 2
    model = ForecastModel(flow, config["particles.drag"], max(config["particles.position_noise"], 1e-7))
    seen = (
        results["tracks/count"][-1]
        if "tracks/count" in results
        else config["observe.count"] or config["particles.count"]
    )
    points = grid_points(modes.domain, (40, 40))
    chosen, gains, _ = choose(model, covariance, points, count, tracer_noise(model, int(seen) + count))
    total = twice(flow.modes.weight) @ (covariance.diagonal() if covariance.ndim == 2 else covariance)
    x, y = points[chosen].T
    return Plan({"time": results.time[-1], "x": x, "y": y}, x + 1j * y, gains / total)


def on_earth(results: Results, count: int) -> Plan:
    """Among the map's nodes at sea, at its last time."""
    from lemda_cli.gp.observations import Spans
    from lemda_cli.readers.summary import as_text
    from lemda_cli.results.earth import map_places
    from lemda_cli.results.stored_flow import stored_flow

    flow = stored_flow(results)
    places = map_places(results)
    record = flow.record
    sea = results["map/land"] == 0
    require(
        sea.any(), "The whole map is on land, so there is no place for a drifter. Map tracks at sea, or widen map.box."
    )
    every = max(int(np.sqrt(sea.sum() / _CANDIDATES)), 1)
    part = (slice(every // 2, None, every),) * 2
    places = places[part][sea[part]]
    seconds = results["map/seconds"][-1]
    require(len(places) >= count, f"The map has only {len(places)} places at sea to choose from. Lower count.")
    spans = Spans.around(places, seconds - record.origin, record.step)
    draw = flow.errors(_DRAWS, Stream.DRIFT.generator(0))
    errors = draw(spans[np.arange(len(places)).repeat(_DRAWS)], np.tile(np.arange(_DRAWS), len(places))).reshape(
        -1, _DRAWS
    )
    seen = np.stack([errors.real, errors.imag]) / np.sqrt(_DRAWS)
    metric = np.tensordot(seen, seen, ([0, 1], [0, 1]))
    chosen, removed, _ = most_informative(seen, metric, flow.object_variance(spans), count, chance=1 / _DRAWS)
    gains = np.maximum(removed, 0) / np.trace(metric)
    position = dict(
        zip(("lon", "lat") if record.plane.centre else ("x_m", "y_m"), record.plane.position(places[chosen]).T)
    )
    return Plan({"time": as_text(np.full(count, seconds), record.calendar), **position}, places[chosen], gains)
