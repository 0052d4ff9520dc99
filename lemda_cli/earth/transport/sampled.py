"""A flow that is known on a grid, as a cubic spline. It is quick to evaluate, and its gradient is smooth."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import map_coordinates, spline_filter1d

from lemda_cli.geo.raster import RegularGrid
from lemda_cli.gp.field import Evaluated, Field, Query, Record
from lemda_cli.gp.observations import Spans
from lemda_cli.util.arrays import Array
from lemda_cli.util.parallel import Progress, quietly

_PAD = 8  # nodes, over which a spline forgets its end
_CUBIC = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6  # (power, knot)


class SampledFlow(Field):
    """All the spans of one call share their time."""

    def __init__(self, record: Record, nodes: RegularGrid, time: Array, velocity: Array) -> None:
        """`velocity` is (time, row, column), and the times are evenly spaced."""
        self.record = record
        self.nodes = nodes
        self.time = time
        for axis in range(3):
            widths = [(_PAD, _PAD) if n == axis else (0, 0) for n in range(3)]
            if axis == 2 and nodes.wraps:
                velocity = np.pad(velocity, widths, "wrap")
            else:
                velocity = np.pad(velocity, widths, "reflect", reflect_type="odd")
            velocity = spline_filter1d(velocity, axis=axis, output=np.complex64, mode="nearest")
        self._knots = velocity

    def velocity(self, spans: Spans) -> Array:
        if not len(spans):
            return np.zeros(0, complex)
        whole, share = divmod((spans.time[0] - self.time[0]) / (self.time[1] - self.time[0]) + _PAD, 1)
        now = np.tensordot(share ** np.arange(4) @ _CUBIC, self._knots[int(whole) - 1 : int(whole) + 3], 1)
        return map_coordinates(now, self.nodes.index(spans.place) + _PAD, mode="nearest", prefilter=False)

    def evaluate(self, place: Array, time: Array, queries: Sequence[Query], progress: Progress = quietly) -> Evaluated:
        grid = np.array([self.velocity(Spans.around(place, now, 0.0)) for now in time])
        return Evaluated(grid, [self.means_only(query) for query in queries])

    def object_variance(self, spans: Spans) -> Array:
        return np.zeros(len(spans))
