"""What holds for the whole record: the mean flow with its error, the eddies' energy, and the seasons."""

import cftime
import numpy as np

from lemda_cli.geo.raster import Raster, RegularGrid
from lemda_cli.gp.default_prior import SOLVED
from lemda_cli.gp.field import Record
from lemda_cli.gp.fit.amplitudes import samples
from lemda_cli.gp.observations import Legs, Spans, joined
from lemda_cli.gp.posterior import LocalFlow
from lemda_cli.gp.shrinkage import cells_of, shrunk_means
from lemda_cli.gp.tiles.mean_flow import MeanFlow, solve_mean
from lemda_cli.util.arrays import Array
from lemda_cli.util.constants import DAY, YEAR
from lemda_cli.util.parallel import quietly

_FEWEST_LEGS = 400  # that a small region's mean is solved from
_SHARE_OF_LEGS = 0.01  # or this share, if that is more
_SLOTS = 30  # of time in the record, at least
_SHRINKAGE = 3.0  # samples that a region's energy takes from its surroundings
_FINEST = 3.0  # steps of the raster
_EPOCH = "seconds since 1970-01-01"


def _spread_out(legs: Legs, speed: float, most: int) -> Legs:
    """One from each cube of space and time, with cubes as small as may be."""
    points = np.c_[legs.points, speed * legs.time]
    size = np.ptp(points, axis=0).max() / most
    while len(points) > most:
        kept = np.sort(np.unique(cells_of(points, size), return_index=True)[1])
        legs = legs[kept]
        points = points[kept]
        size *= 1.2
    return legs


def _mean_of_a_small_region(flow: LocalFlow) -> MeanFlow:
    period = flow.periods[len(flow.periods) // 2]
    longer = joined(flow.legs, min(DAY, flow.record.length / _SLOTS))
    few = _spread_out(longer, period.aspect, max(_FEWEST_LEGS, int(_SHARE_OF_LEGS * len(flow.legs))))
    return solve_mean(few, period.prior, flow.record, flow.workers, quietly)


def _eddy_energy(flow: LocalFlow, mean: MeanFlow) -> Raster:
    """From the legs themselves, so that it counts what the map does not resolve.

    Their errors are taken out, and what the mean flow has taken up of each track's own motion is put back.
    """
    legs = flow.legs
    nodes = mean.error.nodes
    departure = legs.components.seen(legs.velocity - mean.of_record.at(legs.place)["mean"])
    position_error = np.median([period.prior.noise.position_error for period in flow.periods])
    noise = (2 * position_error**2 + legs.start_error**2 + legs.end_error**2) / legs.duration**2
    white = np.array([0.0, *(each.white for each in flow.periods[-1].prior.instruments)])[legs.source]
    noise = noise * legs.is_track + white**2 / legs.pieces + legs.stated_variance
    energy = np.abs(departure) ** 2 / legs.components.count - noise
    if flow.record.is_basin:
        shared = flow.prior_at(np.median(legs.time)).correlation(np.array([flow.record.spacing]), np.zeros(1)) ** 2
        energy += (1 - shared) * mean.error.at(legs.place)["std"] ** 2
    weights = samples(legs)[:, None]
    points = flow.record.covariates.with_points(Spans.around(nodes.place(), 0.0, 0.0)).points
    finest = np.array([_FINEST * nodes.spacing])
    found = shrunk_means(legs.points, weights * energy[:, None], weights, points, finest, _SHRINKAGE)
    return Raster(nodes, {"eke": np.maximum(found, 0).reshape(nodes.shape)})


def _middles_of_months(record: Record) -> Array:
    """Of a year, in the record's clock."""
    new_year = cftime.num2date(record.origin, _EPOCH, record.calendar).replace(month=1, day=1, hour=0, minute=0)
    return cftime.date2num(new_year, _EPOCH, record.calendar) - record.origin + YEAR * (np.arange(12) + 0.5) / 12


def climate(flow: LocalFlow, mean: MeanFlow | None, nodes: RegularGrid) -> dict[str, Array]:
    """On the map's nodes, east and north. `mean` is that of a basin, which is solved already."""
    mean = mean or _mean_of_a_small_region(flow)
    place = nodes.place().ravel()
    east = flow.record.plane.east(place)
    of_record = mean.of_record.at(place)
    velocity = of_record["mean"] / east
    # As an estimate of the lasting mean, it is also off by what passing eddies left in this record.
    error = np.hypot(mean.error.at(place)["std"], np.abs(of_record["passing"]) / np.sqrt(2))
    node, outside = nodes.nearest(flow.legs.place)
    found = {
        "u_mean": velocity.real,
        "v_mean": velocity.imag,
        "u_mean_std": error,
        "v_mean_std": error,
        "eke": _eddy_energy(flow, mean).at(place)["eke"],
        "drifter_days": np.bincount(node, (outside == 0) * flow.legs.is_track * flow.legs.duration / DAY, len(place)),
    }
    if len(mean.lasting.values) > 1:
        months = _middles_of_months(flow.record)[:, None]
        parts = mean.lasting.at(place)
        seasonal = sum(parts[name] * np.exp(1j * each * months) for name, each in SOLVED.items() if each) / east
        found |= {"u_seasonal": seasonal.real, "v_seasonal": seasonal.imag}
    return {name: values.reshape(*values.shape[:-1], *nodes.shape) for name, values in found.items()}
