"""LEMDA: Eulerian DA for the large scales, then a Lagrangian filter in each cell for the small ones."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from lemda_cli.arrays import Array, as_complex, as_real, twice
from lemda_cli.errors import LemdaError
from lemda_cli.filters.cells import Grid
from lemda_cli.filters.eulerian import Eulerian
from lemda_cli.filters.lagrangian import lagrangian_updates
from lemda_cli.filters.membership import assign
from lemda_cli.filters.model import ForecastModel
from lemda_cli.filters.posterior import Described, Posterior, Request, Shape, estimates, nearest
from lemda_cli.flow.fourier import FourierSums
from lemda_cli.flow.modes import Modes
from lemda_cli.tracks.frames import Frame, Leg, Tracks

_LASTS = 0.4  # of the flow's memory: how long an error of the large scales persists
_FAINT = 1e-3  # patterns with less of their energy inside a cell do not count towards its uncertainty


class CellShare(NamedTuple):
    """One cell's part of the stitched small scales."""

    mean: Array  # (time, 2 mode)
    explained: Array  # (time, 2 mode): the share of each prior variance that the cell removes
    at_snapshots: Array  # (snapshot, 2 mode, 2 mode): the same, as a matrix


def _run_cell(
    tracks: Tracks, gram: Array, model: ForecastModel, noise: float, large: tuple[Modes, Array], request: Request
) -> CellShare:
    """Filter one cell. Its `gram` gives the window W: a field cut off outside the cell has the modes W û.

    The windows sum to the identity. Neighbours' errors are correlated in ways that no cell knows, so the
    stitched covariance is Σ W^½ P W^½: it keeps each cell's error energy, and is the prior without data.
    """
    times, wanted = tracks.times, nearest(tracks.times, request.snapshots)
    energy = 2 * twice(model.flow.modes.weight)
    inside, patterns = np.linalg.eigh(gram / np.sqrt(np.outer(energy, energy)))
    root = patterns[:, inside > _FAINT * inside[-1]]
    directions = root.T / np.sqrt(model.equilibrium().covariance.diagonal())
    root = root * np.sqrt(inside[-root.shape[1] :])

    def known(leg: Leg) -> Array:
        n = np.searchsorted(times, leg.start)
        return (large[0].design(leg.midpoint) @ as_real(large[1][n] + large[1][n + 1]) / 2).reshape(2, -1).T

    mean, explained = np.empty((2, len(times), model.size))
    at_snapshots = np.empty((len(wanted), model.size, model.size))
    for estimate in estimates(lagrangian_updates(tracks, model, noise, known), model.size, request):
        n = int(np.searchsorted(times, estimate.time))
        removed = root @ (np.eye(len(directions)) - estimate.covariance_along(directions))
        mean[n], explained[n] = estimate.mean, np.einsum("ij,ij->i", removed, root)
        if n in wanted:
            at_snapshots[wanted.index(n)] = removed @ root.T
    return CellShare(mean @ gram / energy, explained, at_snapshots)


def _run_packed(packed: tuple[Array, ...], times: Array, *arguments: object) -> CellShare:
    """A cell's frames travel to its process as four arrays, which is far quicker than as objects."""
    counts, *columns = packed
    pieces = (np.split(column, np.cumsum(counts)[:-1]) for column in columns)
    frames = [Frame(*row) for row in zip(times, *pieces)]
    with threadpool_limits(1):
        return _run_cell(Tracks(lambda: frames, times, counts.max()), *arguments)  # type: ignore[arg-type]


def _pack(frames: list[Frame]) -> tuple[Array, ...]:
    errors = [np.full(len(frame.ids), frame.error) for frame in frames]
    ids, positions = [frame.ids for frame in frames], [frame.positions for frame in frames]
    return (np.array([len(each) for each in ids]), np.concatenate(ids), np.vstack(positions), np.concatenate(errors))


