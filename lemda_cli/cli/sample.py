"""`lemda sample`: the estimate at any places and times."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from lemda_cli.cli import display
from lemda_cli.cli.answering import InputKeys, answering
from lemda_cli.cli.keys import Scale, read_keys
from lemda_cli.results.store import read_results
from lemda_cli.results.table_files import write_table
from lemda_cli.util.errors import counted


@dataclass
class Keys(InputKeys):
    map: Scale = field(default_factory=Scale)


def sample(run: Path, points: Path, out: Path, words: Sequence[str]) -> None:
    keys = read_keys(Keys, words)
    with answering(read_results(run), out, [points, *keys.field_files()]) as flow:
        table = flow.sample(points, keys.map.deformation_km, **keys.inputs())
    write_table(out, table, float_format="%.7g")
    scale = table.attrs["deformation_km"]
    display.say(
        f"Wrote {counted(len(table), 'row')} to {out}, in m/s and 1/s. Deformation is a mean over {scale:.3g} km."
    )
