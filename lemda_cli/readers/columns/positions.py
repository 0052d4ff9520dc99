"""Which columns hold the position, with its minutes, seconds and hemisphere wherever they stand."""

import re
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from lemda_cli.readers.columns import names, numbers, projections, units
from lemda_cli.readers.fixes import Log, quoted
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.table import Cells, Table, distinct_texts

_SIDES = {
    "lon": ({"e", "east", "o", "ost", "+"}, {"w", "west", "-"}),
    "lat": ({"n", "north", "+"}, {"s", "south", "-"}),
}
_SIDE_NAMES = re.compile(r"ns|ew|we|sn|hem|hemi|hemisphere|northsouth|eastwest")
_FINER = {60: {"min", "mins", "minute", "minutes"}, 3600: {"sec", "secs", "second", "seconds"}}
_PACKED = re.compile(r"([nsew]?) ?(\d{1,5})(?:[.,]\d*)? ?([nsew]?)")
_TIMES = re.compile(r"[*x×]\s*(?:(1e\d)|10\s*\^\s*(\d)|(10+))", re.I)


def _scale_in(label: str) -> float:
    """What "min*1e5" says its numbers were multiplied by."""
    found = _TIMES.search(label)
    return 1.0 if not found else 10.0 ** int(found[2]) if found[2] else float(found[1] or found[3])


@dataclass
class Coordinate:
    table: Table
    role: str
    column: int
    decimal: str = "point"
    unit: str = ""  # that may follow a number in its cell
    finer: dict[int, float] = field(default_factory=dict)  # column -> its units in a degree
    side: int | None = None  # the column of the hemisphere
    is_packed: bool = False  # as degrees and minutes in one number, ddmm.mm

    @property
    def columns(self) -> list[int]:
        return [self.column, *self.finer, *([] if self.side is None else [self.side])]

    def find_parts(self) -> None:
        table = self.table
        ahead, behind = _SIDES[self.role]
        degrees = numbers.lenient_floats(table.sample(self.column))
        is_whole = np.isfinite(degrees).any() and not (degrees[np.isfinite(degrees)] % 1).any()
        for n, name in enumerate(table.header):
            parts = names.words(table.label(n))
            is_named_alike = bool(set(parts) & {*names.USUAL[self.role], *names.words(table.header[self.column])[:1]})
            follows = n == max(self.columns) + 1
            if n == self.column or not (is_named_alike or follows or _SIDE_NAMES.fullmatch("".join(names.words(name)))):
                continue
            cells = {cell.strip().lower() for cell in table.sample(n)} - {""}
            if cells and cells <= ahead | behind and not {"wind", "drogue", "drogued"} & set(parts):
                self.side = n if self.side is None or is_named_alike else self.side
            for per_degree, words in _FINER.items():
                if is_whole and words & set(parts) and (is_named_alike or (follows and len(parts) == 1)):
                    self.finer[n] = per_degree * _scale_in(table.label(n))

    def parse(self, batch: dict[int, Cells], log: Log) -> np.ndarray:
        cells = batch[self.column]
        name = self.table.header[self.column]
        values = numbers.plain_floats(cells) if self.decimal == "point" or cells.dtype.kind in "fiu" else None
        if values is None:
            hemispheres = {"lon": "ew", "lat": "ns"}.get(self.role)
            parse = (
                partial(numbers.angle, hemispheres=hemispheres)
                if hemispheres
                else partial(numbers.number, decimal=self.decimal, unit=self.unit)
            )
            values = numbers.parse_cells(cells, parse, name, log)
        if self.role not in _SIDES:
            return values
        label = self.table.label(self.column).lower()
        values = numbers.without_fills(values) / _scale_in(label)
        if self.is_packed or re.search(r"ddmm|nmea", label):
            values = np.trunc(values / 100) + np.fmod(values, 100) / 60
        backwards = np.signbit(values)
        for column, per_degree in self.finer.items():
            part = numbers.floats(batch[column], self.table.header[column], log)
            part[np.abs(part) > per_degree * (1 if per_degree % 3600 else 1 / 60)] = np.nan
            values = np.abs(values) + np.abs(part) / per_degree
            backwards = backwards | (part < 0)
        if self.side is not None:
            codes, sides = distinct_texts(batch[self.side])
            ahead, behind = (
                np.array([side.strip().lower() in words for side in sides])[codes] for words in _SIDES[self.role]
            )
            values = np.where(ahead | behind | backwards, values, np.nan)
            backwards = backwards | behind
        return np.where(backwards, -np.abs(values), values) if self.columns[1:] else values


