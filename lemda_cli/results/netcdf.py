"""The map and drifted paths as datasets that follow the CF conventions, and as NetCDF files."""

import io
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from lemda_cli import __version__
from lemda_cli.earth.paths.carry import STATUS
from lemda_cli.geo.boxes import degrees_around
from lemda_cli.geo.meshes import bilinear_weights, cell_of
from lemda_cli.geo.raster import RegularGrid
from lemda_cli.readers.points import as_seconds
from lemda_cli.results.earth import CLIMATE, deformation_scale, is_in_degrees, map_nodes, map_places, plane_of
from lemda_cli.results.store import Results
from lemda_cli.util.arrays import Array, as_points
from lemda_cli.util.errors import require

if TYPE_CHECKING:
    from lemda_cli.earth.transport.stretching import Stretching

_COMMENT = (
    "The flow that drags the tracked objects, wind effects included: not the ocean current alone. Where no track "
    "is near, u and v fade to the large-scale flow and their standard deviations grow. They stay finite on land."
)
_GRID = ("row", "column")
_DEGREES = {"lon": ("longitude", "degrees_east"), "lat": ("latitude", "degrees_north")}
_METRES = {axis: (f"projection_{axis}_coordinate", "m") for axis in "xy"}
_RATES = {
    "vorticity": "relative vorticity, dv/dx - du/dy",
    "divergence": "divergence, du/dx + dv/dy",
    "shear": "shear rate, the size of (du/dx - dv/dy, du/dy + dv/dx)",
}
_OF_TRANSPORT = {
    "ftle": "finite-time Lyapunov exponent: the logarithm of the greatest stretching, over its duration",
    "dilation": "the logarithm of the change of area, over its duration: negative where floating things gather",
}


def _named(standard_name: str, units: str, **more: str) -> dict[str, str]:
    return {"standard_name": standard_name, "long_name": standard_name, "units": units} | more


def _time(calendar: str) -> dict[str, str]:
    return _named("time", "seconds since 1970-01-01 00:00:00", calendar=calendar)


def _about(title: str, estimator: str, command: str) -> dict[str, Any]:
    source = f"lemda {__version__}, {estimator}"
    return {"Conventions": "CF-1.10", "title": title, "source": source, "history": f"lemda {command}"}


def _of_grid(place: Array, position: Array, is_geographic: bool, in_degrees: bool) -> dict[str, Any]:
    """The coordinates of nodes at (row, column) places on the plane, with their (row, column, 2) positions."""
    if in_degrees:
        return {
            "lon": ("lon", position[0, :, 0], _named(*_DEGREES["lon"], axis="X")),
            "lat": ("lat", position[:, 0, 1], _named(*_DEGREES["lat"], axis="Y")),
        }
    coordinates: dict[str, Any] = {
        "column": ("column", place[0].real, _named(*_METRES["x"], long_name="x on the map", axis="X")),
        "row": ("row", place[:, 0].imag, _named(*_METRES["y"], long_name="y on the map", axis="Y")),
    }
    for (name, about), values in zip((_DEGREES if is_geographic else _METRES).items(), np.moveaxis(position, -1, 0)):
        coordinates[name] = _GRID, values, _named(*about, **({} if is_geographic else {"long_name": name}))
    return coordinates


def _coordinates(results: Results) -> dict[str, Any]:
    coordinates: dict[str, Any] = {
        "time": ("time", np.round(results["map/seconds"], 3), _time(results.attributes["calendar"]) | {"axis": "T"})
    }
    if "map/u_seasonal" in results:
        coordinates["month"] = "month", np.arange(1, 13, dtype=np.int32), {"long_name": "month of the year"}
    is_geographic = "map/lon" in results
    place = results["map/plane_x"] + 1j * results["map/plane_y"]
    position = as_points(results["map/lon"] + 1j * results["map/lat"] if is_geographic else place)
    return coordinates | _of_grid(place, position, is_geographic, is_in_degrees(results))


