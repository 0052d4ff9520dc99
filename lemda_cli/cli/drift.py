"""`lemda drift`: where points go, or came from."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path

import pandas as pd

from lemda_cli.api import without_tracks
from lemda_cli.api.drifting import DriftKeys
from lemda_cli.cli import display
from lemda_cli.cli.answering import answering, check_output, show_forecast_scores
from lemda_cli.cli.keys import read_keys
from lemda_cli.cli.searching import SearchKeys, show_search, write_search
from lemda_cli.results.search import search_of
from lemda_cli.results.store import read_results
from lemda_cli.results.table_files import NETCDF, without_endings, write_table
from lemda_cli.util.errors import counted, require
from lemda_cli.util.files import write_file
from lemda_cli.util.limits import SEARCH_MEMBERS


@dataclass
class Keys(DriftKeys, SearchKeys):
    pass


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
    has_members = not keys.probability or keys.members >= SEARCH_MEMBERS
    require(has_members, f"probability needs members={SEARCH_MEMBERS} or more. Set members=500.")
    keys.check_probability(out, [*inputs, *([run / "results.h5", run / "flow.nc"] if run else [])])
    if run is None:
        require(not starts.is_dir(), f"A path is missing. Write lemda drift {starts} STARTS OUT hours=H.")
        check_output(out, inputs)
        paths = without_tracks.drift(starts, **arguments)
        display.say(f"{paths.attrs['through']}.")
        through = "the given fields"
    else:
        results = read_results(run)
        with answering(results, out, inputs) as flow:
            paths = flow.drift(starts, **arguments)
        if paths.attrs["hours_ahead"] and not keys.object and keys.windage is None:
            show_forecast_scores(results)
            display.say("For an object of the run, lemda locate does better: it knows the object's recent motion.")
        through = f"the flow of {results.attributes['source']}"
    _write(paths, out, through)
    search = search_of(paths)
    areas = write_search(search, out, keys.probability)
    show_search(search)

    from lemda_cli.figures.earth.paths import draw_paths
    from lemda_cli.figures.style import save_beside

    picture = save_beside(lambda: draw_paths(paths, through), without_endings(out), kinds=("png",))
    steps = paths.attrs["steps"]
    stopped = f" {count:,} stopped at land." if (count := paths.attrs["stopped_at_land"]) else ""
    written = f"{counted(len(paths) // (steps + 1), 'path')} of {counted(steps, 'step')}"
    display.say(f"Wrote {written} to {out}, drawn in {picture}.{stopped}{areas}")
