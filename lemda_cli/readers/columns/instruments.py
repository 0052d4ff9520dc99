"""Columns about the instrument: how deep it is, and the current that it measures."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from lemda_cli.readers.columns import names, numbers, units
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.table import Cells, Table, distinct_texts

_UNIT = r"[cmk]?m|[cm]?ms|[cm]?mps|s|sec|per|m?s?\d|met(er|re)s?|ft|feet|kn|kts?|knots?|deg(rees?)?|true|mag(netic)?"
_OF_CURRENT = rf"{_UNIT}|\d+c?m?|sea|water|ocean|surface|cur(r|rent)?s?|vel(ocity)?|comp(onent)?|flow|horizontal|to"
_OF_CURRENT += r"|mean|avg|measured|obs|adcp|bin\d*|of|towards?|from"
_PARTS = {
    "east": r"u|uo|ve|vx|u(cur|vel)r?|ewct|east(ward)?|zonal|e",
    "north": r"v|vo|vn|vy|v(cur|vel)r?|nsct|north(ward)?|meridional|n",
    "speed": r"speed|c?spd|hcsp|magnitude|vel(ocity)?|current",
    "direction": r"dir(ection)?|cdir|hcdt|heading|bearing",
}
_FASTEST = 5.0  # m/s; a larger value is a fill value, or in cm/s
_DEEPEST = 9000.0  # m; a larger value is a fill value
_DEPTH = r"depth|deph|dep|z|tiefe|profondeur|profundidad"
_OF_DEPTH = rf"{_UNIT}|dbar|drogue|cent(er|re)|nominal|target|park(ing)?|drift(ing|er)?|float|particle|instrument|buoy"
_OF_DEPTH += r"|sensor|mean|below|surface|of|in"


def current_parts(header: Sequence[str], standard_names: Mapping[int, str]) -> dict[str, int]:
    """The columns of a current, as east and north or as speed and direction. Empty if there is no such pair."""
    found: dict[str, int] = {}
    for column, heading in enumerate(header):
        for name in (standard_names.get(column, ""), heading):
            part = next((part for part, main in _PARTS.items() if names.is_called(name, main, _OF_CURRENT)), None)
            if part is not None:
                found.setdefault(part, column)
                break
    for pair in (("east", "north"), ("speed", "direction")):
        if set(pair) <= found.keys():
            return {part: found[part] for part in pair}
    return {}


def _depths(table: Table, free: list[int]) -> list[int]:
    """The column of the object's own depth, if any, and never that of the sea floor."""
    if any("cycle" in names.words(name) for name in table.header):
        return []  # a profiling float takes its fixes at the surface, whatever depths it lists
    for column in free:
        name = table.header[column]
        stated = table.standard_names.get(column, "")
        if re.search("floor|bottom|bathy|bed", f"{stated} {table.label(column)}", re.I):
            continue
        is_pressure = names.is_called(name, "p|pres|press|pressure", _OF_DEPTH)
        in_decibars = bool({"dbar", "db", "decibar", "decibars"} & set(names.words(table.label(column))))
        if stated == "depth" or names.is_called(name, _DEPTH, _OF_DEPTH) or (is_pressure and in_decibars):
            return [column]
    return []


class Instrument:
    """Finds these columns among those that are not `taken`, and parses them."""

    def __init__(self, table: Table, taken: Sequence[int], options: ReadOptions, decimal: str) -> None:
        self.table = table
        self.decimal = decimal
        free = [n for n in range(len(table.header)) if n not in taken and options.frame != "model"]
        header = [name if n in free else "" for n, name in enumerate(table.header)]
        self.current = current_parts(header, table.standard_names) if free else {}
        self.depth = next(iter(names.named_or(_depths(table, free), table.header, "depth", options.columns)), None)

    @property
    def columns(self) -> list[int]:
        return [*self.current.values(), *([] if self.depth is None else [self.depth])]

    @property
    def numeric(self) -> list[int]:
        """Those that seem to hold plain numbers, which are quicker to parse as such."""
        filled = {n: [cell for cell in self.table.sample(n) if cell] for n in self.columns if self.decimal == "point"}
        return [n for n, cells in filled.items() if numbers.plain_floats(cells) is not None]

    def _values(self, cells: Cells) -> np.ndarray:
        values = numbers.plain_floats(cells) if self.decimal == "point" else None
        return numbers.without_fills(numbers.lenient_floats(cells, self.decimal) if values is None else values)

    def _speeds(self, batch: dict[int, Cells], parts: list[str]) -> list[np.ndarray]:
        """In m/s. Where no unit is stated, their size tells cm/s."""
        values = [self._values(batch[self.current[part]]) for part in parts]
        label = self.table.label(self.current[parts[0]]).lower()
        if re.search(r"(?<![a-z])(kn|kts?|knots?)(?![a-z])", label):
            scale = 1852 / 3600
        elif prefix := re.search(r"(?<![a-z])(c|m|centi|milli)m(s|ps|et\w+)?(?![a-z])", label):
            scale = 0.01 if prefix[1].startswith("c") else 0.001
        else:
            sizes = np.abs(values)
            scale = 0.01 if numbers.typical_size(sizes[sizes < 100 * _FASTEST]) > _FASTEST else 1.0
        return [np.where(np.abs(scale * each) < _FASTEST, scale * each, np.nan) for each in values]

    def parse(self, batch: dict[int, Cells]) -> dict[str, np.ndarray]:
        """Of each fix, `depth` in metres and `current` as east + i north in m/s, as far as the table has them."""
        found = {}
        if "east" in self.current:
            east, north = self._speeds(batch, ["east", "north"])
            found["current"] = (east + 1j * north).astype(np.complex64)
        elif self.current:
            bearing = np.radians(self._values(batch[self.current["direction"]]))
            found["current"] = (self._speeds(batch, ["speed"])[0] * 1j * np.exp(-1j * bearing)).astype(np.complex64)
        if self.depth is not None:
            cells = batch[self.depth]
            if not (isinstance(cells, np.ndarray) and cells.dtype.kind in "fiu"):  # such as "15 m"
                codes, distinct = distinct_texts(cells)
                cells = np.array([text.rstrip("m ") for text in distinct], object)[codes]
            metres = np.abs(self._values(cells)) * units.metres_in(self.table.label(self.depth))
            found["depth"] = np.where(metres < _DEEPEST, metres, np.nan).astype(np.float32)
        return found
