"""`lemda launch`: where to release the next drifters."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from lemda_cli.cli import display
from lemda_cli.cli.keys import read_keys
from lemda_cli.results.releases import MOST_RELEASES, in_model_frame, on_earth
from lemda_cli.results.store import read_results
from lemda_cli.results.table_files import write_table
from lemda_cli.results.tables import Table
from lemda_cli.util.files import spare, writable_folder
from lemda_cli.util.values import check_number


@dataclass
class Keys:
    count: int = 5


def launch(run: Path, words: Sequence[str]) -> None:
    count = read_keys(Keys, words).count
    check_number("count", count, 1, MOST_RELEASES)
    results = read_results(run)
    folder = writable_folder(results.path.parent, "a copy of the run")
    with threadpool_limits(1):
        plan = (on_earth if "map/u" in results else in_model_frame)(results, count)
    table = pd.DataFrame({"rank": np.arange(len(plan.gain)) + 1, **plan.columns})
    table = table.assign(gain=plan.gain, total_gain=np.cumsum(plan.gain)).round(5)
    listed = spare(folder / "launch.csv")
    write_table(listed, table)

    from lemda_cli.figures.releases import draw_releases
    from lemda_cli.figures.style import save_beside

    picture = save_beside(lambda: draw_releases(results, plan), folder / "launch")
    shown = table.assign(gain=table.gain.map("{:.1%}".format), total_gain=table.total_gain.map("{:.1%}".format))
    display.show(Table(list(shown), shown.astype(str).to_numpy().tolist()))
    display.say(
        "A gain is the share of the flow's error variance, at the run's last time, that the drifter would remove."
    )
    display.say(f"The table and its map are {listed} and {picture}")
