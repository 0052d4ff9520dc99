"""`lemda update`: new fixes, velocities and fields join a run."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

import pandas as pd

from lemda_cli.api.updating import update_of, warnings_of
from lemda_cli.cli import display
from lemda_cli.cli.answering import InputKeys
from lemda_cli.cli.keys import read_keys
from lemda_cli.cli.scores import show_scores
from lemda_cli.experiment.folder import check_folder, save_run
from lemda_cli.readers.fixes import some_of
from lemda_cli.readers.grids.options import VelocityOptions
from lemda_cli.results.earth_tables import run_tables
from lemda_cli.results.store import read_results
from lemda_cli.results.stored_flow import stored_flow
from lemda_cli.results.tables import Table
from lemda_cli.util.errors import counted, require
from lemda_cli.util.files import stamps, writable_folder
from lemda_cli.util.resources import cores, keep_freed_memory

_SHOWN = 8  # objects


@dataclass
class Keys(InputKeys):
    velocities: VelocityOptions = field(default_factory=VelocityOptions)


def _show_misses(misses: pd.DataFrame) -> None:
    if misses.empty:
        return
    rows = [
        [str(row.id), f"{row.hours_ahead:.3g}", f"{row.miss_km:.3g}", "yes" if row.in_ellipse else "no"]
        for row in misses.nlargest(_SHOWN, "miss_km").itertuples()
    ]
    display.show(Table(["newest fix of", "hours ahead", "km from its forecast", "in the 90% ellipse"], rows))
    if len(misses) > _SHOWN:
        median, inside = misses.miss_km.median(), misses.in_ellipse.mean()
        display.say(
            f"Those are the farthest of {len(misses):,}. The median is {median:.3g} km; {inside:.0%} are inside."
        )


def update(run: Path, paths: Sequence[Path], words: Sequence[str]) -> None:
    keys = read_keys(Keys, words)
    typed = {word.partition("=")[0] for word in words}
    tracks = asdict(keys.tracks)
    tracks["columns"] = {name: value for name, value in tracks["columns"].items() if f"tracks.columns.{name}" in typed}
    reading = {
        name: value for name, value in tracks.items() if f"tracks.{name}" in typed or (name == "columns" and value)
    }
    results = read_results(run)
    folder = writable_folder(results.path.parent, "a copy of it")
    stamp = stamps([results.path])
    job = update_of(
        results, stored_flow(results, cores()), paths or None, keys.velocities, (keys.wind, keys.background), reading
    )
    check_folder(folder, job.sources.files, "a copy of results.h5")
    _show_misses(job.misses())
    display.warn(warnings_of(job))
    if job.new_objects:
        display.say(f"Objects that are new to the run: {some_of(job.new_objects, 10)}.")
    if job.is_idle:
        return display.say(f"There is nothing new to add, and {folder} stays as it is.")
    keep_freed_memory()
    with display.progress() as stages:
        contents, why_learned = job.compute(stages)
    require(stamps([results.path]) == stamp, f"{results.path} has changed in the meantime. Run this update again.")
    save_run(contents.held(), folder, with_pictures=bool(why_learned))
    results = read_results(folder)
    if why_learned:
        display.say(f"The statistics are learned anew: {why_learned}.")
        show_scores(results.summary)
        for table in run_tables(results):
            display.show(table)
    display.warn(results.warnings)
    added = [
        counted(count, noun)
        for count, noun in [(job.new_fixes, "position"), (job.new_readings, "reading")]
        if count > 0
    ]
    added += [f"a newer {kind}" for kind in job.run.fields]
    kept = f" The statistics still fit, and are kept. `lemda report {folder}` draws the new map." * (not why_learned)
    display.say(f"Updated {folder}{' with ' * bool(added)}{' and '.join(added)}.{kept}")
