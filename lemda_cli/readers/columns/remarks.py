"""Columns that qualify a fix: quality flags, its stated error, and whether its drifter still has a drogue."""

import re
from collections.abc import Callable, Sequence
from datetime import UTC

import numpy as np

from lemda_cli.errors import LemdaError
from lemda_cli.readers.columns import dates, names, numbers, units
from lemda_cli.readers.fixes import Log, quoted
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.table import Cells, Table, distinct_texts

FLAGGED = "flagged as bad in the file"
UNDROGUED = "undrogued (tracks.drop_undrogued)"

# A column is about the fix only if its name has no other words than these and its own.
_POSITION = r"pos(ition)?|loc(ation)?|gps|gnss|fix|argos|horizontal|h"
_OF_FIX = rf"{_POSITION}|lat(itude)?|lon(gitude)?|time|juld|is|has|data|flags?|status|code"
_GOOD_IF_TRUE = r"valid(ity)?|good|ok|visible|usable"
_BAD_IF_TRUE = r"bad|outlier|suspect|invalid|rejected"
_GRADED = r"qc|qf|flags?|quality|qartod|fix"
_CLASS = r"lc|class"
_ERROR = r"err(or)?|accuracy|acc|uncertainty|sigma|epe|hacc|ehpe"
_OF_ERROR = rf"{_POSITION}|est(imated)?|numerical|radius|eobs|estimate|m|km|met(er|re)s?"
_YES = {"1", "true", "t", "yes", "y"}
_NO = {"0", "false", "f", "no", "n"}
_BAD_WORDS = re.compile(
    r"(?<!not.)\b(bad|fail(ed)?|suspect|invalid|missing|rejected|outlier|none|no.?fix|void|v)\b|^(bad|probably.bad|missing)_"
)
_ARGOS = {"3": 250.0, "2": 500.0, "1": 1500.0, "0": 5000.0, "a": 5000.0, "b": 10_000.0}  # metres, by location class
_WITHOUT = _NO | {"off", "lost", "undrogued", "detached"}


def _is(name: str, main: str, beside: str) -> bool:
    parts = names.words(re.sub(r"[(\[].*", "", name))
    return any(re.fullmatch(main, part) for part in parts) and all(
        re.fullmatch(f"{main}|{beside}", part) for part in parts
    )


def _each(cells: Cells, value: Callable[[str], object]) -> np.ndarray:
    codes, distinct = distinct_texts(cells)
    return np.array([value(text.strip().lower().removesuffix(".0")) for text in distinct])[codes]


def _named(table: Table, role: str, options: ReadOptions, usual: list[int]) -> list[int]:
    given = getattr(options.columns, role)
    return (
        usual
        if given is None
        else []
        if given.lower() == "none"
        else [names.choose(table.header, role, options.columns) or 0]
    )


