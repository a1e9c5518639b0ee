import struct
import tracemalloc
import warnings
from contextlib import suppress

import numpy as np
import pytest
import segyio
from hypothesis import example, given, settings
from hypothesis import strategies as st

from simulator import InputError, ShotpointWarning, Traces
from simulator.files import open_traces, read_traces, write_traces

RAMP = np.arange(12.0).reshape(3, 4) - 5
ORDERS = pytest.mark.parametrize("order", "><")


def copy(path, name):
    with open_traces(path) as file:
        write_traces(path.parent / name, file.blocks(8), file.provenance)
    return path.parent / name


@ORDERS
@pytest.mark.parametrize(
    ("code", "kind"),
    [
        (2, "i4"),
        (3, "i2"),
        (5, "f4"),
        (6, "f8"),
        (8, "i1"),
        (9, "i8"),
        (10, "u4"),
        (11, "u2"),
        (12, "u8"),
        (16, "u1"),
    ],
)
def test_plain_sample_formats(make, code, kind, order):
    values = [0, 1, 100, 200 if kind[0] == "u" else -100]
    stored = np.array(values, order + kind).tobytes()
    path = make.segy([stored] * 2, order=order, binary={3225: ("H", code)}, size=int(kind[1]))
    assert read_traces(path).samples.tolist() == [values] * 2


@ORDERS
@pytest.mark.parametrize(
    ("code", "words", "values"),
    [
        (1, "C276A000 41100000 42001000 00000000", [-118.625, 1, 0.0625, 0]),
        (4, "00020006 00018003", [1.5, -1.5]),
        (7, "7FFFFF FFFFFE 800000", [2**23 - 1, -2, -(2**23)]),
        (15, "FFFFFE 000102", [2**24 - 2, 258]),
    ],
)
def test_other_sample_formats(make, code, words, values, order):
    parts = [bytes.fromhex(word)[:: 1 if order == ">" else -1] for word in words.split()]
    path = make.segy([b"".join(parts)], order=order, binary={3225: ("H", code)}, size=len(parts[0]))
    assert read_traces(path).samples.tolist() == [values]


def test_ibm_floats_match_segyio(tmp_path):
    random = np.random.default_rng(1)
    values = random.normal(size=(5, 300)) * 10.0 ** random.integers(-20, 20, (5, 300))
    segyio.tools.from_array2D(tmp_path / "i.sgy", values.astype(np.float32), format=1)
    with segyio.open(tmp_path / "i.sgy") as file:
        assert np.array_equal(read_traces(tmp_path / "i.sgy").samples, file.trace.raw[:])


def test_ieee_floats_under_an_ibm_label_are_doubted(make):
    path = make.segy(np.random.default_rng(1).normal(size=(4, 200)), binary={3225: ("H", 1)})
    with pytest.warns(ShotpointWarning, match="look like IEEE"):
        open_traces(path)


def test_integers_are_weighted_once(make):
    stored = np.array([8, -4], ">i2").tobytes()
    path = make.segy([stored] * 2, lambda n: {169: ("h", n + 1)}, binary={3225: ("H", 3)}, size=2)
    assert read_traces(path).samples.tolist() == [[4, -2], [2, -1]]
    assert copy(path, "c.sgy").read_bytes()[3600 + 168 : 3600 + 170] == b"\0\0"


def located(number):
    """Source at (1200, 300), 10 below ground at 50; receiver at (1500, 700), elevation 40."""
    scalar, times = [(-100, 100), (0, 1), (10, 0.1)][number]
    lengths = {73: 1200, 77: 300, 81: 1500, 85: 700, 41: 40, 45: 50, 49: 10, 61: 20}
    fields = {byte: ("i", round(value * times)) for byte, value in lengths.items()}
    return fields | {69: ("h", scalar), 71: ("h", scalar), 9: ("i", 7), 37: ("i", -500)}


@ORDERS
@pytest.mark.parametrize(("unit", "metres"), [(1, 1), (2, 0.3048)])
def test_scalars_apply_trace_by_trace_and_feet_become_metres(make, order, unit, metres):
    path = make.segy(RAMP, located, order, {3255: ("h", unit)})
    write_traces(path.parent / "metres.sgy", read_traces(path))
    for traces in map(
        read_traces, (path, copy(path, "c.sgy"), path.parent / "metres.sgy", copy(path, "c.su"))
    ):
        for end, place in (("source", [1200, 300, -40]), ("receiver", [1500, 700, -40])):
            assert traces.positions(end) == pytest.approx(np.array([place] * 3) * metres, abs=0.01)
        assert traces.header("offset") == pytest.approx(-500 * metres, abs=0.01)
        assert traces.header("source_water_depth") == pytest.approx(20 * metres, abs=0.01)


