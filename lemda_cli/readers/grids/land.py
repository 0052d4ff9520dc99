"""Land that a file of currents marks with a mask, or with zeros, instead of leaving it missing."""

import re
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import binary_opening

from lemda_cli.geo.coast import Coast
from lemda_cli.geo.meshes import Mesh
from lemda_cli.readers.grids.nodes import FileGrid, Variables
from lemda_cli.readers.grids.options import FieldOptions
from lemda_cli.readers.grids.sources import FieldSource, attribute, take
from lemda_cli.readers.grids.window import Part
from lemda_cli.util.errors import require

_MASK = r"mask(_?(rho|[tuv]))?|[tuv]_?mask(util)?|(land|sea|ocean|water|ls)_?(sea|binary)?_?mask|lsm|land|wet(_[uv])?"
_FINE = 1250.0  # metres between nodes: a coarser model knows the shore less well than GSHHG
_DRYING = 0.05  # of the wet nodes may be missing at times in a model; a radar's reach varies more
_RADAR = r"radar|codar|seasonde|\bwera\b|\bhfr|\b[gh]dop|\bdop[xy]\b"


def is_mask(name: str, variable: Any) -> bool:
    return bool(re.fullmatch(_MASK, name.lower()) or "binary_mask" in attribute(variable, "standard_name"))


def _mask_name(options: FieldOptions, variables: Variables, nodes: FileGrid, letter: str) -> str | None:
    """`letter` is u or v. A mask that bears it comes first, and one that bears the other is left out."""
    sizes = dict(zip(nodes.dims, nodes.shape)).items()
    fitting = [str(name) for name, variable in variables.items() if sizes <= variable.sizes.items()]
    if options.mask:
        return options.mask if options.mask in fitting else None
    ranked = []
    for name in fitting:
        if is_mask(name, variables[name]):
            borne = re.findall(r"^[uv]|[uv]$", name.lower())
            if borne in ([], [letter]):
                ranked.append((not borne, name))
    return min(ranked)[1] if ranked else None


def one_is_land(name: str, mask: Any, sides: Sequence[np.ndarray] = ()) -> bool:
    """Labels are often the wrong way round, so the velocities speak first: on land they are missing or all alike.

    `sides` are some velocities where the mask is 0, and some where it is 1.
    """
    if sides and all(len(side) > 1 for side in sides):
        missing = [np.isnan(side).mean() > 0.9 for side in sides]
        alike = [len(np.unique(side)) == 1 for side in sides]
        for is_land in (missing, alike):
            if is_land[0] != is_land[1]:
                return bool(is_land[1])
    meanings = attribute(mask, "flag_meanings").split() or [attribute(mask, f"option_{value}") for value in (0, 1)]
    if any("land" in meaning for meaning in meanings):
        return "land" in meanings[int(np.argmax(mask.attrs.get("flag_values", [0, 1])))]
    if told := re.search(r"([01]) *(?:[=:]|for|is|over) *land|land *[=:] *([01])", str(mask.attrs).lower()):
        return "1" in told.groups()
    return bool(re.match("land|ls", attribute(mask, "standard_name") or name.lower()))


def masked_land(
    kind: str,
    options: FieldOptions,
    variables: Variables,
    nodes: FileGrid,
    part: Part,
    velocity: Any,
    level: dict[str, int],
    letter: str,
) -> tuple[np.ndarray, str] | None:
    """Which nodes of the part are land, and the mask's name. `velocity` is one lazy map of the whole grid."""
    if options.mask == "none" or (kind == "wind" and not options.mask):
        return None  # the wind over a coast is as real as any
    require(
        not options.mask or options.mask in variables,
        f"{kind}.mask={options.mask} is not in the file. Name one that is.",
    )
    holder = nodes
    name = _mask_name(options, variables, nodes, letter)
    if name is None and nodes.centres:
        holder = nodes.centres
        name = _mask_name(options, variables, holder, letter)
    if name is None:
        require(not options.mask, f"{kind}.mask={options.mask} is not on the velocity's grid. Name a mask that is.")
        return None
    mask = variables[name].isel(level, missing_dims="ignore")

    def read(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        indices = [index.clip(0, size - 1) for index, size in zip((rows, columns), holder.shape)]
        return take(mask, dict(zip(holder.dims, indices)))

    sample = read(*nodes.sample())
    if not options.mask and (np.abs(sample - 0.5) > 0.501).any():
        return None  # flags of some other kind
    speeds = take(velocity, dict(zip(nodes.dims, nodes.sample())))
    marks_land = one_is_land(name, mask, [speeds[~(sample > 0.5)], speeds[sample > 0.5]])
    land = (read(part.rows, part.columns) > 0.5) == marks_land
    if holder is not nodes:  # a face is dry if the cell on either side is
        for up, right in set(product(*({0, int(2 * offset)} for offset in nodes.offsets))) - {(0, 0)}:
            land |= (read(part.rows + up, part.columns + right) > 0.5) == marks_land
    return land, name


def still_land(values: np.ndarray) -> np.ndarray:
    """Patches that are exactly zero at all times, in a current that moves elsewhere and has nothing missing."""
    still = np.ones(values.shape[1:], bool)
    for one_map in values:
        still &= one_map == 0
    if still.all() or np.isnan(values[0, 2:-2, 2:-2]).any():
        return np.zeros_like(still)
    return still & np.asarray(binary_opening(still, np.ones((2, 2))))


def coast_of_model(mesh: Mesh, values: np.ndarray, spacing: float, source: FieldSource) -> Coast | None:
    """The land of a fine model: where its (time, row, column) current is always missing. A radar's gaps are no land."""
    if spacing > _FINE or not np.isfinite(mesh.points).all():
        return None
    absent = np.zeros(mesh.shape, int)
    for one_map in values:
        absent += np.isnan(one_map)
    is_land = absent == len(values)
    about = f"{source.dataset.attrs} {source.variable.attrs} {list(source.dataset.variables)}".lower()
    is_radar = re.search(_RADAR, about) or np.count_nonzero(absent[~is_land]) > _DRYING * np.sum(~is_land)
    if is_radar or not is_land.any():  # a field with no land may simply not mark it
        return None
    return Coast.of_mask(mesh, is_land, f"the land of {Path(source.file).name}")
