"""What a run on the Earth keeps of its fields, measured currents and coast, so that it needs their files no more."""

from collections.abc import Mapping, Sequence
from itertools import count, takewhile
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lemda_cli.filters.core.posterior import Described
from lemda_cli.geo.coast import Coast
from lemda_cli.geo.vector_field import VectorField
from lemda_cli.readers.velocities.rows import COLUMNS, Velocities
from lemda_cli.results.earth import Data, plane_of
from lemda_cli.results.store import Results

if TYPE_CHECKING:
    pass


def _field_group(kind: str, n: int) -> str:
    return f"{kind}_{n}" if n else kind


def field_data(fields: Mapping[str, Sequence[VectorField]]) -> Data:
    """The part of each given field that was read. After an update, those of earlier files follow the newest."""
    groups = {_field_group(kind, n): (kind, each) for kind, some in fields.items() for n, each in enumerate(some)}
    return {
        f"{group}/{name}": Described(
            tuple(f"{group}_{name}_{axis}" for axis in range(values.ndim)), values, f"internal: of {kind}.file as read"
        )
        for group, (kind, field) in groups.items()
        for name, values in field.arrays().items()
    }


def stored_fields(results: Results, kind: str) -> list[VectorField]:
    groups = takewhile(lambda group: f"{group}/east" in results, (_field_group(kind, n) for n in count()))
    return [VectorField.from_arrays(results.group(group)) for group in groups]


def velocity_data(velocities: Velocities) -> Data:
    rows = velocities.rows
    code, names = rows.id.factorize()
    data = {name: Described(("reading",), rows[name].to_numpy(), about) for name, about in COLUMNS.items()}
    data["id"] = Described(("reading",), code.astype(np.int32), "its row in `name`")
    data["name"] = Described(("instrument",), np.array(names, object), COLUMNS["id"])
    return {f"velocities/{name}": described for name, described in data.items()}


def stored_velocities(results: Results) -> Velocities | None:
    if "velocities/id" not in results:
        return None
    rows = pd.DataFrame({name: results[f"velocities/{name}"] for name in COLUMNS})
    rows["id"] = results.texts_or_numbers("velocities/name")[rows.id]
    return Velocities(rows, "geographic" if plane_of(results).centre else "planar", results.attributes["calendar"])


def coast_data(coast: Coast) -> Data:
    about = "internal: the coast that was used, as text or as well-known binary"
    return {f"coast/{name}": Described((f"coast_{name}_byte",), data, about) for name, data in coast.arrays().items()}
