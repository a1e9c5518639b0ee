from pathlib import Path

import numpy as np
import pytest

from simulator import Geometry, Image, Stations, Traces
from simulator.errors import ShotpointWarning
from simulator.files import Provenance, read_traces, write_image, write_traces
from simulator.files.trace_headers import POSITIONS
from surveys.attributes import Bins, measure_coverage
from surveys.attributes.store import coverage_arrays, read_attributes, write_attributes
from surveys.views.tables import table_view

LOG = """~V
VERS. 2.0 :
~C
DEPT.M :
DT.US/M :
~A
100 500
101 400
102 250
"""


@pytest.fixture
def records(shotpoint, small_study):
    """Three shots, the same with only their numbers, and the study that made them."""
    small_study.write_text(
        small_study.read_text().replace("0.0]] }", "0.0], [0.0, 250.0, 0.0], [-90.0, 0.0, 0.0]] }")
    )
    shotpoint.json("simulate", small_study, "-o", "full.h5")
    full = read_traces("full.h5")
    order = np.random.default_rng(0).permutation(len(full))
    labels = {"shot": full.header("shot") + 100, "channel": full.header("channel")}
    write_traces("bare.su", Traces(full.samples, full.dt, 0, labels)[order])
    return full


def assert_placed(path, full):
    found = read_traces(path)
    assert np.array_equal(found.samples, full.samples)
    for name in (*POSITIONS, "offset"):
        assert found.header(name) == pytest.approx(full.header(name), abs=0.06)


@pytest.mark.parametrize("kind", ["study", "sps", "stations", "table"])
def test_geometry_is_attached_to_traces_in_any_order(shotpoint, small_study, records, kind):
    files = [small_study]
    if kind == "sps":
        files = shotpoint.json("convert", small_study, "line.sps")["outputs"][:1]
    elif kind == "stations":
        files = shotpoint.json("convert", small_study, "line.csv")["outputs"]
    elif kind == "table":
        columns = [records.header("shot") + 100, records.header("channel")]
        rows = np.column_stack(
            [*columns, records.positions("source"), records.positions("receiver")]
        )
        np.savetxt("t.csv", rows, header="ffid channel sx sy sz gx gy gz")
        files = ["t.csv"]
    flags = [word for file in files for word in ("--geometry", file)]
    shotpoint.json("convert", "bare.su", "placed.sgy", "--sort", "shot,channel", *flags)
    assert_placed("placed.sgy", records)


def test_a_bare_array_gets_an_interval_and_a_geometry(shotpoint, small_study, records):
    shotpoint.json("convert", "full.h5", "r.npy")
    assert np.array_equal(np.load("r.npy"), records.samples)
    assert "--dt" in shotpoint.error("info", "r.npy")
    shotpoint.json("convert", "r.npy", "r.su", "--dt", 0.002, "--geometry", small_study)
    assert_placed("r.su", records)


def test_interleaved_components_share_their_receivers(shotpoint, small_study, records):
    twice = records[np.repeat(np.arange(len(records)), 2)]
    labels = {"shot": twice.header("shot"), "component": np.tile(["z", "x"], len(records))}
    write_traces("two.sgy", Traces(twice.samples, twice.dt, 0, labels))
    shotpoint.json("convert", "two.sgy", "two.h5", "--geometry", small_study)
    assert_placed("two.h5", twice)


def test_a_geometry_that_does_not_fit_is_refused(shotpoint, small_study, records):
    bare = read_traces("bare.su")
    write_traces("two.su", bare[bare.header("shot") < 103])
    assert "has 2 shots" in shotpoint.error("info", "two.su", "--geometry", small_study)
    write_traces("some.su", records[5:82])  # shots 1 and 2, without the first channels
    shotpoint.json("convert", "some.su", "some.h5", "--geometry", small_study)
    assert_placed("some.h5", records[5:82])
    assert "is an input" in shotpoint.error("convert", "two.su", "bare.su", "bare.su")


