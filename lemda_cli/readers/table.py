"""The one kind of table that every format hands to the shared steps."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from importlib import import_module
from types import ModuleType
from typing import Any, Protocol

import numpy as np
import pandas as pd

from lemda_cli.util.errors import LemdaError

SAMPLE = 2000  # rows from which the columns' meaning is judged
MAX_FIXES = 20_000_000

Cells = Any  # one column of a batch: an array of texts, numbers or datetime64, or a pandas Categorical


class Reader(Protocol):
    def __call__(
        self, columns: Collection[int], numeric: Collection[int], measured: Collection[int] = (), /
    ) -> Iterator[dict[int, Cells]]:
        """Batches of `columns`. Those in `numeric` hold numbers, and a row without all of `measured` is damaged."""


@dataclass(frozen=True)
class Table:
    header: list[str]
    units: list[str]  # whatever the file says of each column's unit, or blanks
    sample: Callable[[int], list[str]]  # the first cells of a column, as text
    read: Reader
    size: int  # about how many rows
    name: str = ""  # the id of its fixes if it has no column for that, and is not the file's name
    roles: Mapping[str, int] = field(default_factory=dict)  # columns whose meaning the format itself states
    flag_meanings: Mapping[int, dict[float, str]] = field(default_factory=dict)
    standard_names: Mapping[int, str] = field(default_factory=dict)  # as CF gives them
    calendar: str = "standard"
    crs: Any = None
    delimiter: str = ""
    day_numbers: str = "excel"  # or excel1904, in a workbook that counts from that year

    def label(self, column: int) -> str:
        return f"{self.header[column]} {self.units[column]}".strip()


def text_of(value: Any) -> str:
    """A whole number has no decimals, so that an id stored as a float reads as it was typed."""
    if isinstance(value, np.ndarray):
        return str(value)
    if value is None or value is pd.NaT or value is pd.NA or value != value:
        return ""
    if isinstance(value, bytes):
        return value.decode("utf-8", "backslashreplace")
    return (
        str(int(value))
        if isinstance(value, float | np.floating) and value % 1 == 0 and abs(float(value)) < 1e18
        else str(value)
    )


def distinct_texts(cells: Cells) -> tuple[np.ndarray, list[str]]:
    """Each cell's place among the distinct texts."""
    codes, distinct = (cells.codes, cells.categories) if isinstance(cells, pd.Categorical) else pd.factorize(cells)
    if distinct.dtype.kind == "M" and isinstance(distinct, np.ndarray):
        distinct = distinct.astype("datetime64[us]")  # nanoseconds would come out as whole numbers
    texts = [value if type(value) is str else text_of(value) for value in distinct.tolist()]
    return (np.where(codes < 0, len(texts), codes), [*texts, ""]) if codes.min(initial=0) < 0 else (codes, texts)


def texts(cells: Cells) -> list[str]:
    codes, distinct = distinct_texts(cells)
    return np.array(distinct, object)[codes].tolist()


def _with_numpy_values(column: pd.Series) -> pd.Series:
    """Dates and numbers out of pandas' and Arrow's other containers. Whole numbers with gaps stay, to stay exact."""
    kind = column.dtype
    if isinstance(kind, pd.CategoricalDtype) and kind.categories.dtype.kind in "fMm":
        return column.astype(kind.categories.dtype)
    if isinstance(kind, pd.PeriodDtype):
        return column.dt.to_timestamp()
    if isinstance(kind, pd.ArrowDtype) and kind.kind == "M":
        return column.astype("datetime64[us, UTC]" if getattr(kind.pyarrow_dtype, "tz", None) else "datetime64[us]")
    if kind.kind == "m":
        return column.dt.total_seconds().astype(float)
    if kind.kind == "f" and not isinstance(kind, np.dtype):
        return pd.Series(column.to_numpy(float, na_value=np.nan))
    return column


def cells_of(column: pd.Series) -> Cells:
    column = _with_numpy_values(column)
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return column.dt.tz_convert(None).to_numpy()
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array
    if column.dtype.kind in "fiuM" and isinstance(column.dtype, np.dtype):
        return column.to_numpy()
    return np.array(
        [text_of(value) for value in column.tolist()] if column.dtype == object else column.astype(object), object
    )


def _unit_of(column: pd.Series) -> str:
    if column.dtype.kind == "m":
        return "seconds"
    return "UTC" if isinstance(_with_numpy_values(column).dtype, pd.DatetimeTZDtype) else ""


def table_of(frame: pd.DataFrame, **more: Any) -> Table:
    """From columns that are all in memory."""
    units = [_unit_of(frame.iloc[:1, column]) for column in range(frame.shape[1])]
    return Table(
        header=[str(name) for name in frame.columns],
        units=more.pop("units", units),
        sample=lambda column: texts(cells_of(frame.iloc[:SAMPLE, column])),
        read=lambda columns, *_: iter([{column: cells_of(frame.iloc[:, column]) for column in columns}]),
        size=len(frame),
        **more,
    )


def with_columns(table: Table, headings: list[str], source: int, derive: Callable[[Cells], list[Cells]]) -> Table:
    """With more columns at its end, which `derive` makes from the cells of the column `source`."""
    width = len(table.header)

    def sample(column: int) -> list[str]:
        if column < width:
            return table.sample(column)
        return texts(derive(np.array(table.sample(source), object))[column - width])

    def read(columns: Collection[int], numeric: Collection[int], measured: Collection[int] = ()) -> Iterator[Cells]:
        stored = sorted({column if column < width else source for column in columns})
        needed = [column if column < width else source for column in measured]
        for cells in table.read(stored, [column for column in numeric if column < width], needed):
            yield cells | dict(enumerate(derive(cells[source]), width)) if max(columns) >= width else cells

    return replace(
        table, header=table.header + headings, units=table.units + [""] * len(headings), sample=sample, read=read
    )


def library(name: str) -> ModuleType:
    """One of those in the extra `formats`."""
    try:
        return import_module(name)
    except ImportError:
        command = "in lemda's folder, run pip install '.[formats]'"
        raise LemdaError(f"reading this format needs {name.partition('.')[0]}. To install it, {command}.") from None
