"""One interval of the gridless filter, term by term as in docs/method.md:

    z  = Φᵀ difference = G (coast q + I) + N′ − κ N + white,    G = Φᵀ Φ,
    N′ = Φᵀ σx ΔW + E′ − E.

N is the projected noise of a displacement. Two successive second differences share it, so it is part of the state
(û, q, N), and so is the projected error E of the last fixes if they have one.

G comes from Fourier sums of the particles at k ± k′, so its cost for each tracer is linear in M. N is the projected
noise of a displacement, and E the projected error of the last fixes. Successive differences share them, so they are
part of the state, and a shorter interval only helps. Each noise enters with G times its variance for one tracer. The
white noise holds contacts, the flow's change along the leg and, with a diagonal covariance, the other modes' errors.
"""

import numpy as np

from lemda_cli.filters.core.differences import DifferenceSystem, SecondDifference
from lemda_cli.filters.core.gaussian import Dynamics, Gaussian, predict_mean
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.torque import TorqueNoise
from lemda_cli.filters.gridless.channel import Channel, Variances
from lemda_cli.filters.gridless.contact_noise import ContactNoise
from lemda_cli.filters.gridless.turnover import AlphaBetaTracker, Turnover
from lemda_cli.util.arrays import Array, diagonal

_BANDWIDTH = 20.0  # in units of the flow's damping: the frequency at which angles and positions are weighed


def _power(noise: Variances, difference: SecondDifference, memory: float) -> float:
    """What the noise of successive second differences amounts to at the filter's own rate."""
    left = min(1.0, (1 - difference.memory) ** 2 + (_BANDWIDTH * difference.leg.duration / memory) ** 2)
    return noise.white + left * noise.walk + 2 * left**2 * noise.fix


def _untouched(difference: SecondDifference, model: ForecastModel) -> Array:
    """The rows of the floes that no other can have reached. Friction turns a floe with the ice around it."""
    rows = np.arange(len(difference.ids))
    radii = model.radii(difference.radius, len(rows))
    if not radii.any():
        return rows
    from lemda_cli.tracks.pairs import close_pairs  # it loads the compiler

    step = max(np.mean(difference.earlier**2), np.mean(difference.later**2))
    margin = 2 * np.sqrt(step + 4 * model.mean_fix_variance(difference.leg.end_error))
    return np.delete(rows, close_pairs(difference.origin, radii, model.flow.modes.domain, margin).ravel())


class GridlessSystem:
    """Builds each interval's transition. With `independent`, each mode is a filter of its own."""

    def __init__(self, model: ForecastModel, independent: bool, fix_errors: bool) -> None:
        self.model = model
        self.independent = independent
        self.fix_errors = fix_errors
        self.system = DifferenceSystem(model, independent)
        modes = model.flow.modes
        self.contact_noise = ContactNoise(model)
        self.torque_noise = TorqueNoise(model)
        acceleration = model.drag * np.sqrt(model.lag.slip_variance @ modes.weight)
        self.tracker = AlphaBetaTracker(acceleration)
        self.turnover = Turnover(acceleration)
        self.positions = Channel(modes, self.system, fix_errors, self.turnover)
        self.angles = Channel(modes.turning, self.system, fix_errors, Turnover(0.0))
        self.angle_weight = 0.0

    def start(self) -> Gaussian:
        return self.system.start(1 + self.fix_errors)

    def forecast(self, state: Gaussian, difference: SecondDifference) -> tuple[Dynamics, Gaussian]:
        """The step, and the joint law of the next state and z."""
        h = difference.leg.duration
        positions = difference.positions
        contacts = self.contact_noise.variance * difference.weight**2 / (self.model.drag**2 * h)
        noises = {self.positions: self._variances(self.model, difference, difference, state, contacts)}
        if self.fix_errors:  # Φ must change smoothly along a track, or successive noises do not cancel
            error = noises[self.positions].earlier_fix ** 0.5
            positions = self.tracker(difference.leg.start + difference.lead, difference.ids, positions, error)
        expected = self.system.expected_signal(state, difference.leg) if self.independent else np.zeros(0)
        mass = np.ones(len(difference.ids)) if difference.mass is None else difference.mass
        gram, observed = self.positions.see(difference, positions, mass, expected)
        if difference.turns is not None:
            free = _untouched(difference, self.model)
            path = difference.subset(free)
            turn = path.of_angles
            noises[self.angles] = self._variances(
                self.model.turning, turn, path, state, self.torque_noise.variance(turn)
            )
            weights = np.full(len(free), self._weigh_angles(difference, *noises.values()))
            angle_gram, angle_observed = self.angles.see(turn, positions[free], weights, expected)
            gram = gram + angle_gram
            observed = observed + angle_observed
        step = self.system.dynamics(difference, gram, observed, 1 + self.fix_errors)
        joint = self.system.forecast(state.covariance, difference, gram)
        after_flow = slice(self.system.size, None)
        outputs = Gaussian(step.offset[..., after_flow], joint[..., after_flow, after_flow])
        for channel, noise in noises.items():
            channel.add_noise(outputs, difference.memory, noise)
        return step, Gaussian(predict_mean(state.mean, step), joint)

    def _weigh_angles(self, difference: SecondDifference, of_positions: Variances, of_angles: Variances) -> float:
        """By the ratio of the two noises. It rises slowly, since a changing weight spoils their cancelling."""
        memory = self.model.flow.memory
        best = _power(of_positions, difference, memory) / _power(of_angles, difference, memory)
        self.angle_weight = min(best, self.angle_weight * np.exp(5 * difference.leg.duration / memory) or best)
        return self.angle_weight

    def _variances(
        self,
        model: ForecastModel,
        difference: SecondDifference,
        path: SecondDifference,
        state: Gaussian,
        contacts: float,
    ) -> Variances:
        """Of `difference`, which is `path` itself or that of its angles."""
        leg = difference.leg
        walk = model.position_noise**2 * leg.duration
        earlier_walk = difference.memory**2 * model.position_noise**2 * difference.earlier_duration
        earlier_fix = model.mean_fix_variance(leg.start_error)
        fix = model.mean_fix_variance(leg.end_error)
        if not self.fix_errors:  # errors that only later frames state count as part of the walk
            walk += earlier_fix + fix

        mean_square_step = np.sum(path.later**2) / max(len(difference.ids), 1)
        shear = mean_square_step * (model.flow.shear / 6) ** 2
        other_modes = self._error_of_other_modes(model, state, leg.duration) if self.independent else 0.0
        white = contacts + (shear + other_modes) * difference.weight**2
        if difference.equivalent:
            fix_leak = 2 * earlier_fix * min(1.0, (_BANDWIDTH * leg.duration / model.flow.memory) ** 2)
            white += difference.equivalent.mismatch * (model.position_noise**2 * difference.earlier_duration + fix_leak)
        return Variances(walk, earlier_walk, fix, earlier_fix, float(white))

    def _error_of_other_modes(self, model: ForecastModel, state: Gaussian, interval: float) -> float:
        """As a white noise: an error that lasts several intervals counts that many times."""
        flow = model.flow
        error = flow.modes.weight @ diagonal(state.covariance)[:, :2].sum(axis=1)
        lasts = error / (flow.modes.weight @ flow.noise**2)
        return error * max(1.0, lasts / interval)