def _plainly(cell: str) -> str:
    """Without an exponent."""
    return f"{float(cell):f}" if re.fullmatch(r"\s*\d\.\d+[eE][-+]?\d\d?\s*", cell) else cell.strip().lower()


def _are_packed(pair: list[Coordinate]) -> bool:
    """As NMEA has them: a hemisphere, three to five digits before the point, and minutes below 60."""
    is_beyond_degrees = False
    for coordinate, most in zip(pair, (180, 90)):
        cells = [_plainly(cell) for cell in coordinate.table.sample(coordinate.column)[:300]]
        found = [match for cell in cells if (match := _PACKED.fullmatch(cell))]
        if len(found) <= sum(map(bool, cells)) / 2 or coordinate.finer:
            return False
        if coordinate.side is None and not all(match[1] or match[3] for match in found):
            return False
        wholes = np.array([int(match[2]) for match in found])
        if np.mean((wholes % 100 < 60) & (wholes <= 100 * most)) < 0.95:
            return False
        is_beyond_degrees |= np.median([len(match[2]) for match in found]) > 3 or np.median(wholes) > 360
    return bool(is_beyond_degrees)


class Position:
    def __init__(self, table: Table, options: ReadOptions, log: Log) -> None:
        self.pair = [Coordinate(table, role, column) for role, column in _columns(table, options).items()]
        roles = self.pair[0].role, self.pair[1].role
        cells = [cell for coordinate in self.pair for cell in table.sample(coordinate.column)[:1000]]
        small = roles == ("lon", "lat") or options.frame == "model"
        decimal = options.decimal or numbers.decimal_mark(cells, table.delimiter, small)
        typed = "" if small else units.length_word(re.sub(r"\d", " ", " ".join(cells[:20])))  # as in "12 km"
        for coordinate in self.pair:
            coordinate.decimal = decimal
            coordinate.unit = typed
            if coordinate.role in _SIDES:
                coordinate.find_parts()
        if roles == ("lon", "lat") and _are_packed(self.pair):
            log.note("positions are degrees and minutes in one number, ddmm.mm")
            for coordinate in self.pair:
                coordinate.is_packed = True
        crs = projections.crs_named(options.crs) if options.crs else table.crs
        labels = [
            f"{table.label(coordinate.column)} {typed}" + " degrees" * bool(crs and crs.is_geographic)
            for coordinate in self.pair
        ]
        size = 0.0 if small else _typical_size(cells, decimal)
        self.kind, self.scale = units.position_units(roles, labels, size, options, log, "m" if crs else "")
        self.to_degrees = None
        if self.kind == "planar" and crs:
            if not options.length_unit and not any(map(units.length_word, labels)):
                self.scale = (crs.axis_info[0].unit_conversion_factor,) * 2
            self.kind = "geographic"
            self.to_degrees = projections.to_degrees(crs)
            log.note(f"x and y are in the projection {quoted(crs.name if crs.name != 'unknown' else crs.to_string())}")
        elif self.kind == "planar":
            log.note("x and y are taken as true distances on a plane; if they are projected, set tracks.crs")
        elif options.crs and not crs.is_geographic and options.frame != "model":
            log.note("tracks.crs is not used, since the file has longitude and latitude (tracks.columns.x)")

    def parse(self, batch: dict[int, Cells], log: Log) -> np.ndarray:
        return np.column_stack([coordinate.parse(batch, log) for coordinate in self.pair])


def _columns(table: Table, options: ReadOptions) -> dict[str, int]:
    header = table.header
    given = options.columns
    for pair in names.position_roles(options):
        if set(pair) <= table.roles.keys() and getattr(given, pair[0]) is None:
            return {role: table.roles[role] for role in pair}
    pairs = [
        pair for pair in names.position_roles(options) if all(names.candidates(header, role, given) for role in pair)
    ]
    if not pairs:
        raise names.no_position(header, options)
    filled = (
        pair for pair in pairs if re.search(r"\d", "".join(table.sample(names.candidates(header, pair[0], given)[0])))
    )
    return {role: names.choose(header, role, given) or 0 for role in next(filled, pairs[0])}


def _typical_size(cells: list[str], decimal: str) -> float:
    values = []
    for cell in cells:
        try:
            values.append(numbers.number(cell, decimal))
        except ValueError:
            continue
    return numbers.typical_size(np.array(values))
