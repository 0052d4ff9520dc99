"""`lemda report`: tables and plots from results files alone."""

from pathlib import Path
from typing import Any

from lemda_cli.commands import display
from lemda_cli.errors import LemdaError
from lemda_cli.files import writable_folder, write_file
from lemda_cli.results.collection import collect
from lemda_cli.results.store import Results
from lemda_cli.results.tables import Summary, Table, to_csv

FIGURE_NAME = "figure"


def write_table(table: Table, stem: Path) -> None:
    write_file(stem.with_suffix(".md"), table.markdown())
    write_file(stem.with_suffix(".tex"), table.latex())


def write_run_files(results: Results, swept: dict[str, Any], figure: bool) -> None:
    folder = results.path.parent
    if figure:
        from lemda_cli.figures.run import draw_run
        from lemda_cli.figures.style import save

        save(lambda: draw_run(results), folder / FIGURE_NAME)
    write_file(folder / "scores.csv", to_csv([swept | results.summary]))


def holdout_table(summary: dict[str, Any]) -> Table | None:
    if "holdout_error" not in summary:
        return None
    names = {
        "no_motion": "no motion",
        "mean_drift": "mean drift",
        "neighbours": "8 nearest neighbours",
        "error": "this filter",
    }
    rows = [[name, f"{summary[f'holdout_{key}']:.4g}", ""] for key, name in names.items()]
    rows[-1][-1] = f"{summary['holdout_coverage']:.1%}"
    title = f"{summary['holdout_steps']:.0f} steps of {summary['holdout_tracks']:.0f} held-out tracks"
    return Table([title, f"RMS error ({summary['holdout_unit']})", "within 2σ"], rows)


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
    write_file(folder / "summary.csv", to_csv(summary.rows()))
    write_table(summary.table(), folder / "summary")
    if single is None:
        from lemda_cli.figures.style import save
        from lemda_cli.figures.sweep import draw_sweep

        write_file(folder / "scores.csv", to_csv(found.rows()))
        if "rmse" in summary.scores:
            save(lambda: draw_sweep(summary), folder / "skill")
    else:
        write_run_files(single, {}, figure=True)
        if table := holdout_table(single.summary):
            display.show(table)
            write_table(table, folder / "holdout")
        if animate:
            from lemda_cli.commands.export import tracks_of
            from lemda_cli.figures.film import write_film

            with tracks_of(single) as tracks:
                write_film(single, tracks, folder / "film.gif")
    display.say(f"Tables and plots are in {folder}")
