"""Scoring held-out tracks: who is held out, what a user could guess of them instead, and the errors of each method."""

from typing import Any

import numpy as np

from lemda_cli.util.arrays import Array, Stream

BASELINES = {"no_motion": "no motion", "mean_drift": "mean drift", "neighbours": "8 nearest neighbours"}
_NEIGHBOURS = 8


def guesses(known: Array, velocity: Array, wanted: Array) -> Array:
    """(baseline, wanted, 2), from places and velocities (known, 2). No motion where nothing is known."""
    from scipy.spatial import KDTree  # slow to import, and a simulated run needs only the names

    out = np.zeros((len(BASELINES), *wanted.shape))
    if len(known):
        distance, nearest = KDTree(known).query(wanted, list(range(1, min(_NEIGHBOURS, len(known)) + 1)))
        weights = 1 / (distance**2 + 1e-18)
        out[1] = velocity.mean(axis=0)
        out[2] = np.einsum("pn,pnc->pc", weights, velocity[nearest]) / weights.sum(axis=1, keepdims=True)
    return out


def held_out_order(count: int, share: float, seed: int) -> tuple[Array, int]:
    """Each of so many objects' place in a random order, and how many of the first are held out."""
    return Stream.HOLDOUT.generator(seed).permutation(count), min(max(round(share * count), 1), count - 1)


def velocity_scores(true: Array, estimate: Array, variance: Array, baselines: Array) -> dict[str, Any]:
    """The RMS and the mean size of each method's error, and the share of components within two deviations.

    Args:
        true: (leg, 2) held-out velocities.
        estimate: (leg, 2) their prediction.
        variance: (leg, 2) of each component of its error.
        baselines: (baseline, leg, 2), from `guesses`.
    """
    sizes = dict(zip(("error", *BASELINES), np.linalg.norm(np.array([estimate, *baselines]) - true, axis=-1)))
    scores: dict[str, Any] = {name: float(np.sqrt(np.mean(size**2))) for name, size in sizes.items()}
    scores |= {"coverage": float(np.mean((estimate - true) ** 2 <= 4 * variance)), "steps": len(true)}
    return scores | {f"mae_{name}".removesuffix("_error"): float(size.mean()) for name, size in sizes.items()}
