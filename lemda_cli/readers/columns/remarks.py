"""Columns that qualify a fix: quality flags, its stated error, and whether it is deployed and drogued."""

import re
from collections.abc import Callable, Sequence
from datetime import UTC, tzinfo

import numpy as np

from lemda_cli.readers.columns import dates, names, numbers, units
from lemda_cli.readers.columns.times import ORDER_NOTES
from lemda_cli.readers.fixes import Log, quoted
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.table import Cells, Table, distinct_texts
from lemda_cli.util.errors import LemdaError

FLAGGED = "flagged as bad in the file"

# A column is about the fix only if its name has no other words than these and its own.
_POSITION = r"pos(ition)?|loc(ation)?|gps|gnss|fix|argos|horizontal|h"
_OF_FIX = rf"{_POSITION}|lat(itude)?|lon(gitude)?|time|juld|is|has|data|flags?|status|code"
_GOOD_IF_TRUE = r"valid(ity)?|good|ok|visible|usable"
_BAD_IF_TRUE = r"bad|outlier|suspect|invalid|rejected"
_GRADED = r"qc|qf|flags?|quality|qartod|fix"
_CLASS = r"lc|lq|class"
_ERROR = r"err(or)?|accuracy|acc|uncertainty|sigma|epe|hacc|ehpe"
_OF_ERROR = rf"{_POSITION}|est(imated)?|numerical|radius|eobs|estimate|m|km|met(er|re)s?"
_WHEN = r"date|time|datetime|timestamp|on|at|of|since|utc"
_YES = {"1", "true", "t", "yes", "y"}
_NO = {"0", "false", "f", "no", "n"}
_BAD_WORDS = re.compile(
    r"(?<!not.)(?<![^\W_])(bad|fail(ed)?|suspect|invalid|missing|rejected|outlier|none|no.?fix|void|v"
    r"|questionable|doubtful|erroneous|wrong)(?![^\W_])"
)
# Metres, by Argos location class. Some programs write A and B as −1 and −2, and Argo adds I for Iridium.
_CLASS_ERRORS = {"3": 250.0, "2": 500.0, "1": 1500.0, "0": 5000.0, "a": 5000.0, "b": 10_000.0}
_CLASS_ERRORS |= {"-1": 5000.0, "-2": 10_000.0, "i": 5000.0}
_INVALID_CLASSES = {"z", "-3", "-9"}
_CLASSES = {*_CLASS_ERRORS, *_INVALID_CLASSES, *"gdefhu"}  # the last are GPS and Argo's other systems
_WITH_DROGUE = re.compile(r"(drogue.?)?(on|attached|present|intact|ok)|drogued|with.drogue")
_WITHOUT_DROGUE = re.compile(
    r"(drogue.?)?(off|lost|detached|absent|gone)|(un|not.)(drogued|attached)|(no|without|lost).?drogue"
)
_LOSS = r"undrogued|lost|loss|off|detached|missing|absent"


def _each(cells: Cells, value: Callable[[str], object]) -> np.ndarray:
    codes, distinct = distinct_texts(cells)
    return np.array([value(text.strip().lower().removesuffix(".0")) for text in distinct])[codes]


def _holds_classes(table: Table, column: int) -> bool:
    """Whether a column has location classes, in which 3 is the best, and neither flags nor metres."""
    name = table.header[column]
    is_named = names.is_called(name, _CLASS, f"{_OF_FIX}|quality")
    if not is_named and not names.is_called(name, "quality|accuracy|qual", _OF_FIX):
        return False
    cells = {cell.strip().lower().removesuffix(".0") for cell in table.sample(column)} - {""}
    if not cells <= _CLASSES or table.flag_meanings.get(column) or units.length_word(table.label(column)):
        return False
    words = set(names.words(name))
    is_argos = "argos" in words or ("quality" in words and bool(words & {"loc", "location"}))
    is_argo = "accuracy" in words and any(names.words(other) == ["cycle", "number"] for other in table.header)
    has_letters = bool(cells & {"a", "b", "z"}) or ("accuracy" in words and any(map(str.isalpha, cells)))
    return is_named or is_argos or is_argo or has_letters


