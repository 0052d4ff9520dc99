"""What a user could guess of an object's velocity from the other tracks at the same moment."""

import numpy as np

from lemda_cli.util.arrays import Array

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
