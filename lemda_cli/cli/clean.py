"""`lemda clean`: every fix as it was read, so that a user can check the reading."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from lemda_cli.cli import display
from lemda_cli.cli.keys import read_keys
from lemda_cli.experiment.config.flags import split_paths
from lemda_cli.readers.files import find_files
from lemda_cli.readers.grids.options import CoastOptions
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.read import read_everything
from lemda_cli.readers.summary import as_text, describe
from lemda_cli.results.table_files import check_name, encode_table
from lemda_cli.results.tables import Table
from lemda_cli.util.authorship import header_of
from lemda_cli.util.errors import require
from lemda_cli.util.files import is_free, refuse_to_replace, writable_folder, writing

_POSITION = {"geographic": ["lon", "lat"], "planar": ["x_m", "y_m"], "model": ["x", "y"]}


@dataclass
class Keys:
    tracks: ReadOptions = field(default_factory=ReadOptions)
    coast: CoastOptions = field(default_factory=CoastOptions)


def clean(words: Sequence[str]) -> None:
    paths, keys = split_paths(words)
    require(len(paths) > 1, "Name the tracks and then the table to write: lemda clean FILE... OUT.")
    options = read_keys(Keys, keys)
    (*inputs, out) = paths
    require(
        not out.is_file() or is_free(out) or "reason" in header_of(out).split(","),
        f"{out} exists. The last name is the table to write: give a new one, or add --force to replace it.",
    )
    check_name(out)
    refuse_to_replace(out, [*find_files(inputs), *options.coast.files])
    writable_folder(out.parent, "a different name")
    with writing(out, are_tracks=True) as partial:
        reading = read_everything(inputs, options.tracks, options.coast)
        kind = reading.kept.kind
        time = reading.time if kind == "model" else as_text(reading.time, reading.kept.calendar)
        table = pd.DataFrame({"id": reading.ids, "time": time})
        table[_POSITION[kind]] = reading.position if kind == "model" else reading.position.round(9)
        encode_table([table.assign(reason=reading.reason)], partial, out, are_tracks=True)
    display.show(Table(["", ""], describe(reading.kept)))
    display.say(f"Wrote {len(table):,} fixes to {out}. Those with a reason are set aside.")
