"""The mean flow, solved once from the legs of all times, in tiles that are cut in space alone."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lemda_cli.geo.raster import Raster, RegularGrid
from lemda_cli.gp.default_prior import SOLVED, STEADY
from lemda_cli.gp.field import VELOCITY, Record
from lemda_cli.gp.observations import Legs, Spans, joined
from lemda_cli.gp.prior import Prior
from lemda_cli.gp.shrinkage import cells_of
from lemda_cli.gp.tiles import partition
from lemda_cli.gp.tiles.exact import TilePosterior
from lemda_cli.gp.tiles.partition import Tile
from lemda_cli.gp.tiles.queries import GridQuery, TileQuery
from lemda_cli.gp.tiles.tiling import Period, Tiling
from lemda_cli.util.arrays import Array
from lemda_cli.util.constants import DAY, YEAR
from lemda_cli.util.parallel import Progress, Workers

TILE_LEGS = 600
_NODES_FOR_A_LEG = 8
_NODES = (90**2, 600_000)  # the fewest and the most
_COARSER = 9  # times fewer nodes for the error, and for what is as smooth
_MARGIN = 0.3  # of the tracks' extent
_BLURRED = 0.12  # of the steady eddies' size: too little to weaken them, and enough to hide where tiles meet
_RESOLVED = 0.2  # of the steady eddies' size: legs that lie closer, and at one time, say the same of the mean
_SLOTS = 24  # of time in the record, at least
_FEWEST_JOINED = 4  # legs in one, below which little is gained
_AVERAGED_OUT = 50  # decorrelation times
_WIDEST_MARGIN = 800e3


class MeanFlow(NamedTuple):
    lasting: Raster  # the factors `SOLVED`
    of_record: Raster  # "mean": that over the record of the whole flow, and "passing": the eddies' part of it
    error: Raster  # "std" of one component of the steady flow


def rasters_for(legs: Legs, record: Record) -> tuple[RegularGrid, RegularGrid]:
    """Fine and coarse."""
    count = np.clip(_NODES_FOR_A_LEG * len(legs), *_NODES)
    margin = min(_MARGIN * legs.extent + record.spacing, _WIDEST_MARGIN)
    fine, coarse = (RegularGrid.covering(record.plane, legs.place, margin, each) for each in (count, count / _COARSER))
    return fine, coarse


def thinned(legs: Legs, size: float) -> Legs:
    """Longer and fewer, if steady eddies of this size dwarf them.

    Otherwise a tile would hold too small a piece of one eddy to agree with its neighbours.
    """
    side = _RESOLVED * size
    speed = np.sqrt(np.mean(np.abs(legs.velocity) ** 2)) + 1e-9
    duration = min(side / speed, np.ptp(legs.time) / _SLOTS)
    if duration < _FEWEST_JOINED * legs.step:
        return legs
    longer = joined(legs, duration)
    cube = cells_of(np.c_[longer.points / side, longer.time / duration], 1.0)
    longest_first = np.argsort(-longer.duration, kind="stable")
    return longer[np.sort(longest_first[np.unique(cube[longest_first], return_index=True)[1]])]


def _lasting_part(prior: Prior) -> Prior:
    terms = tuple(term for term in prior.flow_terms if term.time.is_constant or term.time.is_seasonal)
    predictors = tuple(each for each in prior.predictors if not each.factor and not each.frequency)
    return replace(prior, terms=terms, predictors=predictors)


def _passing_part(prior: Prior, length: float) -> Prior:
    """The rest, without the eddies if a record of this length averages them out."""
    lasting = _lasting_part(prior)
    is_long = length > _AVERAGED_OUT * prior.eddy_decorrelation
    terms = tuple(term for term in prior.terms if term not in lasting.terms and (term.factor or not is_long))
    return replace(
        prior, terms=terms, predictors=tuple(each for each in prior.predictors if each not in lasting.predictors)
    )


class _Task(NamedTuple):
    solved: TilePosterior
    lasting: Prior
    passing: Prior
    seasons: GridQuery
    whole: GridQuery
    error: TileQuery


def _answer(task: _Task) -> tuple[Array, dict[str, Array], Array]:
    factor = task.solved.solve()
    lasting = task.solved.part(task.lasting)
    variance = np.einsum("pii->p", task.error.answer(lasting, factor).covariance) / 2
    return task.seasons.answer(lasting)[""], task.whole.answer(task.solved.part(task.passing)), variance


def solve_mean(legs: Legs, prior: Prior, record: Record, workers: Workers, progress: Progress) -> MeanFlow:
    fine, coarse = rasters_for(legs, record)
    covariates = record.covariates
    first = legs.start.min()
    length = legs.end.max() - first
    middle = np.array([first + length / 2])
    has_seasons = any(term.time.is_seasonal for term in prior.terms)
    seasons = middle + (YEAR / 4 * np.arange(-2, 2) if has_seasons else 0)
    size = next(term for term in prior.terms if term.name == STEADY).space.half_distance
    if record.is_basin and len(legs) > TILE_LEGS:
        legs = thinned(legs, size)
    tiling = Tiling(replace(record, step=legs.step), legs, [Period(0, prior, 0.0)], TILE_LEGS)
    nodes = covariates.with_static_factors(Spans.around(fine.place(), middle, length))
    few = covariates.with_points(Spans.around(coarse.place(), middle, length))
    on_fine = dict(partition.blend_points(tiling.root, nodes))
    on_coarse = dict(partition.blend_points(tiling.root, few))
    nowhere = np.zeros(0, int), np.zeros(0)
    without_fields = replace(record, covariates=replace(covariates, fields={}))

    parts_of_prior = _lasting_part(prior), _passing_part(prior, length)

    def task(tile: Tile) -> _Task:
        patch = tiling.patch(tile)
        some = nodes[on_fine.get(tile, nowhere)[0]]
        asked = TileQuery.of(without_fields, patch, few[on_coarse.get(tile, nowhere)[0]], VELOCITY)
        return _Task(
            tiling.posed(tile),
            *parts_of_prior,
            GridQuery(some, seasons, DAY, patch),
            GridQuery(some, middle, length, patch),
            asked._replace(rough=True),
        )

    factors = covariates.with_means_over(few).factors
    of_fields = Raster(coarse, {name: factors[name].reshape(coarse.shape) for name in prior.factors if name}).at(
        nodes.place
    )
    by_season = np.zeros((len(seasons), len(nodes)), complex)
    passing, driven = np.zeros((2, len(nodes)), complex)
    variance = np.zeros(len(few))
    needed = [tile for tile in tiling.priors if tile in on_fine or tile in on_coarse]
    for tile, (lasting, whole, of_tile) in zip(needed, workers.map(_answer, task, needed, progress)):
        rows, weights = on_fine.get(tile, nowhere)
        by_season[:, rows] += weights * lasting
        passing[rows] += weights * np.ravel(whole.get("", 0))
        driven[rows] += weights * sum(factor[rows] * whole[name][0] for name, factor in of_fields.items())
        rows, weights = on_coarse.get(tile, nowhere)
        variance[rows] += weights * of_tile

    frequencies = SOLVED if has_seasons else {"mean": 0.0}
    parts = {name: np.exp(-1j * each * seasons) @ by_season / len(seasons) for name, each in frequencies.items()}
    of_record = {"mean": parts["mean"] + passing + driven, "passing": passing}
    blur = _BLURRED * size if len(needed) > 1 else 0.0

    def raster(maps: dict[str, Array]) -> Raster:
        return Raster(fine, {name: fine.blurred(each.reshape(fine.shape), blur) for name, each in maps.items()})

    deviation = np.sqrt(np.maximum(variance, 0)).reshape(coarse.shape)
    return MeanFlow(raster(parts), raster(of_record), Raster(coarse, {"std": deviation}))
