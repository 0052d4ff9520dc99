"""What a run asks of an estimator on the Earth."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # a config names these classes, and must load at once
    from lemda_cli.earth.readings import Readings
    from lemda_cli.earth.validation.forecasts import Forecaster
    from lemda_cli.geo.raster import RegularGrid
    from lemda_cli.gp.field import Field, Record
    from lemda_cli.readers.fixes import Fixes
    from lemda_cli.util.parallel import Progress, Workers

FEWEST_TRACKS = 5  # for a filter


@dataclass(frozen=True)
class Estimate:
    field: "Field"
    chosen: dict[str, Any]  # what was chosen and learned, in the user's units
    prior_std: float  # of one velocity component far from any data, in m/s
    learning_curve: Any = None  # the score that learning raises, in each round
    warnings: tuple[str, ...] = ()
    windage: dict[str, Any] | None = None  # the columns of a table with a row for each object
    sources: dict[str, Any] | None = None  # the same, for each source of measured currents
    climate: "Callable[[RegularGrid], dict[str, Any]] | None" = None  # the maps that hold for the whole record


class Estimator(ABC):
    takes_fields = False  # a given wind or background current, and measured currents
    takes_basins = False  # any extent, on any grid, and on a cluster

    @abstractmethod
    def estimate(
        self, fixes: "Fixes", readings: "Readings | None", record: "Record", workers: "Workers", progress: "Progress"
    ) -> Estimate:
        """Learn from these fixes and measured currents alone, and find the flow."""

    def learned_from(
        self, fixes: "Fixes", readings: "Readings | None", record: "Record", workers: "Workers", progress: "Progress"
    ) -> "Callable[[Fixes], Field]":
        """What finds the flow from these fixes and any more. It need not learn from the further ones."""
        return lambda known: self.estimate(known, readings, record, workers, progress).field

    def forecaster(self, readings: "Readings | None", record: "Record", workers: "Workers") -> "Forecaster | None":
        """For the validation of forecasts, if it makes any."""
        return None
