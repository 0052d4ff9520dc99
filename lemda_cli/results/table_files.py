"""The one writer of tables. The name's ending chooses the format, and text stays text in each."""

import bz2
import gzip
import lzma
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from lemda_cli import __version__
from lemda_cli.results.tables import spreadsheet_safe
from lemda_cli.util.errors import LemdaError, require
from lemda_cli.util.files import writing

NETCDF = (".nc", ".nc4", ".cdf", ".netcdf")
_BINARY = (*NETCDF, ".parquet", ".pq", ".xlsx")
_COMPRESSORS: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_OTHER_FORMATS = (
    *(".png", ".pdf", ".jpg", ".jpeg", ".svg", ".gif", ".h5", ".hdf5", ".hdf", ".mat", ".zarr", ".npy", ".npz", ".pkl"),
    *(".xls", ".ods", ".feather", ".arrow", ".json", ".geojson", ".kml", ".kmz", ".gpx", ".shp", ".gpkg", ".grib"),
    *(".tar", ".tgz", ".zst", ".7z", ".html", ".xml"),
)
_SHEET_ROWS = 1_048_575


def _endings(path: Path) -> tuple[str, str]:
    """That of the format, and that of its compression if it has one."""
    if path.suffix.lower() in (*_COMPRESSORS, ".zip"):
        return Path(path.stem).suffix.lower(), path.suffix.lower()
    return path.suffix.lower(), ""


def without_endings(path: Path) -> Path:
    return path.with_name(path.name[: len(path.name) - len("".join(_endings(path)))])


def check_name(path: Path) -> None:
    """Before any long work."""
    require(not path.is_dir(), f"{path} is a folder. Give the name of a file.")
    ending, compression = _endings(path)
    if ending in _OTHER_FORMATS or (compression and ending in _BINARY):
        raise LemdaError(
            f"{path}: a table cannot be written as {ending}{compression}. "
            "End the name in .csv, .tsv, .csv.gz, .nc, .parquet or .xlsx."
        )
    if ending == ".xlsx" and not find_spec("openpyxl"):
        raise LemdaError(f"{path}: this format needs openpyxl. Install lemda[formats], or write a .csv.")


def _is_dates(column: pd.Series) -> bool:
    """In the usual calendar, or cftime's in a model's."""
    return column.dtype.kind == "M" or (column.dtype == object and any(hasattr(x, "calendar") for x in column[:99]))


def _dates_as_text(column: pd.Series) -> np.ndarray:
    """ISO 8601, with milliseconds only if some time has them."""
    codes, distinct = pd.factorize(column)
    if column.dtype.kind == "M":
        moments = distinct.to_numpy("datetime64[ms]")
        unit: Any = "ms" if (moments.astype(np.int64) % 1000).any() else "s"
        texts = np.datetime_as_string(moments, unit).tolist()
    else:
        texts = [moment.isoformat() for moment in distinct]
    return np.array([*texts, ""], object)[codes]


def _for_text(column: pd.Series) -> Any:
    if _is_dates(column):
        return _dates_as_text(column)
    if column.dtype.kind != "O":
        return column
    codes, distinct = pd.factorize(column)
    return np.array([*map(spreadsheet_safe, distinct), ""], object)[codes]


def _typed(column: pd.Series) -> pd.Series:
    """Numbers and dates that were carried along as text. An id such as 007 stays as it is."""
    if column.dtype.kind != "O":
        return column
    if _is_dates(column):
        return pd.Series(_dates_as_text(column), column.index)
    text = column.fillna("").astype(str)
    filled = text.where(text != "")
    if column.name != "id" and not text.str.match(r"0\d+$").any():
        with suppress(ValueError):
            return pd.to_numeric(filled)
    if text.str.match(r"\d{4}-\d\d-\d\d[T \d:.]*Z?$|$").all():
        with suppress(ValueError):
            return pd.to_datetime(filled, format="ISO8601", utc=True).dt.tz_localize(None)
    return text


@contextmanager
def _stream(target: Path, name: Path) -> Iterator[IO[bytes]]:
    compression = _endings(name)[1]
    if compression == ".zip":
        inner = name.stem if Path(name.stem).suffix else f"{name.stem}.csv"
        with (
            zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive,
            archive.open(inner, "w", force_zip64=True) as file,
        ):
            yield file
    elif compression == ".gz":  # without the time and the passing name, so that equal tables give equal files
        with target.open("wb") as raw, gzip.GzipFile("", "wb", 6, raw, mtime=0) as packed:
            yield packed  # type: ignore[misc]
    else:
        with _COMPRESSORS.get(compression, open)(target, "wb") as file:
            yield file


def _write_text(parts: Iterable[pd.DataFrame], target: Path, name: Path, float_format: str | None) -> None:
    delimiter = "\t" if _endings(name)[0] in (".tsv", ".tab") else ","
    with _stream(target, name) as file:
        for n, part in enumerate(parts):
            safe = pd.DataFrame({k: _for_text(column) for k, (_, column) in enumerate(part.items())}, part.index)
            header = [spreadsheet_safe(label) for label in part.columns] if n == 0 else False
            text = safe.to_csv(
                sep=delimiter, header=header, index=False, float_format=float_format, lineterminator="\n"
            )
            file.write(text.encode())


def _write_workbook(table: pd.DataFrame, target: Path, name: Path) -> None:
    require(len(table) <= _SHEET_ROWS, f"{name}: a sheet cannot hold {len(table):,} rows. Write a .csv or .parquet.")
    with target.open("wb") as file, pd.ExcelWriter(file, engine="openpyxl") as workbook:
        table.replace(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", "?", regex=True).to_excel(workbook, index=False)
        for row in workbook.book.active.iter_rows():
            for cell in row:
                if cell.data_type == "f":
                    cell.data_type = "s"


def _write_netcdf(table: pd.DataFrame, target: Path, are_tracks: bool) -> None:
    import xarray as xr

    units = {"lon": "degrees_east", "lat": "degrees_north", "x_m": "m", "y_m": "m"}
    variables = {
        label.replace("/", "_"): ("obs", column.to_numpy(), {"units": units[label]} if label in units else {})
        for label, column in table.items()
    }
    # `source` marks an answer of lemda's, which is not read as tracks among other files.
    about = {"history" if are_tracks else "source": f"lemda {__version__}"}
    dataset = xr.Dataset(variables, attrs=about).set_coords([name for name in ("time", *units) if name in variables])
    dataset.to_netcdf(target, engine="h5netcdf")


def encode_table(
    parts: Iterable[pd.DataFrame], target: Path, name: Path, float_format: str | None = None, are_tracks: bool = False
) -> None:
    """Write one table, which comes in parts, to `target` in the format that `name` asks for."""
    ending = _endings(name)[0]
    if ending not in _BINARY:
        return _write_text(parts, target, name, float_format)
    whole = pd.concat(parts, ignore_index=True)
    labels = pd.Series([str(label).strip() or "unnamed" for label in whole.columns])
    repeat = labels.groupby(labels).cumcount()
    whole.columns = labels.where(repeat == 0, labels + "_" + repeat.astype(str))
    table = pd.DataFrame({label: _typed(column) for label, column in whole.items()})
    if ending in NETCDF:
        _write_netcdf(table, target, are_tracks)
    elif ending == ".xlsx":
        _write_workbook(table, target, name)
    else:
        table.to_parquet(target, index=False)


def write_table(path: Path, table: pd.DataFrame, float_format: str | None = None) -> None:
    with writing(path) as partial:
        encode_table([table], partial, path, float_format)
