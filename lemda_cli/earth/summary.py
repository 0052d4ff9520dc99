"""What the local estimator learned, in the user's units."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lemda_cli.gp.covariates import SOUTHERN_WIND
from lemda_cli.gp.fit.coefficients import TrackWindage
from lemda_cli.gp.kernels.space import ScaleMixture
from lemda_cli.gp.posterior import LocalFlow
from lemda_cli.gp.prior import Prior
from lemda_cli.gp.steering import COASTAL
from lemda_cli.gp.tides import PERIODS
from lemda_cli.readers.fixes import Fixes
from lemda_cli.util.arrays import Array


def _of_terms(prior: Prior, step: float) -> dict[str, float]:
    """Shares are of the variance that no given field drives, with a uniform tide's among its term's."""
    terms = [term for term in prior.terms if not term.factor and term.name != COASTAL]
    energies = {term.name: term.std**2 for term in terms}
    for predictor in (each for each in prior.predictors if each.is_tide):
        name = predictor.name.partition("_")[0]
        energies[name] = energies.get(name, 0.0) + abs(predictor.coefficient) ** 2 / 2
    shapes, of_shapes = zip(*((term.space, term.std**2) for term in terms if isinstance(term.space, ScaleMixture)))
    gradients = [energy / shape.size**2 for shape, energy in zip(shapes, of_shapes)]
    own_terms = [term for term in terms if not term.space.shared]
    own_motion = sum(term.std**2 * term.time.kept(np.array(step), 0.0) for term in own_terms)
    return {
        "eddy_size_km": np.exp(np.average([np.log(shape.size) for shape in shapes], weights=of_shapes)) / 1e3,
        "smoothness": np.average([shape.smoothness for shape in shapes], weights=gradients),
        "memory_hours": prior.eddy_decorrelation / 3600,
        "divergent_share": np.average([(1 - shape.rotational) / 2 for shape in shapes], weights=gradients),
        **{f"{name}_share": energy / sum(energies.values()) for name, energy in energies.items()},
        "unresolved_m_per_s": np.sqrt(own_motion + prior.noise.white**2),
        "position_error_m": prior.noise.position_error,
    }


def _size_and_angle(coefficient: Array, spread: Array, size: str) -> dict[str, Array]:
    """The angle is to the right."""
    angle_std = np.degrees(np.minimum(spread / (np.abs(coefficient) + 1e-300), np.pi / 2))
    return {
        size: np.abs(coefficient),
        f"{size}_std": spread,
        "angle_deg": -np.angle(coefficient, deg=True),
        "angle_deg_std": angle_std,
    }


def _of_predictors(prior: Prior) -> dict[str, float]:
    predictors = {predictor.name: predictor for predictor in prior.predictors}
    found: dict[str, float] = {}
    if south := predictors.get(SOUTHERN_WIND):  # its coefficient adds to the north's
        north = predictors["wind"]
        whole = south.coefficient + north.coefficient
        predictors[SOUTHERN_WIND] = replace(south, coefficient=whole, spread=np.hypot(south.spread, north.spread))
    for name, size in [("wind", "factor"), (SOUTHERN_WIND, "factor"), ("background", "weight")]:
        if predictor := predictors.get(name):
            values = _size_and_angle(np.array(predictor.coefficient), np.array(predictor.spread), size)
            found |= {f"{name}_{key}": float(value) for key, value in values.items()}
    for name in (name for name in PERIODS if f"{name}_clockwise" in predictors):
        left, right = predictors[f"{name}_anticlockwise"], predictors[f"{name}_clockwise"]
        turn = np.linalg.norm([each.spread / (abs(each.coefficient) + 1e-300) for each in (left, right)]) / 2
        found |= {
            f"{name}_major_m_per_s": abs(left.coefficient) + abs(right.coefficient),
            f"{name}_minor_m_per_s": abs(left.coefficient) - abs(right.coefficient),
            f"{name}_axes_std": float(np.hypot(left.spread, right.spread)),
            f"{name}_inclination_deg": float(np.angle(left.coefficient * right.coefficient, deg=True) / 2 % 180),
            f"{name}_inclination_deg_std": min(float(np.degrees(turn)), 90.0),
        }
    return found


def what_was_learned(flow: LocalFlow) -> dict[str, float]:
    """As medians over the periods that have each. A term that a period lacks has no share in it."""
    each = [_of_terms(period.prior, flow.record.step) | _of_predictors(period.prior) for period in flow.periods]
    names = dict.fromkeys(name for values in each for name in values)
    each = [{name: 0.0 for name in names if name.endswith("_share")} | values for values in each]
    medians = {name: float(np.median([values[name] for values in each if name in values])) for name in names}
    if not flow.legs.is_track.any():
        del medians["unresolved_m_per_s"], medians["position_error_m"]
    return medians | {"wild_leg_share": float(np.mean(flow.legs.outlier_variance > 0)), "periods": len(each)}


def windage_table(of_periods: Sequence[TrackWindage], fixes: Fixes) -> dict[str, Array]:
    """A row for each object, from all its pieces and periods; after the loss of a drogue, from those since."""
    track, coefficient, spread = map(np.concatenate, zip(*of_periods))
    if fixes.undrogued is not None:
        is_undrogued = np.isin(track, fixes.track[fixes.undrogued])
        counts = is_undrogued | ~np.isin(fixes.objects[track], fixes.objects[track[is_undrogued]])
        track, coefficient, spread = track[counts], coefficient[counts], spread[counts]
    objects, row = np.unique(fixes.objects[track], return_inverse=True)
    weight = spread**-2.0 / np.bincount(row, spread**-2.0)[row]
    mean = np.bincount(row, weight * coefficient.real) + 1j * np.bincount(row, weight * coefficient.imag)
    return {"id": fixes.object_names[objects]} | _size_and_angle(mean, np.bincount(row, weight * spread), "factor")
