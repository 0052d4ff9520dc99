"""GPX and KML. defusedxml, which follows no entity, sees the whole file before GDAL does."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from lemda_cli.readers.columns.shapes import shape_table
from lemda_cli.readers.fixes import Log, NotTracks, quoted
from lemda_cli.readers.formats.layers import layers_in
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.table import Table, library, table_of
from lemda_cli.util.errors import LemdaError

Fix = tuple[str, str, str, str]  # time, longitude, latitude, and the kind of GPS fix

_STYLE = ["id", "description", "altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon", "snippet"]


def _kml_fixes(placemark: Any) -> list[Fix]:
    """GDAL keeps only the first and the last time of a Track, so those are paired up here."""
    fixes = []
    for track in placemark.iterfind(".//{*}Track"):
        times = [when.text or "" for when in track.iterfind("{*}when")]
        places = [[*(coord.text or "").replace(",", " ").split(), "", ""] for coord in track.iterfind("{*}coord")]
        if len(times) != len(places):
            name = quoted(placemark.findtext("{*}name", ""))
            raise LemdaError(f"the track {name} has {len(times)} times and {len(places)} positions. Export it again.")
        fixes += [(time.strip(), place[0], place[1], "") for time, place in zip(times, places)]
    return fixes


def _parse(path: Path) -> tuple[str, list[tuple[str, list[Fix]]]]:
    """The root's tag, and each track or placemark with its name."""
    tracks = []
    points: list[Fix] = []
    tag = ""
    try:
        for _, element in library("defusedxml.ElementTree").iterparse(path):
            tag = element.tag.rpartition("}")[2]
            if tag == "trkpt":
                fix = element.findtext("{*}fix", "")
                points.append((element.findtext("{*}time", ""), element.get("lon", ""), element.get("lat", ""), fix))
                element.clear()
            elif tag in ("trk", "Placemark"):
                tracks.append((element.findtext("{*}name", "").strip(), points or _kml_fixes(element)))
                points = []
                element.clear()
    except library("defusedxml").DefusedXmlException:
        raise LemdaError("the XML declares entities, which lemda does not expand. Remove its DOCTYPE.") from None
    return tag, tracks


def _placemarks(path: Path, options: ReadOptions, log: Log) -> Table:
    """Points with a time each. Their names or their folders tell the objects apart."""
    layers = [layer for layer in layers_in(path.read_bytes()) if layer.shapes is not None]
    if not layers:
        raise NotTracks("the KML holds no placemarks. Export the tracks again.")
    fields = pd.concat([layer.fields.assign(feature=layer.name) for layer in layers], ignore_index=True)
    shapes = np.concatenate([layer.shapes for layer in layers if layer.shapes is not None])
    is_line = shapely.get_dimensions(shapes) == 1
    if is_line.any() and not is_line.all():
        log.note(f"lines passed over, as they have no time for each vertex: {is_line.sum():,}")
        fields = fields[~is_line]
        shapes = shapes[~is_line]
    fields = fields.drop(columns=_STYLE, errors="ignore").dropna(axis=1, how="all")
    if "timestamp" not in fields:
        fields = fields.rename(columns={"begin": "timestamp"})
    if "Name" in fields and fields["Name"].is_unique:  # it labels the fix, and not the object
        fields = fields.drop(columns="Name")
    if fields["feature"].nunique() == 1:
        fields = fields.drop(columns="feature")
    return shape_table(fields, shapes, "EPSG:4326", options)


def open_xml(path: Path, options: ReadOptions, log: Log) -> Iterator[Table]:
    root, found = _parse(path)
    tracks = [(name, fixes) for name, fixes in found if fixes]
    if not tracks and root == "kml":
        yield _placemarks(path, options, log)
    elif not tracks:
        raise NotTracks("the XML holds no GPX track (trk), nor KML. Export tracks, not routes or waypoints.")
    elif root == "kml" and len(found) > len(tracks):
        log.note(f"placemarks passed over, as they are no tracks: {len(found) - len(tracks):,}")
    for number, (name, fixes) in enumerate(tracks, 1):
        frame = pd.DataFrame(fixes, columns=["time", "lon", "lat", "gps fix"], dtype=object)
        frame = frame.drop(columns="gps fix") if root == "kml" else frame
        units = ["" if root == "kml" else "UTC"] + [""] * (frame.shape[1] - 1)
        yield table_of(frame, units=units, name=name or (f"track {number}" if len(tracks) > 1 else ""))