def _quantities(results: Results) -> dict[str, dict[str, Any]]:
    """The attributes of all that a map may hold."""
    scale = deformation_scale(results) / 1e3
    over = {"units": "s-1", "comment": f"The mean over a square whose diagonal is {scale:.3g} km.", "scale_km": scale}
    quantities: dict[str, dict[str, Any]] = {}
    for name, way in zip("uv", ("eastward", "northward") if "map/lon" in results else "xy"):
        standard_name = f"{way}_sea_water_velocity" if len(way) > 1 else f"sea_water_{way}_velocity"
        long_name = f"{way} velocity of the flow that drags the objects"
        quantities[name] = _named(standard_name, "m s-1", long_name=long_name)
        quantities[f"{name}_wind"] = {"long_name": f"the part of {name} that the wind drives", "units": "m s-1"}
    quantities |= {name: {"long_name": about} | over for name, about in _RATES.items()}
    quantities["vorticity"]["standard_name"] = "ocean_relative_vorticity"
    for name, about in list(quantities.items()):
        if f"map/{name}_std" in results:
            quantities[name] = about | {"ancillary_variables": f"{name}_std"}
            quantities[f"{name}_std"] = about | {"long_name": f"standard deviation of the {about['long_name']}"}
            if "standard_name" in about:
                quantities[f"{name}_std"]["standard_name"] += " standard_error"
    units = {"eke": "m2 s-2", "drifter_days": "day"}
    quantities |= {name: {"long_name": about, "units": units.get(name, "m s-1")} for name, about in CLIMATE.items()}
    for name in ("u_mean", "v_mean"):
        quantities[name]["ancillary_variables"] = f"{name}_std"
    return quantities | {"land": _named("land_binary_mask", "1", long_name="1 on land")}


def flow_dataset(results: Results) -> xr.Dataset:
    """With its times still in seconds."""
    plane = plane_of(results)
    mapped = {"grid_mapping": "crs"} if plane.centre else {}
    is_lonlat = is_in_degrees(results)
    variables: dict[str, Any] = {"crs": ((), np.int32(0), plane.grid_mapping(is_lonlat))} if plane.centre else {}
    grid = ("lat", "lon") if is_lonlat else _GRID
    for name, about in _quantities(results).items():
        if f"map/{name}" in results:
            values = results[f"map/{name}"]
            axes = ("month" if name.endswith("seasonal") else "time", *grid)
            variables[name] = axes[-values.ndim :], values, about | mapped
    command = f"assimilate {results.attributes['source']}"
    about = _about("Flow recovered from tracks", f"da={results.config['da.name']}", command)
    about |= {"comment": _COMMENT, "deformation_scale_km": deformation_scale(results) / 1e3}
    return xr.Dataset(variables, _coordinates(results), about)


def paths_dataset(paths: pd.DataFrame, source: str) -> xr.Dataset:
    """From the table of `drift`: one trajectory for each start and member, in order of time."""
    length = paths.attrs["steps"] + 1
    ids = paths["id"].to_numpy()[::length]
    members = paths["member"].to_numpy()[::length]
    position = paths.iloc[:, 3:5].to_numpy().reshape(-1, length, 2)
    seconds = as_seconds(paths["time"]).reshape(-1, length)
    axes = ("trajectory", "obs")
    onwards = slice(None, None, 1 if seconds[0, 0] < seconds[0, -1] else -1)
    about_members = {"long_name": "member", "comment": "0 follows the mean flow; the others follow draws of its error"}
    about_members["coordinates"] = "trajectory"
    coordinates: dict[str, Any] = {"time": (axes, np.round(seconds[:, onwards], 3), _time(paths.attrs["calendar"]))}
    for n, (name, about) in enumerate((_DEGREES if "lon" in paths else _METRES).items()):
        coordinates[name] = axes, position[:, onwards, n], _named(*about)
    about_age = {"long_name": "time since the start", "units": "s", "coordinates": " ".join(coordinates)}
    status = pd.Index(STATUS).get_indexer(paths["status"]).astype(np.int8)
    about_status = {"long_name": "status", "coordinates": " ".join(coordinates), "flag_meanings": " ".join(STATUS)}
    variables: dict[str, Any] = {
        "id": ("trajectory", ids.astype(str).astype(object), {"long_name": "id of the start"}),
        "member": ("trajectory", members.astype(np.int32), about_members),
        "age": (axes, (seconds - seconds[:, :1])[:, onwards], about_age),
        "status": (
            axes,
            status.reshape(-1, length)[:, onwards],
            about_status | {"flag_values": np.arange(3, dtype=np.int8)},
        ),
    }
    numbers = "trajectory", np.arange(len(ids), dtype=np.int32), {"cf_role": "trajectory_id", "long_name": "path"}
    about_all = _about("Paths through a flow", "drift", f"drift through {source}") | {"featureType": "trajectory"}
    return xr.Dataset(variables, coordinates | {"trajectory": numbers}, about_all)


