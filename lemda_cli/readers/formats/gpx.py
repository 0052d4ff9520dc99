"""GPX tracks, through defusedxml, which follows no entity."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from lemda_cli.errors import LemdaError
from lemda_cli.readers.fixes import Log, NotTracks
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.table import Table, library, table_of


def open_gpx(path: Path, options: ReadOptions, log: Log) -> Iterator[Table]:
    parser = library("defusedxml.ElementTree")
    tracks = []
    points = []
    try:
        for _, element in parser.iterparse(path):
            tag = element.tag.rpartition("}")[2]
            if tag == "trkpt":
                fix = element.findtext("{*}fix", "")
                points.append((element.findtext("{*}time", ""), element.get("lon", ""), element.get("lat", ""), fix))
                element.clear()
            elif tag == "trk" and points:
                tracks.append((element.findtext("{*}name", "").strip(), points))
                points = []
                element.clear()
    except library("defusedxml").DefusedXmlException:
        raise LemdaError("the XML declares entities, which lemda does not expand. Remove its DOCTYPE.") from None
    if not tracks:
        raise NotTracks("the XML holds no GPX track (trk). Export tracks, not routes or waypoints.")
    for number, (name, fixes) in enumerate(tracks, 1):
        frame = pd.DataFrame(fixes, columns=["time", "lon", "lat", "gps fix"], dtype=object)
        yield table_of(frame, units=["UTC", "", "", ""], name=name or (f"track {number}" if len(tracks) > 1 else ""))