class Remarks:
    def __init__(self, table: Table, taken: Sequence[int], options: ReadOptions, log: Log) -> None:
        self.table = table
        self.options = options
        self.log = log
        free = {n: name for n, name in enumerate(table.header) if n not in taken}

        def called(main: str, beside: str) -> list[int]:
            return [n for n, name in free.items() if _is(name, main, beside)]

        on_earth = options.frame != "model"
        self.errors = _named(table, "error", options, called(_ERROR, _OF_ERROR))[:1]
        self.classes = called(_CLASS, _OF_FIX + "|quality")[:1] if on_earth else []
        self.classes = [
            n for n in self.classes if {cell.strip().lower() for cell in table.sample(n)} <= {*_ARGOS, "z", "g", ""}
        ]
        flags = _named(
            table, "flag", options, called(f"{_GOOD_IF_TRUE}|{_BAD_IF_TRUE}|{_GRADED}", _OF_FIX) if on_earth else []
        )
        self.flags = {n: test for n in flags if n not in self.classes and (test := self._badness(n))}
        self.reasons = (
            [4]
            if table.header[:2] + table.header[4:5] == ["id", "time", "reason"] and options.columns.flag is None
            else []
        )
        self.drogues = called("(un)?drogued?", "status|is|has|flag|on|off|lost|attached|present")[:1]
        self.drogue_dates = called("drogue", "lost|loss|off|date|time")[:1]
        self.drogue_dates = [n for n in self.drogue_dates if re.search("date|time", free[n], re.I)]
        self.of_floes = (
            {} if on_earth else {name: n for name in ("radius", "angle") for n in called(name, "rad|floe")[:1]}
        )
        for role, found in [("position error", self.errors or self.classes), ("quality", list(self.flags))]:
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
            *self.of_floes.values(),
        ]

    def _badness(self, column: int) -> Callable[[str], object] | None:
        name = self.table.header[column]
        meanings = self.table.flag_meanings.get(column)
        if meanings:
            return {
                f"{value:g}" for value, meaning in meanings.items() if _BAD_WORDS.search(meaning.lower())
            }.__contains__
        if _is(name, _GOOD_IF_TRUE, _OF_FIX):
            return lambda cell: cell in _NO or _BAD_WORDS.search(cell) is not None
        if _is(name, _BAD_IF_TRUE, _OF_FIX):
            return _YES.__contains__
        cells = [cell.strip().lower() for cell in self.table.sample(column)]
        if _is(name, "fix", "gps|gnss|status|quality|flags?"):  # as receivers report it: 0 is no fix
            return lambda cell: (cell in _NO and bool(set(cells) - _NO)) or _BAD_WORDS.search(cell) is not None
        usual = max(sorted(set(cells)), key=cells.count, default="")
        if set(cells) - {""} == {"0", "1"} and self.options.columns.flag is not None:
            return lambda cell: cell not in (usual, "")
        if usual == "3" or set(cells) - {""} == {"0", "1"}:
            self.log.note(f"{quoted(name)} does not say which values are bad, and is not used (tracks.columns.flag)")
            return None
        return lambda cell: cell in ("3", "4", "9") or _BAD_WORDS.search(cell) is not None  # OceanSITES and QARTOD

    def _error(self, batch: dict[int, Cells], decimal: str) -> np.ndarray:
        if not self.errors:
            return _each(batch[self.classes[0]], lambda cell: _ARGOS.get(cell, np.nan))
        cells = batch[self.errors[0]]
        label = self.table.label(self.errors[0])
        if self.options.frame == "model":
            return numbers.floats(cells, label, self.log)
        metres = numbers.without_fills(numbers.lenient_floats(cells, decimal)) * (
            111e3 if "deg" in label.lower() else units.metres_in(label)
        )
        return np.where(metres >= 0, metres, np.nan)

    def _undrogued(self, batch: dict[int, Cells], time: np.ndarray) -> np.ndarray:
        if self.drogues:
            is_loss = re.search("undrogued|lost|off", self.table.header[self.drogues[0]], re.I)
            return _each(batch[self.drogues[0]], (_YES if is_loss else _WITHOUT).__contains__)
        column = self.drogue_dates[0]
        if "since" in self.table.units[column]:
            return time >= units.time_decoder(self.table.units[column], self.table.calendar)(
                numbers.lenient_floats(batch[column])
            )
        return time >= _each(batch[column], _seconds_or_never)

    def parse(
        self, batch: dict[int, Cells], time: np.ndarray, decimal: str
    ) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        """What is known of each fix, and those that are unusable by the reason."""
        extra = {name: numbers.floats(batch[n], name, self.log) for name, n in self.of_floes.items()}
        if self.errors or self.classes:
            extra["error"] = self._error(batch, decimal)
        tests = self.flags | dict.fromkeys(self.reasons, bool) | dict.fromkeys(self.classes, "z".__eq__)
        rejected = {FLAGGED: np.any([_each(batch[n], test) for n, test in tests.items()], axis=0)} if tests else {}
        if self.drogues or self.drogue_dates:
            extra["undrogued"] = self._undrogued(batch, time).astype(bool)
            if self.options.drop_undrogued:
                rejected[UNDROGUED] = extra["undrogued"]
        return extra, rejected


def _seconds_or_never(text: str) -> float:
    try:
        return dates.seconds(text.upper(), "ymd", UTC)
    except (ValueError, OverflowError, LemdaError):
        return np.inf
