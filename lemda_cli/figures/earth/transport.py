"""The picture of `lemda transport`."""

import numpy as np
import xarray as xr
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from lemda_cli.figures.earth.canvas import Sheet, significance
from lemda_cli.figures.earth.chart import view_of
from lemda_cli.figures.earth.overview import colour_bar, columns_for, panels
from lemda_cli.figures.fields import colour_map
from lemda_cli.figures.style import GREY, title
from lemda_cli.geo.coast import Coast
from lemda_cli.geo.plane import Plane
from lemda_cli.util.constants import DAY

_PALE = 0.15  # of the colour
_KEY = "Full colour: beyond two standard deviations. Pale: within one. White: the path strands or leaves."


def draw_transport(maps: xr.Dataset, coast: Coast) -> Figure:
    """Only what the data support has full colour."""
    names = ("lon", "lat") if "lon" in maps else ("x", "y")
    position = np.column_stack([maps[name].broadcast_like(maps.ftle).values.ravel() for name in names])
    view = view_of(position) if "lon" in maps else Plane(None)
    is_whole = np.isfinite(maps.ftle.values)
    sheet = Sheet(view, view.place(position).reshape(is_whole.shape), coast, is_whole)
    ftle, dilation = (np.nan_to_num(DAY * maps[name].values) for name in ("ftle", "dilation"))
    top = sheet.top(dilation)
    is_ahead = maps.attrs["hours"] > 0
    shown = [
        ("ftle", ftle, Normalize(0, sheet.top(ftle)), "matter"),
        ("dilation", dilation, Normalize(-top, top), "balance"),
    ]
    headings = [f"ridges along which paths {'part' if is_ahead else 'have met'}", "blue where floating things gather"]
    figure, grid = panels(sheet.chart, 2, columns_for(sheet.chart))
    for axes, letter, heading, (name, values, limits, colours) in zip(grid, "ab", headings, shown):
        scale = ScalarMappable(limits, colour_map(colours))
        known = significance(np.abs(values), DAY * maps[f"{name}_std"].values)
        sheet.paint(axes, values, scale, _PALE + (1 - _PALE) * known, is_whole)
        colour_bar(axes, scale, f"{name.replace('ftle', 'FTLE')} (1/day)")
        title(axes, letter, heading)
        sheet.chart.finish(axes)
    start = maps.time.dt.strftime("%Y-%m-%d %H:%M").item()
    way = "ahead" if is_ahead else "back"
    figure.suptitle(f"{abs(maps.attrs['hours']):g} hours {way} from {start} UTC, through {maps.attrs['through']}")
    figure.supxlabel(_KEY, size=6.5, color=GREY)
    return figure
