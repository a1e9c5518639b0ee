"""Field records get their positions by the numbers that they share with SPS or P1/90 files."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulator import InputError, ShotpointWarning, Traces
from simulator.files import write_traces
from surveys import TraceInput
from surveys.geometry_files import SpsFiles


def sps(folder, relations, indent="", sources=(101, 103, 105)):
    """Point n lies at x = 25 n. A relation is (record, source, first channel, first point, ...)."""

    def points(letter, numbers):
        return [
            f"{letter}{1:10.2f}{n:10.2f}  1{'':22}{25 * n:9.1f}{0:10.1f}{0:6.1f}" for n in numbers
        ]

    def relation(record, source, channel, point, count=4, step=1):
        channels = f"{channel:5d}{channel + step * (count - 1):5d}{step}"
        receivers = f"{1:10.2f}{point:10.2f}{point + count - 1:10.2f}1"
        return f"X{1:6d}{record:>8}11{1:10.2f}{source:10.2f}1{channels}{receivers}"

    files = {
        "l.sps": points("S", sources),
        "l.rps": points("R", range(101, 121)),
        "l.xps": [relation(*each) for each in relations],
    }
    for name, lines in files.items():
        (folder / name).write_text("".join(f"{indent}{line}\n" for line in lines))
    return folder / "l.sps"


def attached(folder, geometry, options=(), **labels):
    """The placed traces, each of which holds its row in the file."""
    count = len(labels["channel"])
    write_traces(folder / "raw.h5", Traces(np.arange(count)[:, None], 0.002, 0, labels))
    with TraceInput(folder / "raw.h5", geometry=geometry, **dict(options)).open() as file:
        return file.read()


def points_of(traces):
    return [(traces.header(f"{end}_x") / 25).tolist() for end in ("source", "receiver")]


@given(st.integers(0, 10**6))
def test_any_order_subset_and_numbering_of_records_gives_the_same_positions(tmp_path, seed):
    random = np.random.default_rng(seed)
    records = random.choice(9000, 5, replace=False) + 1
    sources = [101, 103, 105, *random.choice([101, 103, 105], 2)]  # with two reshoots
    relations, truth = [], []
    for record, source in zip(records, sources, strict=True):
        first = random.integers(1, 4)
        for channel, point in ((first, random.integers(101, 107)), (first + 6, 113)):
            relations.append((record, source, channel, point))
            truth += [(record, channel + n, source, point + n) for n in range(4)]
    path = sps(tmp_path, [relations[i] for i in random.permutation(len(relations))])
    shot, channel, *points = random.permutation(truth)[: random.integers(1, len(truth) + 1)].T
    with warnings.catch_warnings(action="error"):
        traces = attached(tmp_path, path, shot=shot, channel=channel)
    assert points_of(traces) == [each.tolist() for each in points]


def test_what_does_not_match_is_counted_and_auxiliary_traces_stay(tmp_path):
    path = sps(tmp_path, [(7, 105, 1, 105), (8, 103, 1, 103), (9, 101, 1, 101)])
    labels = {"shot": [6, 7, 7, 7, 9], "channel": [1, -1, 2, 5, 1], "code": [1, 4, 1, 1, 1]}
    with pytest.warns(ShotpointWarning) as caught:
        traces = attached(tmp_path, path, **labels)
    assert [str(each.message).split("has no ")[1] for each in caught] == [
        "record 6",
        "channel 5 in their record",
    ]
    assert traces.samples[:, 0].tolist() == [1, 2, 4]
    assert points_of(traces) == [[105, 105, 101], [105, 106, 101]]


def test_order_serves_only_where_numbers_are_lacking(tmp_path):
    labels = {"shot": [51, 52, 53], "channel": [1, 1, 1]}
    unnumbered = sps(tmp_path, [("", point, 1, point) for point in (101, 103, 105)])
    with pytest.warns(ShotpointWarning, match="3 of 3 records matched in order"):
        assert points_of(attached(tmp_path, unnumbered, **labels))[0] == [101, 103, 105]
    numbered = sps(tmp_path, [(7, 105, 1, 105), (8, 103, 1, 103), (9, 101, 1, 101)])
    with pytest.raises(
        InputError, match="numbered 51 to 53, and the geometry 3, in records 7 to 9"
    ):
        attached(tmp_path, numbered, **labels)
    by_point = attached(tmp_path, numbered, **labels, point=[103, 101, 105])
    assert points_of(by_point)[0] == [103, 101, 105]


def test_a_record_number_that_comes_twice_needs_the_source_point(tmp_path):
    path = sps(tmp_path, [(7, 101, 1, 101), (8, 103, 1, 103), (7, 105, 1, 105)])
    traces = attached(tmp_path, path, shot=[7] * 4, channel=[1, 2] * 2, point=[105, 105, 101, 101])
    assert points_of(traces)[0] == [105, 105, 101, 101]
    with pytest.raises(InputError, match="record 7, which the geometry lists at several"):
        attached(tmp_path, path, shot=[7], channel=[1])


def test_a_channel_step_leaves_room_for_other_components(tmp_path):
    path = sps(tmp_path, [(7, 101, 1, 101, 2, 3)])
    traces = attached(tmp_path, path, {"component": "z,x,y"}, shot=[7] * 6, channel=range(1, 7))
    assert points_of(traces)[1] == [101] * 3 + [102] * 3


def test_a_reshoot_is_a_shot_of_its_own_and_a_second_recorder_is_not(tmp_path):
    sps(tmp_path, [(1, 101, 1, 101), (2, 101, 1, 101), (3, 103, 1, 101), (4, 103, 1, 105)])
    names = {"sources": "l.sps", "receivers": "l.rps", "relations": "l.xps"}
    geometry = SpsFiles(**{key: tmp_path / name for key, name in names.items()}).read()
    assert [len(shot.stations) for shot in geometry] == [4, 4, 8, 0]


def test_indented_records_are_read(tmp_path):
    path = sps(tmp_path, [(7, 103, 1, 110)], indent="  ")
    assert points_of(attached(tmp_path, path, shot=[7], channel=[2])) == [[103], [111]]


@pytest.mark.parametrize("revision", ["SPS001,12.10.21;", "SPS001,2.1.1999", "SPS 2.1"])
def test_neither_a_date_nor_a_copied_header_makes_revision_2(tmp_path, revision):
    for letter in "SR":
        record = f"{letter}{'1':16}{101:8d}1G1{'':18}{500:9.1f}{60:10.1f}{0:6.1f}"
        (tmp_path / letter).write_text(f"{'H00 SPS format version num.':32}{revision}\n{record}\n")
    geometry = SpsFiles(sources=tmp_path / "S", receivers=tmp_path / "R").read()
    assert geometry.sources.numbers.tolist() == [101]


def p190(folder):
    """Shot from point 30 down to 28, with two cables of three groups at y = 100 and 200."""
    lines = []
    for point in (30, 29, 28):
        lines.append(f"S{'L1':18}{point:6d}{'':21}{25 * point:9.1f}{0:9.1f}  80.0")
        for cable in (2, 1):
            groups = [f"{n:4d}{25 * (point + n):9.1f}{100 * cable:9.1f} 8.0" for n in (1, 2, 3)]
            lines.append(f"R{''.join(groups)}{cable}")
    (folder / "n.p190").write_text("\n".join(lines))
    return folder / "n.p190"


@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_navigation_is_matched_by_point_cable_and_channel(tmp_path, seed, by_cable, renumbered):
    random = np.random.default_rng(seed)
    every = [(point, cable, n) for point in (28, 29, 30) for cable in (1, 2) for n in (1, 2, 3)]
    point, cable, group = random.permutation(every)[: random.integers(1, 19)].T
    labels = {"cable": cable, "channel": group} if by_cable else {"channel": 3 * cable + group - 3}
    labels |= {"shot": 500 - point, "point": point} if renumbered else {"shot": point}
    with warnings.catch_warnings(action="error"):
        traces = attached(tmp_path, p190(tmp_path), **labels)
    assert points_of(traces) == [point.tolist(), (point + group).tolist()]
    assert traces.header("receiver_y").tolist() == (100 * cable).tolist()


def test_channels_that_start_anew_on_each_cable_are_taken_in_order(tmp_path):
    with pytest.warns(ShotpointWarning, match="6 traces in order"):
        traces = attached(tmp_path, p190(tmp_path), shot=[29] * 6, channel=[1, 2, 3] * 2)
    assert traces.header("receiver_y").tolist() == [100] * 3 + [200] * 3


def test_station_tables_are_matched_by_point_in_any_order(tmp_path):
    (tmp_path / "s.csv").write_text("point,x,y\n2,50,0\n1,25,0\n")
    (tmp_path / "r.csv").write_text("point,x,y\n3,75,0\n1,25,0\n2,50,0\n")
    tables = [tmp_path / "s.csv", tmp_path / "r.csv"]
    traces = attached(tmp_path, tables, shot=[1, 1, 1, 2], channel=[1, 2, 3, 1])
    assert points_of(traces) == [[1, 1, 1, 2], [1, 2, 3, 1]]
