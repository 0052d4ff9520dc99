"""From a table to fixes: the step that all formats share."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from lemda_cli.readers.columns import names
from lemda_cli.readers.columns.instruments import Instrument
from lemda_cli.readers.columns.positions import Position
from lemda_cli.readers.columns.remarks import Remarks
from lemda_cli.readers.columns.shapes import with_written_shapes
from lemda_cli.readers.columns.times import Time
from lemda_cli.readers.fixes import Batch, Log, Rows, Source, quoted
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.table import Table

NAMED = "\0id"  # the key, among a batch's labels, of the column whose name marks it best as the id
_MOST_IDS = 4  # columns that are tried as the id
_MEASURED = re.compile(r"[-+]?\d*[.,]\d+([eE][-+]?\d+)?|\d{4}-\d\d-\d\d.*|\d\d?:\d\d.*")


def _id_columns(table: Table, taken: Sequence[int], options: ReadOptions) -> dict[str, int]:
    """Those named like an id, best first. Without any, those whose values repeat as an id's would."""
    if options.columns.id is not None or options.frame == "model":
        chosen = table.roles.get("id", names.choose(table.header, "id", options.columns))
        return {} if chosen is None else {NAMED: chosen}
    stated = [table.roles[role] for role in ("id", "other id") if role in table.roles]
    named = stated or names.candidates(table.header, "id", options.columns)
    named = [column for column in named if column not in taken]
    if named:
        return {NAMED: named[0]} | {table.header[column]: column for column in named[1:_MOST_IDS]}
    samples = {
        n: [cell.strip() for cell in table.sample(n)]
        for n in range(len(table.header))
        if n not in taken and "time" not in table.roles
    }
    repeating = [n for n, cells in samples.items() if any(cells) and not any(map(_MEASURED.fullmatch, cells[:200]))]
    return {
        table.header[n] or f"column {n + 1}": n
        for n in sorted(repeating, key=lambda n: len(set(samples[n])))[: 2 * _MOST_IDS]
    }


def interpret(table: Table, options: ReadOptions, log: Log) -> Source:
    """Decide from a sample what each column means. The rows are parsed only as the batches are drawn."""
    table = with_written_shapes(table, options)
    position = Position(table, options, log)
    placed = [column for coordinate in position.pair for column in coordinate.columns]
    decimal = position.pair[0].decimal
    time = Time(table, placed, options, log)
    remarks = Remarks(table, placed + time.columns, options, log)
    instrument = Instrument(table, placed + time.columns + remarks.columns, options, decimal)
    ids = _id_columns(table, placed + time.columns + remarks.columns + list(instrument.current.values()), options)

    used = {"id": [ids[NAMED]] if NAMED in ids else [], "time": time.columns} | {
        coordinate.role: coordinate.columns for coordinate in position.pair
    }
    titles = {role: quoted(" + ".join(table.header[n] for n in found)) for role, found in used.items() if found}
    log.note(
        ("variables: " if "time" in table.roles else "columns: ")
        + ", ".join(f"{role} = {name}" for role, name in titles.items())
    )
    numeric = time.numeric + [coordinate.column for coordinate in position.pair if coordinate.decimal == "point"]
    numeric += [column for column in instrument.numeric if column not in ids.values()]
    columns = sorted({*placed, *time.columns, *remarks.columns, *instrument.columns, *ids.values()})

    def batches() -> Iterator[Batch]:
        for cells in table.read(columns, numeric, placed + time.columns):
            seconds, later = time.parse(cells)
            extra, rejected = remarks.parse(cells, seconds, decimal)
            extra |= instrument.parse(cells)
            extra |= {} if later is None else {"later": later}
            rows = Rows(np.zeros(len(seconds), np.int32), seconds, position.parse(cells, log), extra)
            yield Batch(rows, {name: cells[column] for name, column in ids.items()}, rejected)

    headings = table.header[position.pair[0].column], table.header[position.pair[1].column]
    return Source(batches(), position.kind, table.calendar, position.scale, position.to_degrees, decimal, headings)
