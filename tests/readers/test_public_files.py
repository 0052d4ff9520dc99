"""Real files, from the folder that LEMDA_TEST_DATA names."""

import os
import zipfile
from pathlib import Path

import numpy as np
import pytest

FOLDER = Path(os.environ.get("LEMDA_TEST_DATA", ""))
pytestmark = pytest.mark.skipif(not os.environ.get("LEMDA_TEST_DATA"), reason="LEMDA_TEST_DATA is not set")

FLOES = "ift-fram/ift_interp_floe_trajectories_2020.csv"
BALTIC = "baltic-drifters/drifters_raw.csv"


@pytest.mark.parametrize(
    ("name", "tracks", "count", "first"),
    [
        (FLOES, 1321, 5133, "2020-04-04T12:00:00"),
        ("ift-fram/ift_tracked_floes_2011.csv", 3733, 11645, "2011-03-31T12:08:06"),
        ("trajan-cf/xr_spotter_bulk_test_data.nc", 2, 65, "2022-03-14T03:04:25"),
        ("trajan-cf/openoil.nc", 999, 28623, "2015-11-16T00:00:00"),
        ("trajan-cf/gnome_nc_particles.nc", 100, 1360, "2024-03-07T16:00:00"),
        ("parcels-toy/toy_data_01.nc", 144, 144 * 121, "2021-01-01T00:30:00"),
    ],
)
def test_sound_files_lose_nothing(read, name, tracks, count, first):
    fixes = read(FOLDER / name)
    assert (len(fixes.names), len(fixes.time)) == (tracks, count)
    assert np.datetime64(int(fixes.time.min()), "s") == np.datetime64(first)


def test_the_reference_window_of_the_floes(read):
    fixes = read(FOLDER / FLOES, start="2020-04-15", end="2020-05-05")
    assert fixes.time.min() == 1586952000 and fixes.time.max() == 1588680000


def test_barents_drifters(read):
    fixes = read(FOLDER / "trajan-cf/barents.nc")
    assert fixes.names.tolist() == ["UIB-2022-TILL-01", "UIB-2022-TILL-02"]
    assert len(fixes.time) + sum(fixes.set_aside.values()) == 3314


def test_baltic_drifters(read):
    fixes = read(FOLDER / BALTIC)
    assert fixes.names.tolist() == ["298", "299", "300", "301", "302", "303"]
    assert len(fixes.time) + sum(fixes.set_aside.values()) == 19513
    assert (fixes.set_aside["repeated fix"], fixes.set_aside["track far from all others"]) == (7001, 15)


def test_baltic_free_drift_survives_cleaning(read):
    window = {"start": "2023-04-24T08:00", "end": "2023-04-30T12:00"}
    raw, clean = (read(FOLDER / BALTIC, keep_outliers=keep, **window) for keep in (True, False))
    assert len(raw.time) - len(clean.time) < 5


@pytest.mark.parametrize(
    ("name", "objects", "count"),
    [("argo", 1, 45), ("trajan-cf/bug32.nc", 1, 4), ("drf", 1, 72), ("german-bight", 7, 18641)],
)
def test_floats_and_buoys_need_no_option(read, name, objects, count):
    fixes = read(FOLDER / name)
    assert (fixes.objects.max() + 1, len(fixes.time)) == (objects, count)


def test_one_file_with_swapped_headings(read, refusal):
    with zipfile.ZipFile(FOLDER / "glad/drifters.zip") as archive:
        content = archive.read("ID_CARTHE_001.csv")
    assert "tracks.columns.lon=Lat tracks.columns.lat=Long" in refusal(content)
    assert read(content, {"lon": "Lat", "lat": "Long"}).position[:, 0].max() < -80


@pytest.mark.slow
def test_arctic_buoys_with_a_backlog_and_some_ashore(read):
    fixes = read(FOLDER / "iabp-2024/buoys.zip")
    assert len(fixes.time) > 1_000_000
    assert not {"300234066216700", "300234068447190"} & set(fixes.names)
