"""From a path to clean fixes."""

import csv
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

import numpy as np

from lemda_cli.errors import LemdaError
from lemda_cli.readers.cleaning.repeats import without_repeats
from lemda_cli.readers.cleaning.rules import ALONE, alone, without_outliers
from lemda_cli.readers.collect import collect, nothing_usable
from lemda_cli.readers.fixes import Fixes, Log, Rows, Source, plain
from lemda_cli.readers.formats.netcdf import open_netcdf
from lemda_cli.readers.formats.table import open_table
from lemda_cli.readers.option_checks import check_options
from lemda_cli.readers.options import ReadOptions

_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_OTHER_FORMATS = {
    b"PK\x03\x04": "a workbook or a zip archive. Save the sheet as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save the sheet as CSV",
    b"\x1f\x8b": "compressed. Unpack it with gunzip",
    b"PAR1": "a Parquet file. Save the table as CSV",
    b"MATLAB ": "a MATLAB file. Save the table as CSV",
    b"version https://git-lfs": "a Git LFS pointer. Fetch the data with git lfs pull",
}


def _open(path: Path, options: ReadOptions, log: Log) -> AbstractContextManager[Source]:
    """The file's first bytes choose the reader, whatever its name."""
    if path.is_dir():
        raise LemdaError("this is a folder. Give one CSV or NetCDF file; xarray's to_netcdf converts Zarr.")
    if path.exists() and not path.is_file():
        raise LemdaError("this is a pipe or a device. Save the tracks to a file first.")
    with path.open("rb") as file:
        start = file.read(32)
    if start.startswith(_NETCDF):
        return open_netcdf(path, options, log)
    for mark, verdict in _OTHER_FORMATS.items():
        if start.startswith(mark):
            raise LemdaError(f"this is {verdict}.")
    return nullcontext(open_table(path, options, log))


def _errors(rows: Rows) -> np.ndarray | None:
    if rows.error is None or np.isnan(rows.error).all():
        return None
    if not (np.isfinite(rows.error) & (rows.error >= 0)).all():
        raise LemdaError("some position errors are missing or negative. Fill the column 'error', or remove it.")
    return rows.error


def _read(path: Path, options: ReadOptions) -> Fixes:
    log = Log()
    with _open(path, options, log) as source:
        rows, names = collect(source, options, log)
    if not source.has_ids:
        log.note("found no id, so all fixes form one track (tracks.columns.id)")
    rows = without_repeats(rows, source, log)
    if source.kind != "model":
        rows = log.drop(rows, alone(rows), ALONE)
        if len(rows) and not options.keep_outliers:
            rows, names = without_outliers(rows, names, source.kind, options.max_speed, log)
    if not len(rows):
        fix = "Check tracks.columns.id, widen the window, or set tracks.keep_outliers=true."
        raise nothing_usable("no track has two usable fixes", log, fix)
    starts = np.r_[True, ~rows.linked]
    return Fixes(
        track=np.cumsum(starts, dtype=np.int64) - 1,
        names=np.array(names, dtype=object)[rows.track[starts]],
        time=rows.time,
        position=rows.position,
        kind=source.kind,
        calendar=source.calendar,
        set_aside=dict(log.set_aside),
        notes=tuple(map(plain, log.notes)),
        error=_errors(rows),
    )


def read_fixes(path: Path, options: ReadOptions) -> Fixes:
    """The clean fixes of a CSV or NetCDF file, within the window. Any refusal is a LemdaError."""
    path = Path(path)
    try:
        check_options(options)
    except LemdaError as error:
        raise LemdaError(plain(str(error))) from None
    try:
        return _read(path, options)
    except LemdaError as error:
        problem = str(error)
    except OSError as error:
        problem = f"cannot read the file ({error.strerror}). Check the path and its permissions."
    except csv.Error:
        problem = 'a quotation mark (") is never closed, or this is not a table. Remove it, or save as CSV.'
    except UnicodeError:
        problem = "cannot decode the text. Set tracks.encoding=NAME, or save the file as UTF-8."
    except MemoryError:
        problem = "the fixes do not fit in memory. Choose a window with tracks.start, tracks.end or tracks.box."
    raise LemdaError(plain(f"{path}: {problem}"))
