"""Many files, the other formats, the columns that change a fix's meaning, and hostile files."""

import bz2
import gzip
import json
import lzma
import shutil
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest
import scipy.io
from numpy.testing import assert_allclose

from lemda_cli.readers import ReadOptions, read_fixes
from lemda_cli.readers.formats import text
from lemda_cli.readers.points import read_points
from lemda_cli.util.errors import LemdaError


def buoys(count=3, length=30, lon=-40.0, lat=-55.0):
    hour = np.tile(np.arange(length), count)
    number = np.arange(count).repeat(length)
    when = pd.Timestamp("2021-05-13") + pd.to_timedelta(hour, "h")
    place = {"lon": lon + number * 0.5 + hour * 0.011, "lat": lat + number * 0.3 + hour * 0.007}
    return pd.DataFrame({"id": [f"b{n}" for n in number], "time": when, **place}).round({"lon": 5, "lat": 5})


def read(*paths, **options):
    return read_fixes([Path(path) for path in paths], ReadOptions(**options))


def assert_same(fixes, table, atol=1e-5):
    assert np.bincount(fixes.track).tolist() == table.groupby("id").size().tolist()
    assert_allclose(fixes.time, (table.time - pd.Timestamp(0)).dt.total_seconds(), atol=1, rtol=0)
    assert_allclose(fixes.position, table[["lon", "lat"]], atol=atol)


@pytest.mark.parametrize("given", ["buoys", "buoys/b*.csv", "buoys.zip"])
def test_a_file_for_each_buoy(given):
    Path("buoys").mkdir()
    for n, (name, table) in enumerate(buoys().groupby("id")):
        table[np.roll(["time", "lon", "lat"], n)].to_csv(f"buoys/{name}.csv", index=False)
    Path("buoys/b1 (1).csv").write_bytes(Path("buoys/b1.csv").read_bytes())
    Path("buoys/batteries.csv").write_text("buoy,volts\nb0,12.1\n")
    with zipfile.ZipFile("buoys.zip", "w") as archive:
        for path in Path("buoys").iterdir():
            archive.write(path, f"../{path.name}")
    fixes = read(given)
    assert_same(fixes, buoys())
    assert fixes.names.tolist() == ["b0", "b1", "b2"] and "batteries.csv" in " ".join(fixes.notes)
    assert not Path("../b0.csv").exists()


def write_gpx(table, path):
    point = '<trkpt lat="{0.lat}" lon="{0.lon}"><time>{0.time:%FT%TZ}</time></trkpt>'
    tracks = [
        f"<trk><name>{name}</name><trkseg>{''.join(map(point.format, track.itertuples()))}</trkseg></trk>"
        for name, track in table.groupby("id")
    ]
    path.write_text(f'<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">{"".join(tracks)}</gpx>')


def write_geojson(table, path):
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [row.lon, row.lat]},
            "properties": {"id": row.id, "time": row.time.isoformat()},
        }
        for row in table.itertuples()
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def write_matlab(table, path):
    days = (table.time[:30] - pd.Timestamp(0)).dt.total_seconds().to_numpy() / 86400 + 719529
    scipy.io.savemat(path, {"time": days, **{name: table[name].to_numpy().reshape(3, 30).T for name in ("lon", "lat")}})


def write_zarr(table, path):
    import xarray as xr

    grids = {name: (("trajectory", "obs"), table[name].to_numpy().reshape(3, 30)) for name in ("time", "lon", "lat")}
    xr.Dataset(grids, {"trajectory": [0, 1, 2]}).to_zarr(path, zarr_format=2)


def packed(compress):
    return lambda table, path: path.write_bytes(compress(table.to_csv(index=False).encode()))


WRITERS = {
    "csv.gz": packed(gzip.compress),
    "csv.bz2": packed(bz2.compress),
    "csv.xz": packed(lzma.compress),
    "xlsx": lambda table, path: table.to_excel(path, index=False),
    "parquet": lambda table, path: table.to_parquet(path),
    "zarr": write_zarr,
    "mat": write_matlab,
    "gpx": write_gpx,
    "geojson": write_geojson,
}


@pytest.mark.parametrize("kind", WRITERS)
def test_each_format_gives_the_same_fixes(kind):
    WRITERS[kind](buoys(), Path(f"tracks.{kind}"))
    assert_same(read(f"tracks.{kind}"), buoys())


@pytest.mark.parametrize("kind", ["csv.gz", "xlsx", "parquet", "mat", "gpx", "geojson"])
def test_a_damaged_file_is_read_or_refused_but_never_crashes(kind):
    path, rng, refused = Path(f"tracks.{kind}"), np.random.default_rng(0), 0
    WRITERS[kind](buoys(), path)
    whole = np.frombuffer(path.read_bytes(), np.uint8)
    for n in range(24):
        damaged = whole[: rng.integers(len(whole)) if n % 3 == 0 else None].copy()
        if kind != "mat":  # SciPy's reader is not ours to fuzz
            damaged[rng.integers(len(damaged), size=n % 4)] = rng.integers(32, 127, n % 4)
        path.write_bytes(damaged.tobytes())
        refused += 1
        with suppress(LemdaError):
            assert np.isfinite(read(path).position).all()
            refused -= 1
    assert refused > 2


def test_files_that_expand_without_end_are_refused_quickly():
    Path("bomb.csv.gz").write_bytes(gzip.compress(b"id,time,lon,lat\n") + gzip.compress(b"1,2,3,4\n" * 2**21) * 200)
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(10))
    Path("bomb.gpx").write_text(f'<!DOCTYPE gpx [<!ENTITY e0 "ha">{entities}]><gpx><trk><name>&e10;</name></trk></gpx>')
    Path("secret").write_text("secret")
    Path("leak.gpx").write_text('<!DOCTYPE gpx [<!ENTITY x SYSTEM "secret">]><gpx><trk><name>&x;</name></trk></gpx>')
    for name, message in [("bomb.csv.gz", "expands"), ("bomb.gpx", "entit"), ("leak.gpx", "entit")]:
        with pytest.raises(LemdaError, match=message):
            read(name)


