"""`lemda drift`: where points go, or came from."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path

import pandas as pd

from lemda_cli.api.drifting import DriftKeys
from lemda_cli.commands import display
from lemda_cli.commands.answering import InputKeys, answering
from lemda_cli.commands.keys import read_keys
from lemda_cli.errors import require
from lemda_cli.files import write_file
from lemda_cli.results.store import read_results
from lemda_cli.results.table_files import NETCDF, without_endings, write_table


@dataclass
class Keys(DriftKeys, InputKeys):
    pass


def _write(paths: pd.DataFrame, out: Path, source: str) -> None:
    if out.suffix.lower() not in NETCDF:
        return write_table(out, paths)
    from lemda_cli.results.netcdf import encode, paths_dataset

    write_file(out, encode(paths_dataset(paths, source)))


def drift(run: Path, starts: Path, out: Path, words: Sequence[str]) -> None:
    keys = read_keys(Keys, words)
    keys.check()
    is_picture = out.suffix.lower() in (".png", ".pdf")
    require(not is_picture, f"{out} is the picture's name. Give one that ends in .csv or .nc.")
    arguments = {field.name: getattr(keys, field.name) for field in fields(DriftKeys)} | keys.inputs()
    results = read_results(run)
    source = results.attributes["source"]
    with answering(results, out, [starts, *keys.field_files()]) as flow:
        paths = flow.drift(starts, **arguments)
    _write(paths, out, source)

    from lemda_cli.figures.earth.paths import draw_paths
    from lemda_cli.figures.style import save_beside

    picture = save_beside(lambda: draw_paths(paths, source), without_endings(out), kinds=("png",))
    steps = paths.attrs["steps"]
    stopped = f" {count:,} stopped at land." if (count := paths.attrs["stopped_at_land"]) else ""
    display.say(f"Wrote {len(paths) // (steps + 1):,} paths of {steps} steps to {out}, drawn in {picture}.{stopped}")
