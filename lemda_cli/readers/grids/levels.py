"""The level of a variable that lies at the sea's surface."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lemda_cli.readers.grids.names import height_in_name
from lemda_cli.readers.grids.options import FieldOptions
from lemda_cli.readers.grids.sources import Source, attribute

WIND_HEIGHT = 10.0  # m
_VERTICAL = (
    r".*(depth|height|altitude|isobaric|pressure|sigma|hybrid|layer).*|p?lev.*|n?z|z_?[a-z]|zlev|k|s_rho|s_w|alt"
    r"|st_ocean|bottom_top"
)
_PRESSURE = r"h?pa|mbar|mb|millibars?"
_LENGTH = r"c?m|(centi)?met(er|re)s?"


@dataclass(frozen=True)
class Level:
    index: dict[str, int] = field(default_factory=dict)
    label: str = ""
    distance: float = 0.0  # from the level that is wanted; inf if there is a `refusal`
    refusal: str = ""


def _is_vertical(name: str, variable: Any) -> bool:
    if variable is not None and (attribute(variable, "axis") == "z" or attribute(variable, "positive")):
        return True
    return bool(re.fullmatch(_VERTICAL, str(name).lower()))


def _vertical_name(source: Source) -> str | None:
    variables = source.dataset.variables
    scalars = [
        name for name in source.listed or source.dataset.coords if name in variables and not variables[name].ndim
    ]
    if height_in_name(source) is not None:
        scalars = []  # they may belong to another variable
    return next((name for name in (*source.variable.dims, *scalars) if _is_vertical(name, variables.get(name))), None)


def _refused(source: Source, reason: str) -> Level:
    return Level(distance=np.inf, refusal=f"{source.file}: {source.name} {reason}")


def _listing(values: np.ndarray, unit: str) -> str:
    shown = ", ".join(f"{value:g}" for value in values) if len(values) < 7 else f"{values[0]:g} to {values[-1]:g}"
    return f"{shown} {unit}".strip()


def _without_axis(kind: str, options: FieldOptions, source: Source) -> Level:
    height = height_in_name(source)
    if height is None:
        return Level()
    wanted = options.level if options.level is not None else WIND_HEIGHT if kind == "wind" else 0.0
    return Level(label=f"at {height:g} m", distance=abs(height - wanted))


def surface_level(kind: str, options: FieldOptions, source: Source) -> Level:
    name = _vertical_name(source)
    if name is None:
        return _without_axis(kind, options, source)
    axis = source.dataset.variables.get(name)
    count = source.variable.sizes.get(name, 1)
    has_values = axis is not None and axis.size == count and axis.dtype.kind in "iuf"
    values = np.ravel(axis.values).astype(float) if has_values else np.arange(count, dtype=float)
    unit = attribute(axis, "units", lower=False) if has_values else ""
    about = f"{name} {attribute(axis, 'standard_name') if has_values else ''}".lower()
    is_length = re.fullmatch(_LENGTH, unit.lower()) or (has_values and re.search("depth|height|^z |^alt", about))
    levels = f"{name} ({_listing(values, unit)})"

    if options.level is not None:
        wanted = options.level
        if is_length:
            values = np.abs(values)
            wanted = abs(wanted)
        slack = max(0.1 * abs(wanted), 1.0) if is_length else 1e-3
        is_between = is_length and values.min() <= wanted <= values.max()
        if not is_between and np.abs(values - wanted).min() > slack:
            return _refused(source, f"lies on {levels}. Set {kind}.level= to one of those.")
    elif kind == "wind" and (re.fullmatch(_PRESSURE, unit.lower()) or re.search("isobaric|pressure|plev", about)):
        return _refused(
            source,
            f"lies on pressure levels, {levels}, not at 10 m. Give a file of 10 m wind, or accept the lowest with "
            f"{kind}.level={values.max():g}.",
        )
    elif kind == "wind" and "depth" in about:
        return _refused(source, f"lies on {levels}, under water. Give a file of wind, or give this as background.file.")
    elif is_length:
        wanted = WIND_HEIGHT if kind == "wind" else 0.0
    elif count == 1:
        wanted = values[0]
    elif kind == "background" and name in ("s_rho", "s_w"):
        wanted = values[-1]  # ROMS counts from the bottom
    elif kind == "background" and has_values and (np.abs(values).max() <= 1 or attribute(axis, "positive") == "down"):
        wanted = values[np.abs(values).argmin()]
    else:
        return _refused(source, f"lies on {levels}, and nothing says which is the surface. Set {kind}.level=.")

    chosen = int(np.nanargmin(np.abs(values - wanted)))
    return Level(
        index={name: chosen} if name in source.variable.dims else {},
        label=f"at {name} {values[chosen]:.4g} {unit}".strip(),
        distance=float(abs(values[chosen] - wanted)),
    )
