"""The contact forces that observed positions imply, and the strength of each of their shapes.

There are seven shapes of force: two pushes, a dashpot and four kinds of friction.

The filter is linear, so each shape of force has innovations of its own: those it would cause if it were left in.
The strengths are the non-negative least-squares fit of the real innovations by those. Where positions cannot
show the contacts nothing fits, the strengths stay near 0, and the filter is the one that ignores contacts.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg.lapack import dposv

from lemda_cli.filters.core.differences import SecondDifference
from lemda_cli.filters.core.gaussian import Dynamics, Evidence, turn, whiten
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.gridless.channel import Channel
from lemda_cli.flow.trig import kernel
from lemda_cli.tracks.pairs import close_pairs, nearest_image, touch
from lemda_cli.util.arrays import Array, twice

# Two pushes and a dashpot along the line of centres; then friction that saturates at three slips, and that never does.
SHAPES = ("chord push", "linear push", "dashpot", "sticking", "sliding", "creeping", "viscous")
CHORD_PUSH = 0
LINEAR_PUSH = 1
_DASHPOT = 2
_STICKING = 3  # the first of those across the line of centres
_VISCOUS = 6
RUBBING = slice(_STICKING, _VISCOUS)


@kernel
def force_shapes(
    pairs: Array, place: Array, speed: Array, radii: Array, width: float, height: float, slow: float
) -> Array:
    """(shape, component, floe). `speed` has the rows vx, vy and spin; a slip of `slow` is lost in its noise."""
    out = np.zeros((len(SHAPES), 2, len(radii)))
    each = np.empty(len(SHAPES))
    for n in range(len(pairs)):
        i = pairs[n, 0]
        j = pairs[n, 1]
        dx = nearest_image(place[0, j] - place[0, i], width)
        dy = nearest_image(place[1, j] - place[1, i], height)
        distance = np.sqrt(dx * dx + dy * dy)
        chord, arm = touch(distance, radii[i], radii[j])
        nx = dx / distance
        ny = dy / distance
        overlap = radii[i] + radii[j] - distance
        du = speed[0, j] - speed[0, i]
        dv = speed[1, j] - speed[1, i]
        slip = dv * nx - du * ny - arm * speed[2, i] - (distance - arm) * speed[2, j]
        each[CHORD_PUSH] = chord * overlap
        each[LINEAR_PUSH] = overlap
        each[_DASHPOT] = -chord * (du * nx + dv * ny)
        each[_VISCOUS] = chord * slip
        for k in range(3):
            each[_STICKING + k] = chord * overlap * slip / np.sqrt(slip * slip + (slow * 4.0 ** (k - 1)) ** 2)
        for k in range(len(SHAPES)):
            along_x, along_y = (-each[k] * nx, -each[k] * ny) if k < _STICKING else (-each[k] * ny, each[k] * nx)
            out[k, 0, i] += along_x
            out[k, 1, i] += along_y
            out[k, 0, j] -= along_x
            out[k, 1, j] -= along_y
    return out


_REMEMBERED = 2.0  # of the flow's memory: how long the fit keeps its evidence
_RIDGE = 1e-4  # the shapes are much alike
_CHANCE = 4.0  # the χ² that such a fit explains when there is nothing to find


def _non_negative_fit(gram: Array, projected: Array) -> Array:
    """Least squares, leaving out the most negative coefficient until none is left."""
    scale = np.sqrt(gram.diagonal())
    out = np.zeros(len(gram))
    used = np.flatnonzero(scale > 0)
    ridged = gram + np.diag(_RIDGE * gram.diagonal())
    while len(used):
        _, fit, failed = dposv(ridged[used[:, None], used], projected[used])  # quicker than NumPy at this size
        if failed:
            raise np.linalg.LinAlgError("not positive definite")
        if fit.min() >= 0:
            out[used] = fit
            break
        used = np.delete(used, (fit * scale[used]).argmin())
    return out


class ContactForces:
    def __init__(self, model: ForecastModel, state: Array) -> None:
        """`state` is the filter's mean, for its shape."""
        self.model = model
        self.strengths = np.zeros(len(SHAPES))
        self._explained = 0.0
        # A row for each shape, and a last one for what has been taken out so far.
        self._means = np.zeros((*state.shape[:-1], len(SHAPES) + 1, state.shape[-1]))
        self._products = np.zeros((len(SHAPES) + 1, len(SHAPES) + 1))
        self._usual_chord = np.zeros(2)
        self._sizes = np.zeros(len(SHAPES) + 1)
        self._flow_variance = twice(model.flow.variance) / 2

    def _forces(self, difference: SecondDifference) -> Array:
        """Slips come from the earlier interval: the later one's noise is in the innovation, and biases the fit."""
        model = self.model
        span = difference.earlier_duration
        radii = model.radii(difference.radius, len(difference.ids))
        domain = model.flow.modes.domain
        speed = np.zeros((3, len(radii)))
        speed[:2] = difference.earlier.T / span
        if difference.turns is not None:
            speed[2] = difference.turns[:, 0] / span
        noise = 2 * (model.position_noise**2 * span + 2 * model.mean_fix_variance(difference.leg.end_error)) / span**2
        slow = np.sqrt(noise + 1e-3 * model.flow.component_variance.sum())
        pairs = close_pairs(difference.origin, radii, domain)
        return force_shapes(pairs, np.array(difference.origin.T, order="C"), speed, radii, *domain, slow)

    def take_out(self, step: Dynamics, difference: SecondDifference, channel: Channel) -> Dynamics:
        forces = self._forces(difference)
        scale = difference.weight / self.model.drag
        touched = np.flatnonzero(forces[LINEAR_PUSH].any(axis=0))
        forces = forces.take(touched, axis=-1)
        forces *= scale
        self._usual_chord += [np.vdot(forces[shape], forces[CHORD_PUSH]) for shape in (LINEAR_PUSH, CHORD_PUSH)]
        each = channel.sums.project_all(forces, difference.origin[touched]).reshape(len(forces), *step.observed.shape)
        drag = np.sum(
            (channel.weights.sum() * channel.one_tracer.ravel() * difference.weight) ** 2 * self._flow_variance
        )
        self._sizes += np.r_[np.sum(each.reshape(len(each), -1) ** 2, axis=1), drag]
        taken = np.tensordot(self.strengths, each, 1)
        self._observed = np.moveaxis(np.concatenate([each, taken[None]]), 0, -2)
        return replace(step, observed=step.observed - taken)

    def learn(self, step: Dynamics, evidence: Evidence, interval: float) -> None:
        means = self._means
        size = self._means.shape[-1]
        memory = self.model.flow.memory
        flow = turn(means[..., : 2 * step.decay.shape[-1]], step.decay)
        ahead = np.concatenate([flow, step.rest(means)], axis=-1)
        residual = -ahead[..., size:]
        residual[..., : self._observed.shape[-1]] += self._observed  # the rest is the wind's analysis
        innovations = np.array(whiten(evidence.factor, residual.mT).mT)
        self._means = ahead[..., :size] + innovations @ evidence.gain
        innovations[..., -1, :] += evidence.innovation
        rows = np.moveaxis(innovations, -2, 0).reshape(len(self._products), -1)
        self._products = np.exp(-interval / (_REMEMBERED * memory)) * self._products + rows @ rows.T
        # The prior: no shape pushes the modes much harder than the drag does.
        prior = np.diag(self._sizes[:-1] / (self._sizes[-1] or 1.0))
        projected = self._products[:-1, -1]
        fit = _non_negative_fit(self._products[:-1, :-1] + prior, projected)
        self._explained = float(fit @ projected)
        self.strengths = fit * (1 - _CHANCE / max(self._explained, _CHANCE))

    def found(self) -> dict[str, float]:
        """The stiffness and the friction of the paper's law nearest to the fit; NaN if contacts are hidden."""
        if self._explained < 10 * _CHANCE:
            return {"young_modulus": np.nan, "friction": np.nan}
        linear, chord = self._usual_chord
        stiffness = self.strengths[CHORD_PUSH] + (self.strengths[LINEAR_PUSH] * linear / chord if chord else 0.0)
        return {"young_modulus": stiffness, "friction": self.strengths[RUBBING].sum() / stiffness if stiffness else 0.0}
