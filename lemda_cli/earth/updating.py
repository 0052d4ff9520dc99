"""New data join a flow. What it has learned is kept while that still fits, and its map while that still holds."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from lemda_cli.earth.assimilation import Observed
from lemda_cli.earth.locating.locator import Locator
from lemda_cli.earth.maps.grid import MapGrid
from lemda_cli.earth.maps.mapping import evaluate_map, exact_nodes
from lemda_cli.earth.validation.forecasts import is_in_ellipse
from lemda_cli.geo.raster import RegularGrid
from lemda_cli.gp.covariates import KINDS
from lemda_cli.gp.estimation import with_same_prior
from lemda_cli.gp.observations import Legs
from lemda_cli.gp.posterior import LocalFlow
from lemda_cli.readers.fixes import Fixes
from lemda_cli.readers.points import as_dates
from lemda_cli.util.arrays import Array
from lemda_cli.util.parallel import Progress

GROWTH = 1.25  # of the count of legs since the statistics were learned, at most
_MISFIT = 2.0  # the median residual of the new legs, in standard deviations
_ENOUGH_TO_TELL = 5  # new legs
_UNMOVED = 0.2  # standard deviations, by which the map may be off before its time is solved again
_TRIED = 30  # new legs, at whose places that is tested
_OFF_THE_MAP = 0.05  # of its longer side


def misses(flow: LocalFlow, earlier: Fixes, later: Fixes) -> pd.DataFrame:
    """For each known object with new fixes: how far the last lay from its forecast, and whether in the 90% ellipse."""
    record = flow.record
    columns = ["id", "time", "hours_ahead", "miss_km", "in_ellipse"]
    if not len(earlier.time):
        return pd.DataFrame(columns=columns)
    known = pd.Index(earlier.object_names).get_indexer(later.object_names)[later.objects[later.track]]
    lead = np.where(known < 0, 0, later.time - earlier.spans()[1][known])
    rows = pd.Series(lead)[lead > 0].groupby(known[lead > 0]).idxmax().to_numpy(int)
    if not len(rows):
        return pd.DataFrame(columns=columns)
    place, covariance = Locator(flow, earlier)(known[rows], later.time[rows] - record.origin)
    true = record.plane.place(later.position[rows])
    miss = (true - place) / record.plane.scale(true)
    found = earlier.object_names[known[rows]], as_dates(later.time[rows], record.calendar), lead[rows] / 3600
    return pd.DataFrame(dict(zip(columns, (*found, np.abs(miss) / 1e3, is_in_ellipse(miss, covariance)))))


def _is_beyond(nodes: RegularGrid, place: Array, share: float = 0.0) -> Array:
    return nodes.nearest(place)[1] > share * max(nodes.shape)


def with_same_statistics(flow: LocalFlow, observed: Observed, learned_from: int) -> LocalFlow | str:
    """Or why they must be learned anew. `learned_from` is the count of legs that they came from."""
    old, record = flow.record, observed.record
    legs = record.covariates.with_means_along(observed.legs)
    if (record.plane, record.origin, record.is_basin) != (old.plane, old.origin, old.is_basin):
        return "the record has spread beyond its period or its region"
    sources = [(set(each.source), each.factors.keys() & KINDS) for each in (legs, flow.legs)]
    if sources[0] != sources[1]:
        return "there is a new source of data"
    if len(legs) > GROWTH * learned_from:
        return f"the record has grown by over {GROWTH - 1:.0%} since they were"
    is_new = legs.rows_in(flow.legs) < 0
    rasters = [each for each in (old.covariates.steering, *old.covariates.learned) if each]
    if record.shore and not old.covariates.steering:
        return "they were found without the coast that now shapes the flow"
    if any(_is_beyond(each.nodes, legs.place[is_new]).any() for each in rasters):
        return "the record has spread beyond its period or its region"
    updated = with_same_prior(flow, legs, record)
    residual = updated.residual[is_new] / flow.error_scale(updated.legs[is_new])
    if len(residual) >= _ENOUGH_TO_TELL and np.median(residual) > _MISFIT:
        return "the new data do not fit them"
    return updated


def still_holds(nodes: RegularGrid, wanted: RegularGrid) -> bool:
    """Whether a map's nodes cover those that the data would now choose."""
    return not _is_beyond(nodes, wanted.place().ravel(), _OFF_THE_MAP).any()


def _first_moved(flow: LocalFlow, new: Legs, grid: MapGrid, maps: xr.Dataset) -> int:
    """The row of the map's first time that the new legs change. It goes back by ever longer steps."""
    nodes = grid.nodes.nearest(new.place[:: 1 + len(new) // _TRIED])[0]
    place = grid.place().ravel()[nodes]
    first = int(np.searchsorted(grid.time, new.start.min()))
    step = 1
    while first > 0:
        then = {name: maps[name].values[first - 1].ravel()[nodes] for name in ("u", "v", "u_std", "v_std")}
        change = flow.evaluate(place, grid.time[[first - 1]], []).velocity[0] / flow.record.plane.east(place)
        change -= then["u"] + 1j * then["v"]
        if (np.abs(change) < _UNMOVED * np.hypot(then["u_std"], then["v_std"])).all():
            break
        first = max(first - step, 0)
        step *= 2
    return first


def extended_map(
    flow: LocalFlow, new: Legs, grid: MapGrid, maps: xr.Dataset, since: float, end: float, progress: Progress
) -> tuple[MapGrid, xr.Dataset]:
    """A map with its times carried on to `end`. It is solved again from the first that changes, or from `since`."""
    first = min(
        _first_moved(flow, new, grid, maps) if len(new) else len(grid.time), int(np.searchsorted(grid.time, since))
    )
    interval = np.median(np.diff(grid.time)) if len(grid.time) > 1 else 2 * grid.time[0]
    later = grid.time[-1] + interval * np.arange(1, (end - grid.time[-1]) / interval + 1e-9)
    later = later[(flow.legs.time_away(later) <= 2.5 * interval) | (later > flow.record.length)]
    grid = replace(grid, time=np.r_[grid.time, later])
    if first == len(grid.time):
        return grid, maps
    most = exact_nodes(len(flow.legs)) * max(1 - first / len(grid.time), 0.2)
    solved = evaluate_map(flow, replace(grid, time=grid.time[first:]), progress, most)
    in_time = xr.concat([maps[list(solved)].isel(time=slice(first)), solved], "time")
    return grid, in_time.assign(maps.drop_dims("time"))