def test_projected_positions_are_put_on_the_earth():
    table = buoys(lat=75.0)
    x, y = pyproj.Proj("EPSG:3413")(table.lon, table.lat)
    table[["id", "time"]].assign(x_km=x / 1e3, y_km=y / 1e3).to_csv("a.csv", index=False)
    assert_same(read("a.csv", crs="EPSG:3413"), table)
    assert "true distances" in " ".join(read("a.csv").notes)


def in_minutes(table):
    lat, lon = table.lat.abs(), table.lon.abs()
    parts = {"lat_deg": lat // 1, "lat_min": lat % 1 * 60, "NS": "S", "lon_deg": lon // 1, "lon_min": lon % 1 * 60}
    return table[["id", "time"]].assign(**parts, EW="W")


def in_parts(table):
    parts = {part: getattr(table.time.dt, part) for part in ("year", "month", "day", "hour", "minute")}
    return table.drop(columns="time").assign(**parts)


SPELLINGS = {
    "minutes of arc": in_minutes,
    "parts of the time": in_parts,
    "the message's time": lambda table: table.rename(columns={"time": "gps_time"}).assign(
        received=table.time + pd.Timedelta("7min")
    ),
    "a shared id": lambda table: table.rename(columns={"id": "imei"}).assign(id="project"),
    "a rollover": lambda table: table.assign(
        time=table.time.where(table.index % 30 < 20, table.time - pd.Timedelta(weeks=1024))
    ),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_no_column_that_changes_the_meaning_is_ignored(spelling):
    SPELLINGS[spelling](buoys()).to_csv("a.csv", index=False)
    assert_same(read("a.csv"), buoys())


def test_flags_stated_errors_and_drogues():
    table = buoys()
    table.assign(
        position_qc=np.where(table.index == 4, 4, 1), accuracy_m=25.0, drogue_status=1 * (table.id != "b2")
    ).to_csv("a.csv", index=False)
    fixes = read("a.csv")
    assert_same(fixes, table.drop(4))
    assert (fixes.error == 25).all() and "undrogued" in " ".join(fixes.notes)
    assert read("a.csv", drop_undrogued=True).names.tolist() == ["b0", "b1"]


@pytest.mark.parametrize(
    "decimal, cell, value",
    [(".", "3,600", 3600), (",", "3.600", 3600), (".", "3\xa0600", 3600), (".", "3.600", 3.6), (",", "3,600", 3.6)],
)
def test_errors_and_durations_follow_the_decimal_mark_of_the_positions(decimal, cell, value):
    buoys().assign(accuracy_m=cell, duration_s=cell).to_csv("a.csv", index=False, sep=";", decimal=decimal)
    assert (read("a.csv").error == value).all()
    assert (read_points(Path("a.csv"), ReadOptions(), "standard").durations() == value).all()


def test_stale_and_stranded_positions_go_but_resting_ice_stays():
    table = buoys(6, 120)
    hour, rng = np.tile(np.arange(120), 6), np.random.default_rng(0)
    moved = hour - np.clip(hour - 40, 0, 40)
    resting = table.assign(lon=table.lon + 0.011 * (moved - hour), lat=table.lat + 0.007 * (moved - hour))
    resting[["lon", "lat"]] += rng.normal(0, 3e-5, (len(table), 2))
    resting.to_csv("ice.csv", index=False)
    assert not read("ice.csv").set_aside
    table.loc[10:12, ["lon", "lat"]] = table.loc[9, ["lon", "lat"]].to_numpy()
    table.loc[235:239, ["lon", "lat"]] = table.loc[234, ["lon", "lat"]].to_numpy()
    table.to_csv("a.csv", index=False)
    assert_same(read("a.csv"), table.drop([*range(10, 13), *range(235, 240)]))


@pytest.mark.parametrize(("between", "end"), [(",", "\n"), (", ", "\r\n"), ("  ", " \r\n  "), (" \t", "\n")])
def test_large_files_are_read_as_small_ones_are(monkeypatch, between, end):
    table = buoys(30, 60)
    written = table.assign(id=table.id.str[1:].str.zfill(3)).to_csv(index=False, date_format="%FT%T")
    Path("a.csv").write_text(written.replace(",", between).replace("\n", end).rstrip(" "), newline="")
    quick = read("a.csv")
    monkeypatch.setattr(text, "SMALL", 10**9)
    plain = read("a.csv")
    assert quick.names.tolist() == plain.names.tolist() and quick.names[7] == "007"
    assert (quick.position == plain.position).all()
    assert (quick.time == plain.time).all()


def test_clean_lists_every_fix_and_replaces_nothing(lemda):
    table = buoys()
    table.loc[5, "lat"] = 20
    table.to_csv("a.csv", index=False)
    table.to_csv("b.csv", index=False)
    assert "--force" in lemda("clean a.csv b.csv", ok=False).err and len(pd.read_csv("b.csv").columns) == 4
    lemda("clean a.csv out.csv")
    out = pd.read_csv("out.csv")
    assert len(out) == len(table) and out.iloc[:, -1].notna().tolist() == (table.index == 5).tolist()


@pytest.mark.parametrize("folder", ["out.zarr", "runs/first/out"])
def test_a_zarr_folder_in_a_zip(folder):
    write_zarr(buoys(), Path("packed", folder))
    Path("packed/notes.txt").write_text("A run.")
    assert_same(read(shutil.make_archive("run", "zip", "packed")), buoys())
