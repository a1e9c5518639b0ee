"""Stations, terrain and wells, as surveyors and drillers export them."""

from pathlib import Path

import numpy as np
import pytest

from simulator import InputError, ShotpointWarning
from simulator.earth import LayeredModel, Surface
from simulator.earth.deviation import WellPath
from surveys.geometry_files import read_stations
from surveys.layouts import Elevation, Well

pytestmark = pytest.mark.filterwarnings("error::simulator.ShotpointWarning")

GRID = "ncols 2\nnrows 2\nxllcenter 0\nyllcenter 0\ndx 100\ndy 50\n230 240\n210 220\n"
XYZ = "0 0 210\n100 0 220\n0 50 230\n100 50 240\n"
# A quarter circle of radius 500 m, from a collar 50 m high and to the east.
TILTS = np.arange(0, 91, 3)
MD, EAST, TVD = 500 * np.array(
    [f(np.radians(TILTS)) for f in (abs, lambda a: 1 - np.cos(a), np.sin)]
)


@pytest.fixture
def file(tmp_path):
    def write(text, name="a.txt"):
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return write


def table(**columns):
    rows = np.column_stack(np.broadcast_arrays(*columns.values()))
    return " ".join(columns) + "\n" + "".join(" ".join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize(
    "heading", ["Elevation_masl", "RL (mAHD)", "Ortho Height", "Z (m asl)", "GroundElevationM"]
)
def test_heights_under_their_usual_names(file, heading):
    stations = read_stations(file(f"Station,E,N,{heading}\n1001,5,6,110\n1002,9,6,112\n"))
    assert (stations.positions[:, 2].tolist(), *stations.numbers) == ([-110, -112], 1001, 1002)


@pytest.mark.parametrize(
    ("text", "words", "position"),
    [
        ("x (ft),y (ft),elev\n100,0,10\n", "no unit for elevation; ft", [30.48, 0, -3.048]),
        ("x,y,elev (ft)\n100,0,10\n", "no unit for x, y; m is", [100, 0, -3.048]),
        ("Units: feet\nx,y,elev\n100,0,10\n", "'Units: feet' says", [30.48, 0, -3.048]),
        ("x (m),y (m),elev\n100,0,10\nElevations in ft\n", "elevation taken", [100, 0, -3.048]),
        ("x,y,rl\n1,0,-9999\n0,0,10\n4,0,14\n", "null elevation", [1, 0, -11]),
        ("x,y,rl,topo\n1,0,10,11\n", "from 'rl', and 'topo' is not", [1, 0, -10]),
        ("x,y,z\n0,0,-90\n0,1,-900\n", "down a well, change its sign", [0, 0, -90]),
        ("x,y,Geoid\n1,2,30m\n", "does not use 'Geoid'", [1, 2, 0]),
        ("name,x,y\n#7,8,9\nb,1,2\n", "line 2: a row that starts like a comment", [1, 2, 0]),
        ("x,y,tvdss\n0,0,-90\n0,1,-900\n", "900 m in the air", [0, 0, -90]),
        ("7 1 2 3\n8 4 5 6\n", "taken as point, x, y, z", [1, 2, 3]),
    ],
)
def test_what_is_assumed_of_stations_is_said(file, text, words, position):
    with pytest.warns(ShotpointWarning, match=words):
        assert read_stations(file(text)).positions[0] == pytest.approx(position)


@pytest.mark.parametrize(
    ("names", "lines", "numbers"),
    [(("R101", "R102"), "11", [101, 102]), (("A-1", "B-1"), "AB", [1, 1])],
)
def test_point_names_may_be_text(file, names, lines, numbers):
    stations = read_stations(file("point,x,y\n{},0,0\n{},5,0\n".format(*names)))
    assert ("".join(stations.lines), stations.numbers.tolist()) == (lines, numbers)


@pytest.mark.parametrize("text", [GRID, XYZ, "X Y Z\n" + XYZ])
def test_terrain_is_known_by_its_content_and_has_one_sign(file, text):
    path, middle = file(text, "dem.asc" if text != GRID else "dem.txt"), np.array([[50.0, 25.0]])
    assert Elevation(file=path).heights()(middle) == pytest.approx(225)
    upward = LayeredModel(topography={"file": path, "positive": "up"}, layers=[{"vp": 2000}])
    assert upward.surface_depth(50, 25) == pytest.approx(-225)
    if text != GRID:
        with pytest.warns(ShotpointWarning, match='225 m below z = 0.*positive = "up"'):
            upward.replace(topography=path)


@pytest.mark.parametrize(("text", "positive"), [(GRID, "down"), (XYZ.replace(" 2", " -2"), "up")])
def test_a_horizon_in_the_air_is_upside_down(file, text, positive):
    def model(**base):
        return LayeredModel(layers=[{"vp": 2000, "base": base}, {"vp": 3000}])

    with pytest.warns(ShotpointWarning, match=f'above the surface.*positive = "{positive}"'):
        model(file=file(text))
    assert model(file=file(text), positive=positive).interface_depths(50, 25) == pytest.approx(225)


def test_a_bare_horizon_may_have_line_numbers_and_attributes(file):
    rows = [
        f"1 {n} {5e5 + x} {6e6 + y} {z} 1e30\n" for n, (x, y, z) in enumerate(np.loadtxt(file(XYZ)))
    ]
    with pytest.warns(ShotpointWarning, match="columns 3 to 5 are taken as x, y and z"):
        assert Surface(file=file("".join(rows))).depth(5e5 + 100, 6e6) == pytest.approx(220)


@pytest.mark.parametrize(
    "columns",
    [
        {"AZIM_TN": 88, "INCL": TILTS, "AZIM_GN": 90, "Z": 50 - TVD, "TVD": TVD, "DX": EAST},
        {"Z": 50 - TVD},
        {"TVDSS": TVD - 50},
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_a_well_trace_goes_down_from_its_collar(shotpoint, file, columns, order):
    header, *rows = table(MD=MD, X=7000 + EAST, Y=9000, **columns).splitlines(keepends=True)
    path = file("".join([header, *rows[::order]]))
    well = Well(deviation=path, first=MD[-1], last=MD[-1], spacing=1)
    with pytest.warns(ShotpointWarning, match=r"give collar = \[7000.0, 9000.0, -50.0\]"):
        assert well.stations().positions[0] == pytest.approx([500, 0, 500], abs=1e-6)
    shotpoint.json("convert", path, "out.csv")
    assert shotpoint.json("info", "out.csv")["columns"]["elevation (m)"] == pytest.approx(
        [-450, 50]
    )


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"MD": MD, "INC": 180 - TILTS, "AZI": 90}, "ends 500 m above its collar"),
        ({"MD": MD / 0.3048, "INC": TILTS, "AZI": 90, "TVD": TVD}, "and its TVD by 500.0 m"),
        ({"MD": MD, "INC": TILTS, "AZIM_TN": 90}, "only a true azimuth"),
    ],
)
def test_a_doubtful_well_draws_a_warning(file, columns, words):
    with pytest.warns(ShotpointWarning, match=words):
        WellPath.read(file(table(**columns)))


