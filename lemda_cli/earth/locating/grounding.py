"""A gap with an object adrift at one end and aground at the other. When it grounded, or floated off, is not known.

Each moment counts by the chance that a forecast from the drifting fix is at the grounding place then. Up to that
moment the path is a bridge between the two places, and the answer is the mixture of those bridges.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from lemda_cli.earth.locating.chain import Path
from lemda_cli.util.arrays import Array, as_complex, as_real


class Grounding(NamedTuple):
    """At each node of a path."""

    place: Array
    covariance: Array  # (node, 2, 2) in the plane's metres
    aground: Array  # the chance


def grounding(forecast: Path, ground: complex) -> Grounding:
    """The forecast's nodes are evenly spaced, from the drifting fix to the one that lies at `ground`."""
    count = len(forecast.place)
    between = forecast.covariance.transpose(0, 2, 1, 3)  # (node, moment, 2, 2)
    own = between[np.arange(count), np.arange(count)] + 1e-6 * np.eye(2)
    precision = np.linalg.inv(own)
    miss = as_real((ground - forecast.place)[:, None])
    chance = softmax(-(np.einsum("mi,mij,mj->m", miss, precision, miss) + np.linalg.slogdet(own)[1]) / 2)
    gain = between @ precision
    is_adrift = np.arange(count)[:, None] < np.arange(count)
    bridges = forecast.place[:, None] + as_complex(np.einsum("nmij,mj->nmi", gain, miss))[..., 0]
    places = np.where(is_adrift, bridges, ground)
    mean = places @ chance
    apart = as_real((places - mean[:, None])[..., None])
    spread = is_adrift[..., None, None] * (own[:, None] - gain @ between.mT) + apart[..., None] * apart[..., None, :]
    return Grounding(mean, np.einsum("nmij,m->nij", spread, chance), np.cumsum(chance))
