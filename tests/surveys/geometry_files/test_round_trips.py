import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulator import InputError
from surveys.attributes import measure_coverage
from surveys.geometry_files import P190Files, SpsFiles, write_geojson, write_sps
from surveys.layouts import Streamers, Survey

LAND = {
    "size": [600, 400],
    "receiver_spacing": 50,
    "receiver_line_spacing": 200,
    "source_spacing": 50,
    "source_line_spacing": 200,
    "live_lines": 2,
    "live_channels": 8,
    "source_depth": 6,
}
TEMPLATES = [
    *(LAND | {"type": kind} for kind in ("orthogonal", "brick", "slanted", "zigzag")),
    {
        "type": "streamer",
        "size": [200, 100],
        "cables": 2,
        "channels": 6,
        "sources": 2,
        "feather": 8,
    },
    {"type": "nodes", "size": [400, 400], "receiver_spacing": 200, "source_spacing": 100},
]
MARINE = Streamers(size=[100, 0], origin=[612345, 6543210], cables=2, channels=4, feather=9)


def traces(geometry):
    return np.vstack([np.hstack(np.broadcast_arrays(s.source, s.receivers)) for s in geometry])


@given(st.sampled_from(TEMPLATES), st.floats(0, 360))
def test_sps_round_trips_every_design(tmp_path_factory, template, azimuth):
    origin, stem = [512345.6, 5812345.6], tmp_path_factory.mktemp("sps") / "s"
    survey = Survey(
        template=template | {"azimuth": azimuth, "origin": origin},
        exclusions=[{"points": [origin], "buffer": 60, "action": "move", "max_move": 60}],
        elevation={"points": [[511e3, 5812e3, -90], [514e3, 5812e3, -20]]},
    )
    write_sps(stem, written := survey.geometry())
    read = SpsFiles(sources=f"{stem}.sps", receivers=f"{stem}.rps", relations=f"{stem}.xps").read()
    assert np.abs(traces(read) - traces(written)).max() <= 0.0501
    assert np.array_equal(read.sources.lines, written.sources.lines)
    assert np.array_equal(read.sources.numbers, written.sources.numbers)


def p190_lines(geometry, unit=1.0):
    yield "H0100 SURVEY AREA               A test"
    yield f"H2000 GRID UNITS                1 {'METRES' if unit == 1 else 'FEET':24}{unit:.12f}"
    for shot in geometry:
        x, y = shot.source[:2] / unit
        head = f"{'SAIL-1':12}   11 {1001 + shot.index:6d}{'':21}"
        yield f"V{head}{x + 99:9.1f}{y:9.1f}  80.0"
        yield f"S{head}{x:9.1f}{y:9.1f}  80.0"
        for cable, spread in enumerate(shot.receivers.reshape(2, 4, 3), 1):
            groups = [
                f"{n:4d}{x / unit:9.1f}{y / unit:9.1f}{z:4.1f}"
                for n, (x, y, z) in enumerate(spread, 1)
            ]
            yield f"R{''.join(groups[:3])}{cable}"
            yield f"R{groups[3]:78}{cable}"


@pytest.mark.parametrize(("unit", "origin"), [(1.0, MARINE.origin), (0.3048, (6e5, 2e6))])
def test_p190_gives_each_shot_its_own_spread(tmp_path, unit, origin):
    sailed = MARINE.replace(origin=origin).geometry()
    (tmp_path / "n.p190").write_text("\r\n".join(p190_lines(sailed, unit)))
    survey = Survey(p190={"files": [tmp_path / "n.p190"], "source_depth": 6})
    read = survey.geometry()
    assert np.abs(traces(read) - traces(sailed)).max() <= 0.0501
    assert read.receivers.lines.tolist() == list("11112222")
    assert (read.sources.lines[0], read.sources.numbers[-1]) == ("SAIL-1", 1005)
    assert measure_coverage(read).fold.sum() == 40
    zone = {"points": [origin], "buffer": 5, "applies_to": ["sources"]}
    assert np.array_equal(traces(survey.replace(exclusions=[zone]).geometry()), traces(read)[8:])


def test_p190_channels_follow_the_group_numbers_and_not_the_listing(tmp_path):
    groups = {n: f"{n:04d}{50000 + 10 * n:9.1f}{3600000:9.1f}    " for n in (1, 2, 3)}
    lines = [f"{'H2000GRID UNITS':32}2US SURVEY FEET"]
    for point, listed in ((7, (3, 1, 2)), (8, (2, 3, 1))):
        lines.append(f"S{'L1':18}{point:6d}322700.00N0733800.00W  49900.03600000.05000.0")
        lines.append(f"R{''.join(groups[n] for n in listed)}1")
    (tmp_path / "n.p190").write_text("\n".join(lines))
    read = P190Files(files=[tmp_path / "n.p190"], receiver_depth=9).read()
    assert read.receivers.numbers.tolist() == [1, 2, 3]
    for shot in read:
        assert shot.stations.tolist() == [0, 1, 2]
        assert shot.offsets * 3937 / 1200 == pytest.approx([110, 120, 130], rel=1e-8)
        assert shot.receivers[:, 2].tolist() == [9, 9, 9]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda lines: [*lines[:3], lines[3][:46]], "line 4: it has no easting or northing"),
        (lambda lines: lines[:3] + lines[4:], "line 4: an R record comes before"),
        (lambda lines: lines[:9] + lines[10:], "line 10: group 1 of streamer 1 is listed twice"),
        (lambda lines: [*lines[:4], lines[4][:45]], "line 5: the record is cut short"),
        (lambda lines: [*lines[:4], lines[4].replace("612", "6x2")], "line 5: the easting should"),
        (lambda lines: lines[:4], "no S record followed by R records"),
    ],
)
def test_p190_faults_name_their_line(tmp_path, change, message):
    (tmp_path / "n.p190").write_text("\n".join(change(list(p190_lines(MARINE.geometry())))))
    with pytest.raises(InputError, match=message):
        P190Files(files=[tmp_path / "n.p190"]).read()


def test_geojson_holds_each_station_with_its_height(tmp_path):
    write_geojson(tmp_path / "s.geojson", {"source": MARINE.geometry().sources}, 32631)
    written = json.loads((tmp_path / "s.geojson").read_text())
    assert written["crs"]["properties"]["name"].endswith("EPSG::32631")
    assert len(written["features"]) == 5
    assert written["features"][1] == {
        "type": "Feature",
        "geometry": {"type": "Point", "coordinates": [612370, 6543210, -6]},
        "properties": {"kind": "source", "line": "1001", "point": 1002},
    }
