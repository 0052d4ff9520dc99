"""Conditioning on what is observed of the flow itself at the end of a step: readings, or a wind's analysis."""

from collections.abc import Sequence

import numpy as np

from lemda_cli.filters.core.gaussian import Dynamics, Evidence, Gaussian, Update, condition, turn
from lemda_cli.flow.modes import Modes
from lemda_cli.tracks.frames import Reading
from lemda_cli.util.arrays import Array


def stacked(readings: Sequence[Reading], modes: Modes) -> tuple[Array, Array, Array]:
    """(H, y, variance) of readings of one field, as y = H x + noise for the real amplitudes x of these modes."""
    design = np.vstack([np.zeros((0, 2 * len(modes))), *(each.design(modes, each.places) for each in readings)])
    observed = np.concatenate([[], *(each.values for each in readings)])
    return design, observed, np.concatenate([[], *(np.full(len(each.values), each.error**2) for each in readings)])


def also_given(update: Update, design: Array, observed: Array, variance: Array, first: int = 0) -> Update:
    """The update, had its observation included y = design x + noise, for the amplitudes x from row `first` on.

    Its step and its evidence grow by y, so that the smoother and the likelihood need nothing new.
    """
    seen = slice(first, first + design.shape[1])
    mean, covariance = update.gaussian
    cross = design @ covariance[seen]
    joint = np.block([[covariance, cross.T], [cross, cross[:, seen] @ design.T + np.diag(variance)]])
    state, new = condition(Gaussian(np.r_[mean, design @ mean[seen]], joint), observed)
    step = update.step
    old = update.evidence
    if step is None or old is None:
        return Update(update.time, state)

    def rest(rows: Array) -> Array:
        flow = turn(rows[:, : 2 * step.decay.shape[-1]], step.decay)
        return np.hstack([step.rest(rows), flow[:, seen] @ design.T])

    both = Dynamics(step.decay, rest, np.r_[step.offset, design @ step.offset[seen]], np.r_[step.observed, observed])
    above = np.zeros((len(old.factor), len(observed)))
    factor = np.block([[old.factor, above], [design @ old.gain[:, seen].T, new.factor]])
    evidence = Evidence(factor, np.vstack([old.gain, new.gain]), np.r_[old.innovation, new.innovation])
    return Update(update.time, state, both, evidence)
