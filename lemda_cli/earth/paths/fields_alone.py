"""The flow that the given fields drive, with nothing learned from tracks but perhaps their coefficients."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lemda_cli.earth.legs import legs_of
from lemda_cli.earth.paths.leeway import DOUBT
from lemda_cli.gp.covariates import KINDS, SOUTHERN_WIND, Covariates
from lemda_cli.gp.default_prior import TURNING, unknown
from lemda_cli.gp.field import Errors, Evaluated, OwnMotion, Query, Record, StoredField
from lemda_cli.gp.kernels.noise import Noise
from lemda_cli.gp.kernels.term import Predictor
from lemda_cli.gp.observations import Spans
from lemda_cli.gp.prior import Prior
from lemda_cli.gp.tiles.draws import PriorDraws
from lemda_cli.readers.fixes import Fixes
from lemda_cli.util.arrays import Array
from lemda_cli.util.parallel import Progress, quietly

_MODEL_ERROR = 0.6  # of a model's currents, as a share of a typical current


@dataclass(frozen=True, eq=False)
class FieldsAlone(StoredField):
    """Its errors are typical ones, since no track has measured them."""

    record: Record
    coefficients: Mapping[str, complex]

    @classmethod
    def fitted(cls, record: Record, fixes: Fixes) -> "FieldsAlone":
        """By plain least squares."""
        legs = record.covariates.with_means_along(legs_of(fixes, record.plane, record.origin))
        kinds = list(record.covariates.fields)
        found = np.linalg.lstsq(np.array([legs.factors[kind] for kind in kinds]).T, legs.velocity)[0]
        return cls(record, dict(zip(kinds, found)))

    @classmethod
    def given(cls, record: Record, has_background: bool, windage: float | None, turning: float | None) -> "FieldsAlone":
        """`windage` is None without a wind. `turning` is in degrees to the right, or None for the usual one."""
        by_hemisphere = turning is None and bool(record.plane.centre)
        coefficients = {"background": 1 + 0j} if has_background else {}
        if windage is not None:
            coefficients["wind"] = windage * np.exp(-1j * (TURNING if by_hemisphere else np.radians(turning or 0)))
        if windage is not None and by_hemisphere:
            coefficients[SOUTHERN_WIND] = np.conj(coefficients["wind"]) - coefficients["wind"]
        covariates = Covariates({}, record.plane, record.origin, has_both_hemispheres=by_hemisphere)
        return cls(replace(record, covariates=covariates), coefficients)

    def is_outside(self, position: Array, time: Array) -> Array:
        """Whether each position and time is beyond the grid or the period of the current, or with none, of the wind."""
        record = self.record
        fields = record.covariates.fields
        field = fields.get("background", fields.get("wind", ()))[0]
        outside = np.isnan(sum(field.mesh.locate(position.reshape(-1, 2)))).reshape(position.shape[:-1])
        if np.isfinite(field.interval):
            outside |= (record.origin + time < field.time[0] - 1) | (record.origin + time > field.time[-1] + 1)
        return outside

    def velocity(self, spans: Spans) -> Array:
        factors = self.record.covariates.with_means_over(spans).factors
        parts = (value * factors[kind] for kind, value in self.coefficients.items())
        return sum(parts, np.zeros(len(spans), complex))

    def evaluate(self, place: Array, time: Array, queries: Sequence[Query], progress: Progress = quietly) -> Evaluated:
        factors = self.record.covariates.on_grid(place, time)
        grid = np.sum([value * factors[kind] for kind, value in self.coefficients.items()], axis=0)
        return Evaluated(grid, [self.means_only(query) for query in queries])

    def object_variance(self, spans: Spans) -> Array:
        return np.zeros(len(spans))

    def own_motion(self, spans: Spans) -> OwnMotion:
        return OwnMotion(*np.zeros((2, 0, len(spans))))

    def errors(self, members: int, rng: np.random.Generator) -> Errors:
        sizes = {kind: abs(value) for kind, value in self.coefficients.items() if kind in KINDS}
        terms = [
            replace(unknown("background", _MODEL_ERROR if "background" in sizes else 1.0), name="eddies", factor="")
        ]
        terms += [unknown(kind, size) for kind, size in sizes.items()]
        predictors = [Predictor(kind, DOUBT * size, factor=kind) for kind, size in sizes.items()]
        waves = PriorDraws(Prior(tuple(terms), tuple(predictors), Noise(0.0, 0.0)), members, rng).at(0.0)

        def error(spans: Spans, member: Array | None) -> Array:
            spans = self.record.covariates.with_means_over(spans)
            parts = [spans.factor(name) * each.at(spans, member) for (name, *_), each in waves.items()]
            return np.sum(parts, axis=0)

        return error
