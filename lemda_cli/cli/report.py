"""`lemda report`: tables and plots from results files alone."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lemda_cli.cli import display
from lemda_cli.cli.drawing import draw
from lemda_cli.cli.keys import VERBATIM, Scale, read_keys
from lemda_cli.experiment.folder import draw_earth, write_holdout, write_sparing
from lemda_cli.results.collection import FoundRuns, collect
from lemda_cli.results.comparison import Comparison
from lemda_cli.results.store import Results
from lemda_cli.results.tables import Table, to_csv
from lemda_cli.util.errors import LemdaError, require
from lemda_cli.util.files import writable_folder, write_file


@dataclass
class Keys:
    x: str | None = None
    lines: str | None = None
    baseline: str | None = field(default=None, metadata=VERBATIM)
    time: str | None = field(default=None, metadata=VERBATIM)
    variable: str | None = None
    map: Scale = field(default_factory=Scale)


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


def _report_run(results: Results, row: int | None, keys: Keys) -> None:
    from lemda_cli.results.earth_tables import run_tables  # it loads pandas

    is_of_real_tracks = "map/u" in results and "truth/u" not in results
    write_run_files(results, {}, figure=not is_of_real_tracks)
    if is_of_real_tracks:
        draw_earth(results, row, keys.map.deformation_km)
    if variable := keys.variable:
        from lemda_cli.figures.earth.overview import draw_panel
        from lemda_cli.figures.style import save_beside

        stem = results.path.with_name(variable)
        picture = save_beside(lambda: draw_panel(results, variable, row, keys.map.deformation_km), stem, ("png",))
        display.say(f"The {variable} alone is in {picture}.")
    if row is not None:
        from lemda_cli.figures.earth.overview import date

        display.say(f"figure.png shows the map's nearest time, {date(results, results['map/seconds'][row])} UTC.")
    write_holdout(results)
    for table in run_tables(results):
        display.show(table)


def _film(results: Results, keys: Keys, trusted: Sequence[str], config_dir: str | None) -> None:
    from lemda_cli.figures.video import save_film

    if "map/u" in results:
        from lemda_cli.figures.earth.film import map_pictures

        paths = save_film(map_pictures(results, keys.variable or "speed", keys.map.deformation_km), results.path.parent)
    else:
        from lemda_cli.cli.export import tracks_of
        from lemda_cli.figures.film import pictures

        with tracks_of(results, trusted, config_dir) as tracks:
            paths = save_film(pictures(results, tracks), results.path.parent)
    display.say(
        f"The film is {' and '.join(map(str, paths))}." + " For an MP4 too, install lemda[formats]." * (len(paths) < 2)
    )


def _row_to_draw(single: Results | None, keys: Keys) -> int | None:
    """It also checks the other keys of a map."""
    given = {"time": keys.time, "variable": keys.variable, "map.deformation_km": keys.map.deformation_km}
    for key in (key for key, value in given.items() if value is not None):
        is_map = single is not None and "map/u" in single
        require(is_map, f"{key}= redraws the map of one run of lemda assimilate. Give its folder, or leave it out.")
    if single is None or set(given.values()) == {None}:
        return None
    from lemda_cli.figures.earth.overview import check_variable
    from lemda_cli.results.earth import deformation_scale, nearest_time

    check_variable(keys.variable or "speed")
    deformation_scale(single, keys.map.deformation_km)
    return None if keys.time is None else nearest_time(single, keys.time)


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
    row = _row_to_draw(single, keys)
    comparison = Comparison.of(found.summary(), keys.x, keys.lines, keys.baseline)
    writable_folder(folder, "a copy of it")
    if list_missing:
        display.warn(found.missing)
    display.warn(found.warnings())
    _report_summary(comparison, folder)
    if single is None:
        _report_sweep(found, comparison, folder)
    else:
        _report_run(single, row, keys)
        if animate:
            _film(single, keys, trusted, config_dir)
    display.say(f"Tables and plots are in {folder}")
