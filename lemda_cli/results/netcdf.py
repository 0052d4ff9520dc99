"""flow.nc: the map of a run on real tracks, following the CF conventions."""

import io
from typing import Any

import h5netcdf
import numpy as np

from lemda_cli import __version__
from lemda_cli.results.store import Results

_COMMENT = (
    "The flow that drags the tracked objects, wind effects included: not the ocean current alone. "
    "Where no track is near, u and v fall back to the mean drift and their standard deviations to the prior's."
)


def _describe(target: Any, **attributes: str) -> None:
    target.attrs.update({name: np.bytes_(text.encode()) for name, text in attributes.items()})  # classic text


def encode_flow(results: Results) -> bytes:
    buffer, geographic = io.BytesIO(), "map/lon" in results
    if geographic:
        coordinates = {"lon": ("lon", "longitude", "degrees_east"), "lat": ("lat", "latitude", "degrees_north")}
    else:
        coordinates = {axis: (f"plane_{axis}", f"projection_{axis}_coordinate", "m") for axis in "xy"}
    with h5netcdf.File(buffer, "w") as file:
        file.dimensions = dict(zip(("time", "row", "column"), results["map/u"].shape))
        source = f"lemda {__version__}, da={results.config['da.name']}"
        title, history = "Flow recovered from tracks", f"lemda assimilate {results.attributes['source']}"
        _describe(file, Conventions="CF-1.10", title=title, source=source, history=history, comment=_COMMENT)
        time = file.create_variable("time", ("time",), data=np.round(results["map/seconds"], 3))
        units = "seconds since 1970-01-01 00:00:00"
        _describe(time, standard_name="time", axis="T", units=units, calendar=results.attributes["calendar"])
        for name, (stored, standard_name, units) in coordinates.items():
            variable = file.create_variable(name, ("row", "column"), data=results[f"map/{stored}"])
            _describe(variable, standard_name=standard_name, long_name=standard_name.replace("_", " "), units=units)
        for name, direction in zip("uv", ("eastward", "northward") if geographic else "xy"):
            for own, about in [(name, ""), (f"{name}_std", "standard deviation of the ")]:
                variable = file.create_variable(
                    own, ("time", "row", "column"), data=results[f"map/{own}"], compression="gzip"
                )
                long_name = f"{about}{direction} velocity of the flow that drags the objects"
                _describe(variable, long_name=long_name, units="m s-1", coordinates=" ".join(coordinates))
            _describe(file[name], ancillary_variables=f"{name}_std")
    return buffer.getvalue()
