"""A quick guide to a basin's variances: each term's own, less what the nearest leg explains of it."""

import numpy as np
from scipy.spatial import KDTree

from lemda_cli.gp.default_prior import STEADY
from lemda_cli.gp.kernels.space import node_beyond
from lemda_cli.gp.observations import Spans
from lemda_cli.gp.prior import Prior
from lemda_cli.util.arrays import Array

_LEFT = 0.03  # of a term's variance, even on a leg


def rough_variances(tree: KDTree, speed: float, prior: Prior, nodes: Spans, time: float, scale: float) -> Array:
    """(velocity or its difference over `scale`, node). The tree is of the legs' points and `speed` × time."""
    asked = np.c_[nodes.points, np.full(len(nodes), speed * time)]
    apart = tree.data[tree.query(asked, eps=0.2)[1]] - asked
    rows = node_beyond(np.sum(apart[:, :-1] ** 2, axis=1))
    lag = np.abs(apart[:, -1]) / speed
    out = np.zeros((2, len(nodes)))
    for term in prior.flow_terms:
        explained = (term.space.table[0, rows] * term.time.envelope(lag)) ** 2
        left = (term.std * term.amplitude(nodes)) ** 2 * (1 + _LEFT - explained * (term.name != STEADY))
        out += np.outer([1, 1 - term.space.table[0, node_beyond(scale**2)] + 1e-6], left)
    return out + 1e-12
