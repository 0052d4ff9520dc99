"""Draws of the local estimate's error: a draw from the prior, less what the estimator makes of that draw's legs."""

from dataclasses import replace

import numpy as np

from lemda_cli import linear
from lemda_cli.arrays import Array
from lemda_cli.earth.local.pairs import INERTIAL, OWN, STEADY
from lemda_cli.earth.local.solved import Solved
from lemda_cli.earth.local.statistics import CHANNEL_OF, RUNGS, LegNoise, Statistics, rung_shares
from lemda_cli.earth.waves import Waves, eddies, frequencies, gaussian

_EACH_PART = 192  # waves


def prior_waves(statistics: Statistics, coriolis: float, members: int, rng: np.random.Generator) -> Waves:
    zero = np.zeros(2)
    parts = [(zero, zero, statistics.drift * np.array([1, 1j]), gaussian(rng, members, 2))]
    for n in np.flatnonzero(CHANNEL_OF != OWN):
        # Small eddies hold little of the flow but much of its error, so they get more than their share of waves.
        shares = rung_shares(statistics.smoothness[n])
        counts = np.ceil(_EACH_PART * shares**0.25 / np.sum(shares**0.25)).astype(int)
        rung = np.repeat(np.arange(RUNGS), counts)
        wavenumber, direction = eddies(len(rung), statistics.size[n] / 2.0**rung, statistics.rotational[n], rng)
        frequency = frequencies(len(rung), statistics.memory[n], statistics.smooth_in_time[n], rng)
        strength, amplitude = statistics.speed[n] * np.sqrt(shares / counts)[rung], gaussian(rng, members, len(rung))
        if CHANNEL_OF[n] == INERTIAL:  # v is u a quarter turn later
            parts += [(wavenumber, frequency - coriolis, strength * turn, amplitude / turn) for turn in (1, 1j)]
        else:
            parts.append(
                (wavenumber, frequency * (CHANNEL_OF[n] != STEADY), np.sqrt(2) * strength * direction, amplitude)
            )
    return Waves(*(np.concatenate(column, axis=-1) for column in zip(*parts)))


def weights_of_draws(solved: Solved, factor: Array, waves: Waves, rng: np.random.Generator) -> Array:
    """(member, 2 leg): the tile's weights, had its legs been measured in each member's flow."""
    statistics, side = solved.statistics, solved.side
    own = replace(statistics, speed=statistics.speed * (CHANNEL_OF == OWN), drift=0.0).covariance(side, side, 0.0)
    LegNoise(solved.legs).add_to(own, statistics, solved.wild)
    noise = np.linalg.cholesky(own[::2, ::2]) @ gaussian(rng, len(solved.legs), len(waves.amplitude))
    measured = np.ascontiguousarray((waves.of_all(solved.legs) + noise).T).view(float)
    return linear.solve(factor, measured)
