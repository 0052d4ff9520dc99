"""The files that are made from a run's results, beside them."""

import shutil
from pathlib import Path
from typing import Any

from lemda_cli.experiment.saved_config import FILES
from lemda_cli.results.store import Results, read_results
from lemda_cli.results.tables import to_csv
from lemda_cli.results.writing import Held, write_results
from lemda_cli.util.authorship import RESULTS_NAME, refuse_source
from lemda_cli.util.errors import warn
from lemda_cli.util.files import claim, refuse_to_replace, spare, writable_folder, write_file


def check_folder(folder: Path, inputs: list[Path], key: str, has_map: bool = True) -> None:
    """A run's main files have fixed names, so it cannot step aside for a file of the user's. `key` sets the folder."""
    for name in (RESULTS_NAME, "scores.csv", ".hydra/config.yaml", *["flow.nc"] * has_map):
        refuse_to_replace(folder / name, inputs)
        claim(folder / name, f"folder with {key}")


def write_sparing(path: Path, text: str) -> None:
    if (free := spare(path)) != path:
        warn(f"{path} is not lemda's, and is left as it is. The table is in {free.name}.")
    write_file(free, text)


def write_holdout(results: Results) -> None:
    from lemda_cli.results.earth_tables import run_tables

    if tables := run_tables(results):
        write_sparing(results.path.with_name("holdout.md"), "\n".join(table.markdown() for table in tables))
        write_sparing(results.path.with_name("holdout.tex"), "\n".join(table.latex() for table in tables))


def draw_earth(results: Results, row: int | None = None, deformation_km: float | None = None) -> None:
    """`row` is that of the map's time."""
    from lemda_cli.figures.earth.overview import draw_map
    from lemda_cli.figures.earth.whole_record import draw_climate, draw_statistics
    from lemda_cli.figures.style import save_beside
    from lemda_cli.results.earth_tables import stored_table

    save_beside(lambda: draw_map(results, row, deformation_km), results.path.with_name("figure"))
    if "map/eke" in results:
        save_beside(lambda: draw_climate(results), results.path.with_name("mean"))
    if len(stored_table(results, "statistics")):
        save_beside(lambda: draw_statistics(results), results.path.with_name("statistics"))


def write_earth_files(results: Results, with_pictures: bool = True) -> None:
    from lemda_cli.results.earth_tables import TABLES, stored_table  # these load pandas
    from lemda_cli.results.netcdf import encode, flow_dataset
    from lemda_cli.results.table_files import write_table

    write_file(results.path.with_name("flow.nc"), encode(flow_dataset(results)))
    write_holdout(results)
    write_file(results.path.with_name("scores.csv"), to_csv([results.summary]))
    for name in TABLES:
        if len(table := stored_table(results, name)):
            write_table(spare(results.path.with_name(f"{name}.csv")), table, float_format="%.5g")
    if with_pictures and results.config["store.figure"]:
        draw_earth(results)


def save_run(results: Results, folder: Path, with_pictures: bool = True) -> None:

    def write(target: Any) -> None:
        if isinstance(results, Held):
            return results.contents.write(target)
        with results.path.open("rb") as source:
            shutil.copyfileobj(source, target)

    path = writable_folder(folder, "save") / RESULTS_NAME
    check_folder(folder, [], "save")
    refuse_source(folder / "flow.nc", path)
    if isinstance(results, Held) or not (path.exists() and path.samefile(results.path)):
        write_results(folder, write)
        for name in FILES:  # an earlier run's, which would no longer give these results
            (folder / ".hydra" / name).unlink(missing_ok=True)
    write_earth_files(read_results(folder), with_pictures)
