"""LEMDA: Eulerian DA for the large scales, then a Lagrangian filter in each cell for the small ones."""

from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from lemda_cli.filters.core.filter import Shape, refuse_draws, refuse_readings, refuse_wind
from lemda_cli.filters.core.grid import Grid
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.posterior import Described, Posterior, Request, nearest
from lemda_cli.filters.ensemble import Ensemble
from lemda_cli.filters.eulerian.filter import Eulerian
from lemda_cli.filters.multiscale.cells import CellShare, large_scales_at, pack, run_packed
from lemda_cli.filters.multiscale.membership import follow
from lemda_cli.filters.multiscale.together import run_together, suits
from lemda_cli.flow.fourier import FourierSums
from lemda_cli.tracks.frames import Tracks
from lemda_cli.util.arrays import Array, as_complex, as_real, twice
from lemda_cli.util.errors import LemdaError
from lemda_cli.util.values import Check, given

_LASTS = 0.4  # of the flow's memory: how long an error of the large scales persists


def _as_share(posterior: Posterior, model: ForecastModel) -> CellShare:
    """One filter for the whole domain, as the only cell. Its maps of uncertainty keep the diagonal alone."""
    explained = twice(1 - posterior.variance / model.flow.variance)
    at_snapshots = np.array([np.diag(explained[n]) for n in sorted(posterior.spread)])
    return CellShare(as_real(posterior.mean), explained, at_snapshots)


