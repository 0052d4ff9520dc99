"""flow=gridded and particles=drifters. Standard library only, so that a slip is answered at once."""

from dataclasses import dataclass
from typing import Any

from lemda_cli.readers.grids.options import FieldOptions, check_options
from lemda_cli.util.errors import require
from lemda_cli.util.values import Check, check_number

RULES = ("random", "lattice", "advised")
USUAL_COUNT = 30


@dataclass
class Gridded(FieldOptions):
    box: Any = None
    start: str | None = None

    def __post_init__(self) -> None:
        check_options("flow", self)
        if self.box is None:
            return
        form = "flow.box takes [west,east,south,north] in degrees"
        require(isinstance(self.box, list) and len(self.box) == 4, f"{form}. Give four numbers.")
        for side in self.box:
            check_number("flow.box", side, -360, 720)
        west, east, south, north = self.box
        require(west != east and -90 <= south < north <= 90, f"{form}, with south < north. Check their order.")


@dataclass(frozen=True)
class Drifters:
    count: int | None = None
    release: str = "random"
    later: float | None = None

    def __post_init__(self) -> None:
        Check("particles", self).number("count", least=1, most=1e6)
        Check("particles", self).non_negative("later")

    @property
    def has_table(self) -> bool:
        return self.release not in RULES

    @property
    def is_advised(self) -> bool:
        return self.release == "advised"
