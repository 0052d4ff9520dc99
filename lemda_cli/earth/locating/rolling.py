"""Forecasts from one origin after another, for their validation."""

from dataclasses import dataclass, replace

import numpy as np

from lemda_cli.earth.locating.locator import Located, Locator
from lemda_cli.earth.readings import Readings, all_legs
from lemda_cli.gp.estimation import PERIOD, estimate, with_same_prior
from lemda_cli.gp.field import Record
from lemda_cli.gp.posterior import LocalFlow
from lemda_cli.readers.fixes import Fixes
from lemda_cli.util.arrays import Array
from lemda_cli.util.parallel import Workers

_FEWEST_LEGS = 1000  # before a forecast origin, to learn from
_MOST_LEGS = 15_000  # outside a basin


@dataclass
class RollingForecaster:
    """Origins come in order of time. What an earlier one learned serves the later ones of its period."""

    readings: Readings | None
    record: Record
    tile_legs: int
    rounds: int
    workers: Workers
    _learned: LocalFlow | None = None

    def __call__(self, known: Fixes, objects: Array, seconds: Array) -> Located:
        record = self.record
        now = known.time.max() - record.origin
        readings = self.readings and self.readings.only(self.readings.legs.end <= now)
        legs = all_legs(known, readings, record.plane, record.origin)
        count = len(legs) - np.searchsorted(legs.time, now - PERIOD)
        legs = record.covariates.with_means_along(
            legs[-np.clip(count, _FEWEST_LEGS, None if record.is_basin else _MOST_LEGS) :]
        )
        record = replace(record, length=now, step=legs.step, spacing=legs.spacing)
        if self._learned and (now < self._learned.record.length + PERIOD or record.plane.is_wide):
            flow = with_same_prior(self._learned, legs, record)
        else:
            like = self._learned.periods[-1].prior if self._learned and not self._learned.record.is_basin else None
            flow = self._learned = estimate(legs, record, self.tile_legs, self.rounds, self.workers, like=like).flow
        return Locator(flow, known)(objects, seconds - record.origin)
