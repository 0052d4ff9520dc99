"""The `wind.*`, `background.*`, `coast.*` and `velocities.*` keys. Standard library only, to compose at once."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lemda_cli.util.errors import require

_CHOICES = {"along": ("east_north", "grid"), "direction_is": ("from", "to")}


@dataclass
class FieldOptions:
    """Where a gridded wind or current is, and how to read what its file leaves open."""

    file: Any = None  # a file, a pattern, a folder or a list of them; from Python, also an xarray Dataset
    u: str | None = None  # the variable of the eastward or x component
    v: str | None = None  # the variable of the northward or y component
    speed: str | None = None  # with direction, the variables that stand in for u and v
    direction: str | None = None  # clockwise from north
    direction_is: str | None = None  # from or to
    units: str | None = None  # of the velocity: m/s, cm/s, knots, ...
    level: float | None = None  # a value of the vertical axis; otherwise the surface, or 10 m for wind
    member: int | None = None  # of an ensemble, counted from 0
    along: str | None = None  # what u and v point along: east_north or grid
    crs: str | None = None  # the projection of x and y: EPSG:3413, a PROJ string or WKT
    length_unit: str | None = None  # of x and y: m or km
    time_unit: str | None = None  # of a numeric time: "hours since 2020-01-01"
    mask: str | None = None  # the variable that marks land; none to use no mask


def check_options(kind: str, options: FieldOptions) -> None:
    """Refuse what is wrong whatever the file holds. `kind` is the group of keys, such as `wind`."""
    for key, choices in _CHOICES.items():
        value = getattr(options, key)
        require(value in (None, *choices), f"{kind}.{key}={value} is unknown. Choose {' or '.join(choices)}.")
    require(
        not ((options.u or options.v) and (options.speed or options.direction)),
        f"Set either {kind}.u= and {kind}.v=, or {kind}.speed= and {kind}.direction=, not both.",
    )


@dataclass
class CoastOptions:
    """The `coast.*` keys."""

    file: Any = None  # polygons of land, a grid with a mask, or none; from Python, also shapes or a Dataset
    mask: str | None = None  # the grid's variable that marks land
    crs: str | None = None  # the projection of a file that names none

    @property
    def is_ignored(self) -> bool:
        return isinstance(self.file, str) and self.file.lower() == "none"

    @property
    def files(self) -> list[Path]:
        is_file = isinstance(self.file, str | Path) and not self.is_ignored
        return [Path(self.file).expanduser()] if is_file else []


@dataclass
class VelocityOptions:
    """The `velocities.*` keys."""

    file: Any = None  # a file, a pattern, a folder, a zip or a list of them; from Python, also a DataFrame or a Dataset
    units: str | None = None  # where the file states none, and it is not m/s
    direction_is: str | None = None  # from or to, beside a speed; a current's is to, unless the file says otherwise

    def check(self) -> None:
        way = self.direction_is
        require(way in (None, "from", "to"), f"velocities.direction_is={way} is unknown. Choose from or to.")
