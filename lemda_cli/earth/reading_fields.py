"""Reading the given wind, background current and coast near some places."""

from collections.abc import Mapping

import numpy as np

from lemda_cli.geo.coast import Coast
from lemda_cli.geo.plane import Plane
from lemda_cli.geo.vector_field import VectorField
from lemda_cli.gp.field import Record
from lemda_cli.readers.grids.options import CoastOptions, FieldOptions
from lemda_cli.util.arrays import Array

_MOST_PLACES = 20_000


def read_fields(
    options: Mapping[str, FieldOptions],
    plane: Plane,
    place: Array,
    margin: float,
    period: tuple[float, float],
    calendar: str,
) -> dict[str, VectorField]:
    """Of each kind that has a file. `period` is in seconds since 1970."""
    wanted = {kind: each for kind, each in options.items() if each.file is not None}
    if not wanted:
        return {}
    from lemda_cli.readers.grids.read import read_field
    from lemda_cli.readers.grids.window import FieldWindow

    cell = margin / 4 * plane.scale(place).min()
    few = place if len(place) < _MOST_PLACES else np.unique(np.round(place / cell)) * cell
    window = FieldWindow(plane.position(few), bool(plane.centre), margin, *period, calendar)
    return {kind: read_field(kind, each, window) for kind, each in wanted.items()}


def given_coast(options: CoastOptions, plane: Plane, place: Array) -> Coast | None:
    """The user's, if there is one."""
    if options.file is None:
        return None
    from lemda_cli.readers.coasts import read_coast

    return read_coast(options, plane.position(place[:: 1 + len(place) // _MOST_PLACES]), bool(plane.centre))


def coast_for(record: Record, given: Coast | None) -> Coast:
    """The user's; else the land of the newest background current, if that is fine enough; else the record's."""
    of_model = next(iter(record.covariates.fields.get("background", ())), None)
    return given or (of_model and of_model.coast) or record.coast
