"""`lemda report`: tables and plots from results files alone."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lemda_cli.cli import display
from lemda_cli.cli.drawing import draw
from lemda_cli.cli.keys import VERBATIM, read_keys
from lemda_cli.experiment.folder import draw_earth, write_holdout, write_sparing
from lemda_cli.results.collection import FoundRuns, collect
from lemda_cli.results.comparison import Comparison
from lemda_cli.results.earth_tables import run_tables
from lemda_cli.results.store import Results
from lemda_cli.results.tables import Table, to_csv
from lemda_cli.util.errors import LemdaError
from lemda_cli.util.files import spare, writable_folder, write_file


@dataclass
class Keys:
    x: str | None = None
    lines: str | None = None
    baseline: str | None = field(default=None, metadata=VERBATIM)
    time: str | None = field(default=None, metadata=VERBATIM)


def write_table(table: Table, stem: Path) -> None:
    write_file(stem.with_suffix(".md"), table.markdown())
    write_file(stem.with_suffix(".tex"), table.latex())


def write_run_files(results: Results, swept: dict[str, Any], figure: bool) -> None:
    folder = results.path.parent
    if figure:
        draw(results.path)
    write_sparing(folder / "scores.csv", to_csv([swept | results.summary]))


def _report_summary(comparison: Comparison, folder: Path) -> None:
    tables = comparison.tables()
    for table in tables:
        display.show(table)
    if comparison.baseline:
        display.say("Differences are between runs of one seed: their mean, and their standard deviation.")
    display.warn(comparison.unpaired())
    write_sparing(folder / "summary.csv", to_csv(comparison.rows()))
    write_sparing(folder / "summary.md", "\n".join(table.markdown() for table in tables))
    write_sparing(folder / "summary.tex", "\n".join(table.latex() for table in tables))


def _report_sweep(found: FoundRuns, comparison: Comparison, folder: Path) -> None:
    from lemda_cli.figures.style import save_beside
    from lemda_cli.figures.sweep import draw_sweep, drawn_scores

    write_sparing(folder / "scores.csv", to_csv(found.rows()))
    if drawn_scores(comparison.summary):
        picture = save_beside(lambda: draw_sweep(comparison), folder / "skill")
        if picture.stem != "skill":
            display.warn([f"A picture named {folder / 'skill'} is not lemda's, and stays. The plot is {picture.name}."])


def _report_run(results: Results, row: int | None) -> None:
    is_of_real_tracks = "map/u" in results and "truth/u" not in results
    write_run_files(results, {}, figure=not is_of_real_tracks)
    if is_of_real_tracks:
        draw_earth(results, row)
    if row is not None:
        from lemda_cli.figures.earth.overview import date

        display.say(f"figure.png shows the map's nearest time, {date(results, results['map/seconds'][row])} UTC.")
    write_holdout(results)
    for table in run_tables(results):
        display.show(table)


def _film(results: Results, path: Path, trusted: Sequence[str], config_dir: str | None) -> None:
    if "map/u" in results:
        from lemda_cli.figures.earth.film import write_map_film

        return write_map_film(results, path)
    from lemda_cli.cli.export import tracks_of
    from lemda_cli.figures.film import write_film

    with tracks_of(results, trusted, config_dir) as tracks:
        write_film(results, tracks, path)


def report(
    folder: Path,
    words: Sequence[str] = (),
    animate: bool = False,
    list_missing: bool = True,
    trusted: Sequence[str] = (),
    config_dir: str | None = None,
) -> None:
    keys = read_keys(Keys, words)
    found = collect(folder)
    if not found.runs:
        raise LemdaError(found.missing[0] if len(found.missing) == 1 else f"{folder} holds no finished run yet.")
    single = found.runs[0][1] if found.runs[0][1].path.parent == folder and len(found.runs) == 1 else None
    if animate and single is None:
        raise LemdaError(f"--animate films one run. Give a job's folder, such as {found.runs[0][1].path.parent}.")
    row = None
    if keys.time is not None:
        from lemda_cli.results.earth import nearest_time

        if single is None or "map/u" not in single:
            raise LemdaError("time= redraws the map of one run of lemda assimilate. Give its folder, or leave it out.")
        row = nearest_time(single, keys.time)
    comparison = Comparison.of(found.summary(), keys.x, keys.lines, keys.baseline)
    writable_folder(folder, "a copy of it")
    if list_missing:
        display.warn(found.missing)
    display.warn(found.warnings())
    _report_summary(comparison, folder)
    if single is None:
        _report_sweep(found, comparison, folder)
    else:
        _report_run(single, row)
        if animate:
            _film(single, spare(folder / "film.gif"), trusted, config_dir)
    display.say(f"Tables and plots are in {folder}")
