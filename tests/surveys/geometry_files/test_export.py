"""What `design` writes for a crew, read back by GDAL; and stations that come back edited."""

import csv
import json
import shutil
from xml.etree import ElementTree

import numpy as np
import pyproj
import pytest
import shapely

import surveys
from simulator import InputError
from simulator.errors import ShotpointWarning
from surveys import Study
from surveys.attributes.store import read_attributes
from surveys.geometry_files import export_stations, read_stations, write_sps
from surveys.geometry_files.projection_records import stated_system
from surveys.layouts import Survey

pyogrio, rasterio = pytest.importorskip("pyogrio"), pytest.importorskip("rasterio")
pytestmark = pytest.mark.filterwarnings("ignore:the datum shift between")
MARKUP = '<b>Mill</b> & "]]></name>\x01'
FEET, FOOT = 32056, 1200 / 3937  # on NAD27, so that everything needs a datum shift too


def table(origin=(243_000, 288_000), **keys):
    template = {
        "type": "orthogonal",
        "origin": origin,
        "size": [800, 600],
        "azimuth": 33,
        **dict.fromkeys(["receiver_spacing", "source_spacing"], 50),
        **dict.fromkeys(["receiver_line_spacing", "source_line_spacing"], 200),
        "live_lines": 2,
        "live_channels": 8,
    }
    mill = {"name": MARKUP, "points": [np.add(origin, [0, 500])], "buffer": 90}
    ground = [[*np.add(origin, [x, y]), 1500 + x / 50] for x in (-999, 999) for y in (0, 1200)]
    site = {"exclusions": [mill], "elevation": {"points": ground}, "infill": {"shots": 2}}
    return {"epsg": FEET, "template": template} | site | keys


@pytest.fixture(scope="module")
def designed(tmp_path_factory):
    folder, study = tmp_path_factory.mktemp("design"), Study(title=MARKUP, survey=table())
    surveys.design(study, folder)
    return folder, study.geometry()


def places(geometry):
    return np.vstack([geometry.sources.positions, geometry.receivers.positions])


def traces(geometry):
    sources, receivers = (
        list(zip(s.lines, s.numbers, strict=True)) for s in (geometry.sources, geometry.receivers)
    )
    return {(sources[shot.index], receivers[i]) for shot in geometry for i in shot.stations}


def by_gdal(path, **options):
    """Points of every layer, transformed by GDAL to the survey's system, in metres."""
    from rasterio.warp import transform

    found = []
    for layer, _ in pyogrio.list_layers(path):
        about, _, shapes, _ = pyogrio.raw.read(path, layer=layer, **options)
        points = [shape for shape in shapely.from_wkb(shapes) if shape.geom_type == "Point"]
        if points:
            found.append(
                transform(about["crs"], f"EPSG:{FEET}", *shapely.get_coordinates(points).T)
            )
    return np.hstack(found).T * FOOT


@pytest.mark.parametrize("name", ["survey.gpkg", "survey.kml", "survey.gpx", "survey.geojson"])
def test_gdal_reads_the_stations_in_their_places(designed, name):
    folder, geometry = designed
    assert by_gdal(folder / name) == pytest.approx(places(geometry)[:, :2], abs=0.1)


def test_the_table_has_both_kinds_of_coordinates_and_the_old_ones_keep_their_columns(designed):
    folder, geometry = designed
    found = by_gdal(folder / "survey-stations.csv", X_POSSIBLE_NAMES="x*", Y_POSSIBLE_NAMES="y*")
    assert found == pytest.approx(places(geometry)[:, :2], abs=0.1)
    rows = list(csv.DictReader((folder / "survey-stations.csv").read_text().splitlines()))
    columns = ("longitude", "latitude", "elevation (m)")
    east, north, heights = np.array([[row[key] for row in rows] for key in columns], float)
    feet = pyproj.Transformer.from_crs(4326, FEET, always_xy=True).transform(east, north)
    assert np.c_[np.transpose(feet) * FOOT, -heights] == pytest.approx(places(geometry), abs=0.01)
    assert (folder / "survey-sources.csv").read_text().startswith("x,y,z,elevation,line,point\n")
    assert read_stations(folder / "survey-sources.csv").positions == pytest.approx(
        geometry.sources.positions
    )
    assert "crs" not in json.loads((folder / "survey.geojson").read_text())


def test_gdal_finds_each_turned_bin_in_its_place(designed):
    folder, _ = designed
    for key, name in (("fold", "fold.tif"), ("least_offset", "least-offset.tif")):
        layer = read_attributes(folder / "attributes.h5")[key]
        with rasterio.open(folder / name) as file:
            assert file.crs.to_epsg() == FEET
            values, (rows, columns) = file.read(1), np.indices(file.shape).reshape(2, -1)
            centres = np.transpose(file.xy(rows, columns)) * FOOT
        bins = layer.grid.indices(centres)
        assert centres == pytest.approx(layer.grid.centers(bins), abs=0.1)
        np.testing.assert_allclose(values.ravel(), layer.values[*bins.T], rtol=1e-6)


