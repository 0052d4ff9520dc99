"""Files whose position is a geometry."""

import json
import zipfile

import numpy as np
import pytest
import shapely

geopandas = pytest.importorskip("geopandas")


@pytest.fixture
def points(frame):
    return geopandas.GeoDataFrame(frame[["id", "time"]], geometry=shapely.points(frame.lon, frame.lat), crs=4326)


@pytest.mark.parametrize("crs", [4326, 32726])
@pytest.mark.parametrize("ending", ["gpkg", "fgb", "shp", "geojson", "parquet", "arrow.parquet"])
def test_each_format_in_degrees_or_projected(read, assert_holds, frame, points, tmp_path, ending, crs):
    path = tmp_path / f"bouées.{ending}"
    points = points.to_crs(crs)
    if "parquet" in ending:
        points.to_parquet(path, geometry_encoding="geoarrow" if "arrow" in ending else "WKB")
    else:
        points.astype({"time": str} if ending == "shp" else {}).to_file(path)
    fixes = read(tmp_path)
    assert_holds(fixes, frame)
    assert not any("skipped" in note for note in fixes.notes)


def test_a_shapefile_in_a_zip_or_without_its_parts(read, refusal, assert_holds, frame, points, tmp_path):
    points.astype({"time": str}).to_crs(3857).to_file(tmp_path / "a.shp")
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for part in tmp_path.glob("a.*"):
            archive.write(part, f"export/{part.name}")
    assert_holds(read(tmp_path / "all.zip"), frame)
    (tmp_path / "a.dbf").unlink()
    assert ".dbf files side by side" in refusal(tmp_path / "a.shp")


def test_layers_name_their_tracks_and_others_are_named(read, refusal, assert_holds, frame, points, tmp_path):
    coast = geopandas.GeoDataFrame(geometry=[shapely.LineString([(0, 0), (1, 1)])], crs=4326)
    coast.to_file(tmp_path / "a.gpkg", layer="coast")
    assert "no time for each vertex" in refusal(tmp_path / "a.gpkg")
    points[["geometry"]].to_file(tmp_path / "a.gpkg", layer="sites")
    for name, track in points.groupby("id"):
        track.drop(columns="id").to_file(tmp_path / "a.gpkg", layer=name)
    fixes = read(tmp_path / "a.gpkg")
    assert_holds(fixes, frame)
    assert {"'coast' holds no tracks", "'sites' holds no tracks"} <= set(fixes.notes)


SPELLINGS = {
    "text": lambda points: points.to_wkt(),
    "hard spaces": lambda points: points.to_wkt().str.replace(" ", "\xa0"),
    "heights": lambda points: points.force_3d().to_wkt(),
    "binary": lambda points: points.to_wkb(hex=True),
    "projected": lambda points: "SRID=3857;" + points.to_crs(3857).to_wkt(),
    "outlines": lambda points: shapely.to_wkt(shapely.buffer(points.to_numpy(), 0.01, quad_segs=2)),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("separator", ",;\t")
def test_geometries_in_a_text_table(read, assert_holds, frame, points, spelling, separator):
    table = frame[["id", "time"]].assign(Ort=SPELLINGS[spelling](points.geometry))
    assert_holds(read(table.to_csv(index=False, sep=separator)), frame)


def kml(body):
    spaces = 'xmlns="http://www.opengis.net/kml/2.2" xmlns:gx="http://www.google.com/kml/ext/2.2"'
    return f"<kml {spaces}><Document>{body}</Document></kml>"


def test_kml_tracks(read, assert_holds, frame, tmp_path):
    body = "<Placemark><name>harbour</name><Point><coordinates>0,0</coordinates></Point></Placemark>"
    for name, track in frame.groupby("id"):
        times = "".join(f"<when>{time:%FT%TZ}</when>" for time in track.time)
        places = "".join(f"<gx:coord>{row.lon} {row.lat} 0</gx:coord>" for row in track.itertuples())
        body += f"<Placemark><name>{name}</name><gx:Track>{times}{places}</gx:Track></Placemark>"
    fixes = read(kml(body))
    assert_holds(fixes, frame)
    assert "placemarks passed over, as they are no tracks: 1" in fixes.notes
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
        archive.writestr("doc.kml", kml(body))
    assert_holds(read(tmp_path / "a.kmz"), frame)


@pytest.mark.parametrize("label", ["{name}", "{name} {number}", "{number}"])
def test_kml_points_in_folders(read, assert_holds, frame, label):
    body = ""
    for name, track in frame.groupby("id"):
        marks = [
            f"<Placemark><name>{label.format(name=name, number=number)}</name>"
            f"<TimeStamp><when>{row.time + np.timedelta64(2, 'h'):%FT%T}+02:00</when></TimeStamp>"
            f"<Point><coordinates>{row.lon},{row.lat},0</coordinates></Point></Placemark>"
            for number, row in enumerate(track.itertuples())
        ]
        body += f"<Folder><name>{name}</name>{''.join(marks)}</Folder>"
    assert_holds(read(kml(body)), frame)


def test_geojson_outlines_and_features_without_a_place(read, assert_holds, frame, points):
    floes = points.astype({"time": str}).set_geometry(shapely.buffer(points.geometry.to_numpy(), 0.01))
    content = json.loads(floes.to_json(drop_id=True))
    content["features"].append({"type": "Feature", "geometry": None, "properties": {}})
    fixes = read(json.dumps(content))
    assert_holds(fixes, frame)
    assert fixes.set_aside == {"no valid position": 1}