def test_columns_that_a_file_lacks_are_absent(make):
    path = make.su(RAMP, lambda n: {13: ("i", n + 1)})
    assert list(read_traces(path).headers) == ["channel", "su_header"]
    with pytest.raises(InputError, match="no offset header, only: channel"):
        open_traces(path).header("offset")


def test_offsets_come_from_coordinates_if_missing_or_rounded(make):
    path = make.segy(RAMP, lambda n: located(n) | {37: ("i", 0)})
    assert read_traces(path).header("offset").tolist() == [500] * 3
    assert copy(path, "c.sgy").read_bytes()[3600:] == path.read_bytes()[3600:]
    x = np.array([-0.25, 0.75, 12.5])
    write_traces(path.parent / "r.su", Traces(RAMP, 0.002, 0, {"receiver_x": x, "offset": x}))
    assert read_traces(path.parent / "r.su").header("offset").tolist() == x.tolist()


@pytest.mark.parametrize(
    ("fields", "words"), [({89: ("h", 2)}, "geographic"), ({73: ("i", 2 * 10**8)}, "km from their")]
)
def test_unusable_coordinates_are_left_out(make, fields, words):
    with pytest.warns(ShotpointWarning, match=words):
        assert "source_x" not in read_traces(make.segy(RAMP, lambda n: located(n) | fields)).headers


def test_a_header_that_few_traces_of_a_long_file_state_is_pointed_out(make):
    path = make.su(np.ones((9000, 1)), lambda n: {21: ("i", int(n == 1))})
    with pytest.warns(ShotpointWarning, match="--header cmp=21"):
        read_traces(path)
    assert read_traces(path, headers={"cmp": 21}).header("cmp").sum() == 1


@pytest.mark.parametrize(
    ("kind", "delay", "scalar", "seconds"),
    [
        ("segy", -250, 0, -0.25),
        ("segy", 125, -10, 0.0125),
        ("segy", 4, 10016, 0.004),
        ("su", 4, 10, 0.004),
    ],
)
def test_delays(make, kind, delay, scalar, seconds):
    path = getattr(make, kind)(RAMP, lambda n: {109: ("h", delay), 215: ("h", scalar)})
    assert read_traces(path).delay == read_traces(copy(path, "c.sgy")).delay == seconds


def test_traces_of_unlike_delays_and_lengths_share_one_axis(make):
    path = make.segy([[1, 2], [3, 4, 5], [6]], lambda n: {109: ("h", [2, -2, 0][n])})
    with pytest.warns(ShotpointWarning, match="padded"):
        read, copied = read_traces(path), read_traces(copy(path, "c.sgy"))
    for traces in (read, copied):
        assert traces.samples.tolist() == [[0, 0, 1, 2], [3, 4, 5, 0], [0, 6, 0, 0]]
        assert traces.delay == -0.002


@ORDERS
def test_headers_in_unusual_places(make, order):
    fields = {233: ("h", -7), 221: ("f", 1234.5), 71: ("h", 10)}
    path = make.segy(RAMP, lambda n: fields, order)
    traces = read_traces(path, headers={"cmp": "233:int16", "receiver_x": "221:float32"})
    write_traces(path.parent / "c.sgy", traces)
    for read in (traces, read_traces(path.parent / "c.sgy")):
        assert (read.header("cmp")[0], read.header("receiver_x")[0]) == (-7, 12345)
    for headers, words in (({"ofset": 1}, "did you mean 'offset'"), ({"cmp": 238}, "first byte")):
        with pytest.raises(InputError, match=words):
            open_traces(path, headers=headers)


