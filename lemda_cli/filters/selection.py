"""Which tracers to follow: a greedy choice of those that remove the most variance.

A posterior's covariance depends on where tracers are, and not on what they show. So the choice needs positions alone.

Following a tracer counts as one velocity measurement of equal worth.
"""

from collections.abc import Iterator

import numpy as np

from lemda_cli.filters.core.gaussian import turn_both_sides
from lemda_cli.filters.core.limit import mean_field_variance
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.tracks.frames import Frame, Tracks
from lemda_cli.util.arrays import Array, diagonal, twice

_MOST_CANDIDATES = 1000  # beyond the number to choose


def most_informative(
    seen: Array, metric: Array, noise: Array | float, count: int, chance: float = 0.0
) -> tuple[Array, Array, Array]:
    """(the chosen, the variance that each removes, the covariance left), for unknowns of unit covariance.

    `seen` (component, candidate, unknown) is what each candidate would observe, with the variance `noise`.
    The variance that counts is the trace of `metric` times the covariance. Unrelated places seem to share
    the part `chance` of it, as they do in a sample of draws, and that is no gain.
    """
    left = np.eye(seen.shape[-1])
    cross = seen.copy()
    weighed = seen @ metric
    chosen = list[int]()
    gains = []
    for _ in range(min(count, seen.shape[1])):
        signal = np.einsum("api,bpi->pab", cross, seen)
        spread = signal + np.multiply.outer(noise, np.eye(2))
        shared = np.einsum("api,bpi->pab", cross, weighed) - chance * np.vdot(metric, left) * signal
        gain = np.einsum("paa->p", np.linalg.solve(spread, shared))
        gain[chosen] = -np.inf
        best = int(gain.argmax())
        removed = np.linalg.solve(np.linalg.cholesky(spread[best]), cross[:, best])
        shares = seen @ removed.T
        cross = cross - shares @ removed
        weighed = weighed - shares @ (removed @ metric)
        left = left - removed.T @ removed
        chosen.append(best)
        gains.append(gain[best])
    return np.array(chosen, int), np.array(gains), left


def tracer_noise(model: ForecastModel, count: int, velocity_noise: float = 0.0) -> float:
    """The variance of one measured velocity component that would be worth as much as following a tracer."""
    weight = model.flow.modes.weight
    gained = 1 / mean_field_variance(model, count, velocity_noise) - 1 / model.flow.variance
    return float(count * np.mean(weight) / max(np.mean(gained), 1e-300))


def choose(
    model: ForecastModel, covariance: Array, positions: Array, count: int, noise: float, metric: Array | None = None
) -> tuple[Array, Array, Array]:
    """`most_informative` for a flow's covariance, or its diagonal. The default metric is the domain's mean square."""
    power, vectors = np.linalg.eigh(covariance) if covariance.ndim == 2 else (covariance, np.eye(len(covariance)))
    root = vectors * np.sqrt(np.maximum(power, 0))
    modes = model.flow.modes
    seen = (modes.design(positions) @ root).reshape(2, len(positions), len(root))
    weighed = twice(modes.weight)[:, None] * root if metric is None else metric @ root
    chosen, gains, left = most_informative(seen, root.T @ weighed, noise, count)
    return chosen, gains, root @ left @ root.T


def informative(tracks: Tracks, model: ForecastModel, count: int, review: float | None) -> Tracks:
    """The tracks of `count` of these tracers, chosen anew after each `review` from those then in view."""
    noise = tracer_noise(model, count)
    choices = list[tuple[Array, Array]]()

    def review_with(frame: Frame, elapsed: float) -> None:
        covariance = model.equilibrium().covariance
        if choices:
            decay, _, variance = model.flow.transition(elapsed)
            turn_both_sides(choices[-1][1], decay[None], out=covariance)
            diagonal(covariance)[:] += twice(variance) / 2
        rows = np.unique(np.linspace(0, len(frame.ids) - 1, count + _MOST_CANDIDATES).astype(int))[: len(frame.ids)]
        chosen, _, left = choose(model, covariance, frame.positions[rows], count, noise)
        choices.append((frame.ids[rows[chosen]], left))

    def read() -> Iterator[Frame]:
        last = tracks.times[0]
        reviews = 0
        for frame in tracks:
            if len(frame.ids) and (not reviews or frame.time - last >= (review or np.inf) * (1 - 1e-9)):
                if reviews == len(choices):
                    review_with(frame, frame.time - last)
                last = frame.time
                reviews += 1
            yield frame.subset(np.isin(frame.ids, choices[reviews - 1][0])) if reviews else frame

    return Tracks(read, tracks.times, count)