def test_info_and_plot_of_traces(shotpoint, records):
    facts = shotpoint.json("info", "bare.su", "--header", "cmp=13")
    assert facts["headers"] == {"shot": [101, 103], "channel": [1, 41], "cmp": [1, 41]}
    assert (facts["format"], facts["shots"], facts["traces"]) == ("SU", 3, 123)
    shotpoint.json("plot", "bare.su", "--shot", 102, "--normalize", "-o", "p.svg")
    assert "bare.su, shot 102" in Path("p.svg").read_text()
    assert "101 to 103, but no shot 7" in shotpoint.error("plot", "bare.su", "--shot", 7)
    picks = ["--select", "channel=5", "--select", "component=z"]
    shotpoint.json("plot", "full.h5", *picks, "-o", "p.svg")
    assert "full.h5, channel 5, component z" in Path("p.svg").read_text()
    assert "and a number" in shotpoint.error("plot", "full.h5", "--select", "channel")


def test_a_stack_is_drawn_as_a_section(shotpoint):
    x, one = 10.0 * np.arange(1, 5), np.ones(4, int)
    headers = {"shot": one, "cmp": np.arange(4), "source_x": x, "receiver_x": x}
    write_traces("stack.su", Traces(np.eye(4), 0.004, 0, headers))
    shotpoint.json("plot", "stack.su", "-o", "p.svg")
    picture = Path("p.svg").read_text()
    assert ("Midpoint x" in picture, "shot 1" in picture) == (True, False)


def test_a_forgotten_output_does_not_cost_the_last_shot(shotpoint):
    for number in (9, 10):
        write_traces(f"shot{number}.su", Traces(np.full((1, 4), number), 0.004))
    assert "one more input" in shotpoint.error("convert", "shot9.su", "shot10.su")
    assert read_traces("shot10.su").samples.max() == 10


@pytest.mark.parametrize(
    ("kind", "text", "column", "ends"),
    [
        ("stations", "Easting (ft);Northing\n0;1\n100;2,5\n", "x (m)", [0, 30.48]),
        ("well", "md,inc,azi\n0,30,90\n100,30,90\n", "x (m)", [0, 50]),
        ("picks", "sx,gx,time (ms)\n0,5,10\n0,10,20\n", "time (s)", [0.01, 0.02]),
        ("velocities", "time,v (km/s)\n1,2\n2,2.5\n", "velocity (m/s)", [2000, 2500]),
        ("log", LOG, "vp (m/s)", [2000, 4000]),
        ("table", "Line 3\nshot;time (s)\n1;0,5\n2;2,25\n", "time (s)", [0.5, 2.25]),
        ("numbers", "1500\n5500\n", "column 1", [1500, 5500]),
    ],
)
def test_tables_are_told_apart_drawn_and_converted(shotpoint, kind, text, column, ends):
    Path("file.txt").write_text(text, "utf-16")
    facts = shotpoint.json("info", "file.txt")
    assert (facts["kind"], facts["columns"][column]) == (kind, pytest.approx(ends))
    assert Path(shotpoint.json("plot", "file.txt")["output"]).stat().st_size > 5000
    shotpoint.json("convert", "file.txt", "out.csv")
    heading, *rows = (line.split(",") for line in Path("out.csv").read_text().splitlines())
    assert float(rows[-1][heading.index(column)]) == pytest.approx(ends[1])
    assert "are for traces" in shotpoint.error("info", "file.txt", "--dt", 1)


def test_a_depth_image_becomes_segy(shotpoint):
    axes = {"x": np.array([10.0, 35.0]), "y": np.array([7.0]), "z": np.array([100, 112.5, 125])}
    write_image("i.h5", Image(np.arange(6.0).reshape(2, 1, 3), axes))
    shotpoint.json("convert", "i.h5", "i.sgy")
    traces = read_traces("i.sgy")
    assert traces.samples.tolist() == [[0, 1, 2], [3, 4, 5]]
    assert 1000 * traces.times == pytest.approx(axes["z"])
    assert traces.header("midpoint_x").tolist() == [10, 35]


