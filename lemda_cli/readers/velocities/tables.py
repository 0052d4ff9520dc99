"""Measured currents in a table. Its times and places are read as those of tracks are."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from lemda_cli.readers.collect import in_common_units
from lemda_cli.readers.columns import names, numbers
from lemda_cli.readers.columns.instruments import current_parts
from lemda_cli.readers.columns.meaning import NAMED, interpret
from lemda_cli.readers.columns.units import metres_per_second
from lemda_cli.readers.fixes import Log, NotTracks, Source, joined, quoted
from lemda_cli.readers.grids.options import VelocityOptions
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.table import Table, texts
from lemda_cli.readers.velocities.rows import rows_of
from lemda_cli.util.errors import require

FASTEST = 10.0  # m/s; more is a fill value
_USUAL = 3.0  # m/s; if a quarter are faster, the unit is in doubt
_UNITS = r"[cm]?m|[cm]?ms|[cm]?mps|s|m?s?1|per|kn|kts?|knots?|deg(rees?)?|true"
_OPTIONAL = {
    "radial": ("radials?", rf"{_UNITS}|vel(ocity)?|speed|current"),
    "heading": ("heading|head", rf"{_UNITS}|radial"),
    "error": ("err(or)?|std|sigma|uncertainty", rf"{_UNITS}|vel(ocity)?|radial|current|speed"),
    "duration": ("duration", "s"),
    "site": ("site|station|mooring|radar", "id|name|code"),
}
_BAD = (3, 4, 9)  # in the flags of OceanSITES and of QARTOD


def _columns(table: Table) -> dict[str, int]:
    """By their roles. A column that grades a velocity's has the role of that one and "flag"."""
    found = {
        role: column
        for role, words in _OPTIONAL.items()
        for column, heading in reversed(list(enumerate(table.header)))
        if names.is_called(heading, *words)
    }
    if "radial" in found:
        require("heading" in found, "a radial needs its direction. Add `heading`, in degrees from north.")
    elif parts := current_parts(table.header, table.standard_names):
        found = {role: column for role, column in found.items() if role != "heading"} | parts
    else:
        listed = ", ".join(map(quoted, table.header[:20]))
        raise NotTracks(f"found no current among {listed}. Give u and v, speed and direction, or radial and heading.")
    spelled = [names.words(heading) for heading in table.header]
    graded = {f"{role} flag": [*spelled[column], "qc"] for role, column in found.items()}
    return found | {role: spelled.index(words) for role, words in graded.items() if words in spelled}


def _stated_unit(table: Table, column: int) -> float | None:
    """In m/s, from the file or from the end of a heading such as "u (cm/s)" or "speed_knots"."""
    if stated := table.units[column].strip("()[] "):
        return metres_per_second(stated)
    words = names.words(table.header[column].replace("-1", "").replace("⁻¹", ""))[1:]
    spellings = ("/".join(words[-2:]), "".join(words[-3:]), *(re.sub("p?s$", "/s", word) for word in words[-1:]))
    return next(filter(None, map(metres_per_second, (*spellings, *words[-1:]))), None)


def _is_signed(values: dict[str, np.ndarray]) -> bool:
    """Whether what is called a speed or a velocity is too often negative for one. Along a heading, it is a radial."""
    return "speed" in values and bool(np.sum(values["speed"] < 0) >= 0.1 * np.isfinite(values["speed"]).sum() > 0)


def _velocity(
    table: Table, columns: dict[str, int], values: dict[str, np.ndarray], keys: VelocityOptions
) -> np.ndarray:
    """East + i north in m/s. The `error` among the values is brought to m/s too."""
    first = next(role for role in ("radial", "east", "speed") if role in columns)
    heading = quoted(table.header[columns[first]])
    unit = metres_per_second(keys.units) if keys.units else _stated_unit(table, columns[first])
    require(unit or not keys.units, f"velocities.units={keys.units} is not a speed. Give m/s, cm/s or knots.")
    if "north" in columns:
        velocity = values["east"] + 1j * values["north"]
    else:
        way = "heading" if first == "radial" else "direction"
        bearing = np.where(np.abs(values[way]) <= 360, values[way], np.nan)
        velocity = values[first] * 1j * np.exp(-1j * np.radians(bearing))
    if first == "speed":
        require(not _is_signed(values), f"{heading} is often negative. If it is a radial, name it `radial`.")
        stated = f"{table.header[columns[way]]} {table.standard_names.get(columns[way], '')}"
        velocity *= -1 if (keys.direction_is or ("from" in names.words(stated) and "from")) == "from" else 1
        velocity[values[first] < 0] = np.nan
    size = numbers.typical_size(np.abs(velocity))
    require(unit or size < _USUAL, f"{heading} is about {size:.3g}, too fast for m/s. Set velocities.units=cm/s.")
    if "error" in columns:
        values["error"] = np.abs(values["error"]) * (_stated_unit(table, columns["error"]) or unit or 1.0)
    return velocity * (unit or 1.0)


def _whole(table: Table, columns: dict[str, int]) -> tuple[Table, dict[str, np.ndarray]]:
    """The table read into memory, and the cells of some of its columns."""
    every = range(len(table.header))
    batches = list(table.read(every, [], []))
    cells = {n: np.concatenate([np.asarray(batch[n]) for batch in batches]) for n in every}

    def read(wanted: object, *_: object) -> Iterator[dict[int, np.ndarray]]:
        yield cells

    return replace(table, read=read), {role: cells[column] for role, column in columns.items()}


def table_rows(
    table: Table, name: str, keys: VelocityOptions, options: ReadOptions, log: Log
) -> tuple[pd.DataFrame, Source]:
    """With a `depth` too. `name` stands in for a missing id."""
    columns = _columns(table)
    table, cells = _whole(table, columns)
    source = interpret(table, options, Log())
    (batch,) = source.batches
    rows = joined([in_common_units(batch.rows, source)])
    labels = cells.pop("site", batch.labels.get(NAMED))
    ids = table.name or name if labels is None else [text.strip() or name for text in texts(labels)]
    values = {role: numbers.without_fills(numbers.floats(each, role, log)) for role, each in cells.items()}
    if _is_signed(values) and names.is_called(table.header[columns["direction"]], *_OPTIONAL["heading"]):
        roles = {"speed": "radial", "direction": "heading"}
        columns = {roles.get(role, role): column for role, column in columns.items()}
        values = {roles.get(role, role): each for role, each in values.items()}
    velocity = _velocity(table, columns, values, keys)
    given: dict[str, object] = {role: values[role] for role in ("heading", "duration") if role in values}
    given |= {
        "error": np.nan_to_num(values["error"]) if "error" in values else 0.0,
        "depth": rows.extra.get("depth", np.nan),
    }
    found = rows_of(ids, rows.time, rows.position, velocity, **given)
    is_flagged = np.zeros(len(found), bool)
    for flagged in (*batch.rejected.values(), *(np.isin(values[role], _BAD) for role in values if "flag" in role)):
        is_flagged |= flagged & np.isfinite(velocity)
    log.count("flagged in the file", is_flagged.sum())
    return found[~is_flagged], source
