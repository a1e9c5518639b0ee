import struct
import warnings

import h5py
import numpy as np
import pytest
import segyio

from simulator import Geometry, Image, InputError, Stations, Traces
from simulator.errors import ShotpointWarning
from simulator.files import read_image, read_traces, write_image, write_traces
from simulator.shooting.simulation import shot_headers


@pytest.fixture
def gathers():
    random = np.random.default_rng(0)
    utm = np.array([734769.237, 9637176.381, -312.0])
    sources = utm + random.uniform(0, 900, (2, 3))
    geometry = Geometry(
        Stations.at(sources, ground=sources[:, 2] - 12.5),
        Stations.at(utm + random.uniform(0, 900, (5, 3))),
    )
    return [
        Traces(
            random.normal(size=(10, 40)), 0.00025, -0.0125, shot_headers(geometry, shot, ("z", "p"))
        )
        for shot in geometry
    ]


def test_segyio_and_obspy_read_our_segy(gathers, tmp_path):
    with warnings.catch_warnings(action="ignore"):
        import obspy
    write_traces(tmp_path / "r.sgy", gathers)
    whole = Traces.join(gathers)
    with segyio.open(tmp_path / "r.sgy", ignore_geometry=True) as file:
        assert np.array_equal(file.trace.raw[:], whole.samples)
        assert segyio.tools.dt(file) == 250
        field = segyio.TraceField
        divisor = -file.attributes(field.SourceGroupScalar)[:]
        for name, byte in (("source_x", field.SourceX), ("receiver_y", field.GroupY)):
            assert file.attributes(byte)[:] / divisor == pytest.approx(
                whole.header(name), abs=0.0051
            )
    stream = obspy.read(tmp_path / "r.sgy", "SEGY", unpack_trace_headers=True)
    assert np.array_equal([trace.data for trace in stream], whole.samples)
    assert stream[0].stats.delta == 0.00025
    last = stream[-1].stats.segy.trace_header
    across = -last.scalar_to_be_applied_to_all_coordinates
    down = -last.scalar_to_be_applied_to_all_elevations_and_depths
    found = last.group_coordinate_x / across, last.group_coordinate_y / across
    found += (-last.receiver_group_elevation / down,)
    assert found == pytest.approx(whole.positions("receiver")[-1], abs=0.0051)
    assert (last.original_field_record_number, last.source_depth_below_surface / down) == (2, 12.5)


@pytest.mark.parametrize(("suffix", "tolerance"), [("sgy", 0.0101), ("h5", 0)])
def test_traces_round_trip(gathers, tmp_path, suffix, tolerance):
    write_traces(tmp_path / f"r.{suffix}", gathers)
    whole, read = Traces.join(gathers), read_traces(tmp_path / f"r.{suffix}")
    assert np.array_equal(read.samples, whole.samples)
    assert (read.dt, read.delay) == (0.00025, -0.0125)
    assert read.components.tolist() == whole.components.tolist()
    assert [len(gather) for gather in read.gathers()] == [10, 10]
    for end in ("source", "receiver"):
        assert np.abs(read.positions(end) - whole.positions(end)).max() <= tolerance


@pytest.mark.parametrize("suffix", ["sgy", "h5"])
def test_a_failed_write_leaves_the_old_file(gathers, tmp_path, suffix):
    path = tmp_path / f"r.{suffix}"
    path.write_text("old")
    with pytest.raises(InputError, match="cannot follow"):
        write_traces(path, [gathers[0], Traces(np.zeros((1, 7)), 0.004)])
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"