@pytest.mark.parametrize("name", ["model.bin", "model.txt", "model.npy"])
def test_a_model_grid_shows_its_shape(shotpoint, name):
    model = 1500 + 90.0 * np.arange(21) + np.arange(40)[:, None]
    model.astype(">f4").tofile("model.bin")
    np.savetxt("model.txt", model.ravel())
    np.save("model.npy", model)
    facts = shotpoint.json("info", name)
    assert (facts["kind"], facts["shape"], facts["range"]) == ("grid", [40, 21], [1500, 3339])
    shotpoint.json("convert", name, "out.npy")
    assert np.array_equal(np.load("out.npy"), model)


def test_an_elevation_grid_peaks_where_it_has_a_value(shotpoint):
    Path("dem.asc").write_text(
        "ncols 2\nnrows 2\nxllcenter 10\nyllcenter 50\ncellsize 5\n-9999 30\n-9999 20\n"
    )
    facts = shotpoint.json("info", "dem.asc")
    assert (facts["range"], facts["peak"]) == ([20, 30], [15, 55])


def test_columns_beyond_the_stations_are_kept(shotpoint):
    Path("statics.csv").write_text("station;x;y;static (ms)\nsource;0;0;1,5\nreceiver;9;0;\n")
    shotpoint.json("convert", "statics.csv", "out.csv")
    ends = [line.split(",")[-2:] for line in Path("out.csv").read_text().splitlines()]
    assert ends == [["station", "static (ms)"], ["source", "1.5"], ["receiver", ""]]
    Path("notes.txt").write_text("Shot in May\nby crew 4\nin the rain\n")
    assert "is text, but not" in shotpoint.error("info", "notes.txt")


def test_shapes_become_a_table(shotpoint):
    Path("a.geojson").write_text('{"type":"Polygon","coordinates":[[[0,0],[500,0],[0,9],[0,0]]]}')
    assert shotpoint.json("info", "a.geojson")["columns"] == {"x (m)": [0, 500], "y (m)": [0, 9]}


@pytest.mark.parametrize(
    "bins", [Bins(size=(10, 20), azimuth=200), Bins(path=((0, 0), (50, 0), (90, 40)), length=10)]
)
def test_attributes_come_back_on_their_bins(shotpoint, bins):
    stations = Stations.at([[0, 0, 0], [40, 0, 0], [90, 45, 0]])
    coverage = measure_coverage(Geometry(stations, stations), bins)
    write_attributes("attributes.h5", coverage_arrays(coverage), Provenance())
    fold = read_attributes("attributes.h5")["fold"]
    assert fold.grid.all_centers() == pytest.approx(coverage.bins.all_centers())
    assert shotpoint.json("info", "attributes.h5")["arrays"]["fold"][1] == coverage.fold.max()
    shotpoint.json("convert", "attributes.h5", "bins.csv")
    assert np.loadtxt("bins.csv", delimiter=",", skiprows=1)[:, 2].sum() == 9


def test_a_study_is_seen_under_its_overrides(shotpoint):
    facts = shotpoint.json("info", "blended-line", "--set", "survey.receivers.spacing=50")
    assert facts["receivers"] == 23


@pytest.mark.parametrize(
    "text",
    [
        "md,inc,azi,GR\n0,30,90,1\n100,30,90,2\n",
        "sx,gx,t,GR\n0,5,0.01,1\n0,10,0.02,2\n",
        "t,v,GR\n1,2000,1\n2,2500,2\n",
        "~V\nVERS. 2.0 :\n~C\nDEPT.M :\nDT.US/M :\nGR.API :\n~A\n1 500 40\n2 400 50\n",
    ],
)
def test_columns_that_a_conversion_drops_are_named(tmp_path, text):
    (tmp_path / "file.txt").write_text(text)
    with pytest.warns(ShotpointWarning, match="does not use: GR$"):
        table_view(tmp_path / "file.txt").write(tmp_path / "out.csv")
