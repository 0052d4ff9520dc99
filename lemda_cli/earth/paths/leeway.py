"""How an object moves through the water in a wind: the leeway model of Breivik and Allen (2008), or a plain windage."""

from abc import ABC, abstractmethod

import numpy as np

from lemda_cli.earth.paths.objects import LeewayClass, Response
from lemda_cli.gp.covariates import Covariates
from lemda_cli.gp.default_prior import TURNING
from lemda_cli.gp.kernels.waves import gaussian
from lemda_cli.gp.observations import Spans
from lemda_cli.util.arrays import Array
from lemda_cli.util.constants import HOUR

DOUBT = 0.3  # of a coefficient that no track has measured, as a share of its size
_JIBING = 0.04 / HOUR  # the rate at which an object changes sides
_PARTS = 12  # of a stretch, in each of which it may


class Push(ABC):
    """What paths add to the flow, in m/s along the plane's axes. `paths` are the rows that are asked about."""

    def renew(self, paths: Array, duration: float) -> None:  # noqa: B027
        """Draw what holds for the next so many seconds."""

    @abstractmethod
    def __call__(self, paths: Array, here: Spans) -> Array: ...


class Leeway(Push):
    """Each member keeps its residuals, and starts on its own side. Member 0 has none, and is half on each side."""

    def __init__(self, kind: LeewayClass, covariates: Covariates, member: Array, rng: np.random.Generator) -> None:
        self._kind = kind
        self._covariates = covariates
        self._rng = rng
        self._is_drawn = member > 0
        self._residuals = rng.normal(size=(2, len(member))) * self._is_drawn
        self._is_right = member % 2 == 1
        self._share_right = np.full(len(member), 0.5)

    def renew(self, paths: Array, duration: float) -> None:
        paths = paths[self._is_drawn[paths]]
        chance = -np.expm1(-2 * _JIBING * abs(duration) / _PARTS) / 2
        changes = np.cumsum(self._rng.random((_PARTS, len(paths))) < chance, axis=0)
        sides = self._is_right[paths] ^ (changes % 2 == 1)
        self._share_right[paths] = sides.mean(axis=0)
        self._is_right[paths] = sides[-1]

    def __call__(self, paths: Array, here: Spans) -> Array:
        wind = self._covariates.means("wind", here)[0]
        speed = np.abs(wind)
        along, across = self._residuals[:, paths]

        def component(response: Response, residual: Array) -> Array:
            return (response.slope * speed + response.offset + response.deviation * residual) / 100

        share = self._share_right[paths]
        right = share * component(self._kind.right, across) + (1 - share) * component(self._kind.left, across)
        return wind / (speed + 1e-9) * (component(self._kind.downwind, along) - 1j * right)


class Windage(Push):
    """A share of the wind, `turning` degrees to its right; if that is None, the usual angle of the hemisphere."""

    def __init__(
        self, windage: float, turning: float | None, covariates: Covariates, member: Array, rng: np.random.Generator
    ) -> None:
        self._covariates = covariates
        self._turning = turning
        self._factor = windage * (1 + DOUBT * gaussian(rng, len(member)) * (member > 0))

    def __call__(self, paths: Array, here: Spans) -> Array:
        turn = np.exp(-1j * np.radians(self._turning or 0))
        if self._turning is None and self._covariates.plane.centre:
            turn = np.cos(TURNING) - 1j * np.sin(TURNING) * (1 - 2 * self._covariates.southern_share(here.place))
        return self._factor[paths] * turn * self._covariates.means("wind", here)[0]
