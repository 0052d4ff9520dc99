"""Forcing that varies in time, on top of a flow's steady one."""

import csv
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lemda_cli.flow.modes import Modes
from lemda_cli.util.arrays import Array
from lemda_cli.util.errors import LemdaError, require
from lemda_cli.util.text import text_of_bytes

_IN_A_PERIOD = 64  # pieces of steady forcing that stand for one period
_FORM = "flow.forcing_table takes rows of time, Re f, Im f, and optionally the k1, k2 of one mode"


@dataclass(frozen=True, eq=False)
class Forcing:
    """f(t) = amplitude cos(2π t / period) + a table, which is linear between its times and level beyond them."""

    amplitude: Array  # (mode,) complex
    period: float
    times: Array
    table: Array  # (time, mode) complex

    def __getitem__(self, chosen: Array) -> "Forcing":
        return replace(self, amplitude=self.amplitude[chosen], table=self.table[:, chosen])

    def padded(self, count: int) -> "Forcing":
        """With this many more modes, which it leaves alone."""
        return replace(
            self, amplitude=np.pad(self.amplitude, (0, count)), table=np.pad(self.table, [(0, 0), (0, count)])
        )

    def __call__(self, time: Array) -> Array:
        """(time, mode)."""
        place = np.interp(time, self.times, np.arange(len(self.times)))
        row = place.astype(int)
        following = self.table[np.minimum(row + 1, len(self.times) - 1)]
        listed = self.table[row] + (place - row)[:, None] * (following - self.table[row])
        return listed + np.cos(2 * np.pi * time / self.period)[:, None] * self.amplitude

    @property
    def resolution(self) -> float:
        """A time over which it hardly changes."""
        return float(min(self.period / _IN_A_PERIOD, np.diff(self.times).min(initial=math.inf) / 8))

    def mean_square_response(self, rate: Array) -> Array:
        """Roughly, of a mode with this complex rate."""
        periodic = np.abs(self.amplitude) ** 2 / 2 / (np.abs(rate) ** 2 + (2 * np.pi / self.period) ** 2)
        return periodic + np.mean(np.abs(self.table / rate) ** 2, axis=0)


def read_rows(table: Any) -> Array:
    """From a list of rows, or the name of a CSV file, which may have a header."""
    if isinstance(table, str):
        try:
            with open(table, "rb") as file:
                text = text_of_bytes(file.read())
        except OSError as error:
            raise LemdaError(f"flow.forcing_table={table} cannot be read ({error.strerror}). Check its name.") from None
        lines = [line for line in text.splitlines() if line.strip(" ,;") and not line.startswith("#")]
        table = list(csv.reader(lines, delimiter=next((mark for mark in ";\t" if mark in text), ",")))
        table = table[1:] if table and table[0][0].strip()[:1].isalpha() else table
    try:
        rows = np.array(table, float)
    except (TypeError, ValueError):
        raise LemdaError(f"{_FORM}, all of them numbers with a decimal point.") from None
    require(rows.ndim == 2 and rows.shape[1] in (3, 5) and np.isfinite(rows).all(), f"{_FORM}, with none missing.")
    distinct = len(np.unique(np.delete(rows, [1, 2], axis=1), axis=0)) == len(rows)
    require(distinct, "flow.forcing_table gives one mode two values at one time. Remove one.")
    return rows[np.argsort(rows[:, 0], kind="stable")]


def tabulate(rows: Array, modes: Modes) -> tuple[Array, Array]:
    """(times, table) of a `Forcing`."""
    times = np.unique(rows[:, 0])
    values = rows[:, 1] + 1j * rows[:, 2]
    if rows.shape[1] == 3:
        return times, np.outer(values, np.ones(len(modes)))
    table = np.zeros((len(times), len(modes)), complex)
    for k in np.unique(rows[:, 3:], axis=0):
        of_mode = (rows[:, 3:] == k).all(axis=1)
        n, sign = modes.locate(k.tolist(), "flow.forcing_table")
        table[:, n] += np.interp(times, rows[of_mode, 0], values[of_mode] if sign > 0 else values[of_mode].conj())
    return times, table
