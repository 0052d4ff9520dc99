"""Arrays with named dimensions, as NetCDF and Zarr both hold them."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lemda_cli.readers.columns import names
from lemda_cli.readers.options import Columns

_STANDARD = {
    "id": "trajectory_id",
    "time": "time",
    "lon": "longitude",
    "lat": "latitude",
    "x": "projection_x_coordinate",
    "y": "projection_y_coordinate",
}


@dataclass(frozen=True)
class _Described:
    attributes: Mapping[str, Any]

    def attribute(self, *keys: str) -> str:
        """The first of these that is there, in any letter case, or ""."""
        present = {name.lower(): str(value).strip() for name, value in self.attributes.items()}
        return next((present[key] for key in keys if present.get(key)), "")


@dataclass(frozen=True)
class Variable(_Described):
    name: str
    dimensions: tuple[str, ...]  # without the one along the letters of a text
    shape: tuple[int, ...]
    is_text: bool
    chunk: int  # along the first dimension
    values: Callable[[Any], Any]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def read(self, where: Any = ...) -> np.ma.MaskedArray:
        return np.ma.asarray(self.values(where))


@dataclass(frozen=True)
class Dataset(_Described):
    variables: list[Variable]
    dimensions: Mapping[str, int]

    def __getitem__(self, name: str) -> Variable:
        return next(variable for variable in self.variables if variable.name == name)


def find(variables: Iterable[Variable], role: str, columns: Columns) -> Variable | None:
    """The variable that the user named, or that CF marks, or that has a usual name."""
    pool = list(variables)
    if getattr(columns, role) is None:
        marked = [v for v in pool if v.attribute("cf_role", "standard_name") == _STANDARD[role]]
        if len(marked) == 1:
            return marked[0]
        pool = marked if any(names.candidates([v.name], role, columns) for v in marked) else pool
    found = names.choose([v.name for v in pool], role, columns)
    return None if found is None else pool[found]
