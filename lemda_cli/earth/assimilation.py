"""The way from clean fixes to a flow: validate, estimate, and map."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from lemda_cli.earth.estimator import Estimate, Estimator
from lemda_cli.earth.legs import legs_of
from lemda_cli.earth.maps.grid import MapGrid, choose_grid
from lemda_cli.earth.maps.mapping import evaluate_map
from lemda_cli.earth.maps.options import MapOptions
from lemda_cli.earth.validation.forecasts import forecast_scores
from lemda_cli.earth.validation.held_out import Validation, folds, validate
from lemda_cli.geo.plane import Plane
from lemda_cli.gp.covariates import Covariates
from lemda_cli.gp.detours import detours
from lemda_cli.gp.field import Field, Record
from lemda_cli.gp.fit.basin import is_basin
from lemda_cli.gp.observations import Legs
from lemda_cli.readers.fixes import Fixes
from lemda_cli.util.constants import DAY
from lemda_cli.util.errors import require
from lemda_cli.util.parallel import Stages, Workers

_RELEVANT = 12 * DAY  # beyond which tracks say nothing of a time, unless there is a mean flow to learn


@dataclass(frozen=True)
class Observed:
    """Some fixes, their legs, and where and when those lie."""

    fixes: Fixes
    legs: Legs
    record: Record

    @classmethod
    def of(cls, fixes: Fixes, takes_basins: bool) -> "Observed":
        """Without any wind or background current yet. Only an estimator that `takes_basins` is told of one."""
        plane = Plane.around(fixes.position) if fixes.kind == "geographic" else Plane(None)
        origin = fixes.time.min()
        legs = legs_of(fixes, plane, origin)
        require(
            legs.velocity.any(),
            "No track moves, so there is no flow to map. Check the position columns in tracks.columns.",
        )
        has_both = bool(plane.centre) and fixes.position[:, 1].min() < 0 < fixes.position[:, 1].max()
        covariates = Covariates(
            {}, plane, origin, detours(plane, legs) if takes_basins else None, has_both_hemispheres=has_both
        )
        legs = covariates.with_points(legs)
        sizes = np.ptp(fixes.time), legs.step, legs.spacing
        return cls(
            fixes, legs, Record(plane, origin, *sizes, fixes.calendar, covariates, takes_basins and is_basin(legs))
        )


class Assimilated(NamedTuple):
    estimate: Estimate
    grid: MapGrid
    maps: xr.Dataset
    held_out: Validation
    forecast_scores: dict[str, Any]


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
    fixes, record = observed.fixes, observed.record

    def flow_without_the_held_out(training: Fixes) -> Field:
        return estimator.estimate(training, record, workers, stages("Learning without the held-out tracks")).field

    relevant = np.inf if record.is_basin else _RELEVANT
    predicting = stages("Predicting the held-out tracks")
    held_out = validate(fixes, folds(fixes, holdout, seed), flow_without_the_held_out, predicting, relevant)
    forecaster = estimator.forecaster(record, workers) if holdout else None
    forecasts = forecast_scores(fixes, record, forecaster, stages("Scoring forecasts")) if forecaster else {}

    estimate = estimator.estimate(fixes, record, workers, stages("Learning from all tracks"))
    flow = estimate.field
    grid = choose_grid(observed.legs, record, options, flow.own_times, flow.longest_interval)
    maps = evaluate_map(flow, grid, len(observed.legs), stages("Mapping"))
    for name, values in estimate.climate(grid.nodes).items() if estimate.climate else ():
        maps[name] = ("month", "row", "column")[-values.ndim :], values.astype(np.float32)
    return Assimilated(estimate, grid, maps, held_out, forecasts)
