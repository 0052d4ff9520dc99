"""The `map.*` keys. Standard library only."""

from dataclasses import dataclass

from lemda_cli.util.errors import require
from lemda_cli.util.values import Check, check_number


@dataclass
class GridOptions:
    """Those that choose the nodes."""

    points: int | None = None
    box: list[float] | None = None
    spacing_km: float | None = None

    def check(self) -> None:
        check = Check("map", self)
        check.number("points", least=4)
        check.positive("spacing_km")
        if self.box is not None:
            for side in self.box:
                check_number("map.box", side)
            ordered = len(self.box) == 4 and self.box[0] != self.box[1] and self.box[2] < self.box[3]
            require(
                ordered, "map.box takes [west,east,south,north] with south < north, or [xmin,xmax,ymin,ymax] in km."
            )


@dataclass(kw_only=True)
class MapOptions(GridOptions):
    padding: float
    max_modes: int
    max_times: int
    interval_hours: float | None = None
    deformation_km: float | None = None
    hours_ahead: float = 0.0
    grid: str = "auto"

    def check(self) -> None:
        super().check()
        check = Check("map", self)
        require(
            self.grid in ("auto", "plane", "lonlat"), f"There is no map.grid={self.grid}. Use plane, lonlat or auto."
        )
        check.non_negative("padding", most=3)
        check.non_negative("hours_ahead", most=1e5)
        check.number("max_modes", least=16)
        check.number("max_times", least=3)
        check.positive("interval_hours", "deformation_km")