@pytest.mark.parametrize(
    "options",
    [
        {"binary": {3505: ("h", 2)}, "texts": b" " * 6400},
        {"binary": {3505: ("h", -1)}, "texts": b" " * 3200 + b"((SEG: EndText))".ljust(3200)},
        {"binary": {3505: ("h", 9999), 3507: ("i", 77), 3269: ("i", 5)}},  # free bytes in rev 0
        {"binary": {3501: ("B", 2), 3529: ("i", 1), 3513: ("Q", 3)}, "tail": b" " * 3200},
        {"binary": {3501: ("B", 2), 3521: ("Q", 3700)}, "texts": b" " * 100},
        {"binary": {3501: ("B", 2), 3221: ("H", 0), 3269: ("I", 4), 3273: ("d", 2000)}},
        {"binary": {3221: ("H", 0), 3217: ("H", 0)}},
        {"headers": lambda n: {115: ("H", 462), 117: ("H", 0)}},
        {"headers": lambda n: {157: ("h", 84), 159: ("h", 999), 161: ("h", 77)}},  # no such date
    ],
)
@ORDERS
def test_layouts(make, options, order):
    path = make.segy(RAMP, order=order, **options)
    for traces in (read_traces(path), read_traces(copy(path, "c.sgy"))):
        assert (traces.samples.tolist(), traces.dt) == (RAMP.tolist(), 0.002)


@ORDERS
def test_the_extra_header_of_revision_2_gives_precise_coordinates(make, order):
    extra = bytes(96) + struct.pack(f"{order}d", 1200.125) + bytes(128) + b"SEG00001"
    traces = [extra + row.astype(f"{order}f4").tobytes() for row in RAMP]
    binary = {3501: ("B", 2), 3507: ("i", 1), 3221: ("H", 4)}
    read = read_traces(make.segy(traces, located, order, binary))
    assert (read.samples.tolist(), read.header("source_x")[0]) == (RAMP.tolist(), 1200.125)
    read.headers["source_x"] = read.header("source_x") + 1
    write_traces(make.folder / "c.sgy", read)
    assert read_traces(make.folder / "c.sgy").header("source_x")[0] == 1201.125


@ORDERS
@pytest.mark.parametrize("count", [4, 257, 1028])  # the last two read alike in both orders
def test_the_byte_order_of_su_is_found(make, order, count):
    values = np.random.default_rng(0).normal(size=(3, count)).astype(np.float32)
    assert np.array_equal(read_traces(make.su(values, order=order)).samples, values)


def test_a_missing_or_disputed_interval_names_the_flag(make):
    for path in (
        make.su(RAMP, lambda n: {117: ("H", 0)}, name="a"),
        make.segy(RAMP, binary={3217: ("H", 4000)}),
    ):
        with pytest.raises(InputError, match="--dt"):
            open_traces(path)
        assert open_traces(path, dt=0.001).dt == 0.001


@given(st.integers(0, 2**32), st.sampled_from(["sgy", "su"]))
@pytest.mark.filterwarnings("ignore::simulator.ShotpointWarning")
def test_headers_go_out_as_they_came_in(make, seed, suffix):
    noise = np.random.default_rng(seed).integers(0, 256, (3, 240), np.uint8)
    noise[:, 108:110] = noise[:, 202:204] = 0  # one delay, and one unit

    def headers(n):
        return {1: ("114s", noise[n, :114].tobytes()), 119: ("122s", noise[n, 118:].tobytes())}

    path = make.segy(RAMP, headers) if suffix == "sgy" else make.su(RAMP, headers)
    through_hdf5 = copy(copy(path, "c.h5"), f"c.{suffix}").read_bytes()
    assert through_hdf5[-3 * 256 :] == path.read_bytes()[-3 * 256 :]
    assert through_hdf5[:3200] == path.read_bytes()[:3200]


def test_little_endian_headers_keep_their_values(make):
    fields = {1: ("i", 5), 103: ("h", -12), 189: ("i", 70000), 205: ("i", 3), 225: ("i", 9)}
    big = make.segy(RAMP, lambda n: located(n) | fields).read_bytes()
    little = make.segy(RAMP, lambda n: located(n) | fields, "<")
    assert copy(little, "c.sgy").read_bytes()[3600:] == big[3600:]


def test_a_changed_column_wins_and_the_rest_stays(make):
    traces = read_traces(make.segy(RAMP, lambda n: located(n) | {103: ("h", -12), 29: ("h", 2)}))
    traces.headers |= {
        "cmp": np.arange(3),
        "receiver_x": np.full(3, 1500.25),
        "moveout": np.ones(3),
    }
    traces.delay = 0.0005
    write_traces(make.folder / "c.sgy", traces)
    with segyio.open(make.folder / "c.sgy", ignore_geometry=True) as file:
        found = [file.header[2][byte] for byte in (21, 71, 73, 81, 69, 41, 29, 215, 109, 103)]
    assert found == [2, -100, 120000, 150025, 10, 4, 2, -10, 5, -120]


