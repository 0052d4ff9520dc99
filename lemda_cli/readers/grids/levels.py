"""The level of a variable that lies at the sea's surface."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lemda_cli.readers.grids.names import height_in_name, wording
from lemda_cli.readers.grids.options import FieldOptions
from lemda_cli.readers.grids.sources import FieldSource, attribute

WIND_HEIGHT = 10.0  # m
_VERTICAL = (
    r".*(depth|height|altitude|isobaric|pressure|sigma|hybrid|layer).*|p?lev.*|n?z|z_?[a-z]|zlev|k|s_rho|s_w|alt"
    r"|st_ocean|bottom_top"
)
_PRESSURE = r"h?pa|mbar|mb|millibars?"
_LENGTH = r"c?m|(centi)?met(er|re)s?"
_HIGHEST = 150.0  # m; above lies no surface wind
_UNKNOWN_HEIGHT = 30.0  # m from the surface that a model's nearest level is taken to be, so that 10 m comes first
# GRIB's types of level that may be at the surface (code table 4.5), and words for the others in converted files.
_GRIB_SURFACE = {
    "wind": r"surface|meanSea|heightAbove(Ground|Sea)|sigma|isobaricInh?Pa",
    "background": r"(?!.*([bB]ottom|[fF]loor|[iI]sotherm|[tT]hermocline)).*",
}
_ALOFT = (
    r"tropopause|max(imum)? wind|planetary|boundary layer|potential vorticity|isentropic|cloud|isotherm"
    r"|\d (mb|hpa|h pa)\b|\b[uv]grd ?(trop|mwl|pbl)\b"
)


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


def _vertical_name(source: FieldSource) -> str | None:
    variables = source.dataset.variables
    if (grib_type := source.variable.attrs.get("GRIB_typeOfLevel")) in source.variable.dims:
        return str(grib_type)
    scalars = [
        name for name in source.listed or source.dataset.coords if name in variables and not variables[name].ndim
    ]
    if height_in_name(source) is not None:
        scalars = []  # they may belong to another variable
    return next((name for name in (*source.variable.dims, *scalars) if _is_vertical(name, variables.get(name))), None)


def _refused(source: FieldSource, reason: str) -> Level:
    return Level(distance=np.inf, refusal=f"{source.file}: {source.name} {reason}")


def _listing(values: np.ndarray, unit: str) -> str:
    shown = ", ".join(f"{value:g}" for value in values) if len(values) < 7 else f"{values[0]:g} to {values[-1]:g}"
    return f"{shown} {unit}".strip()


def _away_from_surface(kind: str, source: FieldSource) -> str:
    """The level that a variable is named for, such as the tropopause, if that is not the surface."""
    grib_type = attribute(source.variable, "GRIB_typeOfLevel", lower=False)
    if grib_type:
        return "" if re.fullmatch(_GRIB_SURFACE[kind], grib_type) else grib_type
    named = re.search(rf"\d*(?:{_ALOFT})", wording(source)) if kind == "wind" else None
    return named[0] if named else ""


def _without_axis(kind: str, options: FieldOptions, source: FieldSource) -> Level:
    height = height_in_name(source)
    if height is None:
        return Level()
    wanted = options.level if options.level is not None else WIND_HEIGHT if kind == "wind" else 0.0
    return Level(label=f"at {height:g} m", distance=abs(height - wanted))


def _axis(source: FieldSource, name: str) -> Any:
    """The values along a vertical dimension: depths or heights beside it come before the numbers of its layers."""
    variables = source.dataset.variables
    lengths = [
        variable
        for other, variable in variables.items()
        if variable.dims == (name,)
        and re.fullmatch(_LENGTH, attribute(variable, "units"))
        and (other == name or re.fullmatch("z|depth|height", str(other).lower()))
    ]
    return lengths[0] if len(lengths) == 1 else variables.get(name)


def surface_level(kind: str, options: FieldOptions, source: FieldSource) -> Level:
    """The level that `options.level` names, or else the shallowest of a current and the nearest to 10 m of a wind."""
    name = _vertical_name(source)
    level = _without_axis(kind, options, source) if name is None else _on_axis(kind, options, source, name)
    away = _away_from_surface(kind, source)
    is_high = kind == "wind" and options.level is None and _HIGHEST < WIND_HEIGHT + level.distance < np.inf
    if not (away or is_high) or (options.level is not None and name is not None):
        return level
    label = f"at the level {away}" if away else level.label
    if (options.u or options.speed) and not level.refusal:
        return Level(level.index, label, distance=1e6)  # it counts only if the name stands for nothing nearer
    keys = f"{kind}.level=" if name else f"{kind}.u= and {kind}.v="
    return _refused(source, f"lies {label}, not at the surface. Give a file of the surface, or accept it with {keys}.")


def _counts_from_surface(axis: Any, values: np.ndarray, name: str) -> bool:
    """Whether a dimensionless vertical coordinate is 0 at the surface, or grows downward."""
    is_index = name in ("s_rho", "s_w") and np.array_equal(values, np.arange(len(values)))
    return attribute(axis, "positive") == "down" or (np.abs(values).max() <= 1 and not is_index)


def _on_axis(kind: str, options: FieldOptions, source: FieldSource, name: str) -> Level:
    axis = _axis(source, name)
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
    elif kind == "wind" and "sigma" in about and "hybrid" not in about and has_values and values.max() <= 1:
        if values.max() < 0.98:
            return _refused(source, f"lies on {levels}, far above the surface. Accept one with {kind}.level=.")
        wanted = values.max()
    elif count == 1:
        wanted = values[0]
    elif kind == "background" and has_values and _counts_from_surface(axis, values, name):
        wanted = values[np.abs(values).argmin()]
    elif kind == "background" and (name in ("s_rho", "s_w") or (has_values and attribute(axis, "positive") == "up")):
        wanted = values.max()  # ROMS counts from the bottom
    else:
        return _refused(source, f"lies on {levels}, and nothing says which is the surface. Set {kind}.level=.")

    chosen = int(np.nanargmin(np.abs(values - wanted)))
    is_guess = kind == "wind" and options.level is None and not is_length
    return Level(
        index={name: chosen} if name in source.variable.dims else {},
        label=f"at {name} {values[chosen]:.4g} {unit}".strip(),
        distance=_UNKNOWN_HEIGHT if is_guess else float(abs(values[chosen] - wanted)),
    )
