"""Learn a prior's parameters by Adam (Kingma and Ba 2015).

Unlike that of a line search, its result changes smoothly with the data.
"""

from typing import NamedTuple

import numpy as np

from lemda_cli.gp.fit.blocks import Block
from lemda_cli.gp.fit.cost import cost_and_gradient
from lemda_cli.gp.prior import Prior
from lemda_cli.util.arrays import Array
from lemda_cli.util.parallel import Progress, quietly

_PULL = 0.5  # the weight of the squared distance from the first guess
_RATE = 0.25
_MOMENTUM = 0.7
_AVERAGING = 0.95


class Fit(NamedTuple):
    prior: Prior
    predictive_score: Array  # of a left-out leg, in each round


def fit(guess: Prior, batches: list[list[Block]], rounds: int, threads: int, progress: Progress = quietly) -> Fit:
    """Minimise the cost of `gp.fit.cost`, with a weak pull to the first guess.

    Args:
        guess: Each `Parameter` in it is learned within its bounds.
        batches: The blocks of legs of each round, which repeat.
        rounds: The count of steps.
        threads: Each takes a block at a time.
        progress: Takes the share that is done.
    """
    parameters = guess.parameters()
    first, low, high = np.array([[p.coordinate(x) for x in (p, p.low, p.high)] for p in parameters.values()]).T
    white = np.array([name == "white" for _, name in parameters])

    def prior_at(values: Array) -> Prior:
        return guess.with_parameters({key: parameters[key].at(value) for key, value in zip(parameters, values)})

    values = sound = first
    history = []
    momentum, power = np.zeros((2, len(first)))
    for n in range(rounds):
        chosen = batches[n % len(batches)]
        try:
            cost, gradients = cost_and_gradient(prior_at(values), chosen, threads)
        except np.linalg.LinAlgError:  # the noise fell below the tables' rounding: go back, and keep it higher
            low[white] = np.minimum(values[white] + 1, high[white])
            values = np.maximum(sound, low)
            continue
        gradient = np.array([gradients[key] for key in parameters]) + 2 * _PULL * (values - first) / len(batches)
        history.append(-cost / sum(len(block.legs) for block in chosen))
        momentum = _MOMENTUM * momentum + (1 - _MOMENTUM) * gradient
        power = _AVERAGING * power + (1 - _AVERAGING) * gradient**2
        direction = momentum / (1 - _MOMENTUM ** (n + 1)) / (np.sqrt(power / (1 - _AVERAGING ** (n + 1))) + 1e-3)
        sound = values
        values = np.clip(values - _RATE * min(1, 1.3 * (1 - n / rounds)) * direction, low, high)
        progress((n + 1) / rounds)
    return Fit(prior_at(values), np.array(history))
