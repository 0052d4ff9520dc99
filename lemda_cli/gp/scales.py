"""The sizes in the data that first guesses and bounds are made of."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lemda_cli.gp.kernels.parameter import Parameter
from lemda_cli.gp.kernels.space import ScaleMixture
from lemda_cli.gp.kernels.term import Predictor
from lemda_cli.gp.observations import Legs
from lemda_cli.util.constants import DAY

# In a basin, first guesses follow the ocean's own scales and not those of the sampling.
_MESOSCALE = 40e3  # metres
_BASIN_EXTENT = 300e3
_LARGEST_EDDY = 800e3  # as in weather; a larger one would carry a current far beyond the tracks
_WIDEST = 3000e3  # outside a basin. Left-out tracks cannot see a wider one, and its strength would run away
_QUIET_SEA = 0.07  # m/s, of one component
_WEATHER = 1.5 * DAY  # in which the wind changes, and a current with it


def top_speed(legs: Legs) -> float:
    speed = np.abs(legs.velocity)
    return float(np.quantile(speed, 0.9)) or float(speed.max()) or 1e-3


def any_smooth(guess: float = 0.5) -> Parameter:
    """From an exponential decay in time to a differentiable one."""
    return Parameter(guess, low=0.0, high=1.0)


@dataclass(frozen=True)
class Scales:
    legs: Legs  # less what the predictors explain
    predictors: dict[str, Predictor]
    coriolis: float
    seen_speed: float  # m/s: the standard deviation of one component in the legs
    step: float  # seconds: the usual duration of a leg
    spacing: float  # metres: the usual distance between tracks
    extent: float  # metres, of the tracks
    is_basin: bool
    largest: float  # metres, of eddies

    @classmethod
    def of(cls, legs: Legs, predictors: list[Predictor], coriolis: float, is_basin: bool) -> "Scales":
        varying = float(np.quantile(np.abs(legs.velocity - legs.velocity.mean()), 0.7)) / 1.5
        spacing = min(legs.spacing, _MESOSCALE) if is_basin else legs.spacing
        extent = min(legs.extent, _BASIN_EXTENT) if is_basin else legs.extent
        return cls(
            legs=legs,
            predictors={predictor.name: predictor for predictor in predictors},
            coriolis=coriolis,
            seen_speed=max(varying, top_speed(legs) / 100),
            step=legs.step,
            spacing=spacing,
            extent=max(extent, 4 * spacing),
            is_basin=is_basin,
            largest=max(_LARGEST_EDDY if is_basin else _WIDEST, 3 * legs.spacing),
        )

    @cached_property
    def speed(self) -> float:
        """The standard deviation to expect. A few hours show little of how a current varies.

        So until the record has had time to show otherwise, the sea is taken to vary by as much as it now flows.
        """
        usual = np.mean(np.abs(self.legs.velocity) ** 2) / 2 + _QUIET_SEA**2
        unseen = np.exp(-(self.legs.end.max() - self.legs.start.min()) / _WEATHER)
        return float(np.sqrt(self.seen_speed**2 + unseen * usual))

    @property
    def middle(self) -> float:
        """A size between the spacing and the extent."""
        return 1.5 * float(np.sqrt(self.extent * self.spacing))

    def share_of_speed(self, share: float) -> Parameter:
        """A standard deviation to learn, which starts at this share of `speed`."""
        guess = share * self.speed
        return Parameter(guess, low=guess / 1000, high=20 * guess)

    def steps(self, count: float) -> Parameter:
        """A decorrelation time to learn, which starts at so many of the tracks' steps."""
        return Parameter(count * self.step, low=0.05 * self.step, high=2000 * self.step)

    def lasting(self, seconds: float) -> Parameter:
        """A decorrelation time that need not go with the sampling."""
        return Parameter(max(seconds, 8 * self.step), low=0.5 * self.step, high=max(100 * DAY, 100 * self.step))

    def scale_mixture(self, size: float, learn_rotational: bool = True) -> ScaleMixture:
        """A kernel in space whose smoothness is learned, and its size, in metres, within 30 times either way.

        Unless `learn_rotational`, as much is divergent as rotational, which a rotary term needs.
        """
        size = min(size, self.largest)
        return ScaleMixture(
            size=Parameter(size, low=size / 30, high=self.largest if self.is_basin else min(30 * size, self.largest)),
            smoothness=Parameter(1.0, low=0.2, high=4.0),
            rotational=Parameter(0.3, low=-1.0, high=1.0) if learn_rotational else 0.0,
        )