@pytest.mark.parametrize("suffix", ["sgy", "su"])
@pytest.mark.parametrize(("samples", "micro"), [(5, 20), (5, 1001), (40_000, 40_000)])
def test_intervals_are_rounded_and_may_pass_32767(tmp_path, suffix, samples, micro):
    path = tmp_path / f"r.{suffix}"
    write_traces(path, Traces(np.ones((2, samples)), micro * 1e-6))
    assert struct.unpack_from(">2H", path.read_bytes(), 114 + 3600 * (suffix == "sgy")) == (
        samples,
        micro,
    )
    assert (read_traces(path).shape, read_traces(path).dt) == ((2, samples), micro / 1e6)


@pytest.mark.parametrize(("samples", "dt"), [(70_000, 0.001), (5, 12.5e-6), (5, 0.1)])
def test_what_revision_1_cannot_hold_goes_in_revision_2_and_not_in_su(tmp_path, samples, dt):
    traces = Traces(np.ones((2, samples)), dt)
    with pytest.warns(ShotpointWarning, match="revision 2"):
        write_traces(tmp_path / "r.sgy", traces)
    read = read_traces(tmp_path / "r.sgy")
    assert (read.shape, read.dt) == (traces.shape, pytest.approx(dt, rel=1e-12))
    with segyio.open(tmp_path / "r.sgy", ignore_geometry=True) as file:
        assert file.trace.raw[:].shape == traces.shape
    with pytest.raises(InputError, match="SU holds"):
        write_traces(tmp_path / "r.su", traces)


@pytest.mark.parametrize(
    ("options", "cut", "words"),
    [
        ({}, 10, "holds 2 such traces and 246 bytes"),
        ({}, 768, "holds no traces"),
        ({"binary": {3501: ("B", 2), 3513: ("Q", 10**12)}}, 0, "states 1,000,000,000,000 traces"),
        ({"binary": {3501: ("B", 2), 3269: ("I", 2**32 - 1)}}, 1, "states? 4,294,967,295 samples"),
        ({"binary": {3501: ("B", 1), 3505: ("h", 30000)}}, 0, "30,000 extended text headers"),
        ({"binary": {3225: ("H", 99)}}, 0, "name no sample format"),
    ],
)
def test_a_file_that_holds_less_than_it_claims(make, options, cut, words):
    content = make.segy(RAMP, **options).read_bytes()
    with pytest.raises(InputError, match=words):
        open_traces(make.save(content[: len(content) - cut]))


def test_truncated_su_and_nan_samples(make):
    with pytest.raises(InputError, match="not a whole SU file"):
        open_traces(make.save(make.su(RAMP).read_bytes()[:-3]))
    with pytest.raises(InputError, match=r"trace 2 holds NaN .* sample 3"):
        read_traces(make.su(np.where(RAMP == 1, np.nan, RAMP)))


@settings(max_examples=400)
@given(
    st.sampled_from(["segy", "rev2", "su", "seg2", "npy"]),
    st.lists(
        st.tuples(st.integers(0, 700), st.sampled_from([0, 1, 2, 127, 128, 255])), max_size=12
    ),
    st.sampled_from([0, 0, 0, 1, 256, 700]),
)
@example("rev2", [(306, 255), (307, 255)], 0)
def test_a_damaged_file_is_read_or_refused_in_little_memory(make, kind, damage, cut):
    if kind == "seg2":
        path = make.seg2([(2, 4, bytes(16))] * 3, lambda n: ["SAMPLE_INTERVAL 0.001", "DELAY 0.01"])
    elif kind == "npy":
        np.save(path := make.folder / "made.npy", RAMP)
    elif kind == "su":
        path = make.su(RAMP, located)
    else:
        path = make.segy(RAMP, located, binary={3501: ("B", 2 if kind == "rev2" else 1)})
    content = bytearray(path.read_bytes())
    for place, value in damage:
        content[(place + 3200 * (kind in ("segy", "rev2"))) % len(content)] = value
    path = make.save(content[: max(0, len(content) - cut)])
    tracemalloc.start()
    try:
        with suppress(InputError), warnings.catch_warnings():
            warnings.simplefilter("ignore", ShotpointWarning)
            assert np.isfinite(read_traces(path, 0.002 if kind == "npy" else None).samples).all()
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


def test_elevations_alone_do_not_put_stations_at_the_origin(make):
    traces = read_traces(make.segy(RAMP, lambda n: {37: ("i", 25 * n), 41: ("i", 80)}))
    assert (traces.header("receiver_z")[0], "receiver_x" in traces.headers) == (-80, False)
