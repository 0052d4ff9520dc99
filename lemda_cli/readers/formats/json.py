"""ERDDAP's tables, lists of records, and GeoJSON: points with a time, or lines with a list of times."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import shapely.geometry

from lemda_cli.readers.columns import names
from lemda_cli.readers.columns.projections import crs_named
from lemda_cli.readers.fixes import Log, NotTracks
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.table import Table, table_of
from lemda_cli.util.errors import LemdaError

_LARGEST = 500e6  # bytes; parsing takes ten times that in memory
_TIMES = ("coordtimes", "times", "timestamps", "datetimes")


def _flat(values: Any, nested: bool) -> list[Any]:
    return [value for part in values for value in part] if nested and values and isinstance(values[0], list) else values


def _fixes(feature: dict[str, Any], number: int, axes: tuple[str, str]) -> Iterator[dict[str, Any]]:
    geometry = feature.get("geometry") or {}
    properties = feature.get("properties") or {}
    properties = properties | (properties.get("coordinateProperties") or {})
    kind = geometry.get("type")
    if kind in ("Polygon", "MultiPolygon") and (centre := shapely.geometry.shape(geometry).centroid):
        geometry = {"coordinates": [centre.x, centre.y]}
        kind = "Point"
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


def _features(content: dict[str, Any], options: ReadOptions, log: Log) -> Table:
    features = content.get("features", [content])
    stated = options.crs or (features and (content.get("crs") or {}).get("properties", {}).get("name"))
    crs = crs_named(stated) if stated else None
    axes = ("x", "y") if crs and crs.is_projected else ("lon", "lat")
    found = [list(_fixes(feature, n, axes)) for n, feature in enumerate(features)]
    frame = pd.DataFrame([fix for fixes in found for fix in fixes], dtype=object)
    if frame.empty:
        raise NotTracks("the JSON holds no GeoJSON points or lines. Export the tracks as GeoJSON or CSV.")
    log.count("no valid position", found.count([]))
    return table_of(frame, roles={axis: frame.columns.get_loc(axis) for axis in axes}, crs=crs)


def open_json(path: Path, options: ReadOptions, log: Log) -> Iterator[Table]:
    if path.stat().st_size > _LARGEST:
        raise LemdaError(f"a JSON file may have up to {_LARGEST / 1e6:.0f} MB. Save the tracks as CSV or Parquet.")
    try:
        content = json.loads(path.read_bytes())
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise LemdaError(f"the JSON is damaged or cut short at {place}. Mend it, or export it again.") from None
    if isinstance(content, list):
        yield table_of(pd.DataFrame([record for record in content if isinstance(record, dict)], dtype=object))
    elif isinstance(table := content.get("table"), dict) and "columnNames" in table:
        frame = pd.DataFrame(table["rows"], columns=table["columnNames"], dtype=object)
        yield table_of(frame, units=[unit or "" for unit in table.get("columnUnits") or [""] * frame.shape[1]])
    else:
        yield _features(content, options, log)