def test_an_image_round_trips_and_a_newer_format_is_refused(tmp_path):
    axes = {"x": np.array([5e5, 5e5 + 0.1]), "time": np.arange(3.0)}
    write_image(tmp_path / "i.h5", Image(np.eye(2, 3), axes, "stack", "Pa", {"time": "s"}))
    image = read_image(tmp_path / "i.h5")
    assert (image.name, image.unit, image.unit_of("time")) == ("stack", "Pa", "s")
    assert image.axes["x"].tolist() == axes["x"].tolist()
    assert np.array_equal(image.values, np.eye(2, 3))
    with pytest.raises(InputError, match="holds an image, not traces"):
        read_traces(tmp_path / "i.h5")
    with h5py.File(tmp_path / "i.h5", "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(InputError, match="format version 99"):
        read_image(tmp_path / "i.h5")


def test_hdf5_that_states_more_than_it_stores_is_refused(gathers, tmp_path):
    write_traces(tmp_path / "r.h5", gathers)
    with h5py.File(tmp_path / "r.h5", "r+") as file:
        file["samples"].resize(10**12, axis=0)
    with pytest.raises(InputError, match="states samples of shape"):
        read_traces(tmp_path / "r.h5")


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda file: file.attrs.update(kind="wavefield"), "holds 'wavefield' .* so upgrade"),
        (lambda file: file.attrs.update(format_version="one"), "did not write"),
        (lambda file: file.pop("samples"), "is damaged"),
        (lambda file: file["headers/shot"].resize(3, axis=0), "header shot of shape"),
    ],
)
def test_foreign_or_damaged_hdf5_is_refused(gathers, tmp_path, spoil, words):
    write_traces(tmp_path / "r.h5", gathers)
    with h5py.File(tmp_path / "r.h5", "r+") as file:
        spoil(file)
    with pytest.raises(InputError, match=words):
        read_traces(tmp_path / "r.h5")


def test_hdf5_does_not_round_a_column_that_began_whole(tmp_path):
    gathers = [Traces(np.ones((1, 2)), 0.1, 0, {"offset": [value]}) for value in (1, 2.0, 2.5)]
    write_traces(tmp_path / "r.h5", gathers[:2])
    with pytest.raises(InputError, match="offset changes type"):
        write_traces(tmp_path / "r.h5", gathers)


@pytest.mark.parametrize("suffixes", [("sgy", "su"), ("su", "sgy")])
def test_what_steps_measure_survives_in_segy_and_su(tmp_path, suffixes):
    columns = {
        "firing_time": [0.0, 864000.00025],
        "first_break": [np.nan, 0.0125],
        "angle": [0.0, 172.5],
        "moveout": [-0.25, 0.5],
        "source_static": [-0.012, 0.0],
        "receiver_static": [0.005, 0.003],
    }
    traces = Traces(np.ones((2, 3)), 0.004, 0, columns)
    for suffix in suffixes:
        write_traces(tmp_path / f"r.{suffix}", traces)
        traces = read_traces(tmp_path / f"r.{suffix}")
        for name, column in columns.items():
            assert traces.header(name) == pytest.approx(column, abs=1e-8, nan_ok=True)
    with segyio.open(tmp_path / "r.sgy", ignore_geometry=True) as file:
        assert [file.header[0][byte] for byte in (99, 101, 103)] == [-12, 5, -7]
    stored = (tmp_path / "r.su").read_bytes()[252:][216:240]
    assert struct.unpack(">d3f4s", stored)[::2] == (864000.00025, 172.5, b"SPT\x0f")
    del traces.headers["firing_time"]
    write_traces(tmp_path / "less.sgy", traces)
    kept = read_traces(tmp_path / "less.sgy").headers
    assert ("firing_time" in kept, "angle" in kept) == (False, True)


def test_the_spare_bytes_of_others_are_not_misread_or_silently_lost(make, tmp_path):
    traces = read_traces(make.segy([[1, 2]], lambda n: {225: ("f", 0.5), 237: ("i", 15)}))
    assert list(traces.headers) == ["segy_header"]
    traces.headers["first_break"] = np.array([0.25])
    with pytest.warns(ShotpointWarning, match="replaces what the input held in bytes 225-228"):
        write_traces(tmp_path / "r.sgy", traces)


def test_what_a_format_drops_is_named(tmp_path):
    columns = {"component": ["z"], "inline": [3], "tool_roll": [40.0]}
    traces = Traces(np.ones((1, 3)), 0.004, 0, columns, "relative")
    with pytest.warns(ShotpointWarning, match="SEG-Y has no place for tool_roll;"):
        write_traces(tmp_path / "r.sgy", traces)
    with pytest.warns(ShotpointWarning, match="SU has no place for inline, tool_roll;"):
        write_traces(tmp_path / "r.su", traces)
    assert read_traces(tmp_path / "r.sgy").unit == read_traces(tmp_path / "r.su").unit == "relative"