def test_markup_in_names_stays_text(designed):
    for suffix in ("kml", "gpx"):
        root = ElementTree.parse(designed[0] / f"survey.{suffix}")
        names = [each.text for each in root.iter() if each.tag.endswith("}name")]
        assert names.count(MARKUP.replace("\x01", " ")) == (2 if suffix == "kml" else 1)
        assert not [each for each in root.iter() if each.tag.endswith("}b")]


@pytest.mark.parametrize(
    "name", ["survey.gpkg", "survey.kml", "survey.gpx", "survey.geojson", "survey-stations.csv"]
)
def test_stations_come_back_with_their_names(designed, name):
    folder, geometry = designed
    layouts = {
        f"{kind}s": {"layout": "points", "file": folder / name, "where": {"kind": kind}}
        | ({"layer": f"{kind}s"} if name.endswith("gpkg") else {})
        for kind in ("source", "receiver")
    }
    if name.endswith("gpx"):
        layouts = {key: each | {"where": {"type": key[:-1]}} for key, each in layouts.items()}
    read = Survey(epsg=FEET, **layouts).geometry()
    assert places(read) == pytest.approx(places(geometry), abs=0.01)
    assert read.sources.lines.tolist() == geometry.sources.lines.tolist()
    assert read.receivers.numbers.tolist() == geometry.receivers.numbers.tolist()
    unedited = Survey(**table(edits={"file": folder / name})).geometry()
    assert np.array_equal(places(unedited), places(geometry))


def test_our_tables_in_metres_come_back_into_a_survey_in_feet(designed):
    folder, geometry = designed
    layouts = {
        role: {"layout": "points", "file": folder / f"survey-{role}.csv"}
        for role in ("sources", "receivers")
    }
    assert places(Survey(epsg=FEET, **layouts).geometry()) == pytest.approx(places(geometry))


def test_sps_states_its_projection_and_is_transformed_by_it(designed):
    folder, geometry = designed
    headers = (folder / "survey.sps").read_text()
    assert "H220Long. of central meridian   10720 0.000W" in headers
    assert "H232Grid coord. at origin         500000.00E       0.00N" in headers
    first = next(line for line in headers.splitlines() if line.startswith("S"))
    assert float(first[46:55]) == pytest.approx(geometry.sources.positions[0, 0] / FOOT, abs=0.06)
    sps = {"sources": "sps", "receivers": "rps", "relations": "xps"}
    sps = {key: folder / f"survey.{suffix}" for key, suffix in sps.items()}
    assert Survey(sps=sps).system.epsg == FEET
    assert places(Survey(sps=sps).geometry()) == pytest.approx(places(geometry), abs=0.03)
    there = pyproj.Transformer.from_crs(FEET, 32613, always_xy=True)
    expected = np.transpose(there.transform(*places(geometry).T[:2] / FOOT))
    moved = Survey(sps=sps, epsg=32613).geometry()
    assert places(moved)[:, :2] == pytest.approx(expected, abs=0.03)
    assert traces(moved) == traces(geometry)


@pytest.mark.parametrize(
    ("records", "epsg"),
    [
        ({"12": "WGS-84", "18": "U.T.M.", "19": "Zone 33, South"}, 32733),
        ({"1400": "WGS84", "1500": "ED 1950", "1800": "001 UTM Northern", "1900": "31"}, 23031),
        ({"12": "NAD83 EPSG 4269", "26": "Projected CRS EPSG code: 2263"}, 2263),
        ({"12": "WGS84", "18": "UTM", "19": "33"}, None),
        ({"12": "Pulkovo", "18": "UTM", "19": "33N"}, None),
    ],
)
def test_headers_of_other_programs_give_their_projection(tmp_path, records, epsg):
    (tmp_path / "a.s").write_text("".join(f"H{key:<31}{text}\n" for key, text in records.items()))
    found = stated_system(tmp_path / "a.s")
    assert (found and found.epsg) == epsg


def test_navigation_is_transformed_with_its_cables(tmp_path):
    group = "R   1 500100.06000000.0 8.0   2 500200.06000000.0 8.0"
    lines = [f"{'H1800':<32}EPSG:23031", f"{'SL1':<19}{1:6}{'':21} 500000.06000000.0", group]
    (tmp_path / "n.p190").write_text("\n".join(lines) + "\n")
    shot = Survey(p190={"files": [tmp_path / "n.p190"]}, epsg=32631).geometry().shot(0)
    there = pyproj.Transformer.from_crs(23031, 32631, always_xy=True)
    expected = np.transpose(there.transform([500000, 500100, 500200], [6e6] * 3))
    assert np.vstack([shot.source, shot.receivers])[:, :2] == pytest.approx(expected, abs=0.01)


def edited(designed, folder, change):
    """The GeoPackage's shots after ``change`` has had their places (ft) and attributes."""
    about, _, shapes, columns = pyogrio.raw.read(designed[0] / "survey.gpkg", layer="sources")
    xy, columns = shapely.get_coordinates(shapely.from_wkb(shapes)), list(columns)
    rows = change(xy, dict(zip(about["fields"], columns, strict=True)))
    path = shutil.copy(designed[0] / "survey.gpkg", folder / "edited.gpkg")
    pyogrio.raw.write(
        str(path),
        shapely.to_wkb(shapely.points(xy[rows])),
        [column[rows] for column in columns],
        about["fields"],
        layer="sources",
        geometry_type="Point",
        crs=about["crs"],
    )
    return path


