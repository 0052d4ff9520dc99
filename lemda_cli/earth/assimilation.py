"""The way from clean fixes to a flow: validate, estimate, and map."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from lemda_cli.earth.estimator import Estimate, Estimator
from lemda_cli.earth.maps.grid import MapGrid, choose_grid
from lemda_cli.earth.maps.mapping import evaluate_map, exact_nodes, resolved_scale
from lemda_cli.earth.maps.options import MapOptions
from lemda_cli.earth.readings import Readings, all_legs, readings_of
from lemda_cli.earth.validation.forecasts import forecast_scores
from lemda_cli.earth.validation.held_out import Validation, folds, validate
from lemda_cli.earth.validation.sources import held_out_scores, silences
from lemda_cli.geo.plane import Plane
from lemda_cli.gp.covariates import Covariates
from lemda_cli.gp.detours import detours
from lemda_cli.gp.field import Field, Record
from lemda_cli.gp.fit.basin import is_basin
from lemda_cli.gp.observations import Legs
from lemda_cli.readers.fixes import Fixes
from lemda_cli.readers.velocities.rows import Velocities
from lemda_cli.util.constants import DAY
from lemda_cli.util.errors import require
from lemda_cli.util.parallel import Progress, Stages, Workers

_RELEVANT = 12 * DAY  # beyond which tracks say nothing of a time, unless there is a mean flow to learn


@dataclass(frozen=True)
class Observed:
    """Some fixes and measured currents, the legs of both, and where and when those lie."""

    fixes: Fixes
    readings: Readings | None
    legs: Legs
    record: Record

    @classmethod
    def of(
        cls, fixes: Fixes, takes_basins: bool, velocities: Velocities | None = None, earlier: Record | None = None
    ) -> "Observed":
        """Without any wind or background current yet. Only an estimator that `takes_basins` is told of one.

        The plane and the origin of an `earlier` record are kept where they still serve.
        """
        parts: list[Fixes | Velocities] = [fixes, velocities] if velocities else [fixes]
        position = np.concatenate([part.position for part in parts])
        time = np.concatenate([part.time for part in parts])
        plane = Plane.around(position) if fixes.kind == "geographic" else Plane(None)
        origin = time.min()
        if earlier and earlier.origin <= origin and earlier.plane.is_wide == plane.is_wide:
            plane, origin = earlier.plane, earlier.origin
        readings = readings_of(velocities, plane, origin) if velocities else None
        legs = all_legs(fixes, readings, plane, origin)
        require(
            legs.velocity.any(),
            "Every velocity is 0, so there is no flow to map. Check velocities.file."
            if velocities
            else "No track moves, so there is no flow to map. Check the position columns in tracks.columns.",
        )
        has_both = bool(plane.centre) and position[:, 1].min() < 0 < position[:, 1].max()
        covariates = Covariates(
            {}, plane, origin, detours(plane, legs) if takes_basins else None, has_both_hemispheres=has_both
        )
        legs = covariates.with_points(legs)
        sizes = time.max() - origin or legs.step, legs.step, legs.spacing
        record = Record(plane, origin, *sizes, fixes.calendar, covariates, takes_basins and is_basin(legs))
        return cls(fixes, readings, legs, replace(record, sources=int(legs.source.max())))


class Assimilated(NamedTuple):
    estimate: Estimate
    grid: MapGrid
    maps: xr.Dataset
    held_out: Validation
    forecast_scores: dict[str, Any]
    source_scores: dict[str, Any]


def assimilate(
    observed: Observed,
    estimator: Estimator,
    options: MapOptions,
    holdout: float,
    seed: int,
    workers: Workers,
    stages: Stages,
) -> Assimilated:
    """Estimate the flow, map it, and score it on what it has not seen.

    Args:
        observed: The fixes, with any wind and background current in their record.
        estimator: The Gaussian process of `earth.local`, or a filter through `earth.modal`.
        options: The map's nodes and times.
        holdout: The share of objects that is held out for the scores; 0 for no validation.
        seed: Picks those objects.
        workers: Threads, or a cluster.
        stages: Gives each named stage a function that takes its progress.
    """
    fixes, readings, record = observed.fixes, observed.readings, observed.record

    def without_tracks(training: Fixes) -> Callable[[Fixes], Field]:
        learning = stages("Learning without the held-out tracks")
        return estimator.learned_from(training, readings, record, workers, learning)

    def without_readings(known: Readings) -> Field:
        return estimator.estimate(fixes, known, record, workers, stages("Learning with each source silent")).field

    held_out = Validation({}, None)
    forecasts: dict[str, Any] = {}
    if len(fixes.time):
        relevant = np.inf if record.is_basin else _RELEVANT
        predicting = stages("Predicting the held-out tracks")
        held_out = validate(fixes, folds(fixes, holdout, seed), without_tracks, predicting, relevant)
        if holdout and (forecaster := estimator.forecaster(readings, record, workers)):
            forecasts = forecast_scores(fixes, record, forecaster, stages("Scoring forecasts"))
    of_sources = held_out_scores(readings, silences(readings, holdout, seed), without_readings) if readings else {}

    estimate = estimator.estimate(fixes, readings, record, workers, stages("Learning from all the data"))
    grid, maps = mapped(estimate, observed, options, stages("Mapping"))
    return Assimilated(estimate, grid, maps, held_out, forecasts, of_sources)


def mapped(
    estimate: Estimate, observed: Observed, options: MapOptions, progress: Progress
) -> tuple[MapGrid, xr.Dataset]:
    flow = estimate.field
    grid = choose_grid(observed.legs, observed.record, options, flow.own_times, flow.longest_interval)
    if not options.deformation_km:
        grid = replace(grid, deformation_scale=resolved_scale(flow, grid))
    maps = evaluate_map(flow, grid, progress, exact_nodes(len(observed.legs)))
    for name, values in estimate.climate(grid.nodes).items() if estimate.climate else ():
        maps[name] = ("month", "row", "column")[-values.ndim :], values.astype(np.float32)
    return grid, maps