def _holds_dates(table: Table, column: int) -> bool:
    is_named = re.search("date|time", table.header[column], re.I) or " since " in table.units[column]
    return bool(is_named) or any(re.match(r"\s*\d+[-/.]\w+[-/.]\d", cell) for cell in table.sample(column))


def _is_undrogued(cell: str, yes_means_lost: bool) -> float:
    """1 or 0, or NaN if the cell does not say."""
    if cell in _YES | _NO:
        return float((cell in _YES) == yes_means_lost)
    return 1.0 if _WITHOUT_DROGUE.fullmatch(cell) else 0.0 if _WITH_DROGUE.fullmatch(cell) else np.nan


class Remarks:
    def __init__(self, table: Table, taken: Sequence[int], options: ReadOptions, log: Log) -> None:
        self.table = table
        self.options = options
        self.log = log
        free = {n: name for n, name in enumerate(table.header) if n not in taken}

        def called(main: str, beside: str) -> list[int]:
            return [n for n, name in free.items() if names.is_called(name, main, beside)]

        on_earth = options.frame != "model"
        self.classes = [n for n in free if on_earth and _holds_classes(table, n)][:1]
        errors = names.named_or(called(_ERROR, _OF_ERROR), table.header, "error", options.columns)
        self.errors = [n for n in errors if n not in self.classes][:1]
        self.error_columns = [] if (options.columns.error or "").lower() == "none" else self.errors or self.classes
        usual_flags = called(f"{_GOOD_IF_TRUE}|{_BAD_IF_TRUE}|{_GRADED}", _OF_FIX) if on_earth else []
        flags = names.named_or(usual_flags, table.header, "flag", options.columns)
        self.flags = {n: test for n in flags if n not in self.classes and (test := self._badness(n))}
        self.reasons = (
            [4]
            if table.header[:2] + table.header[4:5] == ["id", "time", "reason"] and options.columns.flag is None
            else []
        )
        self.drogues = called("(un)?drogued?", f"{_LOSS}|status|state|is|has|flag|on|attached|present|presence")
        dated = {n for n in called(r"\w*(drogue|deploy|launch)\w*", r"\w+") if _holds_dates(table, n)}
        self.drogue_dates = [n for n in called("(un)?drogued?", f"{_LOSS}|{_WHEN}") if n in dated][:1]
        self.drogues = [n for n in self.drogues if n not in dated][:1]
        deployments = called("deploy(ed|ment)?|launch(ed)?", _WHEN)
        self.deploy_dates = [n for n in deployments if n in dated and on_earth and not options.keep_outliers][:1]
        self.of_floes = (
            {} if on_earth else {name: n for name in ("radius", "angle") for n in called(name, "rad|floe")[:1]}
        )
        for role, found in [("position error", self.error_columns), ("quality", list(self.flags))]:
            if found:
                log.note(f"the {role} is in {', '.join(quoted(table.header[n]) for n in found)}")

    @property
    def columns(self) -> list[int]:
        return [
            *self.errors,
            *self.classes,
            *self.flags,
            *self.reasons,
            *self.drogues,
            *self.drogue_dates,
            *self.deploy_dates,
            *self.of_floes.values(),
        ]

    def _badness(self, column: int) -> Callable[[str], object] | None:
        name = self.table.header[column]
        meanings = self.table.flag_meanings.get(column)
        if meanings:
            return {
                f"{value:g}" for value, meaning in meanings.items() if _BAD_WORDS.search(meaning.lower())
            }.__contains__
        if names.is_called(name, _GOOD_IF_TRUE, _OF_FIX):
            return lambda cell: cell in _NO or _BAD_WORDS.search(cell) is not None
        if names.is_called(name, _BAD_IF_TRUE, _OF_FIX):
            return _YES.__contains__
        cells = [cell.strip().lower() for cell in self.table.sample(column)]
        if names.is_called(name, "fix", "gps|gnss|status|quality|flags?"):  # as receivers report it: 0 is no fix
            return lambda cell: (cell in _NO and bool(set(cells) - _NO)) or _BAD_WORDS.search(cell) is not None
        usual = max(sorted(set(cells)), key=cells.count, default="")
        if set(cells) - {""} == {"0", "1"} and self.options.columns.flag is not None:
            return lambda cell: cell not in (usual, "")
        may_be_classes = set(cells) <= {"0", "1", "2", "3", ""} and "2" in cells and cells.count("3") > len(cells) / 5
        if (
            usual == "3"
            or (may_be_classes and names.is_called(name, "quality", _OF_FIX))
            or set(cells) - {""} == {"0", "1"}
        ):
            self.log.note(f"{quoted(name)} does not say which values are bad, and is not used (tracks.columns.flag)")
            return None
        return lambda cell: cell in ("3", "4", "9") or _BAD_WORDS.search(cell) is not None  # OceanSITES and QARTOD

    def _error(self, batch: dict[int, Cells], decimal: str) -> np.ndarray:
        if not self.errors:
            return _each(batch[self.classes[0]], lambda cell: _CLASS_ERRORS.get(cell, np.nan))
        cells = batch[self.errors[0]]
        label = self.table.label(self.errors[0])
        if self.options.frame == "model":
            return numbers.floats(cells, label, self.log)
        metres = numbers.without_fills(numbers.lenient_floats(cells, decimal)) * (
            111e3 if "deg" in label.lower() else units.metres_in(label)
        )
        return np.where(metres >= 0, metres, np.nan)

    def _undrogued(self, batch: dict[int, Cells], time: np.ndarray) -> np.ndarray:
        """1 or 0 for each fix, or NaN where the file does not say. A status counts before a date."""
        lost = np.full(len(time), np.nan)
        if self.drogues:
            words = set(names.words(self.table.header[self.drogues[0]]))
            is_loss = "on" not in words and any(re.fullmatch(_LOSS, word) for word in words)
            lost = _each(batch[self.drogues[0]], lambda cell: _is_undrogued(cell, is_loss))
        if self.drogue_dates:
            lost = np.where(np.isnan(lost), time >= self._moments(batch, self.drogue_dates[0]), lost)
        return lost.astype(np.float32)

    def _moments(self, batch: dict[int, Cells], column: int) -> np.ndarray:
        """Seconds since 1970, or NaN where the date is missing or in doubt."""
        table = self.table
        if "since" in table.units[column]:
            return units.time_decoder(table.units[column], table.calendar)(numbers.lenient_floats(batch[column]))
        is_utc = table.units[column] == "UTC"
        zone = UTC if is_utc else dates.zone_named(self.options.time_zone or "") or dates.zone_in(table.label(column))
        proven = [order for order, note in ORDER_NOTES.items() if note in self.log.notes]
        try:
            order = self.options.date_order or "".join(proven[-1:]) or dates.date_order([table.sample(column)]) or "ymd"
        except LemdaError:
            self.log.note(f"{quoted(table.header[column])} may have the day or the month first (tracks.date_order)")
            return np.full(len(batch[column]), np.nan)
        return _each(batch[column], lambda cell: _seconds_if_any(cell, order, zone))

    def parse(
        self, batch: dict[int, Cells], time: np.ndarray, decimal: str
    ) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        """What is known of each fix, and those that are unusable by the reason."""
        extra = {name: numbers.floats(batch[n], name, self.log) for name, n in self.of_floes.items()}
        if self.error_columns:
            extra["error"] = self._error(batch, decimal)
        tests = (
            self.flags | dict.fromkeys(self.reasons, bool) | dict.fromkeys(self.classes, _INVALID_CLASSES.__contains__)
        )
        rejected = {FLAGGED: np.any([_each(batch[n], test) for n, test in tests.items()], axis=0)} if tests else {}
        if self.deploy_dates:
            extra["on_deck"] = time < self._moments(batch, self.deploy_dates[0]) - 1  # a second covers rounding
        if self.drogues or self.drogue_dates:
            extra["undrogued"] = self._undrogued(batch, time)
        return extra, rejected


def _seconds_if_any(text: str, order: str, zone: tzinfo) -> float:
    try:
        return dates.seconds(text.upper(), order, zone)
    except (ValueError, OverflowError, LemdaError):
        return np.nan
