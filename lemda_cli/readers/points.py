"""A table of places and times to ask about. It is read like tracks, but every row is kept as it is."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from lemda_cli.errors import LemdaError
from lemda_cli.readers.collect import in_common_units
from lemda_cli.readers.columns import dates, names, numbers
from lemda_cli.readers.columns.meaning import interpret
from lemda_cli.readers.files import Walk, find_files
from lemda_cli.readers.fixes import Log, joined
from lemda_cli.readers.option_checks import check_options
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.table import Table, table_of, texts


@dataclass(frozen=True)
class Points:
    cells: pd.DataFrame  # every column, as text
    time: np.ndarray  # NaN where it cannot be read
    position: np.ndarray
    kind: str
    ids: np.ndarray  # or the rows' numbers, from 0
    decimal: str

    def numbers(self, name: str) -> np.ndarray:
        """NaN where a cell is empty, or there is no such column."""
        found = [n for n, own in enumerate(self.cells.columns) if names.words(own) == names.words(name)]
        if not found:
            return np.full(len(self.cells), np.nan)
        return numbers.floats(self.cells.iloc[:, found[0]].to_numpy(object), name, Log(), self.decimal)


def _in_calendar(seconds: np.ndarray, calendar: str) -> np.ndarray:
    """The same dates and times of day in a model's calendar; NaN for one that it lacks."""
    days, out = np.floor(seconds / 86400), np.full(len(seconds), np.nan)
    for day in np.unique(days[np.isfinite(days)]):
        try:
            midnight = dates.calendar_seconds(dates.Stamp(str(np.datetime64(int(day), "D")), None, ""), calendar)
        except ValueError:
            continue
        out[days == day] = midnight + seconds[days == day] % 86400
    return out


def _points(table: Table, options: ReadOptions, calendar: str) -> Points:
    every = range(len(table.header))
    batches = [pd.DataFrame({n: texts(cells[n]) for n in every}, dtype=object) for cells in table.read(every, [], [0])]
    cells = pd.concat(batches, ignore_index=True).set_axis(table.header, axis=1)
    whole = table_of(
        cells, units=table.units, roles=table.roles, calendar=table.calendar, crs=table.crs, delimiter=table.delimiter
    )
    source = interpret(whole, options, Log())
    rows = joined([in_common_units(batch.rows, source) for batch in source.batches])
    is_usual = calendar in ("standard", "proleptic_gregorian", table.calendar)
    label = names.choose(table.header, "id", options.columns)
    ids = np.arange(len(cells)).astype(str) if label is None else cells.iloc[:, label].to_numpy(object)
    time = rows.time if is_usual else _in_calendar(rows.time, calendar)
    return Points(cells, time, rows.position, source.kind, ids, source.decimal)


def read_points(path: Path, options: ReadOptions, calendar: str) -> Points:
    check_options(options)
    found, log = list[Points](), Log()
    walk = Walk(options, log, lambda table, _: found.append(_points(table, options, calendar)))
    walk.files(find_files([path]))
    if len(found) != 1:
        raise LemdaError(f"{path}: " + next(iter(walk.skipped.values()), "it holds several tables. Give one."))
    if log.set_aside:
        raise LemdaError(f"{path}: some rows are damaged ({', '.join(log.set_aside)}). Mend or remove them.")
    return found[0]
