"""Numbers as people write them: decimal commas, grouped thousands, hemispheres, minutes of arc."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from itertools import islice

import numpy as np
import pandas as pd

from lemda_cli.readers.fixes import Log, quoted
from lemda_cli.readers.table import Cells, distinct_texts
from lemda_cli.util.errors import LemdaError

_MISSING = {"", "nan", "nat", "na", "n/a", "#n/a", "null", "none", "-", "--", "?", "mm", "-999", "-9999"}
_FILLS = [-999, -999.9, -999.99, -9999, -9999.9, -99999, -999999, -(2**31), 1 - 2**31, 2**31 - 1, -(2.0**63)]
_MINUS = str.maketrans("−–", "--")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' ])\d{3}(\1\d{3})*")
_PART = r"(\d+(?:\.\d*)?)"
_ANGLE = re.compile(
    rf"([-+nsew]?) ?{_PART} ?(?:°|deg|o|d|:)? ?"
    rf"(?:(?<![\d.]){_PART}[ '′:]*(?:(?<![\d.]){_PART}[ '′\"”]*)?)?([nsew]?)"
)


def without_fills(values: np.ndarray) -> np.ndarray:
    """The values, with NaN for those that conventionally mean "missing"."""
    out = np.array(values, float, order="C")
    large = np.flatnonzero(~(np.abs(out) < 999))
    flat = out.reshape(-1)
    flat[large[np.isin(flat[large], _FILLS) | ~(np.abs(flat[large]) < 1e30)]] = np.nan
    return out


def typical_size(values: np.ndarray) -> float:
    """How large some numbers are, whatever a few fill values or typing errors say."""
    sizes = np.abs(without_fills(values))
    return float(np.nanquantile(sizes, 0.75)) if np.isfinite(sizes).any() else 0.0


def decimal_mark(cells: Iterable[str], delimiter: str, small: bool) -> str:
    """Either point or comma. `small` says that no value reaches a thousand, as with degrees."""
    votes = {".": 0, ",": 0}
    doubtful = ""
    for cell in cells:
        digits = re.sub(r"[^\d.,]", "", cell)
        marks = re.findall("[.,]", digits)
        if len(marks) > 1 and len(set(marks)) == 1:
            votes["," if marks[0] == "." else "."] += 1
        elif marks and (small or not _GROUPED.fullmatch(digits)):
            votes[marks[-1]] += 1
        elif marks == [","]:
            doubtful = cell
    if doubtful and not any(votes.values()):
        if delimiter == ";":
            return "comma"
        raise LemdaError(
            f"the comma in {quoted(doubtful)} may mark decimals or thousands. "
            "Set tracks.decimal=comma or tracks.decimal=point."
        )
    return "comma" if votes[","] > votes["."] else "point"


def _tidy(cell: str) -> str:
    plain = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_MINUS)
    return plain.strip().lower()


def _ungrouped(text: str, decimal: str) -> str:
    """Without the marks between its thousands, and with a point for its `decimal` mark."""
    whole, mark, fraction = text.partition("," if decimal == "comma" else ".")
    if _GROUPED.fullmatch(whole.lstrip("+-")):
        whole = re.sub("[.,' ]", "", whole)
    return f"{whole}.{fraction}" if mark else whole


def number(cell: str, decimal: str, unit: str = "") -> float:
    """The value of a cell, which may end in `unit`. Raises ValueError."""
    text = _tidy(cell).removesuffix(unit).strip()
    if text.endswith("-") or (text.startswith("(") and text.endswith(")")):
        text = "-" + text.strip("()-")
    return float(_ungrouped(text, decimal))


def angle(cell: str, hemispheres: str) -> float:
    """The degrees in a cell such as "-6,5", "6.5°W" or "6° 30' W". Raises ValueError."""
    text = cell.replace(",", ".")
    try:
        return float(text)
    except ValueError:
        match = _ANGLE.fullmatch(_tidy(text))
    if match is None:
        return number(text, "point")
    sign, degrees, minutes, seconds, side = match.groups("0")
    if sign.strip("+-") + side not in ("", *hemispheres) or max(float(minutes), float(seconds)) >= 60:
        raise ValueError(cell)
    value = float(degrees) + float(minutes) / 60 + float(seconds) / 3600
    return -value if {sign, side} & {"-", "s", "w"} else value


def parse_cells(cells: Cells, parse: Callable[[str], float], column: str, log: Log) -> np.ndarray:
    """Parse each distinct cell once. A few unreadable ones become NaN; a column of them is refused."""
    codes, found = distinct_texts(cells)
    distinct = np.array(found, object)
    values = np.full(len(distinct), np.nan)
    unreadable = np.zeros(len(distinct), dtype=bool)
    for i, cell in enumerate(distinct):
        try:
            values[i] = parse(cell)
        except (ValueError, OverflowError):
            unreadable[i] = cell.strip().lower() not in _MISSING
    if unreadable.any():
        example = quoted(min(distinct[unreadable]))
        if unreadable[codes].sum() > max(1, len(codes) / 2):
            raise LemdaError(
                f"cannot read values such as {example} in {quoted(column)}. Write plain numbers, and dates "
                "like 2020-04-15 12:00:00, or choose another column with tracks.columns.*."
            )
        start = f"{quoted(column)} has unreadable values"
        if not any(note.startswith(start) for note in log.notes):
            log.note(f"{start}, such as {example}")
    return values[codes]


def plain_floats(cells: Cells) -> np.ndarray | None:
    """The fast path: the cells' exact values if all are plain numbers."""
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "fiub":
        return cells.astype(float)
    try:
        return np.fromiter(map(float, cells), float, len(cells))
    except (ValueError, TypeError):
        return None


def _with_point(cell: str, decimal: str | None) -> str:
    """Either mark counts as decimal, unless it groups thousands in a table whose `decimal` mark is the other."""
    text = _tidy(cell)
    return (_ungrouped(text, decimal) if decimal else text).replace(",", ".")


def floats(cells: Cells, column: str, log: Log, decimal: str | None = None) -> np.ndarray:
    """Give the table's `decimal` mark for values that can reach a thousand."""
    values = None if decimal == "comma" else plain_floats(cells)
    return parse_cells(cells, lambda cell: float(_with_point(cell, decimal)), column, log) if values is None else values


def lenient_floats(cells: Cells, decimal: str | None = None) -> np.ndarray:
    """NaN for whatever is no number."""
    codes, distinct = distinct_texts(cells if hasattr(cells, "dtype") else np.array(cells, object))
    values = pd.to_numeric(pd.Series([_with_point(text, decimal) for text in distinct], dtype=object), errors="coerce")
    return values.to_numpy(float)[codes]


def mostly(test: Callable[[str], object], cells: Iterable[str]) -> bool:
    """Of the cells that hold a digit and no fill value."""
    verdicts = [
        bool(test(cell.strip())) for cell in islice(cells, 300) if re.search(r"\d", cell) and "-999" not in cell
    ]
    return 2 * sum(verdicts) > len(verdicts)
