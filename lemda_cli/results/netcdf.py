"""flow.nc and drifted paths, following the CF conventions."""

import io
from typing import Any

import h5netcdf
import h5py
import numpy as np

from lemda_cli import __version__
from lemda_cli.arrays import Array
from lemda_cli.results.earth import plane_of
from lemda_cli.results.store import Results

_COMMENT = (
    "The flow that drags the tracked objects, wind effects included: not the ocean current alone. Where no track "
    "is near, u and v fade to the large-scale drift and their standard deviations grow. They stay finite on land."
)
_CUBE, _GRID = ("time", "row", "column"), ("row", "column")
_DEGREES = {"lon": ("longitude", "degrees_east"), "lat": ("latitude", "degrees_north")}
_RATES = {
    "vorticity": "relative vorticity, dv/dx - du/dy",
    "divergence": "divergence, du/dx + dv/dy",
    "shear": "shear rate, the size of (du/dx - dv/dy, du/dy + dv/dx)",
}


def _describe(target: Any, **attributes: Any) -> None:
    """Texts are stored in the classic form, which every reader takes."""
    target.attrs.update(
        {name: np.bytes_(own.encode()) if isinstance(own, str) else own for name, own in attributes.items()}
    )


def _variable(file: Any, name: str, axes: tuple[str, ...], values: Any, **attributes: Any) -> None:
    _describe(file.create_variable(name, axes, data=values), **attributes)


def _start(file: Any, results: Results, title: str, command: str) -> None:
    source = f"lemda {__version__}, da={results.config['da.name']}"
    _describe(
        file,
        Conventions="CF-1.10",
        title=title,
        source=source,
        history=f"lemda {command} {results.attributes['source']}",
    )


def _time(results: Results) -> dict[str, str]:
    units = "seconds since 1970-01-01 00:00:00"
    return {"standard_name": "time", "long_name": "time", "units": units, "calendar": results.attributes["calendar"]}


def _coordinates(file: Any, results: Results) -> dict[str, str]:
    """Returns the attributes that tie a variable to them."""
    plane, x, y = plane_of(results), results["map/plane_x"], results["map/plane_y"]
    _variable(file, "time", ("time",), np.round(results["map/seconds"], 3), axis="T", **_time(results))
    for name, axis, values in [("column", "x", x[0]), ("row", "y", y[:, 0])]:
        standard_name = f"projection_{axis}_coordinate"
        _variable(
            file,
            name,
            (name,),
            values,
            standard_name=standard_name,
            long_name=f"{axis} on the map",
            units="m",
            axis=axis.upper(),
        )
    if not plane.centre:
        for axis, values in zip("xy", (x, y)):
            _variable(
                file, axis, _GRID, values, standard_name=f"projection_{axis}_coordinate", long_name=axis, units="m"
            )
        return {"coordinates": "x y"}
    for name, (standard_name, units) in _DEGREES.items():
        _variable(
            file, name, _GRID, results[f"map/{name}"], standard_name=standard_name, long_name=standard_name, units=units
        )
    _variable(file, "crs", (), np.int32(0), **plane.grid_mapping())
    return {"coordinates": "lon lat", "grid_mapping": "crs"}


def encode_flow(results: Results) -> bytes:
    buffer, scale = io.BytesIO(), results.attributes["deformation_scale_m"] / 1e3
    with h5netcdf.File(buffer, "w") as file:
        file.dimensions = dict(zip(_CUBE, (len(results["map/seconds"]), *results["map/land"].shape)))
        _start(file, results, "Flow recovered from tracks", "assimilate")
        _describe(file, comment=_COMMENT, deformation_scale_km=scale)
        placed = _coordinates(file, results)
        quantities: dict[str, dict[str, Any]] = {
            name: {"long_name": f"{own} velocity of the flow that drags the objects", "units": "m s-1"}
            | {"standard_name": f"{own}_sea_water_velocity" if len(own) > 1 else f"sea_water_{own}_velocity"}
            for name, own in zip("uv", ("eastward", "northward") if "map/lon" in results else "xy")
        }
        over = {
            "units": "s-1",
            "comment": f"The mean over a square whose diagonal is {scale:.3g} km.",
            "scale_km": scale,
        }
        quantities |= {name: {"long_name": about} | over for name, about in _RATES.items()}
        quantities["vorticity"]["standard_name"] = "ocean_relative_vorticity"
        for name, about in quantities.items():
            _variable(file, name, _CUBE, results[f"map/{name}"], **about, **placed, ancillary_variables=f"{name}_std")
            about["long_name"] = f"standard deviation of the {about['long_name']}"
            if "standard_name" in about:
                about["standard_name"] += " standard_error"
            _variable(file, f"{name}_std", _CUBE, results[f"map/{name}_std"], **about, **placed)
        land = {"standard_name": "land_binary_mask", "long_name": "1 on land, after GSHHG", "units": "1"}
        _variable(file, "land", _GRID, results["map/land"], **land, **placed)
    return buffer.getvalue()


def encode_paths(results: Results, ids: Array, members: Array, seconds: Array, position: Array) -> bytes:
    """One trajectory for each start and member: `seconds` is (path, step) and `position` (path, step, 2)."""
    buffer, axes = io.BytesIO(), ("trajectory", "obs")
    names = _DEGREES if "map/lon" in results else {axis: (f"projection_{axis}_coordinate", "m") for axis in "xy"}
    with h5netcdf.File(buffer, "w") as file:
        file.dimensions = dict(zip(axes, seconds.shape))
        _start(file, results, "Paths through the flow recovered from tracks", "drift through")
        _describe(file, featureType="trajectory")
        _variable(
            file, "trajectory", axes[:1], np.arange(len(ids), dtype=np.int32), cf_role="trajectory_id", long_name="path"
        )
        _describe(
            file.create_variable("id", axes[:1], h5py.string_dtype(), ids.astype(object)), long_name="id of the start"
        )
        about = "0 follows the mean flow; the others follow draws of its error"
        _variable(
            file,
            "member",
            axes[:1],
            members.astype(np.int32),
            long_name="member",
            comment=about,
            coordinates="trajectory",
        )
        _variable(file, "time", axes, np.round(seconds, 3), **_time(results))
        for n, (name, (standard_name, units)) in enumerate(names.items()):
            _variable(
                file, name, axes, position[..., n], standard_name=standard_name, long_name=standard_name, units=units
            )
    return buffer.getvalue()
