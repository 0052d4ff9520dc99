"""GeoPackage, shapefile, FlatGeobuf and KML's placemarks, through pyogrio. Each layer is a table."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from lemda_cli.readers.columns.shapes import shape_table
from lemda_cli.readers.fixes import Log, NotTracks, quoted
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.table import Table, library, table_of
from lemda_cli.util.errors import LemdaError


class VectorLayer(NamedTuple):
    name: str
    fields: pd.DataFrame
    shapes: np.ndarray | None
    crs: str | None


def layers_in(source: Path | bytes) -> list[VectorLayer]:
    """Those that hold something."""
    pyogrio = library("pyogrio")
    layers = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the file's ending, and heights or measures that are left out
        for number, (name, _) in enumerate(pyogrio.list_layers(source)):
            about, rows, shapes, columns = pyogrio.raw.read(
                source, layer=number, force_2d=True, datetime_as_string=True, return_fids=True
            )
            fields = pd.DataFrame(dict(zip(about["fields"], columns)), index=range(len(rows)))
            shapes = None if shapes is None else shapely.from_wkb(shapes, on_invalid="ignore")
            layers.append(VectorLayer(name, fields, shapes, about["crs"]))
    return [layer for layer in layers if len(layer.fields)]


def _known(crs: str | None) -> str | None:
    """GeoPackage has entries that stand for an unknown projection."""
    return None if crs is None or "undefined" in crs[:60].lower() else crs


def open_layers(path: Path, options: ReadOptions, log: Log) -> Iterator[Table]:
    with path.open("rb") as file:
        is_shapefile = file.read(2) == b"\0\0"
    beside = {other.suffix.lower() for other in path.parent.iterdir() if other.stem == path.stem}
    if is_shapefile and not beside >= {".shp", ".shx", ".dbf"}:
        raise LemdaError("a shapefile needs its .shp, .shx and .dbf files side by side. Copy the missing ones there.")
    # As bytes, the content alone chooses GDAL's driver, and no part of the name is taken for an archive.
    layers = layers_in(path.absolute() if is_shapefile else path.read_bytes())
    if not layers:
        raise NotTracks("it has no features. Export the tracks again.")
    for layer in layers:
        name = layer.name if len(layers) > 1 else ""
        try:
            if layer.shapes is None:
                yield table_of(layer.fields, name=name)
            else:
                yield shape_table(layer.fields, layer.shapes, _known(layer.crs), options, name)
        except NotTracks:
            if len(layers) == 1:
                raise
            log.note(f"{quoted(name)} holds no tracks")
