"""Which picture `EarthFlow.plot` draws."""

from collections.abc import Callable
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lemda_cli.figures.earth import overview, paths, whole_record
from lemda_cli.figures.earth.transport import draw_transport
from lemda_cli.figures.style import styled
from lemda_cli.readers.fixes import Fixes
from lemda_cli.results.earth import coast_of, nearest_time
from lemda_cli.results.store import Results
from lemda_cli.util.errors import require


def of_map(results: Results, time: Any, variable: str | None, deformation_km: float | None, ax: Axes | None) -> Figure:
    row = None if time is None else nearest_time(results, time)
    with styled():
        if variable is None and ax is None:
            return overview.draw_map(results, row, deformation_km)
        return overview.draw_panel(results, variable or "speed", row, deformation_km, ax)


def of_answer(results: Results, table: Any, fixes: Callable[[], Fixes]) -> Figure:
    """With no table, the mean flow. `fixes` gives the run's, for a table of `locate`."""
    source = results.attributes["source"]
    with styled():
        if table is None:
            require("map/eke" in results, "This run has no mean flow. Run it again with da=local.")
            return whole_record.draw_climate(results)
        if "ftle" in getattr(table, "data_vars", ()):
            return draw_transport(table, coast_of(results))
        require(isinstance(table, pd.DataFrame), "plot takes a table. For a map, write time=.")
        if "statistic" in table:
            return whole_record.draw_statistics(results)
        if "correlation" in table:
            return paths.draw_search(table, fixes(), source)
        require("member" in table, "plot takes no table, or one from drift, locate or statistics.")
        return paths.draw_paths(table, f"the flow of {source}")
