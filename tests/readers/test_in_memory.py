"""DataFrames and Datasets are read as the same data in a file are."""

import numpy as np
import pytest
import shapely
import xarray as xr

from lemda_cli.cli.clean import Keys
from lemda_cli.cli.keys import read_keys
from lemda_cli.experiment.config.flags import split_paths
from lemda_cli.readers import ReadOptions, read_fixes
from lemda_cli.readers.read import read_everything
from lemda_cli.util.errors import LemdaError


@pytest.fixture
def rows(frame):
    return frame.to_numpy().tolist()


def assert_same(found, expected):
    assert found.names.tolist() == expected.names.tolist()
    assert np.array_equal(found.time, expected.time)
    assert np.allclose(found.position, expected.position, rtol=0, atol=1e-6)


def in_oslo(frame):
    return frame.assign(time=frame.time.dt.tz_localize("UTC").dt.tz_convert("Europe/Oslo"))


FORMS = {
    "plain": lambda frame: frame,
    "zoned": in_oslo,
    "texts": lambda frame: frame.astype(str),
    "objects": lambda frame: in_oslo(frame).astype(object),
    "categories": lambda frame: in_oslo(frame).astype("category"),
    "nullable": lambda frame: frame.convert_dtypes(),
    "arrow": lambda frame: in_oslo(frame).convert_dtypes(dtype_backend="pyarrow"),
    "periods": lambda frame: frame.assign(time=frame.time.dt.to_period("h")),
    "two levels": lambda frame: frame.set_index(["id", "time"]),
    "unnamed levels": lambda frame: frame.set_index(["id", "time"]).rename_axis([None, None]),
    "index and column": lambda frame: frame.set_index("time", drop=False),
    "shuffled": lambda frame: frame.sample(frac=1, random_state=0),
    "arrays in cells": lambda frame: frame.assign(spectrum=[np.ones(3)] * len(frame)),
    "points": lambda frame: frame[["id", "time"]].assign(where=shapely.points(frame.lon, frame.lat)),
    "dataset": lambda frame: frame.set_index(["id", "time"]).to_xarray(),
    "stacked dataset": lambda frame: frame.set_index(["id", "time"]).to_xarray().stack(obs=["id", "time"]),
    "dataset of rows": lambda frame: in_oslo(frame).to_xarray(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_table(read, rows, frame, form):
    given = FORMS[form](frame)
    before = given.copy(deep=True)
    assert_same(read_fixes(given, ReadOptions()), read(rows))
    assert given.equals(before)


def test_a_projected_geodataframe(read, rows, frame):
    geopandas = pytest.importorskip("geopandas")
    points = geopandas.points_from_xy(frame.lon, frame.lat, crs=4326)
    projected = geopandas.GeoDataFrame(frame[["id", "time"]], geometry=points).to_crs(3413).set_index("time")
    assert_same(read_fixes(projected, ReadOptions()), read(rows))


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
@pytest.mark.parametrize("opening", [{}, {"decode_cf": False}, {"decode_times": False}])
def test_a_dataset_decoded_or_not(read, netcdf, calendar, opening):
    packed = np.array([[1000, 1001, -1, 1003, 30000, 1005], [1100, 1101, 1102, 1103, 1104, 1105]], "i2")
    path = netcdf(
        name=("trajectory letter", np.array([[b"a", b"1"], [b"b", b"2"]])),
        time=("obs", np.arange(6.0), {"units": "hours since 2020-02-28 22:00", "calendar": calendar}),
        lon=("trajectory obs", packed, {"_FillValue": -1, "scale_factor": 0.01, "valid_max": np.int16(1105)}),
        lat=("trajectory obs", np.full((2, 6), 60.0)),
    )
    given = xr.load_dataset(path, **opening)
    before = given.copy(deep=True)
    found = read_fixes(given, ReadOptions())
    assert_same(found, read(path))
    assert (found.calendar, found.set_aside) == (calendar, {"no valid position": 2})
    assert given.identical(before)


def test_lists_of_paths_and_frames(read, rows, frame, tmp_path):
    frame[:10].to_csv(tmp_path / "a.csv", index=False)
    frame[10:].to_csv(tmp_path / "b.csv", index=False)
    assert_same(read_fixes([str(tmp_path / "a.csv"), tmp_path / "b.csv"], ReadOptions()), read(rows))
    assert_same(read_fixes([frame[:10], tmp_path / "b.csv"], ReadOptions()), read(rows))


def test_refusals_name_the_object(frame):
    for given, words in [(frame.drop(columns="lat"), "the DataFrame: found no lat"), (3, "this int"), ([], "empty")]:
        with pytest.raises(LemdaError, match=words):
            read_fixes(given, ReadOptions())


def test_chosen_ids(read, refusal, drift):
    rows = drift("101772.0") + drift("007", lon=10.2) + drift("2020_01", lon=10.4) + drift("Anna", lon=10.6)
    assert read(rows, ids=[101772, 7]).names.tolist() == ["007", "101772.0"]
    assert read(rows, ids="Anna").set_aside == {"not among tracks.ids": 30}
    typed = read_keys(Keys, split_paths(["tracks.ids=[2020_01, 'Anna']"])[1]).tracks
    assert read(rows, ids=typed.ids).names.tolist() == ["2020_01", "Anna"]
    assert "no track has the id 'ana'. The nearest are 'Anna'" in refusal(rows, ids=["ana"])


def test_every_fix_keeps_its_reason(frame):
    reading = read_everything(frame, ReadOptions(ids=["b"]))
    assert reading.reason.tolist() == ["not among tracks.ids"] * 10 + [""] * 10
