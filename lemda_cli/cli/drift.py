"""`lemda drift`: where points go, or came from."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path

import pandas as pd

from lemda_cli.api import without_tracks
from lemda_cli.api.drifting import DriftKeys
from lemda_cli.cli import display
from lemda_cli.cli.answering import InputKeys, answering, check_output, show_forecast_scores
from lemda_cli.cli.keys import read_keys
from lemda_cli.results.store import read_results
from lemda_cli.results.table_files import NETCDF, without_endings, write_table
from lemda_cli.util.errors import counted, require
from lemda_cli.util.files import write_file


@dataclass
class Keys(DriftKeys, InputKeys):
    windage: float | None = None  # without a run
    turning: float | None = None


def _write(paths: pd.DataFrame, out: Path, source: str) -> None:
    if out.suffix.lower() not in NETCDF:
        return write_table(out, paths)
    from lemda_cli.results.netcdf import encode, paths_dataset

    write_file(out, encode(paths_dataset(paths, source)))


def drift(run: Path | None, starts: Path, out: Path, words: Sequence[str]) -> None:
    keys = read_keys(Keys, words)
    keys.check()
    is_picture = out.suffix.lower() in (".png", ".pdf")
    require(not is_picture, f"{out} is the picture's name. Give one that ends in .csv or .nc.")
    arguments = {field.name: getattr(keys, field.name) for field in fields(DriftKeys)} | keys.inputs()
    inputs = [starts, *keys.field_files()]
    if run is None:
        require(not starts.is_dir(), f"A path is missing. Write lemda drift {starts} STARTS OUT hours=H.")
        check_output(out, inputs)
        paths = without_tracks.drift(starts, windage=keys.windage, turning=keys.turning, **arguments)
        display.say(f"{paths.attrs['through']}.")
        through = "the given fields"
    else:
        is_free = keys.windage is None and keys.turning is None
        require(is_free, "A run has learned its windage and turning. Leave them out, or leave out the run.")
        results = read_results(run)
        with answering(results, out, inputs) as flow:
            paths = flow.drift(starts, **arguments)
        if paths.attrs["hours_ahead"]:
            show_forecast_scores(results)
            display.say("For an object of the run, lemda locate does better: it knows the object's recent motion.")
        through = f"the flow of {results.attributes['source']}"
    _write(paths, out, through)

    from lemda_cli.figures.earth.paths import draw_paths
    from lemda_cli.figures.style import save_beside

    picture = save_beside(lambda: draw_paths(paths, through), without_endings(out), kinds=("png",))
    steps = paths.attrs["steps"]
    stopped = f" {count:,} stopped at land." if (count := paths.attrs["stopped_at_land"]) else ""
    written = f"{counted(len(paths) // (steps + 1), 'path')} of {counted(steps, 'step')}"
    display.say(f"Wrote {written} to {out}, drawn in {picture}.{stopped}")
