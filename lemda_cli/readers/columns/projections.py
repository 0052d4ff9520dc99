"""A map projection from a name or from a file's attributes, for tracks and grids alike, through pyproj."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from lemda_cli.readers.fixes import quoted
from lemda_cli.util.errors import LemdaError

_CODE_KEYS = (r"crs_wkt|spatial_ref|esri_pe_string", r"proj_?4.*|proj|epsg(_code)?|srid|crs|projection")
_CENTRAL_MERIDIAN = (
    "straight_vertical_longitude_from_pole",
    "longitude_of_central_meridian",
    "longitude_of_projection_origin",
)
_FARTHEST_ORIGIN = 4e7  # metres, once round the Earth


def crs_of_code(code: object) -> Any:
    """The pyproj CRS of an EPSG code, a PROJ string or WKT; None if it is none of those."""
    import pyproj

    with suppress(pyproj.exceptions.CRSError):
        crs = pyproj.CRS.from_user_input(int(str(code)) if str(code).isdigit() else str(code))
        return crs if crs.is_projected or crs.is_geographic else None
    return None


def crs_named(text: str) -> Any:
    """As `crs_of_code`, for tracks: an unknown projection is refused."""
    if crs := crs_of_code(text):
        return crs
    raise LemdaError(f"the projection {quoted(text)} is unknown. Give one like tracks.crs=EPSG:3413, or a PROJ string.")


def _plain(value: Any) -> Any:
    """A number or a list of numbers if it is one, though it be written as text."""
    with suppress(ValueError, TypeError):
        numbers = np.array(value.replace(",", " ").split() if isinstance(value, str) else value, float).ravel()
        return numbers.item() if numbers.size == 1 else numbers.tolist() or value
    return value


def _for_pyproj(attributes: Mapping[str, Any], axis_unit: float) -> dict[str, Any]:
    """A CF grid mapping (Appendix F), restated where `CRS.from_cf` would read it otherwise than CF means it."""
    cf = {key: _plain(value) for key, value in attributes.items() if not re.fullmatch(_CODE_KEYS[0], key)}
    name = cf["grid_mapping_name"] = str(cf["grid_mapping_name"]).strip().lower()
    for key in {"false_easting", "false_northing"} & cf.keys():
        if abs(cf[key] * axis_unit) < _FARTHEST_ORIGIN:  # or else it is in metres already
            cf[key] *= axis_unit
    for key in {"earth_radius", "semi_major_axis", "semi_minor_axis"} & cf.keys():
        if cf[key] < 1e4:  # km
            cf[key] *= 1000
    if "semi_major_axis" in cf and not (cf.get("semi_minor_axis") or cf.get("inverse_flattening")):
        cf["earth_radius"] = cf.pop("semi_major_axis")
        cf.pop("inverse_flattening", None)
    if meridians := [cf[key] for key in _CENTRAL_MERIDIAN if key in cf]:
        cf = dict.fromkeys(_CENTRAL_MERIDIAN, meridians[0]) | cf
    if name == "transverse_mercator":
        cf.setdefault("scale_factor_at_central_meridian", cf.get("scale_factor_at_projection_origin", 1.0))
    if isinstance(parallel := cf.get("standard_parallel"), float):
        if "conic" in name:  # pyproj would put the origin on it, or take the equator for a second
            cf["standard_parallel"] = [parallel, parallel]
            cf.setdefault("latitude_of_projection_origin", parallel)
        elif name == "polar_stereographic":  # pyproj takes the pole from this sign alone
            cf["standard_parallel"] = np.copysign(parallel, cf.get("latitude_of_projection_origin") or parallel)
        elif parallel and name in ("mercator", "lambert_cylindrical_equal_area"):
            cf.pop("scale_factor_at_projection_origin", None)
    return cf


def crs_of_attributes(attributes: Mapping[str, Any], axis_unit: float = 1.0) -> Any:
    """The pyproj CRS that some attributes state, or None.

    WKT comes first, then a PROJ string or an EPSG code, then CF's parameters, which often lack the Earth's shape.

    Args:
        attributes: of a grid mapping, a variable or a file.
        axis_unit: metres in the unit of x and y, which is that of CF's false easting and northing too.
    """
    import pyproj

    is_mapped = attributes.get("grid_mapping_name", "latitude_longitude") != "latitude_longitude"
    for keys in _CODE_KEYS:
        for key, code in attributes.items():
            is_code = re.fullmatch(keys, key.lower()) and re.search(r"proj=|^\d+$|(?i:epsg):|\[", str(code))
            crs = crs_of_code(code) if is_code else None
            if crs and (crs.is_projected or crs.is_derived or not is_mapped):  # not the code of its datum alone
                return crs
    with suppress(pyproj.exceptions.CRSError, KeyError, ValueError, TypeError):
        return pyproj.CRS.from_cf(_for_pyproj(attributes, axis_unit))
    return None


def crs_of_mapping(attributes: Mapping[str, Any], axis_unit: float = 1.0) -> Any:
    """As `crs_of_attributes`, for tracks: a grid mapping that cannot be read is refused."""
    if crs := crs_of_attributes(attributes, axis_unit):
        return crs
    raise LemdaError("the file's grid_mapping cannot be read. Name the projection, as in tracks.crs=EPSG:3413.")


def to_degrees(crs: Any) -> Callable[[np.ndarray], np.ndarray]:
    """The function from x and y (..., 2) to longitude and latitude (..., 2), which are NaN off the Earth.

    x and y are in metres, or in degrees about a rotated pole.
    """
    import pyproj

    transformer = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    unit = 1.0 if crs.is_geographic else crs.axis_info[0].unit_conversion_factor

    def convert(plane: np.ndarray) -> np.ndarray:
        degrees = np.stack(transformer.transform(plane[..., 0] / unit, plane[..., 1] / unit), axis=-1)
        return np.where(np.isfinite(degrees), degrees, np.nan)

    return convert
