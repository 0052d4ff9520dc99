"""From legs to the local estimate: cut a long record into periods, learn each one's statistics, and judge every leg."""

from itertools import pairwise

import numpy as np

from lemda_cli.arrays import Array
from lemda_cli.earth.field import Progress, Record, quietly
from lemda_cli.earth.legs import Legs
from lemda_cli.earth.local import tiles
from lemda_cli.earth.local.fit import fit
from lemda_cli.earth.local.flow import LocalFlow, Period
from lemda_cli.earth.local.pairs import PASSING
from lemda_cli.earth.local.statistics import PARTS, Statistics
from lemda_cli.earth.local.wild import judge
from lemda_cli.earth.parallel import in_order

_PERIOD, _PERIOD_LEGS = 30 * 86400.0, 10_000  # a period needs both
_JUDGED_TOGETHER = 100  # legs
_LENGTHENING = 2.0  # of tiles in time: a small eddy lasts longer than its share of the correlation suggests


def _period_starts(legs: Legs) -> list[int]:
    time, starts = legs.time, [0]
    while True:
        end = max(int(np.searchsorted(time, time[starts[-1]] + _PERIOD)), starts[-1] + _PERIOD_LEGS)
        if end + _PERIOD_LEGS > len(legs) or time[-1] - time[end] < _PERIOD / 2:
            return starts
        starts.append(end)


def _tile_speed(legs: Legs, statistics: Statistics, tile_legs: int) -> float:
    """The distance over the lag at which the correlation falls to that of a tile's last leg."""
    time, last, levels = legs.time, min(tile_legs, len(legs) - 1), []
    for centre in np.linspace(0, len(legs) - 1, 12).astype(int)[1:-1]:
        correlation = statistics.correlation(np.abs(legs.place - legs.place[centre]), np.abs(time - time[centre]))
        levels.append(-np.partition(-correlation, last)[last])
    distance = np.geomspace(legs.spacing / 10, 1e7, 200)
    lag = np.geomspace(legs.step / 10, 4 * max(np.ptp(time), legs.step), 200)
    in_space, in_time = statistics.correlation(distance, 0 * distance), statistics.correlation(0 * lag, lag)
    width, length = (
        axis[np.abs(own - np.median(levels)).argmin()] for axis, own in [(distance, in_space), (lag, in_time)]
    )
    return float(width / length / _LENGTHENING)


def estimate(
    legs: Legs, record: Record, tile_legs: int, rounds: int, threads: int, progress: Progress = quietly
) -> tuple[LocalFlow, Array]:
    """With the log likelihood of a left-out leg in each round of the fit, as a mean over the periods."""
    bounds = list(pairwise([*_period_starts(legs), len(legs)]))
    points, (wild, miss) = tiles.coordinates(legs), np.zeros((2, len(legs)))

    def learn(rows: tuple[int, int]) -> tuple[Period, Array]:
        own = legs[slice(*rows)]
        statistics, history = fit(own, record.plane, rounds, progress if len(bounds) == 1 else quietly)
        speed = _tile_speed(own, statistics, tile_legs)
        for block in tiles.leaves(tiles.cut_up(points, np.arange(*rows), speed, _JUDGED_TOGETHER)):
            coriolis = record.plane.coriolis(legs.place[block.rows].mean())
            wild[block.rows], miss[block.rows] = judge(legs[block.rows], statistics, coriolis)
        return Period(rows[0], statistics, speed), history

    periods, histories = zip(*(in_order(learn, bounds, threads, progress) if bounds[1:] else [learn(bounds[0])]))
    shortest = min(map(len, histories))
    return LocalFlow(record, legs, wild, miss, periods, tile_legs, threads), np.mean(
        [own[:shortest] for own in histories], axis=0
    )


def what_was_learned(flow: LocalFlow) -> dict[str, float]:
    """In the user's units, as medians over the periods. Shares are of the variance that varies."""

    def of(statistics: Statistics) -> dict[str, float]:
        energy = statistics.speed**2 / np.sum(statistics.speed**2)
        passing, flowing = energy[:PASSING], energy * (np.array(PARTS) != "own")
        gradients = flowing / statistics.size**2
        step = np.array([flow.record.step])
        return {
            "eddy_size_km": np.exp(np.average(np.log(statistics.size), weights=flowing)) / 1e3,
            "smoothness": np.average(statistics.smoothness, weights=gradients),
            "memory_hours": np.exp(np.average(np.log(statistics.memory[:PASSING]), weights=passing)) / 3600,
            "divergent_share": np.average((1 - statistics.rotational) / 2, weights=gradients),
            **{f"{part}_share": energy[PARTS.index(part)] for part in ("steady", "inertial", "own")},
            "unresolved_m_per_s": np.sqrt(statistics.own_variance(step)[0] + statistics.white**2),
            "position_error_m": statistics.position_error,
        }

    each = [of(period.statistics) for period in flow.periods]
    medians = {name: float(np.median([own[name] for own in each])) for name in each[0]}
    return medians | {"wild_leg_share": float(np.mean(flow.wild > 0)), "periods": len(each)}
