"""Small track files, made on the spot."""

from datetime import datetime, timedelta

import netCDF4
import numpy as np
import pandas as pd
import pytest

from lemda_cli.readers import Columns, ReadOptions, read_fixes
from lemda_cli.util.errors import LemdaError


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Read a path, or a file made of text, bytes or rows below the usual header."""
    scratch = tmp_path_factory.mktemp("tracks") / "tracks.csv"

    def read(content, columns=None, **options):
        if isinstance(content, list):
            content = "id,time,lon,lat\n" + "".join(",".join(map(str, row)) + "\n" for row in content)
        if isinstance(content, str | bytes):
            scratch.write_bytes(content.encode() if isinstance(content, str) else content)
            content = scratch
        return read_fixes(content, ReadOptions(columns=Columns(**columns or {}), **options))

    return read


@pytest.fixture(scope="session")
def refusal(read):
    """The message with which a file is refused."""

    def refusal(content, **options):
        with pytest.raises(LemdaError) as caught:
            read(content, **options)
        return str(caught.value)

    return refusal


@pytest.fixture(scope="session")
def drift():
    """Rows [id, time, lon, lat] of a track that moves 0.01° east and north at each step."""

    def drift(name, count=10, lon=10.0, lat=60.0, hours=1, start=datetime(2020, 4, 15)):
        return [
            [name, start + timedelta(hours=hours * i), round(lon + i / 100, 6), round(lat + i / 100, 6)]
            for i in range(count)
        ]

    return drift


@pytest.fixture
def frame(drift):
    """Two tracks of ten fixes at sea."""
    rows = drift("a", lon=-24.5, lat=-41.2) + drift("b", lon=-24.1, lat=-41.4)
    return pd.DataFrame(rows, columns=["id", "time", "lon", "lat"])


@pytest.fixture(scope="session")
def assert_holds():
    """That the fixes are those of a table, whatever their tracks are called."""

    def assert_holds(fixes, table):
        assert fixes.track.tolist() == pd.factorize(table.id)[0].tolist()
        assert fixes.time.tolist() == (table.time - pd.Timestamp(0)).dt.total_seconds().tolist()
        assert np.allclose(fixes.position, table[["lon", "lat"]], rtol=0, atol=1e-5)

    return assert_holds


@pytest.fixture
def netcdf(tmp_path):
    """Write variables given as name=(dimensions, values, attributes)."""

    def netcdf(format="NETCDF4", attributes=None, **variables):
        path = tmp_path / "bouées, 2020.nc"
        with netCDF4.Dataset(path, "w", format=format) as dataset:
            dataset.setncatts(attributes or {})
            for name, (dimensions, values, *rest) in variables.items():
                values = np.asarray(values)
                stated = dict(*rest)
                for dimension, length in zip(dimensions.split(), values.shape):
                    if dimension not in dataset.dimensions:
                        dataset.createDimension(dimension, length)
                kind = str if values.dtype.kind == "U" else values.dtype
                fill = stated.pop("_FillValue", None)
                variable = dataset.createVariable(name, kind, dimensions.split(), fill_value=fill)
                variable[...] = values
                variable.setncatts(stated)
        return path

    return netcdf
