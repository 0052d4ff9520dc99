"""The Eulerian filter: the momentum of each grid cell, in which contact forces cancel, is the observation."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from lemda_cli.filters.core.differences import DifferenceSystem, second_differences
from lemda_cli.filters.core.filter import Filter, Shape
from lemda_cli.filters.core.gaussian import Gaussian, Update, compress, condition, predict_mean
from lemda_cli.filters.core.grid import Grid
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.posterior import Described, Posterior, Request, gather, nearest
from lemda_cli.filters.core.torque import TorqueNoise
from lemda_cli.filters.eulerian.balance import CellBalance
from lemda_cli.filters.eulerian.fluxes import FLUXES
from lemda_cli.tracks.frames import Tracks
from lemda_cli.util.arrays import Array, diagonal
from lemda_cli.util.errors import LemdaError
from lemda_cli.util.values import Check, given

_PAPERS_CELLS = 9  # along a side


@dataclass
class _Log:
    """What the figures need: σz at each step, and the cell momenta at the wanted times."""

    wanted: set[float]
    noise: list[float] = field(default_factory=list)
    momenta: dict[float, Array] = field(default_factory=dict)
    rescaling: float = 0.0  # the log Jacobian of dividing the observations by their noise


def _grid_shape(grid: Any) -> tuple[int, int] | None:
    """From a pair, a count, or text such as 9x6. None for "auto"."""
    if grid is None or str(grid) == "auto":
        return None
    text = "x".join(map(str, grid)) if np.shape(grid) == (2,) else str(grid)
    found = re.fullmatch(r"(\d{1,9})(?:\s*[xX×]\s*(\d{1,9}))?", text)
    if not found:
        raise LemdaError(f"da.grid={grid} is not a grid. Write the number of cells, as in 9 or 9x6, or auto.")
    return int(found[1]), int(found[2] or found[1])


def _resolving(model: ForecastModel) -> tuple[int, ...]:
    """The fewest cells along x and y on which no two modes alias."""
    return tuple(2 * k + 1 for k in model.joint.flow.modes.reach)


@dataclass(frozen=True)
class Eulerian(Filter):
    """The filter that observes the momentum of each cell of a grid (the paper, sections 2.2 and 5)."""

    grid: Any = None  # cells along x and y: a count, a pair or text, kept as a pair; None or "auto" to suit the modes
    flux: str = "centred"
    cell_average: bool = True  # False takes the modes at the cell centres, as the paper's authors do
    momentum_noise: float | str | None = None  # σz; None or "auto" to estimate it
    use_spin: bool = field(default=True, kw_only=True)

    takes_readings: ClassVar[bool] = True
    likelihood_ranks_drags: ClassVar[bool] = False  # its noise is that at low frequencies, far below the whole

    def __post_init__(self) -> None:
        object.__setattr__(self, "grid", _grid_shape(self.grid))
        Check("da", self).one_of("flux", FLUXES)
        Check("da", self).positive("momentum_noise", auto=True)

    def cells(self, model: ForecastModel) -> tuple[int, int]:
        """Along x and y. Unless given: the paper's 9, or as many more as tell all modes apart."""
        along_x, along_y = np.maximum(_resolving(model), _PAPERS_CELLS).tolist()
        return self.grid or (along_x, along_y)

    def plan(self, model: ForecastModel, count: int) -> Shape:
        along_x, along_y = self.cells(model)
        if min(along_x, along_y) < 3:
            raise LemdaError(
                f"da.grid={along_x}x{along_y} is too coarse: a flux needs 3 cells along each axis. "
                f"{max(_resolving(model))} would resolve every mode."
            )
        cells = along_x * along_y
        if cells > max(10 * count, 1024):
            raise LemdaError(
                f"da.grid has {cells} cells for {count} particles, so nearly all would be empty. "
                "Use a coarser da.grid, or da=gridless."
            )
        mostly_empty = int(cells * np.exp(-count / cells)) // 2  # the spline couples every two empty cells
        size = model.joint.size
        return Shape(max(2 * size, mostly_empty, int(np.sqrt(cells * size))), size)

    def _updates(self, tracks: Tracks, model: ForecastModel, log: _Log) -> Iterator[Update]:
        grid = Grid(self.cells(model), model.flow.modes.domain)
        joint = model.joint
        system = DifferenceSystem(joint)
        momentum, turning = (CellBalance(each, grid, self.flux, self.cell_average) for each in (joint, joint.turning))
        update = model.analysed(Update(tracks.times[0], system.start()), tracks.first_readings)
        all_in_view = True
        noise = given(self.momentum_noise)
        torque = TorqueNoise(joint)
        yield update
        for difference in second_differences(tracks if self.use_spin else tracks.without_angles(), model):
            design = np.zeros((0, joint.size))
            observed = np.zeros(0)
            h = difference.leg.duration
            all_in_view &= difference.steady  # once tracks have gaps, a cell without particles may be hidden
            if len(difference.ids):
                mass = np.ones(len(difference.ids)) if difference.mass is None else difference.mass
                seen = momentum.see(difference, difference, mass, all_in_view)
                variance = seen.variance if noise is None else noise**2 * difference.weight**2 / (model.drag**2 * h)
                gram = seen.design.T @ seen.design / variance
                projected = seen.balance @ seen.design / variance
                if difference.turns is not None:  # a disc's moment of inertia goes with the square of its mass
                    spin = turning.see(difference, difference.of_angles, mass**2, all_in_view)
                    of_spin = 2 * spin.variance + torque.variance(difference.of_angles) / spin.per_cell
                    gram = gram + spin.design.T @ spin.design / of_spin
                    projected = projected + spin.balance @ spin.design / of_spin
                design, observed = compress(gram, projected)
                log.rescaling -= len(observed) * float(np.log(variance)) / 2
                log.noise.append(model.drag * np.sqrt(variance * h) / difference.weight)
                if difference.leg.end in log.wanted:
                    log.momenta[difference.leg.end] = seen.momenta / h
            step = system.dynamics(difference, design, observed)
            state = update.gaussian
            ahead = system.forecast(state.covariance, difference, design)
            diagonal(ahead)[len(state.mean) :] += 1.0
            state, evidence = condition(Gaussian(predict_mean(state.mean, step), ahead), observed)
            leg = difference.leg
            update = model.analysed(Update(leg.end, state, step, evidence), leg.readings, leg.start)
            yield update

    def run(self, tracks: Tracks, model: ForecastModel, request: Request = Request()) -> Posterior:
        self.plan(model, tracks.most)
        times = tracks.times[nearest(tracks.times, request.snapshots)]
        log = _Log(set(times))
        posterior = gather(self._updates(tracks, model, log), tracks.times, model, request)
        diagnostics = dict(posterior.diagnostics)
        nothing = np.full((2, 2, *self.cells(model)), np.nan)
        if len(times):
            raw, filled = np.stack([log.momenta.get(time, nothing) for time in times], axis=1)
            axes = ("snapshot", "component", "cell_x", "cell_y")
            diagnostics["momentum"] = Described(axes, raw, "cell momentum <ρv>; NaN in cells without particles")
            diagnostics["momentum_filled"] = Described(axes, filled, "cell momentum after filling empty cells")
        estimated = given(self.momentum_noise) is None and log.noise
        chosen = {"momentum_noise": float(np.median(log.noise))} if estimated else {}
        needed = _resolving(model)
        coarse = "da.grid is too coarse to tell all modes apart, which takes {}x{} cells.".format(*needed)
        warnings = (coarse,) if np.less(self.cells(model), needed).any() else ()
        likelihood = posterior.log_likelihood + log.rescaling
        return replace(posterior, diagnostics=diagnostics, chosen=chosen, warnings=warnings, log_likelihood=likelihood)
