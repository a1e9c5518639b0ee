import warnings

import numpy as np
import pytest
import segyio

import inversion.processing as p
from simulator import Geometry, InputError, ShotpointWarning, Stations, Traces
from simulator.files import open_traces, read_traces, write_traces
from simulator.files.trace_headers import field
from simulator.shooting.simulation import shot_headers

ONES = np.ones((6, 8))


def coded(make, codes, samples=None, binary=()):
    samples = ONES[: len(codes)] if samples is None else samples
    headers = {9: ("i", 1), 21: ("i", 1)}
    return make.segy(
        samples, lambda n: headers | {13: ("i", n + 1), 29: ("h", codes[n])}, binary=binary
    )


def convert(path, output, **options):
    with open_traces(path, **options) as file:
        write_traces(output, file.read(), file.provenance)
    return output


def stored(path):
    with segyio.open(path, ignore_geometry=True) as file:
        polarity = file.bin[segyio.BinField.ImpulseSignalPolarity]
        return file.trace.raw[:], file.attributes(29)[:].tolist(), polarity


@pytest.mark.parametrize("live", [1, 12])
@pytest.mark.parametrize("suffix", ["sgy", "su", "h5"])
def test_only_live_traces_are_stacked_and_a_copy_keeps_all(make, tmp_path, suffix, live):
    samples = ONES[:5] * [[1000], [1000], [1], [1000], [1]]
    path = coded(make, [6, 4, live, 2, live], samples)
    with open_traces(convert(path, tmp_path / f"copy.{suffix}")) as file:
        assert np.array_equal(file.read().samples, samples)
        for records in (file, file.read()):
            with pytest.warns(ShotpointWarning, match=r"1 sweep, 1 time break.*zeroed \(1\)"):
                assert np.array_equal(p.Flow(records, [p.Stack()]).read().samples, ONES[:1])


def test_codes_count_when_only_one_file_of_a_line_has_them(make, tmp_path):
    plain = convert(coded(make, [1, 1]), tmp_path / "plain.sgy")
    with warnings.catch_warnings(action="ignore"):
        line = read_traces([plain, coded(make, [1, 2])])
    assert line.header("code").tolist() == [1, 1, 1, 2]


def test_a_pilot_is_kept_for_correlation(make):
    pilot = np.r_[np.sin(np.arange(40) ** 2 / 50), np.zeros(40)]
    with open_traces(coded(make, [6, 1], [pilot, np.roll(pilot, 9)])) as file:
        result = p.Flow(file, [p.Correlate(pilot_channel=1, duration=0.04)]).read()
    assert result.samples.argmax(axis=1).tolist() == [9]


def test_killed_traces_go_out_as_dead_and_filled_ones_as_live(make, tmp_path):
    killed = p.Flow(read_traces(coded(make, [1, 1, 1])), [p.Edit(kill={"channel": 2})]).read()
    write_traces(tmp_path / "killed.sgy", killed)
    assert stored(tmp_path / "killed.sgy")[1] == [1, 2, 1]
    with pytest.warns(ShotpointWarning, match="zeroed"):
        again = p.Flow(read_traces(tmp_path / "killed.sgy"), []).read()
    write_traces(tmp_path / "filled.sgy", again.with_samples(ONES[:3]))
    assert stored(tmp_path / "filled.sgy")[1] == [1, 1, 1]


@pytest.mark.parametrize("codes", [[15, 16, 17], [12, 16, 17], [12, 13, 14, 15, 16, 17]])
def test_rotated_components_are_stacked_apart_and_keep_their_codes(make, tmp_path, codes):
    samples = ONES[: len(codes)] * np.c_[codes]
    path = coded(make, codes, samples)
    with warnings.catch_warnings(action="ignore"):
        write_traces(tmp_path / "stack.sgy", p.Flow(read_traces(path), [p.Stack()]).read())
    for each in (tmp_path / "stack.sgy", convert(path, tmp_path / "copy.sgy")):
        assert np.array_equal(stored(each)[0], samples)
        assert stored(each)[1] == codes


def three_components(direction, components="xyz"):
    geometry = Geometry(Stations.at([0, 0, 0]), Stations.at(np.outer([1, 2], [*direction, 0])))
    headers = shot_headers(geometry, geometry.shot(0), tuple(components))
    return Traces(np.arange(1.0, 1 + 2 * len(components))[:, None] * ONES[0], 0.002, 0, headers)


@pytest.mark.parametrize(("direction", "codes"), [((50, 0), [14, 13]), ((0, 50), [13, 14])])
def test_the_in_line_code_follows_the_line_and_rotation_has_its_own(tmp_path, direction, codes):
    traces = three_components(direction)
    write_traces(tmp_path / "a.sgy", traces)
    assert stored(tmp_path / "a.sgy")[1][::2] == [*codes, 12]
    for suffix in ("sgy", "su", "h5"):
        back = read_traces(convert(tmp_path / "a.sgy", tmp_path / f"b.{suffix}"))
        assert back.components.tolist() == traces.components.tolist()
    for to, down in (("radial", 12), ("ray", 15)):
        write_traces(tmp_path / "r.sgy", p.Flow(back, [p.Rotate(to=to)]).read())
        assert stored(tmp_path / "r.sgy")[1][::2] == [17, 16, down]
        assert read_traces(tmp_path / "r.sgy").components.tolist() == traces.components.tolist()


