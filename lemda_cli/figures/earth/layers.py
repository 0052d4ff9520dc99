"""The layers of a run's map, at any of its times."""

from functools import cached_property

import cftime
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from lemda_cli.figures.earth.canvas import Canvas, significance
from lemda_cli.figures.fields import colour_map, pale_speed_map
from lemda_cli.results.store import Results
from lemda_cli.util.arrays import Array


def date(results: Results, seconds: float) -> str:
    moment = cftime.num2date(round(seconds), "seconds since 1970-01-01", results.attributes["calendar"])
    return moment.strftime("%Y-%m-%d %H:%M")


class Layers(Canvas):
    """`flow`, `uncertainty` and `vorticity` each draw one time, and return what they drew."""

    def __init__(self, results: Results) -> None:
        super().__init__(results)
        self.results = results
        self.seconds = results["map/seconds"]
        self.velocity = results["map/u"] + 1j * results["map/v"]
        self.deviation = np.sqrt((results["map/u_std"] ** 2 + results["map/v_std"] ** 2) / 2)
        self.spin = results["map/vorticity"] if "map/vorticity" in results else None

    @cached_property
    def _spin_deviation(self) -> Array:
        return self.results["map/vorticity_std"]

    @cached_property
    def best(self) -> int:
        """The time at which the error bars are smallest."""
        return int(self.deviation[:, self.sea].mean(axis=1).argmin())

    def scales(self, times: Array) -> list[ScalarMappable]:
        """Of the layers, to suit these times."""
        scales = [ScalarMappable(Normalize(0, 1.1 * self.top(self.velocity[times])), pale_speed_map())]
        scales.append(ScalarMappable(Normalize(0, self.top(self.deviation[times])), colour_map("matter")))
        if self.spin is not None:
            top = 1e6 * self.top(self.spin[times])
            scales.append(ScalarMappable(Normalize(-top, top), colour_map("balance")))
        return scales

    def flow(self, axes: Axes, n: int, scale: ScalarMappable) -> list[Artist]:
        speed = np.abs(self.velocity[n])
        known = significance(speed, self.deviation[n])
        return [self.paint(axes, speed, scale, known), self.arrows(axes, self.velocity[n], known, scale.get_clim()[1])]

    def uncertainty(self, axes: Axes, n: int, scale: ScalarMappable) -> list[Artist]:
        step = np.quantile(np.diff(self.seconds), 0.75) if len(self.seconds) > 1 else np.inf
        reach = max(1.1 * step, np.ptp(self.track_seconds) / 100)
        return [
            self.paint(axes, self.deviation[n], scale),
            self.tracks(axes, self.seconds[n] - reach, self.seconds[n] + reach),
        ]

    def vorticity(self, axes: Axes, n: int, scale: ScalarMappable) -> list[Artist]:
        assert self.spin is not None
        known = significance(np.abs(self.spin[n]), self._spin_deviation[n])
        return [self.paint(axes, 1e6 * self.spin[n], scale, known)]
