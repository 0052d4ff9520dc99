"""The picture of `drift`."""

import numpy as np
import pandas as pd

from lemda_cli.figures.earth.paths import draw_paths


def test_very_many_starts_are_thinned_and_yet_every_stranding_is_marked():
    path, row = np.divmod(np.arange(3 * 5000), 3)
    table = pd.DataFrame({"id": path, "member": 0, "time": pd.Timestamp("2024-06-04") + pd.to_timedelta(row, "h")})
    table["x_m"], table["y_m"] = 100.0 * (path % 70 + row), 100.0 * (path // 70)
    table["status"] = np.where((path % 1000 == 7) & (row == 2), "stranded", "afloat")
    (axes,) = draw_paths(table, "a flow").axes
    marks = {line.get_label(): len(line.get_xdata()) for line in axes.lines}
    assert (marks["start"], marks["stranded"]) == (400, 5)
    assert "400 of 5,000 starts" in axes.get_title("left") + axes.get_title()
