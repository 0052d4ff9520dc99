"""ERDDAP's tables, lists of records, and GeoJSON: points with a time, or lines with a list of times."""

import json
from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import pandas as pd
import shapely.geometry

from lemda_cli.readers.columns import names
from lemda_cli.readers.columns.projections import crs_named
from lemda_cli.readers.fixes import Log, NotTracks
from lemda_cli.readers.options import Columns, ReadOptions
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


def _geojson_in(content: Any) -> dict[str, Any] | None:
    """The feature or collection of features, however deep it is wrapped."""
    if isinstance(content, list):
        is_features = content and all(isinstance(item, dict) and item.get("type") == "Feature" for item in content)
        return {"features": content} if is_features else None
    if not isinstance(content, dict):
        return None
    if content.get("type") == "Feature" or _geojson_in(content.get("features")):
        return content
    if isinstance(content.get("features"), list) and content.get("type") == "FeatureCollection":
        return content
    return next(filter(None, map(_geojson_in, content.values())), None)


def _fields(record: dict[str, Any]) -> dict[str, Any]:
    """Its plain values, and those of the objects in it, as in {"position": {"lat": 60}}."""
    found = {key: value for key, value in record.items() if not isinstance(value, dict | list)}
    for outer, inner in record.items():
        if isinstance(inner, dict):
            found |= {f"{outer} {key}": value for key, value in _fields(inner).items()}
    return found


def _record_lists(
    content: Any, inherited: dict[str, Any], has_position: Callable[[tuple[str, ...]], bool]
) -> Iterator[list[dict[str, Any]]]:
    """Each list of records with a position, at any depth. They inherit the ids of the objects around them."""
    if isinstance(content, list):
        objects = [item for item in content if isinstance(item, dict)]
        inner = [found for item in objects for found in _record_lists(item, inherited, has_position)]
        records = [] if inner else [_fields(item) for item in objects]
        yield from inner
        if any(has_position(tuple(record)) for record in records):
            yield [inherited | record for record in records]
    elif isinstance(content, dict):
        nested = {key: value for key, value in content.items() if isinstance(value, dict | list)}
        keys = [key for key in content if key not in nested] if nested else []
        ids = inherited | {keys[n]: content[keys[n]] for n in _id_keys(tuple(keys))}
        found = {key: list(_record_lists(value, ids, has_position)) for key, value in nested.items()}
        for key, lists in found.items():
            is_keyed = sum(map(bool, found.values())) > 1  # as in {"buoy 1": [...], "buoy 2": [...]}
            yield from ([{"feature": key} | record for record in records] if is_keyed else records for records in lists)


@lru_cache
def _id_keys(keys: tuple[str, ...]) -> list[int]:
    return names.candidates(keys, "id", Columns())


def _record_table(content: Any, options: ReadOptions) -> Table:
    has_position = cache(lambda keys: names.has_position(keys, options))
    records = [record for found in _record_lists(content, {}, has_position) for record in found]
    if not records and isinstance(content, list):  # the columns' own checks then say what is missing
        records = [record for record in content if isinstance(record, dict)]
    if not records:
        raise NotTracks("the JSON holds no GeoJSON points or lines, and no records with a position. Export it as CSV.")
    return table_of(pd.DataFrame(records, dtype=object))


def open_json(path: Path, options: ReadOptions, log: Log) -> Iterator[Table]:
    if path.stat().st_size > _LARGEST:
        raise LemdaError(f"a JSON file may have up to {_LARGEST / 1e6:.0f} MB. Save the tracks as CSV or Parquet.")
    try:
        content = json.loads(path.read_bytes())
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise LemdaError(f"the JSON is damaged or cut short at {place}. Mend it, or export it again.") from None
    if isinstance(content, dict) and isinstance(table := content.get("table"), dict) and "columnNames" in table:
        frame = pd.DataFrame(table["rows"], columns=table["columnNames"], dtype=object)
        yield table_of(frame, units=[unit or "" for unit in table.get("columnUnits") or [""] * frame.shape[1]])
    elif collection := _geojson_in(content):
        yield _features(collection, options, log)
    else:
        yield _record_table(content, options)
