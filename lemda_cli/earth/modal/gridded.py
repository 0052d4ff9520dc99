"""The flow of a run that stored only its map, as the filters' runs do."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lemda_cli.earth.modal.flow import mean_weights
from lemda_cli.geo.meshes import bilinear_weights, cell_of
from lemda_cli.gp.field import Errors, Evaluated, Moments, OwnMotion, Query, Record, StoredField
from lemda_cli.gp.kernels.waves import Waves, eddies, frequencies, gaussian
from lemda_cli.gp.observations import Spans
from lemda_cli.util.arrays import Array, as_real
from lemda_cli.util.parallel import Progress, quietly

_WAVES = 500


@dataclass(frozen=True, eq=False)
class GriddedFlow(StoredField):
    """Linear between the nodes. Beyond the map it fades to the map's mean, and its variance to the prior's."""

    record: Record
    place: Array  # (row, column), regular but perhaps turned
    time: Array
    east_north: Array  # (time, row, column) complex
    variance: Array  # (time, row, column, east or north)
    prior_std: float
    size: float  # of the errors' eddies, in metres
    decorrelation: float  # seconds
    own_speed: float  # over one step
    position_error: float

    @cached_property
    def _mean(self) -> Array:
        return self.east_north * self.record.plane.east(self.place)

    def _values(self, grids: Array, spans: Spans, far: complex) -> Array:
        corner = self.place[0, 0]
        along = np.array([self.place[1, 0], self.place[0, 1]])[:, None] - corner
        index = ((spans.place - corner) / along).real
        inside = np.clip(index, 0, np.array(self.place.shape)[:, None] - 1)
        outside = np.hypot(*((index - inside) * np.abs(along)))
        corners, up, right = cell_of(inside[0], inside[1], self.place.shape)
        shares = bilinear_weights(up, right)
        lag = np.abs(spans.time - np.clip(spans.time, 0, self.record.length))
        out = np.zeros(len(spans), grids.dtype)
        for n, rows, weights in mean_weights(self.time, spans):
            out[rows] += weights * np.sum(shares[:, rows] * grids[n].ravel()[corners[:, rows]], axis=0)
        return far + (out - far) * np.exp(-lag / self.decorrelation - outside / self.size)

    @cached_property
    def _drift(self) -> complex:
        return complex(self._mean.mean())

    def velocity(self, spans: Spans) -> Array:
        return self._values(self._mean, spans, self._drift)

    def _moments(self, spans: Spans) -> Moments:
        east = self.record.plane.east(spans.place)
        axes = as_real(east[:, None] * np.array([1, 1j])).reshape(-1, 2, 2)
        variance = np.array([self._values(self.variance[..., n], spans, self.prior_std**2) for n in (0, 1)]).T
        return Moments(as_real(self.velocity(spans)[:, None]), (axes.mT * variance[:, None]) @ axes)

    def evaluate(self, place: Array, time: Array, queries: Sequence[Query], progress: Progress = quietly) -> Evaluated:
        grid = self.velocity(Spans.around(place, time[:, None], 0.0)).reshape(len(time), len(place))
        return Evaluated(grid, [self.answer(query, self._moments) for query in queries])

    def object_variance(self, spans: Spans) -> Array:
        duration = np.where(spans.duration > 0, spans.duration, self.record.step)
        return self.own_speed**2 * self.record.step / duration + 2 * (self.position_error / duration) ** 2

    def own_motion(self, spans: Spans) -> OwnMotion:
        """White: each span's is new."""
        duration = spans.duration[None]
        return OwnMotion(self.own_speed * np.sqrt(self.record.step / duration), 1e3 / duration)

    def errors(self, members: int, rng: np.random.Generator) -> Errors:
        wavenumber, direction = eddies(_WAVES, self.size, 1.0, rng)
        waves = Waves(
            wavenumber,
            frequencies(_WAVES, self.decorrelation, 0.0, rng),
            direction * np.sqrt(2 / _WAVES),
            gaussian(rng, members, _WAVES),
        )
        variance = self.variance.mean(axis=-1)
        return lambda spans, member: np.sqrt(self._values(variance, spans, self.prior_std**2)) * waves.at(spans, member)
