"""What a results file holds under /estimate: the legs, the fixes and each period's prior; and a basin's rasters."""

import json
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from lemda_cli.filters.core.posterior import Described
from lemda_cli.geo.plane import Plane
from lemda_cli.geo.raster import Raster, RegularGrid
from lemda_cli.gp.calibration import COVERAGE
from lemda_cli.gp.field import Record
from lemda_cli.gp.kernels.noise import InstrumentNoise, Noise
from lemda_cli.gp.kernels.space import ScaleMixture, SpaceKernel
from lemda_cli.gp.kernels.term import Predictor, Term
from lemda_cli.gp.kernels.time import TimeKernel
from lemda_cli.gp.observations import Legs, Spans
from lemda_cli.gp.posterior import LocalFlow
from lemda_cli.gp.prior import Prior
from lemda_cli.gp.tiles.tiling import Period
from lemda_cli.readers.fixes import Fixes, NotAdrift
from lemda_cli.results import migrations
from lemda_cli.results.store import Results
from lemda_cli.util.arrays import Array, as_complex, as_real
from lemda_cli.util.parallel import Workers

_SHAPES: dict[str, Any] = {  # by their stored names
    "Eddies" if kind is ScaleMixture else kind.__name__: kind for kind in SpaceKernel.__subclasses__()
}
_LEARNED = ("mean_flow", "levels")  # the rasters of a basin
_NOT_ADRIFT = {
    "name": "the id of each good fix of an object that did not drift",
    "time": "seconds since 1970-01-01 UTC",
    "position": "in degrees, or in metres on a plane",
    "aground": "1 aground, and 0 carried or not yet released",
}
_OF_LEGS = {
    "place": "the mean place of each leg, in metres on the plane",
    "start": "its start, in seconds from the attribute record_start",
    "end": "its end",
    "velocity": "its mean velocity in m/s, along the plane's axes",
    "track": "its track",
    "start_error": "the stated error of its first fix in metres, or 0",
    "end_error": "the same of its last fix",
}
_OF_READINGS = {
    "source": "0 for a track, or its row in /sources counted from 1",
    "heading": "the direction of a radial along the plane's axes, or 0",
    "pieces": "the count of readings in it",
    "stated_variance": "of its error, as the file states it",
}


def _described(axis: str, values: Any, about: str) -> Described:
    values = np.asarray(values)
    if np.iscomplexobj(values):
        return Described((axis, "component"), as_real(values[:, None]), about)
    return Described((axis,), values, about)


def _of_still(values: Array, about: str) -> Described:
    kind = {"b": np.int8, "U": object}.get(values.dtype.kind, values.dtype)
    return Described(("still_fix", "component")[: values.ndim], values.astype(kind), about)


def _stored_still(results: Results) -> NotAdrift | None:
    if "estimate/still_name" not in results:
        return None
    name, time, position, aground = (results.texts_or_numbers(f"estimate/still_{name}") for name in _NOT_ADRIFT)
    return NotAdrift(name, time, position, aground.astype(bool))


def estimate_data(flow: LocalFlow, fixes: Fixes, log_likelihood: Array) -> dict[str, Described]:
    periods = flow.periods
    priors = np.array([json.dumps(prior_as_data(period.prior)) for period in periods], object)
    of_legs = _OF_LEGS | (_OF_READINGS if flow.record.sources else {})
    data = {name: _described("leg", getattr(flow.legs, name), about) for name, about in of_legs.items()} | {
        "wild": _described("leg", flow.legs.outlier_variance, "the variance added to its noise, if it is an outlier"),
        "miss": _described("leg", flow.residual, "its standardised residual, with its track left out"),
        "coverage": _described("period", [COVERAGE] * len(periods), "the share of those that set the error bars"),
        "prior": _described("period", priors, "the terms, predictors and noise by name, as JSON"),
        "first_leg": _described("period", [period.first for period in periods], "where each period begins"),
        "tile_speed": _described("period", [period.aspect for period in periods], "a tile's width over its duration"),
        "tile_legs": _described("period", [flow.tile_legs] * len(periods), "the legs that each tile is solved from"),
        "name": _described("known_track", fixes.names, "each track's id"),
        "object": _described("known_track", fixes.objects, "the object that it is a piece of"),
        "fix_track": _described("known_fix", fixes.track, "each fix's track"),
        "fix_seconds": _described("known_fix", fixes.time, "since 1970-01-01 UTC"),
        "fix_position": Described(("known_fix", "component"), fixes.position, "in degrees, or in metres on a plane"),
    }
    if fixes.error is not None:
        data["fix_error"] = _described("known_fix", fixes.error, "in metres, as stated")
    if still := fixes.not_adrift:
        data |= {f"still_{name}": _of_still(getattr(still, name), about) for name, about in _NOT_ADRIFT.items()}
    covariates = flow.record.covariates
    data["both_hemispheres"] = _described(
        "period", [int(covariates.has_both_hemispheres)] * len(periods), "for the wind"
    )
    data = {f"estimate/{name}": described for name, described in data.items()}
    about = "of a left-out leg, in each round of learning"
    data["diagnostics/log_likelihood"] = _described("round", log_likelihood, about)
    for name, raster in [
        ("detours", covariates.detours),
        ("steering", covariates.steering),
        *zip(_LEARNED, covariates.learned),
    ]:
        data |= _raster_data(name, raster) if raster else {}
    return data


