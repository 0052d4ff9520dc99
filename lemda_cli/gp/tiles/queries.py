"""What is asked of one tile. A task holds its own legs and places, so that any worker can answer it."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from lemda_cli.gp.components import Factor
from lemda_cli.gp.default_prior import STEADY
from lemda_cli.gp.field import Moments, Record, Stencil
from lemda_cli.gp.kernels.space import node_beyond
from lemda_cli.gp.observations import Spans
from lemda_cli.gp.patches import Patch
from lemda_cli.gp.prior import Prior, as_matrix
from lemda_cli.gp.tiles.exact import TilePosterior
from lemda_cli.util.arrays import Array


class TileQuery(NamedTuple):
    """On the patch."""

    around: Spans  # the stencil's places of each span
    stencil: Stencil
    wholes: Spans | None  # the same of the longer spans that they are pieces of
    back: Array | None  # (span, quantity, quantity), to the plane's axes and metres
    rough: bool = False

    @classmethod
    def of(
        cls, record: Record, patch: Patch, spans: Spans, stencil: Stencil, wholes: Spans | None = None
    ) -> "TileQuery":
        def around(some: Spans) -> Spans:
            return patch.of(record.covariates.with_means_over(patch.back(stencil.around(patch.of(some)))))

        back = None
        if patch.centre:
            slope = patch.slope(spans.place)[:, None]
            per_metre = np.abs(slope) if len(stencil.offsets) > 1 else 1.0
            pairs = per_metre * (np.abs(slope) / slope) ** np.array(stencil.spins)
            back = as_matrix(pairs[:, :, None] * np.eye(len(stencil.spins)))
        return cls(around(spans), stencil, None if wholes is None else around(wholes), back)

    def answer(self, solved: TilePosterior, factor: Factor) -> Moments:
        mean, covariance = moments = solved.moments(self.around, self.stencil, factor, self.wholes, self.rough)
        if self.back is None:
            return moments
        return Moments(np.einsum("pij,pj->pi", self.back, mean), self.back @ covariance @ self.back.mT)


class GridQuery(NamedTuple):
    """Every node at every time."""

    nodes: Spans  # on the plane
    time: Array
    duration: float
    patch: Patch

    def answer(self, solved: TilePosterior) -> dict[str, Array]:
        """As `TilePosterior.on_grid`, for factors along the plane's axes."""
        means = solved.on_grid(self.patch.of(self.nodes), self.time, self.duration)
        turn = self.patch.turn(self.nodes.place)
        is_vector = {name: np.iscomplexobj(values) for name, values in solved.legs.factors.items()}
        return {name: mean if is_vector.get(name) else mean / turn for name, mean in means.items()}


class Task(NamedTuple):
    solved: TilePosterior
    grid: GridQuery | None
    queries: list[TileQuery]


def answer(task: Task) -> tuple[dict[str, Array], list[Moments]]:
    solved, grid, queries = task
    factor = solved.solve()
    return grid.answer(solved) if grid else {}, [asked.answer(solved, factor) for asked in queries]


_LEFT = 0.03  # of a term's variance, even on a leg


def rough_variances(tree: KDTree, aspect: float, prior: Prior, nodes: Spans, time: float, scale: float) -> Array:
    """(velocity or its difference over `scale`, node). The tree is of the legs' points and `aspect` × time."""
    asked = np.c_[nodes.points, np.full(len(nodes), aspect * time)]
    apart = tree.data[tree.query(asked, eps=0.2)[1]] - asked
    rows = node_beyond(np.sum(apart[:, :-1] ** 2, axis=1))
    lag = np.abs(apart[:, -1]) / aspect
    out = np.zeros((2, len(nodes)))
    for term in prior.flow_terms:
        explained = (term.space.table[0, rows] * term.time.envelope(lag)) ** 2
        left = (term.std * term.amplitude(nodes)) ** 2 * (1 + _LEFT - explained * (term.name != STEADY))
        out += np.outer([1, 1 - term.space.table[0, node_beyond(scale**2)] + 1e-6], left)
    return out + 1e-12