def test_a_moved_shot_keeps_its_name_and_spread_and_stands_on_the_ground(designed, tmp_path):
    def change(xy, _):
        xy[[3, -1], 0] += 100 / FOOT
        return np.random.default_rng(0).permutation(len(xy))

    plan = Survey(**table(edits={"file": edited(designed, tmp_path, change)})).plan()
    moves = places(plan.geometry) - places(designed[1])
    assert np.flatnonzero(moves.any(axis=1)).tolist() == [3, len(plan.geometry) - 1]
    assert moves[3] == pytest.approx([100, 0, -2], abs=0.01)
    assert traces(plan.geometry) == traces(designed[1])
    assert [c.zone for c in plan.changes[-2:]] == ["Edited in edited.gpkg"] * 2


def test_shots_can_be_removed_and_added_but_not_unseen(designed, tmp_path):
    def change(xy, columns):
        columns["point"][0], xy[1] = 77, np.array([243_000, 288_500]) / FOOT
        return np.arange(len(xy) - 1)

    edits, before = {"file": edited(designed, tmp_path, change)}, designed[1]
    with pytest.warns(ShotpointWarning) as caught:
        assert len(Survey(**table(edits=edits)).geometry()) == len(before) + 1
    told = " ".join(str(each.message) for each in caught)
    assert "lacks 2 of the sources" in told
    assert "puts 1 of the sources where they may not stand" in told
    with pytest.warns(ShotpointWarning, match="may not stand"):
        plan = Survey(**table(edits=edits | {"missing": "drop"})).plan()
    assert (len(plan.geometry), plan.infill) == (len(before) - 1, 1)
    assert plan.geometry.sources.numbers[-2] == 77
    assert len(plan.geometry.shot(len(before) - 3).stations) > 0


def test_edits_of_another_design_are_refused(designed):
    line = {"layout": "line", "start": [243e3, 288e3], "stop": [244e3, 288e3], "count": 3}
    edits = {"file": designed[0] / "survey.kml"}
    with pytest.raises(InputError, match=r"none of the sources in .* is in the design"):
        Survey(epsg=FEET, sources=line, receivers=line, edits=edits).geometry()


def test_a_survey_across_the_antimeridian_goes_out_and_comes_back(tmp_path):
    line = {"layout": "line", "start": [818e3, 812e4], "stop": [822e3, 812e4], "count": 5}
    geometry = Survey(epsg=32760, sources=line, receivers=line).geometry()
    export_stations(tmp_path / "s.kml", geometry, 32760)
    points = {"layout": "points", "file": tmp_path / "s.kml", "layer": "sources"}
    read = Survey(epsg=32760, sources=points, receivers=points).geometry()
    assert places(read) == pytest.approx(places(geometry), abs=0.01)
    assert Survey(sources=points, receivers=points).system.epsg in (32760, 32701)


def test_commands_look_at_and_convert_gis_files(designed, shotpoint, tmp_path):
    folder, geometry = designed
    facts = shotpoint.json("info", folder / "survey.gpkg")
    assert (facts["layers"], facts["crs"][-5:]) == (["sources", "receivers", "site"], str(FEET))
    assert shotpoint.json("info", folder / "survey.kml")["columns"]["latitude"][0] > 43
    assert shotpoint.json("info", folder / "fold.tif")["rotation"] == pytest.approx(57)
    shotpoint.json("convert", folder / "survey.sps", "out.gpx")
    assert by_gdal(tmp_path / "out.gpx") == pytest.approx(places(geometry)[:, :2], abs=0.1)
    write_sps(tmp_path / "bare", geometry)
    assert "survey.epsg" in shotpoint.error("convert", "bare.sps", "out.kml")


def test_optimised_shots_and_records_name_their_map(shotpoint, small_study, tmp_path):
    local = "+proj=tmerc +lon_0=9 +lat_0=52 +datum=WGS84"
    search = 'optimize={shots=2, candidates={layout="ring", radius=300, count=4}, trials={count=0}}'
    keys = ["--set", f'survey.crs="{local}"', "--set", search]
    facts = shotpoint.json("optimize", small_study, "-o", "out", *keys)
    rows = list(csv.DictReader((tmp_path / "out/shots.csv").read_text().splitlines()))
    degrees = np.array([[row["longitude"], row["latitude"]] for row in rows], float)
    found = pyproj.Transformer.from_crs(4326, local, always_xy=True).transform(*degrees.T)
    assert np.transpose(found) == pytest.approx(np.array(facts["shots"])[:, :2], abs=0.01)
    assert (tmp_path / "out/survey.gpx").read_text().count("<type>source<") == 2
    shotpoint.json("simulate", small_study, "-o", "a.sgy", *keys[:2])
    assert "Map: +proj=tmerc +lat_0=52" in (tmp_path / "a.sgy").read_bytes()[:3200].decode("cp037")