@dataclass(frozen=True)
class Multiscale(Eulerian):
    cutoff: float = 4.0  # η: modes with |k| < η are the large scales
    tracers_per_cell: int = 10
    membership: str = "fixed"  # or "adaptive"
    velocity_noise: float | None = None  # σv of the cell filters; None for the large scales' error

    def split(self, model: ForecastModel) -> tuple[Array, ForecastModel, ForecastModel]:
        large = model.flow.modes.magnitude < self.cutoff
        return large, replace(model, flow=model.flow[large]), replace(model, flow=model.flow[~large])

    def plan(self, model: ForecastModel, count: int) -> Shape:
        modes = model.flow.modes
        if modes.has_waves:
            raise LemdaError(
                "da=lemda stitches velocity fields, which cannot tell the three wave types of "
                "flow=shallow_water apart. Use da=gridless, da=eulerian or da=lagrangian."
            )
        if self.membership not in ("fixed", "adaptive"):
            raise LemdaError(f"da.membership={self.membership} is unknown. Choose fixed or adaptive.")
        if not modes.magnitude.min() < self.cutoff <= modes.magnitude.max():
            raise LemdaError(
                f"da.cutoff={self.cutoff:g} leaves no large or no small scales. Choose it above "
                f"{modes.magnitude.min():.3g} and below {modes.magnitude.max():.3g}."
            )
        _, large, small = self.split(model)
        cell = Shape(small.size + 4 * self.tracers_per_cell, 2 * self.tracers_per_cell)
        return max(super().plan(large, count), cell)

    def small_scales(
        self, tracks: Tracks, model: ForecastModel, large: Posterior, noise: float, request: Request
    ) -> CellShare:
        """The cell stage. Shares are added in the order of the cells, so workers do not change the sum."""
        from joblib import Parallel, delayed

        grid, sums = Grid(self.grid, model.flow.modes.domain), FourierSums(model.flow.modes)
        cells = assign(tracks, grid, self.tracers_per_cell, self.membership == "adaptive", model.radius)
        quiet = Request(request.smooth, request.smooth_memory, request.snapshots)
        given = (model, noise, (large.modes, large.mean), quiet)
        jobs = (
            delayed(_run_packed)(_pack(frames), tracks.times, sums.box_gram(centre, grid.spacing), *given)
            for frames, centre in zip(cells, grid.centres)
        )
        shares = iter(Parallel(request.workers, return_as="generator", max_nbytes=None)(jobs))
        total = next(shares)
        for done, share in enumerate(shares, 2):
            total = CellShare(*(a + b for a, b in zip(total, share)))
            request.progress(done / len(grid))
        return total

    def large_scales(self, tracks: Tracks, model: ForecastModel, request: Request) -> Posterior:
        return Eulerian(self.grid, self.flux, self.cell_average, self.momentum_noise).run(tracks, model, request)

    def run(self, tracks: Tracks, model: ForecastModel, request: Request = Request()) -> Posterior:
        self.plan(model, tracks.most)
        is_large, large_model, small_model = self.split(model)
        large = self.large_scales(tracks, large_model, replace(request, progress=lambda share: None))
        noise, chosen = self.velocity_noise, dict(large.chosen)
        if noise is None:  # the white noise with the power of the large scales' error, which lasts a while
            error = np.mean(large.variance @ large.modes.weight)
            noise = chosen["velocity_noise"] = model.drag * float(np.sqrt(2 * _LASTS * model.flow.memory * error))
        small = self.small_scales(tracks, small_model, large, noise, request)

        prior = small_model.equilibrium().covariance.diagonal()
        left = prior * (1 - small.explained)
        mean = np.empty((len(tracks.times), len(is_large)), complex)
        variance = np.empty(mean.shape)
        mean[:, is_large], mean[:, ~is_large] = large.mean, as_complex(small.mean)
        variance[:, is_large], variance[:, ~is_large] = large.variance, left[:, 0::2] + left[:, 1::2]

        sums, spread = FourierSums(model.flow.modes), {}
        for n, explained in zip(nearest(tracks.times, request.snapshots), small.at_snapshots):
            covariance = np.zeros((model.size, model.size))
            kept = np.eye(len(prior)) - explained
            covariance[np.ix_(*[twice(~is_large)] * 2)] = kept * np.sqrt(np.outer(prior, prior))
            spread[n] = sums.spread_table(covariance)
            _, rows, columns = large.spread[n].shape
            spread[n][:, :rows, :columns] += large.spread[n]

        about = "1 for the modes of the Eulerian stage, 0 for those of the cell filters"
        diagnostics = {**large.diagnostics, "large_scale": Described(("mode",), is_large.astype(np.int8), about)}
        log_determinant = large.log_determinant + np.log(left).sum(axis=1)
        return Posterior(model.flow.modes, tracks.times, mean, variance, log_determinant, spread, chosen, diagnostics)
