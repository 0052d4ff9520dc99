"""Tell what lemda wrote from what a user did, by its content. A file in doubt is the user's."""

import bz2
import gzip
import json
import lzma
import re
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from lemda_cli.util.errors import LemdaError

RESULTS_NAME = "results.h5"
SIGNATURE = "drawn by lemda"  # in the metadata of every picture

FAILURE = "This job of lemda failed."  # the last line of failed.txt
_HEADERS = re.compile(
    r"""
    id,member,time,(lon,lat|x_m,y_m)(,status)?  # drift
    | id,time,(lon,lat,east_std_km,north_std_km|x_m,y_m,x_std_km,y_std_km),correlation(,stranded)?  # locate
    | .*,u,v,u_std,v_std,object_std,.*  # sample
    | rank,time,[a-z_]+,[a-z_]+,gain,total_gain  # launch
    | (.*,)?(relative_entropy,(.*,)?dispersion|chosen_legs)(,.*)?  # scores and summaries
    | statistic,at,unit,tracks,model  # statistics
    | id,factor,factor_std,angle_deg,angle_deg_std  # windage
    | source,readings,bins,noise,bias,no_motion,own_mean,error,within  # sources
    """,
    re.VERBOSE,
)
_TYPESET = re.compile(
    r"held-out tracks|forecasts from|noise \(m/s\)|section [|&] claim [|&] paper"
    r"|\bruns [|&] (legs|.*(rel\. entropy|RMSE|held-out error))"
)
_TYPESET_LINE = re.compile(r"\|.*\||.* \\\\|\\hline|\\(begin|end)\{tabular\}.*|")
_MARKS = {
    "sweep.json": r'\A{\s*"swept": \[.*"jobs": \[',
    "multirun.yaml": r"^ +name: lemda$.*^observe:",
    "config.yaml": r"^observe:.*^particles:",  # in .hydra
    "failed.txt": rf"^{FAILURE}$",
}
_DAMAGE = (OSError, ValueError, KeyError, RuntimeError)  # what h5py raises, by where it is hit
_OPENERS: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_HEAD = 10_000  # bytes


def _attributes(path: Path) -> dict[str, Any]:
    import h5py

    with path.open("rb") as raw, h5py.File(raw) as file:
        return {name: value.decode() if isinstance(value, bytes) else value for name, value in file.attrs.items()}


def _header(path: Path) -> str:
    match path.suffix.lower():
        case ".parquet" | ".pq":
            import pyarrow.parquet

            return ",".join(pyarrow.parquet.read_schema(path).names)
        case ".nc" | ".nc4" | ".cdf" | ".netcdf":
            import xarray as xr

            with xr.open_dataset(path, engine="h5netcdf") as table:
                return ",".join(map(str, table.variables))
        case ".xlsx":
            import pandas as pd

            return ",".join(pd.read_excel(path, nrows=0).columns)
        case ".zip":
            with zipfile.ZipFile(path) as archive, archive.open(archive.namelist()[0]) as file:
                line = file.readline(_HEAD)
        case ending:
            with _OPENERS.get(ending, open)(path, "rb") as file:
                line = file.readline(_HEAD)
    return line.decode().strip().replace("\t", ",")


def header_of(path: Path) -> str:
    """A table's column names, joined by commas; empty if it cannot be read."""
    try:
        return _header(path)
    except Exception:  # each library reports a file that it cannot read in its own way
        return ""


def _is_output(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(_HEAD)
    if head.startswith((b"\x89PNG", b"GIF8", b'{"type": "FeatureCollection"')) or head[4:8] == b"ftyp":
        return SIGNATURE.encode() in head
    if head.startswith(b"%PDF"):
        return SIGNATURE.encode() in path.read_bytes()
    if head.startswith(b"\x89HDF"):
        try:
            about = _attributes(path)
        except _DAMAGE:
            return b"lemda_version" in path.read_bytes()
        return "lemda_version" in about or str(about.get("source")).startswith("lemda ")
    if path.name in _MARKS:
        return bool(re.search(_MARKS[path.name], path.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL))
    if path.suffix in (".md", ".tex"):
        text = path.read_text(encoding="utf-8")
        return bool(_TYPESET.search(text)) and all(map(_TYPESET_LINE.fullmatch, text.splitlines()))
    return bool(_HEADERS.fullmatch(_header(path)))


def is_output(path: Path) -> bool:
    """Whether this is a table, a map or a picture that lemda wrote. Cleaned and exported tracks are the user's."""
    try:
        return _is_output(path)
    except Exception:  # each library reports a file that it cannot read in its own way
        return False


def source_list(files: Iterable[Path]) -> str:
    """For a run's attribute `source_files`. Names and sizes still hold when a folder is moved."""
    return json.dumps(sorted({(path.resolve().name, path.stat().st_size) for path in files}))


def _sources(results: Path) -> list[tuple[str, int]]:
    try:
        about = _attributes(results)
    except _DAMAGE:
        return []
    return json.loads(about.get("source_files", "[]"))


def is_source(path: Path, results: Path) -> bool:
    """Whether the run with this results file read that file."""
    if not path.is_file():
        return False
    sizes = [size for name, size in _sources(results) if name == path.resolve().name]
    return path.stat().st_size in sizes or (bool(sizes) and not is_output(path))


def refuse_source(path: Path, results: Path) -> None:
    if is_source(path, results):
        raise LemdaError(f"{path} is one of the run's inputs, and would be lost. Choose another name.")


def holds_only_a_run(folder: Path) -> bool:
    """A run's folder that holds none of its tracks. Any other table there is about the run, as one of starts is."""
    results = folder / RESULTS_NAME
    if not results.is_file() or not is_output(results):
        return (folder / "sweep.json").is_file() and (folder / "multirun.yaml").is_file()
    names = {name for name, _ in _sources(results)}
    return folder.name not in names and not any(path.name in names for path in folder.rglob("*"))
