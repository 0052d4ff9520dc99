"""The radials of a SeaSonde radar, in CODAR's LLUV format (.ruv)."""

import io
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from lemda_cli.readers.fixes import Log, NotTracks
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.table import Table, table_of
from lemda_cli.util.errors import require

_NEEDED = ("LOND", "LATD", "VELO", "HEAD")
_SECONDS = {"s": 1, "m": 60, "h": 3600}


def open_codar(path: Path, options: ReadOptions, log: Log) -> Iterator[Table]:
    """Its first table. The others are the radar's diagnostics."""
    first, ended, _ = path.read_text("latin-1").partition("%TableEnd")
    about = dict(re.findall(r"^%(\w+): *(.*)", first, re.M))
    columns = about.get("TableColumnTypes", "").split()
    if "rdls" not in about.get("FileType", "").lower() or not set(_NEEDED) <= set(columns):
        raise NotTracks("this CODAR file holds no radials. Give .ruv files, or totals as NetCDF.")
    require(ended, "the file is cut short. Download it again.")
    rows = pd.read_csv(io.StringIO(first), sep=r"\s+", comment="%", names=columns, index_col=False, dtype=float)
    # VFLG is the radar's own, and PRIM that of QARTOD, where 2 is not evaluated.
    is_good = (rows.get("VFLG", 0 * rows.LOND) == 0) & (rows.get("PRIM", 0 * rows.LOND) < 3)
    log.count("flagged in the file", np.sum(~is_good))
    rows = rows[is_good]
    # The zone is a name, and then the hours from UTC.
    ahead = re.match(r'"[^"]*" +(\S+)', about.get("TimeZone", ""))
    time = pd.Timestamp(*map(int, about["TimeStamp"].split())) - pd.Timedelta(hours=float(ahead[1]) if ahead else 0)
    length, unit, *_ = (about.get("TimeCoverage", "nan") + " minutes").split()
    found = {"time": time.to_datetime64(), "lon": rows.LOND, "lat": rows.LATD, "radial": rows.VELO / 100}
    found |= {"heading": rows.HEAD, "duration_s": float(length) * _SECONDS[unit[0].lower()]}
    yield table_of(pd.DataFrame(found), name=about["Site"].split()[0].strip('"'), roles={"time": 0, "lon": 1, "lat": 2})
