"""GeoJSON: points with a time among their properties, or lines with a list of times."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from lemda_cli.errors import LemdaError
from lemda_cli.readers.columns import names
from lemda_cli.readers.columns.projections import crs_named
from lemda_cli.readers.fixes import Log, NotTracks
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.table import Table, table_of

_LARGEST = 500e6  # bytes; parsing takes ten times that in memory
_TIMES = ("coordtimes", "times", "timestamps", "datetimes")


def _flat(values: Any, nested: bool) -> list[Any]:
    return [value for part in values for value in part] if nested and values and isinstance(values[0], list) else values


def _fixes(feature: dict[str, Any], number: int, axes: tuple[str, str]) -> Iterator[dict[str, Any]]:
    geometry = feature.get("geometry") or {}
    properties = feature.get("properties") or {}
    properties = properties | (properties.get("coordinateProperties") or {})
    kind = geometry.get("type")
    if kind not in ("Point", "MultiPoint", "LineString", "MultiLineString"):
        return
    nested = kind == "MultiLineString"
    points = [geometry["coordinates"]] if kind == "Point" else _flat(geometry["coordinates"], nested)
    constant = {key: value for key, value in properties.items() if not isinstance(value, dict | list)}
    if kind != "Point":
        lists = {key: _flat(value, nested) for key, value in properties.items() if isinstance(value, list)}
        lists = {
            "time" if key.lower() in _TIMES else key: value for key, value in lists.items() if len(value) == len(points)
        }
        constant = {key: value for key, value in constant.items() if "time" not in names.words(key)} | {
            "feature": number
        }
    if "id" in feature:
        constant.setdefault("id", feature["id"])
    for n, point in enumerate(points):
        along = {} if kind == "Point" else {key: values[n] for key, values in lists.items()}
        yield constant | along | dict(zip(axes, point))


def open_geojson(path: Path, options: ReadOptions, log: Log) -> Iterator[Table]:
    if path.stat().st_size > _LARGEST:
        raise LemdaError(f"a GeoJSON file may have up to {_LARGEST / 1e6:.0f} MB. Save the tracks as CSV or Parquet.")
    content = json.loads(path.read_bytes())
    features = content.get("features", [content]) if isinstance(content, dict) else []
    stated = options.crs or (features and (content.get("crs") or {}).get("properties", {}).get("name"))
    crs = crs_named(stated) if stated else None
    axes = ("x", "y") if crs and crs.is_projected else ("lon", "lat")
    frame = pd.DataFrame([fix for n, feature in enumerate(features) for fix in _fixes(feature, n, axes)], dtype=object)
    if frame.empty:
        raise NotTracks("the JSON holds no GeoJSON points or lines. Export the tracks as GeoJSON or CSV.")
    yield table_of(frame, roles={axis: frame.columns.get_loc(axis) for axis in axes}, crs=crs)
