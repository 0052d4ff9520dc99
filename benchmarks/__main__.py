"""Print one table of speed and memory. Every ratio compares two measurements of this same run."""

import argparse
import sys
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks import against_paper, against_release, earth, fields, filters, paths, scaling
from benchmarks.tools import case
from lemda_cli.cli import display
from lemda_cli.results.tables import Table
from lemda_cli.util.resources import keep_freed_memory

WORKLOADS = {
    workload.__name__: workload
    for workload in (
        *(against_paper.main_job, against_paper.skill, against_paper.simulation_step),
        *(against_paper.lagrangian, against_paper.lemda),
        *(
            filters.cell_stage,
            filters.kalman_step,
            filters.contacts,
            filters.reduced,
            filters.small_ensembles,
            filters.many_modes,
            filters.nufft,
        ),
        *(scaling.threads, scaling.growth, scaling.memory, against_release.release, scaling.vectorised, scaling.files),
        against_release.second_release,
        against_release.third_release,
        against_release.figures,
        *(earth.quick_answers, paths.gridded_drift, earth.basin_growth, earth.cluster_tasks, fields.wind_file),
    )
}

ON_REQUEST = ("figures",)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="WORKLOAD", help=f"of {', '.join(WORKLOADS)}; all but {ON_REQUEST[0]} by default"
    )
    parser.add_argument("--quick", action="store_true", help="small sizes, only to see that it runs")
    flags = parser.parse_args()
    rows = []
    if unknown := set(flags.names) - set(WORKLOADS):
        parser.error(f"there is no workload {unknown.pop()}; choose from {', '.join(WORKLOADS)}")
    keep_freed_memory()
    with threadpool_limits(1):  # both sides of every ratio get one core, unless the row says otherwise
        case("time.end=0.1").simulate().assimilate()  # compile
        for name in flags.names or [name for name in WORKLOADS if name not in ON_REQUEST]:
            print(f"Measuring {name}", file=sys.stderr)
            for *cells, met in WORKLOADS[name](flags.quick):
                rows.append([*cells, "" if met is None or flags.quick else "met" if met else "missed"])
    table = Table(["workload", "lemda", "beside", "result", "target", ""], rows)
    display.show(table)
    if not flags.names and not flags.quick:
        Path("outputs").mkdir(exist_ok=True)
        Path("outputs/bench.md").write_text(table.markdown(), encoding="utf-8")


if __name__ == "__main__":
    main()