def test_another_programs_in_line_component_is_not_taken_for_east(make):
    path = make.segy(ONES[:4], lambda n: {29: ("h", 13 + n % 2), 85: ("i", 50 + 50 * (n // 2))})
    assert read_traces(path).history.axes == "azimuth"


@pytest.mark.parametrize(("components", "polarity"), [("z", 1), ("p", 2), ("zp", 1)])
def test_polarity_is_stated(tmp_path, components, polarity):
    traces = three_components((50, 0), components)
    write_traces(tmp_path / "a.sgy", traces)
    assert stored(tmp_path / "a.sgy")[2] == polarity
    assert np.array_equal(read_traces(tmp_path / "a.sgy").samples, traces.samples)


@pytest.mark.parametrize(("polarity", "signs"), [(0, [1, 1]), (1, [-1, 1]), (2, [1, -1])])
def test_a_stated_polarity_is_honoured_and_a_copy_keeps_it(make, tmp_path, polarity, signs):
    for codes, options in (([11, 12], {}), ([1, 1], {"component": "p,z"})):
        path = coded(make, codes, binary={3257: ("h", polarity)})
        assert read_traces(path, **options).samples[:, 0].tolist() == signs
        samples, written, stated = stored(convert(path, tmp_path / "copy.sgy", **options))
        assert (samples[:, 0].tolist(), written, stated) == ([1, 1], [11, 12], polarity)


def test_components_are_named_in_turn_or_refused(make):
    path = coded(make, [1] * 6)
    assert "".join(read_traces(path, component="z,x,y").components) == "zxyzxy"
    with pytest.raises(InputError, match="do not all have 4 unnamed traces"):
        read_traces(path, component="z,x,y,p")
    with pytest.raises(InputError, match="give one of x, y, z, p"):
        read_traces(path, component="up")


def test_unnamed_traces_that_share_a_receiver_are_asked_about(make):
    path = make.segy(ONES, lambda n: {13: ("i", n + 1), 81: ("i", 10 + 10 * (n // 3))})
    with open_traces(path) as file, pytest.warns(ShotpointWarning, match="--component z,x,y"):
        p.Flow(file, [p.Agc(length=0.008)])


def test_seg2_keywords(make):
    own = [
        ["RECEIVER VERTICAL_GEOPHONE 1", "POLARITY -1", "DATUM 100"],
        ["RECEIVER SH_HORIZONTAL_GEOPHONE 1", "POLARITY 1", "DATUM 110", "SKEW 0.0001"],
        ["RECEIVER SV_HORIZONTAL_GEOPHONE 1", "TRACE_TYPE DEAD", "DATUM 110"],
    ]
    common = ["SAMPLE_INTERVAL 0.001", "SOURCE_LOCATION 0"]
    trace = (4, 8, np.ones(8, "<f4").tobytes())
    path = make.seg2([trace] * 3, lambda n: [*common, f"RECEIVER_LOCATION {n + 1} 0 2", *own[n]])
    with open_traces(path) as file:
        traces = file.read()
        assert file.details["unused_keywords"] == ["SKEW"]
    assert traces.components.tolist() == ["z", "y", "x"]
    assert traces.samples[:, 0].tolist() == [-1, 1, 1]
    assert traces.header("receiver_z").tolist() == [-102, -112, -112]
    assert traces.header("source_z").tolist() == [-100] * 3
    assert traces.header("code").tolist() == [1, 1, 2]


def test_bytes_189_to_196_are_converted_between_su_and_segy(make, tmp_path):
    section = make.su(ONES, lambda n: {189: ("f", 25.0), 193: ("f", 100.0)})
    traces = read_traces(convert(section, tmp_path / "section.sgy"))
    assert "inline" not in traces.headers
    assert traces.header("midpoint_x").tolist() == [100, 125, 150, 175, 200, 225]
    cube = make.segy(ONES, lambda n: {181: ("i", 50 * n), 189: ("i", 7), 193: ("i", n + 1)})
    with pytest.warns(ShotpointWarning, match="no place for inline, crossline"):
        header = read_traces(convert(cube, tmp_path / "cube.su")).header("su_header")
    assert (field(header, 189, ">f4")[0], field(header, 193, ">f4")[0]) == (50, 0)


def test_the_extra_header_of_revision_2_follows_resampling(make, tmp_path):
    extension = bytearray(240)
    extension[136:140], extension[144:152] = (100).to_bytes(4), np.array(2000, ">f8").tobytes()
    extension[232:] = b"SEG00001"
    binary = {3221: ("H", 100), 3501: ("B", 2), 3502: ("B", 1), 3507: ("H", 1)}
    path = make.segy(
        [bytes(extension) + bytes(400)] * 2, lambda n: {115: ("H", 100)}, binary=binary
    )
    write_traces(tmp_path / "out.sgy", p.Flow(read_traces(path), [p.Resample(dt=0.004)]).read())
    header = read_traces(tmp_path / "out.sgy").header("segy_header")
    assert (field(header, 377, ">u4")[0], field(header, 385, ">f8")[0]) == (50, 4000)
