"""From x and y in a map projection to longitude and latitude, through pyproj."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from lemda_cli.readers.fixes import quoted
from lemda_cli.util.errors import LemdaError


def crs_named(text: str) -> Any:
    import pyproj

    try:
        crs = pyproj.CRS.from_user_input(int(text) if text.isdigit() else text)
    except pyproj.exceptions.CRSError:
        crs = None
    if crs is None or not (crs.is_projected or crs.is_geographic):
        raise LemdaError(
            f"the projection {quoted(text)} is unknown. Give one like tracks.crs=EPSG:3413, or a PROJ string."
        )
    return crs


def crs_of_mapping(attributes: Mapping[str, Any]) -> Any:
    """From the attributes of a CF grid mapping, or from the codes that some writers put there instead."""
    import pyproj

    try:
        return pyproj.CRS.from_cf(dict(attributes))
    except (pyproj.exceptions.CRSError, KeyError):
        for key in ("epsg_code", "proj4", "proj4_string", "proj4text", "srid"):
            if key in attributes:
                return crs_named(str(attributes[key]))
    raise LemdaError("the file's grid_mapping cannot be read. Name the projection, as in tracks.crs=EPSG:3413.")


def to_degrees(crs: Any) -> Callable[[np.ndarray], np.ndarray]:
    """The function from (fix, 2) metres in the projection."""
    import pyproj

    transformer = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    unit = crs.axis_info[0].unit_conversion_factor

    def convert(metres: np.ndarray) -> np.ndarray:
        degrees = np.column_stack(transformer.transform(*(metres / unit).T))
        return np.where(np.isfinite(degrees), degrees, np.nan)

    return convert