def test_a_tie_in_and_columns_that_are_not_needed_do_not_stop_a_well(file):
    text = "MD,Inc,Azi,East,Elev (kb)\n0,0,0,0 E,1\n0,0,0,0 E,1\n90,0,,0 E,2\n"
    assert WellPath.read(file(text)).depths.tolist() == [0, 90]


def test_coordinates_that_contradict_the_measured_depths_are_refused(file):
    with pytest.raises(InputError, match=r"785\.3 m long, and its measured depths 2,576\.8 m"):
        WellPath.read(file(table(MD=MD / 0.3048, X=EAST, Y=0, TVD=TVD)))


def test_public_wells_and_horizons(shared):
    field = Path(shared, "data/field")
    petrel = WellPath.read(field / "well_f12_deviation.asc")
    end = petrel.offsets(petrel.depths[-1:])[0]
    assert [*end[:2], end[2] + petrel.collar[2]] == pytest.approx(
        [285.21, -364.53, 3053.46], abs=0.01
    )
    assert WellPath.read(field / "P-135_deviation_survey.xlsx").depths[-1] == 936
    with pytest.warns(ShotpointWarning):
        extent = Surface(file=field / "Segment_XY_No-header_NULLs.dat").extent
    assert extent[:, 2] == pytest.approx([646.96, 686.52], abs=0.01)