def probability_dataset(nodes: RegularGrid, seconds: Array, calendar: str, whole: Array, stranded: Array) -> xr.Dataset:
    """From the (time, row, column) chance of each cell, and the part of it that lies stranded."""
    at = nodes.coordinates()
    (x, of_x), (y, of_y) = (_DEGREES if nodes.in_degrees else _METRES).items()
    coordinates = {
        "time": ("time", seconds, _time(calendar) | {"axis": "T"}),
        y: (y, at[:, 0].imag, _named(*of_y, axis="Y")),
        x: (x, at[0].real, _named(*of_x, axis="X")),
    }
    variables = {
        "probability": (whole, "chance that the object is in the cell, afloat or stranded"),
        "probability_ashore": (stranded, "the part of probability that has stranded"),
    }
    described = {
        name: (("time", y, x), values, {"long_name": about, "units": "1"})
        for name, (values, about) in variables.items()
    }
    return xr.Dataset(described, coordinates, _about("Where an object may be", "search", "drift or locate"))


def _on_nodes(nodes: RegularGrid) -> tuple[tuple[str, str], dict[str, Any]]:
    """The axes, and their coordinates."""
    at = nodes.coordinates()
    position = as_points(at) if nodes.in_degrees else nodes.plane.position(at)
    axes = ("lat", "lon") if nodes.in_degrees else _GRID
    return axes, _of_grid(at, position, bool(nodes.plane.centre), nodes.in_degrees)


def in_degrees(maps: xr.Dataset, results: Results) -> xr.Dataset:
    """A run's `flow_dataset` on about as many nodes of longitude and latitude. Beyond its own it is NaN."""
    own = map_nodes(results)
    plane = own.plane
    require(plane.centre, "These tracks have no longitudes. Leave grid out.")
    if own.in_degrees:
        return maps
    place = map_places(results)
    west, east, south, north = box = degrees_around(plane.position(place.ravel()), 0.0)
    nodes = RegularGrid.of_degrees(plane, box, np.sqrt((east - west) * (north - south) / place.size / 2))
    offset = nodes.place().ravel() - place[0, 0]
    row, column = ((offset / (side - place[0, 0])).real for side in (place[1, 0], place[0, 1]))
    corners, up, right = cell_of(row, column, place.shape)
    is_inside = (np.minimum(up, right) >= 0) & (np.maximum(up, right) <= 1)
    weights = np.where(is_inside, bilinear_weights(up, right), np.nan).astype(np.float32)
    axes, coordinates = _on_nodes(nodes)
    variables: dict[Any, Any] = {"crs": ((), np.int32(0), plane.grid_mapping(True))}
    for name, each in maps.drop_vars("crs").items():
        flat = each.values.reshape(*each.shape[:-2], -1)
        values = sum(weight * flat[..., corner] for weight, corner in zip(weights, corners))
        values = np.reshape(np.rint(values) if name == "land" else values, (*each.shape[:-2], *nodes.shape))
        variables[name] = (*each.dims[:-2], *axes), values, each.attrs
    kept = {name: each.variable for name, each in maps.coords.items() if not set(each.dims) & set(_GRID)}
    return xr.Dataset(variables, kept | coordinates, maps.attrs)


def transport_dataset(
    found: "Stretching", nodes: RegularGrid, seconds: float, calendar: str, hours: float, members: int, source: str
) -> xr.Dataset:
    axes, coordinates = _on_nodes(nodes)
    plane = nodes.plane
    variables: dict[str, Any] = {"crs": ((), np.int32(0), plane.grid_mapping(nodes.in_degrees))} if plane.centre else {}
    shared = {"units": "s-1"} | ({"grid_mapping": "crs"} if plane.centre else {})
    for name, about in _OF_TRANSPORT.items():
        of_value = {"long_name": about, "ancillary_variables": f"{name}_std"}
        of_error = {"long_name": f"standard deviation of {name} among the members"}
        for key, attributes in [(name, of_value), (f"{name}_std", of_error)]:
            variables[key] = axes, getattr(found, key).astype(np.float32), attributes | shared
    about_all = _about("Transport by a flow", "transport", f"transport through {source}")
    about_all |= {"hours": hours, "members": members, "through": source}
    return xr.Dataset(variables, coordinates | {"time": ((), seconds, _time(calendar))}, about_all)


def encode(dataset: xr.Dataset) -> memoryview:
    """In memory, since HDF5 does not survive a full disk. Texts take the classic form, which every reader knows."""
    dataset = dataset.copy()
    holders: list[Any] = [dataset, *dataset.variables.values()]
    for holder in holders:
        texts = {key: value for key, value in holder.attrs.items() if isinstance(value, str) and key != "coordinates"}
        holder.attrs = holder.attrs | {key: np.bytes_(text.encode()) for key, text in texts.items()}
    buffer = io.BytesIO()
    no_fill = {name: {"_FillValue": None} for name, each in dataset.variables.items() if each.dtype.kind == "f"}
    dataset.to_netcdf(buffer, engine="h5netcdf", encoding=no_fill)  # type: ignore[call-overload]
    return buffer.getbuffer()