def _raster_data(group: str, raster: Raster) -> dict[str, Described]:
    nodes = raster.nodes
    layout = np.array([nodes.corner.real, nodes.corner.imag, nodes.step, nodes.in_degrees])
    data = {"nodes": Described(("node_key",), layout, "the corner, the step, and 1 if those are in degrees")}
    axes = f"{group}_row", f"{group}_column"
    for name, values in raster.values.items():
        is_vector = np.iscomplexobj(values)
        pairs = as_real(values[..., None]) if is_vector else values
        data[name] = Described((*axes, *["component"] * is_vector), pairs, "a factor of the prior")
    return {f"estimate_{group}/{name}": described for name, described in data.items()}


def _stored_raster(results: Results, group: str, plane: Plane) -> Raster | None:
    if f"estimate_{group}/nodes" not in results:
        return None
    stored = results.group(f"estimate_{group}")
    x, y, step, in_degrees = stored.pop("nodes")
    values = {name: as_complex(each)[..., 0] if each.ndim == 3 else each for name, each in stored.items()}
    nodes = RegularGrid(plane, complex(x, y), step, next(iter(values.values())).shape, bool(in_degrees))
    return Raster(nodes, values, is_smooth=group != "detours")


def stored_estimate(results: Results, record: Record, threads: int) -> LocalFlow:
    def read(name: str) -> Array:
        values = results[f"estimate/{name}"]
        return as_complex(values)[:, 0] if values.ndim == 2 else values

    columns = {name: read(name) for name in _OF_LEGS | (_OF_READINGS if record.sources else {})}
    spans = Spans(*(columns.pop(name) for name in ("place", "start", "end")))
    legs = Legs.of(spans, **columns, outlier_variance=read("wild"))
    priors = [prior_from_data(json.loads(text)) for text in read("prior")]
    names = ("detours", "steering", *_LEARNED)
    detours, steering, *learned = (_stored_raster(results, name, record.plane) for name in names)
    has_both = bool(read("both_hemispheres")[0])
    rasters = [raster for raster in learned if raster]
    record = replace(
        record,
        covariates=replace(
            record.covariates, detours=detours, steering=steering, learned=rasters, has_both_hemispheres=has_both
        ),
    )
    periods = list(map(Period, read("first_leg").tolist(), priors, read("tile_speed").tolist()))
    flow = LocalFlow(
        record,
        record.covariates.with_means_along(legs),
        read("miss"),
        periods,
        int(read("tile_legs")[0]),
        Workers(threads),
    )
    return migrations.estimate(results, flow)


def stored_fixes(results: Results, flow: LocalFlow) -> Fixes:
    return Fixes(
        track=results["estimate/fix_track"],
        names=results.texts_or_numbers("estimate/name"),
        time=results["estimate/fix_seconds"],
        position=results["estimate/fix_position"],
        kind="geographic" if flow.record.plane.centre else "planar",
        calendar=flow.record.calendar,
        error=results["estimate/fix_error"] if "estimate/fix_error" in results else None,
        owner=results["estimate/object"],
        not_adrift=_stored_still(results),
    )


def prior_as_data(prior: Prior) -> dict[str, Any]:
    """With its parts by name, so that a run opens as it was stored, whatever the default prior becomes."""
    terms = {}
    for term in prior.terms:
        time = asdict(term.time)
        time["memory"] = time.pop("decorrelation")
        shape = next(name for name, kind in _SHAPES.items() if isinstance(term.space, kind))
        space = asdict(term.space)  # type: ignore[call-overload]
        terms[term.name] = {"speed": term.std, "shape": shape, "space": space, "time": time, "factor": term.factor}
    predictors = {
        each.name: asdict(each) | {"coefficient": [each.coefficient.real, each.coefficient.imag]}
        for each in prior.predictors
    }
    instruments = [asdict(each) for each in prior.instruments]
    return {"terms": terms, "predictors": predictors, "noise": asdict(prior.noise), "instruments": instruments}


def prior_from_data(data: dict[str, Any]) -> Prior:
    terms = []
    for name, term in data["terms"].items():
        time = dict(term["time"])
        in_time = TimeKernel(time.pop("memory"), **time)
        terms.append(Term(name, term["speed"], _SHAPES[term["shape"]](**term["space"]), in_time, term["factor"]))
    predictors = [
        Predictor(**each | {"coefficient": complex(*each["coefficient"])}) for each in data["predictors"].values()
    ]
    instruments = tuple(InstrumentNoise(**each) for each in data.get("instruments", ()))
    return Prior(tuple(terms), tuple(predictors), Noise(**data["noise"]), instruments)