@dataclass(frozen=True)
class Multiscale(Eulerian):
    """`Eulerian` for the large scales, then a Lagrangian filter in each cell for the small (the paper, section 6)."""

    cutoff: float = 4.0  # η: modes with |k| < η are the large scales
    tracers_per_cell: int = 10
    membership: str = "fixed"  # or "adaptive" or "informative"
    velocity_noise: float | str | None = None  # σv of the cell filters; None or "auto" for the large scales' error
    ensemble_stage: str = "none"  # or "large" or "small": the scales that an ensemble filter takes over
    members: int = 200

    takes_readings: ClassVar[bool] = False
    draws_sample_paths: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check = Check("da", self)
        check.positive("cutoff", "tracers_per_cell")
        check.non_negative("velocity_noise", auto=True)
        check.one_of("membership", ("fixed", "adaptive", "informative"))
        check.one_of("ensemble_stage", ("none", "large", "small"))
        Ensemble(self.members)

    @property
    def smooths(self) -> bool:
        return self.ensemble_stage == "none"

    def split(self, model: ForecastModel) -> tuple[Array, ForecastModel, ForecastModel]:
        large = model.flow.modes.magnitude < self.cutoff
        model = replace(model, hidden={})
        drag_alone = model.nonlinear._replace(flow=None)
        return (
            large,
            replace(model, flow=model.flow[large]),
            replace(model, flow=model.flow[~large], nonlinear=drag_alone, wind=None),
        )

    def plan(self, model: ForecastModel, count: int) -> Shape:
        modes = model.flow.modes
        if not modes.magnitude.min() < self.cutoff <= modes.magnitude.max():
            raise LemdaError(
                f"da.cutoff={self.cutoff:g} leaves no large or no small scales. Choose it above "
                f"{modes.magnitude.min():.3g} and below {modes.magnitude.max():.3g}."
            )
        if self.ensemble_stage != "none":
            refuse_wind(f"da.ensemble_stage={self.ensemble_stage}", model)
        _, large, small = self.split(model)
        cell = Shape(small.size + 4 * self.tracers_per_cell, 2 * self.tracers_per_cell)
        first = (
            Ensemble(self.members).plan(large, count) if self.ensemble_stage == "large" else super().plan(large, count)
        )
        return max(first, cell)

    def small_scales(
        self, tracks: Tracks, model: ForecastModel, large: Posterior, noise: float, request: Request
    ) -> CellShare:
        """The cell stage. Shares are added in the order of the cells, so workers do not change the sum."""
        grid = Grid(self.cells(model), model.flow.modes.domain)
        sums = FourierSums(model.flow.modes)
        followed = follow(tracks, grid, self.tracers_per_cell, self.membership, model, noise)
        modes, mean = large.with_wind()
        known = partial(large_scales_at, times=tracks.times, modes=modes, mean=mean)
        if self.ensemble_stage == "small":
            chosen = Tracks.from_frames(now.frame for now in followed)
            return _as_share(Ensemble(self.members, velocity_noise=noise).run(chosen, model, request, known), model)
        grams = [sums.box_gram(centre, grid.spacing) for centre in grid.centres]
        if suits(followed, model, request):
            return run_together(followed, grams, model, noise, known, request)

        from joblib import Parallel, delayed

        quiet = Request(request.smooth, request.smooth_memory, request.snapshots)
        shared = (model, noise, (modes, mean), quiet)
        jobs = (
            delayed(run_packed)(
                pack([now.frame.subset(now.cell == n) for now in followed]), tracks.times, gram, *shared
            )
            for n, gram in enumerate(grams)
        )
        shares = iter(Parallel(request.workers, return_as="generator", max_nbytes=None)(jobs))
        total = next(shares)
        for done, share in enumerate(shares, 2):
            total = CellShare(*(a + b for a, b in zip(total, share)))
            request.progress(done / len(grid))
        return total

    def large_scales(
        self, tracks: Tracks, model: ForecastModel, request: Request, small_energy: float = 0.0
    ) -> Posterior:
        if self.ensemble_stage == "large":  # a linear model of the large scales takes the small ones for noise
            lacking = (
                0.0 if model.nonlinear.flow else model.drag * np.sqrt(2 * _LASTS * model.flow.memory * small_energy)
            )
            return Ensemble(self.members, velocity_noise=lacking or None).run(tracks, model, request)
        stage = Eulerian(self.grid, self.flux, self.cell_average, self.momentum_noise, use_spin=self.use_spin)
        return stage.run(tracks, model, request)

    def run(self, tracks: Tracks, model: ForecastModel, request: Request = Request()) -> Posterior:
        self.plan(model, tracks.most)
        refuse_readings("da=lemda", tracks.has_readings)
        refuse_draws("da=lemda", request.draws)
        is_large, large_model, small_model = self.split(model)
        large = self.large_scales(
            tracks,
            large_model,
            replace(request, progress=lambda share: None),
            small_model.flow.component_variance.sum(),
        )
        noise = given(self.velocity_noise)
        chosen = dict(large.chosen)
        if noise is None:  # the white noise with the power of the large scales' error, which lasts a while
            with_wind = large.diagnostics.get("variance_of_sum")
            error = np.mean(with_wind.values if with_wind else large.variance @ large.modes.weight)
            noise = model.drag * float(np.sqrt(2 * _LASTS * model.flow.memory * error))
            chosen["velocity_noise"] = noise
        on_the_same_cells = replace(self, grid=self.cells(large_model))
        small = on_the_same_cells.small_scales(tracks, small_model, large, noise, request)

        prior = small_model.equilibrium().covariance.diagonal()
        left = prior * (1 - small.explained)
        mean = np.empty((len(tracks.times), len(is_large)), complex)
        variance = np.empty(mean.shape)
        mean[:, is_large] = large.mean
        mean[:, ~is_large] = as_complex(small.mean)
        variance[:, is_large] = large.variance
        variance[:, ~is_large] = left[:, 0::2] + left[:, 1::2]

        sums = FourierSums(model.flow.modes)
        spread = {}
        for n, explained in zip(nearest(tracks.times, request.snapshots), small.at_snapshots):
            covariance = np.zeros((model.size, model.size))
            kept = np.eye(len(prior)) - explained
            covariance[np.ix_(*[twice(~is_large)] * 2)] = kept * np.sqrt(np.outer(prior, prior))
            spread[n] = sums.spread_table(covariance)
            _, rows, columns = large.spread[n].shape
            spread[n][:, :rows, :columns] += large.spread[n]

        about = "1 for the modes of the Eulerian stage, 0 for those of the cell filters"
        diagnostics = {**large.diagnostics, "large_scale": Described(("mode",), is_large.astype(np.int8), about)}
        assert large.log_determinant is not None
        log_determinant = large.log_determinant + np.log(left).sum(axis=1)
        whole = Posterior(model.flow.modes, tracks.times, mean, variance, log_determinant, spread, chosen, diagnostics)
        return replace(whole, wind=large.wind, log_likelihood=large.log_likelihood)
