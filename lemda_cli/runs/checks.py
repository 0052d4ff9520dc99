"""Checks of a config's values, and of keys that would have no effect. They need no numerical library."""

import math
import re
from collections.abc import Collection, Iterable
from dataclasses import asdict
from typing import Any

from lemda_cli.config import Config, flatten
from lemda_cli.errors import LemdaError, suggestion
from lemda_cli.files import conf_choices, conf_folder

_POSITIVE = """time.end time.step flow.kmax flow.damping flow.rossby flow.resolution flow.forced_wavenumber
    flow.step particles.count particles.drag particles.drag_speed particles.radius particles.concentration
    particles.young_modulus observe.interval observe.count observe.cloud_size da.smooth_memory_mb da.cutoff
    da.tracers_per_cell da.momentum_noise model.damping model.noise model.training_time
    model.training_interval model.rounds threads map.max_modes map.max_times map.points""".split()  # noqa: SIM905
_SIGNED = ("flow.phase", "flow.forcing", "flow.slope", "flow.beta", "observe.cloud_speed")
_AT_MOST = {"observe.cloud_cover": 1, "observe.cloud_size": 1, "holdout.share": 0.9, "map.padding": 3, "flow.slope": 20}
_AT_LEAST = {"observe.cloud_size": 0.02, "map.max_modes": 16, "map.max_times": 3, "map.points": 4, "flow.slope": -20}
_LARGEST = 1e12
_AUTO = ("threads", "da.momentum_noise", "da.velocity_noise")
_CHOICES = {
    **{f"{group}.name": tuple(conf_choices(group)) for group in ("flow", "particles", "model")},
    "particles.drag_law": ("linear", "quadratic"),
    "model.tie": ("spectrum", "none"),
    "store.tracks": ("auto", "true", "false"),
    "tracks.frame": ("earth", "model"),
}
_ONLY_FOR = {
    ("flow", "balanced", "shallow_water"): "phase forcing slope background modes",
    ("flow", "shallow_water"): "rossby",
    ("flow", "turbulence"): "resolution beta forced_wavenumber hyperviscosity spinup step",
    ("particles", "floes"): "radius concentration young_modulus shear_modulus friction",
    ("model", "uncalibrated", "learned"): "damping noise",
    ("model", "calibrated"): "training_time training_interval",
    ("model", "learned"): "tie rounds",
}


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _check_number(key: str, value: Any) -> None:
    most, least = _AT_MOST.get(key, 2**63 if key == "seed" else _LARGEST), _AT_LEAST.get(key, -_LARGEST)
    if not _is_number(value) or (isinstance(value, float) and not math.isfinite(value)):
        need = "a finite number or auto" if key in _AUTO else "a finite number"
    elif key in _POSITIVE and value < 1 / _LARGEST:
        need = "above 0"
    elif value < 0 and key not in _SIGNED:
        need = "0 or more"
    elif not least <= value <= most:
        need = f"at most {most:g}" if value > most else f"at least {least:g}"
    elif key == "threads" and value != int(value):
        need = "a whole number or auto"
    else:
        return
    raise LemdaError(f"{key}={value} cannot be used. Make it {need}.")


def grid_shape(value: Any) -> tuple[int, int]:
    found = re.fullmatch(r"(\d{1,9})(?:\s*[xX×]\s*(\d{1,9}))?", str(value))
    if not found:
        raise LemdaError(f"da.grid={value} is not a grid. Write the number of cells, as in 9 or 9x6.")
    return int(found[1]), int(found[2] or found[1])


def check_values(config: Config) -> None:
    values = flatten(asdict(config))
    for key, value in values.items():
        if key in _CHOICES and str(value).lower() not in _CHOICES[key]:
            raise LemdaError(f"{key}={value} is unknown. {suggestion(str(value), _CHOICES[key])}")
        if key.startswith("tracks.") or key in ("da.grid", "flow.modes") or (key in _AUTO and value == "auto"):
            continue
        if key in (*_AUTO, "observe.interval") or _is_number(value) or isinstance(value, list):
            for each in value if isinstance(value, list) and value and key not in _AUTO else [value]:
                if each != [] or key == "observe.interval":
                    _check_number(key, each)
    grid_shape(config.da.grid)
    name = config.da.name
    if name in conf_choices("da") and config.da.method not in (conf_folder() / f"da/{name}.yaml").read_text("utf-8"):
        raise LemdaError(
            f"da.name={name} would mislabel {config.da.method}. Choose a mode with da=NAME, "
            "or in a file with `defaults: [override /da: NAME]`."
        )
    for mode in config.flow.modes:
        for name in ("damping", "noise", "phase"):
            if getattr(mode, name) is not None:
                _check_number(f"flow.{name}", getattr(mode, name))
        for part in mode.forcing or []:
            _check_number("flow.forcing", part)
    pairs = [config.flow.forcing, *(part for mode in config.flow.modes for part in (mode.k, mode.forcing or [0, 0]))]
    if any(len(pair) != 2 for pair in pairs):
        raise LemdaError("flow.forcing, and k and forcing in flow.modes, take two numbers each, as in [0.1, 0].")


def check_times(config: Config, typed: Collection[str]) -> list[str]:
    """Of a simulation. Returns warnings."""
    time, intervals = config.time, config.observe.intervals
    for interval in intervals:
        steps = interval / time.step
        if steps < 0.5 or abs(steps - round(steps)) > 1e-6 * steps:
            raise LemdaError(
                f"observe.interval={interval:g} is not a whole number of time.step={time.step:g}. Change one of them."
            )
    if sum((intervals * 2)[:2]) > time.end * (1 + 1e-9):
        raise LemdaError(f"time.end={time.end:g} leaves fewer than three frames. Raise it or lower observe.interval.")
    if (config.observe.count or 0) > config.particles.count:
        raise LemdaError(
            f"observe.count={config.observe.count} exceeds particles.count={config.particles.count}. "
            "Lower it, or observe them all with observe.count=null."
        )
    notes = []
    if "store.snapshots" in typed and max(config.store.snapshots, default=0) > time.end:
        notes.append(f"store.snapshots reaches past time.end={time.end:g}, so three times within the run are stored.")
    if time.spinup < time.end:
        return notes
    if "time.spinup" in typed:
        raise LemdaError(f"time.spinup={time.spinup:g} leaves nothing to score. Put it below time.end={time.end:g}.")
    return [*notes, f"time.end={time.end:g} is within time.spinup, so scores start at t = {time.scored_from:g}."]


def unused_keys(config: Config, typed: Iterable[str], da_keys: Collection[str]) -> list[str]:
    """A warning for each typed key that this run ignores."""
    reasons: dict[str, str] = {}
    for (group, *names), keys in _ONLY_FOR.items():
        chosen = getattr(config, group).name
        if chosen not in names:
            reasons |= {f"{group}.{key}": f"{group}={chosen}" for key in keys.split()}
    general = ("name", "method", "smooth", "smooth_memory_mb")
    reasons |= {f"da.{key}": f"da={config.da.name}" for key in asdict(config.da) if key not in (*general, *da_keys)}
    if config.particles.drag_law == "linear":
        reasons["particles.drag_speed"] = "particles.drag_law=linear"
    if config.particles.concentration is not None:
        reasons.setdefault("particles.radius", "particles.concentration")
    return [f"{key} has no effect with {reasons[key]}." for key in typed if key in reasons]
