"""Each source of measured currents: its noise, and how well a silence of it is filled from all the other data."""

from collections.abc import Callable

import numpy as np

from lemda_cli.earth.readings import Readings
from lemda_cli.gp.field import Field
from lemda_cli.gp.observations import Legs
from lemda_cli.gp.posterior import LocalFlow
from lemda_cli.util.arrays import Array, as_real

_MOST_SCORED = 4000  # legs


def silences(readings: Readings, share: float, seed: int) -> Array:
    """(leg,) whether it is held out. Each source is silent for this share of its times, and each at another time."""
    legs = readings.legs
    is_held = np.zeros(len(legs), bool)
    turns = np.random.default_rng(seed).permutation(len(readings.sources))
    for number, turn in enumerate(turns, 1):
        rows = np.flatnonzero(legs.source == number)
        times = np.unique(legs.time[rows])
        count = int(share * len(times))
        first = int((len(times) - count) * (turn + 0.5) / len(turns))
        is_held[rows] = np.isin(legs.time[rows], times[first : first + count])
    return is_held


def _noise(flow: LocalFlow, source: Array) -> Array:
    """(white or bias, row) in m/s, as medians over the periods."""
    noises = [[(each.white, each.bias) for each in period.prior.instruments] for period in flow.periods]
    return np.median(noises, axis=0)[source - 1].T


def _scores(flow: LocalFlow, known: Legs, held: Legs) -> tuple[Array, dict[str, Array]]:
    """The source of each measured component, and what is averaged over those."""
    measured = held.components
    moments = flow.at(held)
    seen = measured.of(as_real(held.velocity))
    white, bias = _noise(flow, held.source)
    noise = (white**2 / held.pieces + bias**2 + held.stated_variance)[measured.leg]
    along = as_real(measured.direction[:, None])
    variance = np.einsum("ri,rij,rj->r", along, moments.covariance[measured.leg], along) + noise
    error = measured.of(as_real(moments.velocity)) - seen
    sums = np.zeros(max(known.track.max(), held.track.max()) + 1, complex)
    np.add.at(sums, known.track, known.velocity)
    usual = (sums / np.maximum(np.bincount(known.track, minlength=len(sums)), 1))[held.track]
    squares = {"no_motion": seen**2, "own_mean": (measured.of(as_real(usual)) - seen) ** 2, "error": error**2}
    return held.source[measured.leg], squares | {"within": error**2 < 4 * variance}


def held_out_scores(readings: Readings, is_held: Array, estimate: Callable[[Readings], Field]) -> dict[str, Array]:
    """By source: RMS errors in m/s, and the share within 2σ. NaN for one with nothing held out."""
    count = len(readings.sources)
    known = readings.only(~is_held)
    if not known or not is_held.any():
        return {name: np.full(count, np.nan) for name in ("no_motion", "own_mean", "error", "within")}
    flow = estimate(known)
    assert isinstance(flow, LocalFlow)
    held = readings.legs[is_held]
    source, values = _scores(flow, known.legs, held[:: 1 + len(held) // _MOST_SCORED])
    rows = np.bincount(source - 1, minlength=count)
    means = {name: np.bincount(source - 1, each, count) / np.where(rows, rows, np.nan) for name, each in values.items()}
    return {name: each if name == "within" else np.sqrt(each) for name, each in means.items()}


def source_table(readings: Readings, flow: LocalFlow) -> dict[str, Array]:
    legs = readings.legs
    white, bias = _noise(flow, np.arange(len(readings.sources)) + 1)
    return {
        "source": np.array(readings.sources, object),
        "readings": np.bincount(legs.source - 1, legs.pieces).round().astype(int),
        "bins": np.bincount(legs.source - 1),
        "noise": white,
        "bias": bias,
    }
