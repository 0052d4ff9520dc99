"""A GRIB file as lazy Datasets, one for each parameter, type of level and grid."""

import re
from collections import ChainMap, defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray

# ecCodes gives every parameter that it cannot name the paramId 0, so the WMO's own name is a key too.
_GROUP_KEYS = ("paramId", "parameterName", "typeOfLevel", "md5GridSection", "uvRelativeToGrid")
_ENSEMBLE_MEANS = (0, 1)  # of code table 4.7; the rest are spreads and extremes


class _Header(NamedTuple):
    offset: Any  # of the message in its file
    start: int  # of its forecast, in seconds since 1970
    step: float  # hours from then to the end of the period that it holds
    length: float  # hours of that period; 0 for an instant


class _Messages(Mapping[Any, Any]):
    """Some messages of a file, read when asked for."""

    def __init__(self, stream: Any, headers: list[_Header]) -> None:
        self._stream = stream
        self._offsets = [header.offset for header in headers]

    def __len__(self) -> int:
        return len(self._offsets)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._offsets)

    def __getitem__(self, offset: Any) -> Any:
        message = self._stream[offset]
        # cfgrib lays out Mercator's nodes as a list, though they are rows and columns as Lambert's are.
        return ChainMap({"gridType": "lambert"}, message) if message["gridType"] == "mercator" else message


def _header(offset: Any, message: Any) -> _Header:
    from cfgrib import cfmessage

    step = cfmessage.from_grib_step(message)
    length = step - cfmessage.from_grib_step(message, "startStep:int")
    return _Header(offset, cfmessage.from_grib_date_time(message), step, length)


def _groups(stream: Any) -> list[list[_Header]]:
    """The messages of each variable. Extremes, sums and spreads are no velocities, and are left out."""
    found: dict[tuple[Any, ...], dict[str, list[_Header]]] = defaultdict(lambda: defaultdict(list))
    for offset, message in stream.items():
        is_spread = message.get("dataType") == "es" or message.get("derivedForecast", 0) not in _ENSEMBLE_MEANS
        step_type = re.sub("^avg.*", "avg", message["stepType"])  # edition 1 has several kinds of mean
        if step_type in ("instant", "avg") and not is_spread:
            key = (*map(message.get, _GROUP_KEYS), message.get("number") is None)
            found[key][step_type].append(_header(offset, message))
    return [max(by_step_type["instant"], by_step_type["avg"], key=len) for by_step_type in found.values()]


def _valid_times(dataset: xarray.Dataset, headers: list[_Header]) -> xarray.Variable:
    """The middle of each message's period. cfgrib gives every run every step: those that it lacks get NaN."""
    starts, steps = (np.atleast_1d(dataset[name].values) for name in ("time", "step"))
    seconds = np.full((len(starts), len(steps)), np.nan)
    for header in headers:
        place = np.searchsorted(starts, header.start), np.searchsorted(steps, header.step)
        seconds[place] = header.start + 3600 * (header.step - header.length / 2)
    stated = dataset["valid_time"]
    return xarray.Variable(stated.dims, seconds.reshape(stated.shape), stated.attrs)


def _named(dataset: xarray.Dataset) -> xarray.Dataset:
    """With the WMO's name and unit for a parameter that ecCodes has no name for."""
    ((name, variable),) = dataset.data_vars.items()
    attributes = variable.attrs
    if attributes.get("GRIB_paramId") or "GRIB_parameterName" not in attributes:
        return dataset
    attributes.update(long_name=attributes["GRIB_parameterName"], units=attributes.get("GRIB_parameterUnits", ""))
    words = re.sub(r"^None | m s\S*$", "", attributes["long_name"])  # edition 1 adds a short name and the unit
    return dataset.rename_vars({name: re.sub(r"\W+", "_", words)})


def open_grib(path: Path, **decoding: Any) -> list[xarray.Dataset]:
    """The Datasets of a GRIB file. `decoding` goes to `xarray.open_dataset`."""
    from cfgrib import FileStream

    stream = FileStream(str(path), errors="raise")
    # dataType would part an analysis from its forecasts, and a control from the other members.
    settings = {"errors": "raise", "ignore_keys": ["dataType"], "read_keys": ["parameterName", "parameterUnits"]}
    datasets = []
    for headers in _groups(stream):
        messages: Any = _Messages(stream, headers)
        dataset = xarray.open_dataset(messages, engine="cfgrib", backend_kwargs=settings, **decoding)
        datasets.append(_named(dataset.assign_coords(valid_time=_valid_times(dataset, headers))))
    return datasets
