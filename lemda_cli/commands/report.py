"""`lemda report`: tables and plots from results files alone."""

from pathlib import Path
from typing import Any

from lemda_cli.commands import display
from lemda_cli.commands.draughtsman import draw
from lemda_cli.errors import LemdaError
from lemda_cli.files import writable_folder, write_file
from lemda_cli.results.collection import collect
from lemda_cli.results.holdout_tables import holdout_tables
from lemda_cli.results.store import Results
from lemda_cli.results.tables import Summary, Table, to_csv
from lemda_cli.runs.folder import draw_earth, write_holdout, write_sparing


def write_table(table: Table, stem: Path) -> None:
    write_file(stem.with_suffix(".md"), table.markdown())
    write_file(stem.with_suffix(".tex"), table.latex())


def write_run_files(results: Results, swept: dict[str, Any], figure: bool) -> None:
    folder = results.path.parent
    if figure:
        draw(results.path)
    write_file(folder / "scores.csv", to_csv([swept | results.summary]))


def report(folder: Path, animate: bool = False, list_missing: bool = True) -> None:
    found = collect(folder)
    if not found.runs:
        raise LemdaError(found.missing[0] if len(found.missing) == 1 else f"{folder} holds no finished run yet.")
    single = found.runs[0][1] if found.runs[0][1].path.parent == folder and len(found.runs) == 1 else None
    if animate and single is None:
        raise LemdaError(f"--animate films one run. Give a job's folder, such as {found.runs[0][1].path.parent}.")
    writable_folder(folder, "a copy of it")
    if list_missing:
        display.warn(found.missing)
    display.warn(warning for _, results in found.runs for warning in results.warnings)
    summary = Summary.of(found.rows(), found.swept)
    display.show(summary.table())
    write_sparing(folder / "summary.csv", to_csv(summary.rows()))
    write_sparing(folder / "summary.md", summary.table().markdown())
    write_sparing(folder / "summary.tex", summary.table().latex())
    if single is None:
        from lemda_cli.figures.style import save
        from lemda_cli.figures.sweep import draw_sweep

        write_sparing(folder / "scores.csv", to_csv(found.rows()))
        if "rmse" in summary.scores:
            save(lambda: draw_sweep(summary), folder / "skill")
    else:
        write_run_files(single, {}, figure="map/u" not in single)
        if "map/u" in single:
            draw_earth(single)
        write_holdout(single)
        for table in holdout_tables(single.summary):
            display.show(table)
        if animate and "map/u" in single:
            from lemda_cli.figures.earth.film import write_map_film

            write_map_film(single, folder / "film.gif")
        elif animate:
            from lemda_cli.commands.export import tracks_of
            from lemda_cli.figures.film import write_film

            with tracks_of(single) as tracks:
                write_film(single, tracks, folder / "film.gif")
    display.say(f"Tables and plots are in {folder}")
