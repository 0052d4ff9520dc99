"""The Eulerian filter: the momentum of each grid cell, in which contact forces cancel, is the observation."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from lemda_cli.arrays import Array
from lemda_cli.errors import LemdaError, require
from lemda_cli.filters.cells import Grid, Moments, cell_sums
from lemda_cli.filters.fluxes import FLUXES, outflow
from lemda_cli.filters.gaps import fill
from lemda_cli.filters.gaussian import Update, compress, condition, diagonal, predict
from lemda_cli.filters.model import ForecastModel
from lemda_cli.filters.posterior import Described, Posterior, Request, Shape, gather, nearest
from lemda_cli.filters.pull import Pull, PullSystem, pulls
from lemda_cli.tracks.frames import Tracks

# Errors that are not white count with their power at this frequency, in units of the flow's damping.
_BANDWIDTH = 3.0
_FIX_BANDWIDTH = 20.0  # a fix's error is far bluer, so what leaks through is set by the filter's own rate


class NoiseEstimate:
    """The variance of a cell's pull: the paper's discretisation error plus sampling error, from past fixes."""

    def __init__(self, model: ForecastModel, grid: Grid) -> None:
        self.model, self.total, self.duration = model, 0.0, 0.0
        self.within_cell = model.flow.component_variance @ (1 - grid.averaging(model.flow.modes) ** 2)

    def variance(self, pull: Pull, missed: Array, per_cell: float) -> float:
        """`missed` is the counted transport of momentum (an infinitely fine grid) less the scheme's."""
        model, h = self.model, pull.leg.duration
        steps = model.flow.memory / h
        fade = np.exp(-1 / steps)
        self.total = fade * self.total + pull.memory**2 * np.mean(missed**2) / h**2
        self.duration = fade * self.duration + h
        discretisation = self.total / self.duration * h**3
        # Successive pulls share their position noise, so most of it cancels.
        walk, fixes = model.position_noise**2 * h, 2 * model.mean_fix_variance(pull.leg.end_error)
        sampling = sum(
            noise * min(1.0, (1 - pull.memory) ** 2 + bandwidth / steps)
            for noise, bandwidth in [(walk, _BANDWIDTH), (fixes, _FIX_BANDWIDTH)]
        )
        # A few particles do not feel their cell's mean flow, and the error persists.
        sampling += self.within_cell * pull.weight**2 * max(1.0, 2 * steps / (1 + _BANDWIDTH**2))
        return float(discretisation + sampling / per_cell)


@dataclass
class _Log:
    """What the figures need: σz at each step, and the cell momenta at the wanted times."""

    wanted: set[float]
    noise: list[float] = field(default_factory=list)
    momenta: dict[float, Array] = field(default_factory=dict)


@dataclass(frozen=True)
class Eulerian:
    grid: tuple[int, int] = (9, 9)
    flux: str = "centred"
    cell_average: bool = True  # False takes the modes at the cell centres, as the paper's authors do
    momentum_noise: float | None = None  # σz; None to estimate it

    def plan(self, model: ForecastModel, count: int) -> Shape:
        require(np.shape(self.grid) == (2,), f"grid={self.grid!r} must be a pair, such as (9, 9).")
        require(not isinstance(self.momentum_noise, str), "momentum_noise must be a number, or None to estimate it.")
        if self.flux not in FLUXES:
            raise LemdaError(f"da.flux={self.flux} is unknown. Choose one of {', '.join(FLUXES)}.")
        if min(self.grid) < 3:
            raise LemdaError(
                f"da.grid={self.grid[0]}x{self.grid[1]} is too coarse: a flux needs 3 cells along each axis. "
                f"{2 * max(model.flow.modes.reach) + 1} would resolve every mode."
            )
        cells = self.grid[0] * self.grid[1]
        if cells > max(10 * count, 1024):
            raise LemdaError(
                f"da.grid has {cells} cells for {count} particles, so nearly all would be empty. "
                "Use a coarser da.grid, or da=gridless."
            )
        mostly_empty = int(cells * np.exp(-count / cells)) // 2  # the spline couples every two empty cells
        return Shape(max(2 * model.size, mostly_empty, int(np.sqrt(cells * model.size))), model.size)

    def _updates(self, tracks: Tracks, model: ForecastModel, log: _Log) -> Iterator[Update]:
        grid, system = Grid(self.grid, model.flow.modes.domain), PullSystem(model)
        basis, estimate = grid.design(model.flow.modes, self.cell_average), NoiseEstimate(model, grid)
        state, all_in_view = system.start(), True
        yield Update(tracks.times[0], state)
        for pull in pulls(tracks, model):
            design, observed, h = basis[:0], np.zeros(0), pull.leg.duration
            all_in_view &= pull.steady
            if len(pull.ids):
                sums = cell_sums(grid, pull.origin, pull.earlier, pull.later)
                empty = sums[0] == 0
                per_cell = len(pull.ids) / np.sum(~empty)  # so that the mean density is still 1 after filling
                sums /= per_cell
                # Once tracks have gaps, a cell without particles may be hidden: it is then not observed.
                moments = Moments.unstack(fill(sums, empty, grid) if all_in_view else sums)
                leaving = outflow(self.flux, moments, grid)
                if self.momentum_noise is None:
                    missed = moments.carried - moments.before + leaving
                    variance = estimate.variance(pull, missed[:, ~empty], per_cell)
                else:
                    variance = self.momentum_noise**2 * pull.weight**2 / (model.drag**2 * h)
                balance = (moments.after - pull.memory * (moments.before - leaving)).ravel()
                density = np.tile(np.maximum(moments.density.ravel(), 0), 2)
                seen = basis * density[:, None]
                design, observed = compress(seen.T @ seen / variance, balance @ seen / variance)
                log.noise.append(model.drag * np.sqrt(variance * h) / pull.weight)
                if pull.leg.end in log.wanted:
                    log.momenta[pull.leg.end] = np.stack([np.where(empty, np.nan, sums[5:7]), moments.after]) / h
            step = system.transition(h, design, observed)
            diagonal(step.rest_noise)[model.size :] += 1.0
            state, evidence = condition(predict(state, step), observed)
            yield Update(pull.leg.end, state, step, evidence)

    def run(self, tracks: Tracks, model: ForecastModel, request: Request = Request()) -> Posterior:
        self.plan(model, tracks.most)
        times = tracks.times[nearest(tracks.times, request.snapshots)]
        log = _Log(set(times))
        posterior = gather(self._updates(tracks, model, log), tracks.times, model.flow.modes, request)
        diagnostics, nothing = dict(posterior.diagnostics), np.full((2, 2, *self.grid), np.nan)
        if len(times):
            raw, filled = np.stack([log.momenta.get(time, nothing) for time in times], axis=1)
            axes = ("snapshot", "component", "cell_x", "cell_y")
            diagnostics["momentum"] = Described(axes, raw, "cell momentum <ρv>; NaN in cells without particles")
            diagnostics["momentum_filled"] = Described(axes, filled, "cell momentum after filling empty cells")
        estimated = self.momentum_noise is None and log.noise
        chosen = {"momentum_noise": float(np.median(log.noise))} if estimated else {}
        needed = tuple(2 * k + 1 for k in model.flow.modes.reach)
        coarse = "da.grid is too coarse to tell all modes apart, which takes {}x{} cells.".format(*needed)
        warnings = (coarse,) if np.less(self.grid, needed).any() else ()
        return replace(posterior, diagnostics=diagnostics, chosen=chosen, warnings=warnings)
