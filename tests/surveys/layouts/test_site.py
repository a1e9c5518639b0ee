import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulator import InputError
from simulator.errors import ShotpointWarning
from surveys.attributes import count_fold
from surveys.layouts import Elevation, Orthogonal, Streamers, Survey

LAND = Orthogonal(
    size=[2400, 2000],
    receiver_spacing=50,
    receiver_line_spacing=200,
    source_spacing=50,
    source_line_spacing=200,
    live_lines=6,
    live_channels=24,
)
SQUARE = [[1000, 800], [1400, 800], [1400, 1200], [1000, 1200]]
LINE = {"layout": "line", "start": [0, 0], "stop": [1000, 0], "spacing": 100}


def pairs(geometry):
    """The traces, by the names of their stations."""
    sources, receivers = (
        list(zip(s.lines, s.numbers, strict=True)) for s in (geometry.sources, geometry.receivers)
    )
    return {(sources[shot.index], receivers[i]) for shot in geometry for i in shot.stations}


def test_dropping_stations_removes_their_traces_and_no_others():
    plan = Survey(template=LAND, exclusions=[{"name": "Town", "polygon": SQUARE}]).plan()
    lost = {(change.line, change.point) for change in plan.changes}
    assert len(lost) == 3 * 9 + 2 * 8  # the edge belongs to the zone
    assert {(change.zone, change.action) for change in plan.changes} == {("Town", "dropped")}
    assert pairs(plan.geometry) == {pair for pair in pairs(LAND.geometry()) if not lost & set(pair)}
    assert pairs(plan.unobstructed) == pairs(LAND.geometry())


@given(st.floats(0, 2400), st.floats(0, 2000), st.floats(10, 400))
def test_a_buffer_bars_exactly_the_places_within_it(x, y, buffer):
    zone = {"line": [[x, y], [x + 300, y]], "buffer": buffer, "applies_to": ["sources"]}
    site = Survey(template=LAND, exclusions=[zone]).site()
    places = np.random.default_rng(0).uniform(0, 2400, (500, 2))
    distances = np.hypot(places[:, 0] - np.clip(places[:, 0], x, x + 300), places[:, 1] - y)
    assert np.array_equal(site.allows(places), distances > buffer)
    assert site.allows(places, "receivers").all()


def test_a_template_moves_stations_by_whole_spacings_to_free_places():
    zone = {"polygon": SQUARE, "action": "move", "max_move": 150}
    survey = Survey(template=LAND, exclusions=[zone])
    plan = survey.plan()
    moves = np.array([c.after - c.before for c in plan.changes if c.action == "moved"])
    assert 0 < len(moves) < len(plan.changes)
    assert (moves % 50 == 0).all()
    assert np.hypot(*moves.T).max() <= 150
    for role in ("sources", "receivers"):
        places = getattr(plan.geometry, role).positions
        assert survey.site().allows(places, role).all()
        assert len(np.unique(places, axis=0)) == len(places)


def test_other_stations_move_to_the_nearest_place_outside_every_zone():
    pond = {"points": [[500, -30]], "buffer": 80, "action": "move"}
    fence = {"polygon": [[400, 20], [600, 20], [600, 70], [400, 70]]}
    alone = Survey(sources=LINE, receivers=LINE, exclusions=[pond]).geometry()
    assert 50 < np.linalg.norm(alone.sources.positions[5] - [500, 0, 0]) < 50.2
    both = Survey(sources=LINE, receivers=LINE, exclusions=[pond, fence]).geometry()
    x, y, _ = both.sources.positions[5]
    assert (abs(x - 500), y) == pytest.approx((np.sqrt(80**2 - 50**2), 20), abs=0.4)


def test_a_well_is_barred_by_its_collar_and_hangs_from_the_ground_there():
    well = {"layout": "well", "first": 0, "last": 400, "spacing": 200, "inclination": 90}
    wells = [well | {"azimuth": 90}, well | {"collar": [400, 0]}]
    zone = {"points": [[400, 0]], "buffer": 50, "action": "move", "applies_to": ["receivers"]}
    slope = {"points": [[0, 0, 100], [1000, 0, 200]]}
    geometry = Survey(sources=LINE, receivers=wells, exclusions=[zone], elevation=slope).geometry()
    expected = [[0, 0, -100], [200, 0, -100], [400, 0, -100]]
    assert geometry.receivers.positions == pytest.approx(np.array(expected))
    assert geometry.sources.positions[:, 2] == pytest.approx(-100 - 10 * np.arange(11))


def test_a_design_without_a_size_fills_its_boundary():
    triangle = [[5000, 7000], [7000, 7000], [5000, 9000]]
    design = Orthogonal(**LAND.model_dump(exclude={"size"}) | {"azimuth": 33})
    geometry = Survey(template=design, boundary={"polygon": triangle}).geometry()
    for stations in (geometry.sources, geometry.receivers):
        x, y = (stations.positions[:, :2] - [5000, 7000]).T
        assert min(x.min(), y.min(), 2000 - (x + y).max()) > -1e-5
        assert len(stations) == pytest.approx(2000**2 / 2 / (50 * 200), rel=0.06)
    with pytest.raises(InputError, match="needs a size"):
        design.geometry()


def test_shots_are_dropped_while_an_obstacle_lies_among_the_cables():
    design = Streamers(size=[3000, 0], cables=2, channels=41, receiver_spacing=25, near_offset=100)
    buoy = {"points": [[1000, 0]], "buffer": 10, "applies_to": ["receivers"]}
    plan = Survey(template=design, exclusions=[buoy]).plan()
    assert [change.before[0] for change in plan.changes] == list(range(1100, 2101, 25))
    assert plan.geometry.shot(44).receivers[0, 0] == 2125 - 100


def test_zones_are_read_from_geojson_and_csv(tmp_path):
    hole = [[1100, 900], [1300, 900], [1300, 1100], [1100, 1100], [1100, 900]]
    polygon = {"type": "Polygon", "coordinates": [[*SQUARE, SQUARE[0]], hole]}
    feature = {"type": "Feature", "properties": {"Name": "Lake"}, "geometry": polygon}
    (tmp_path / "z.geojson").write_text(json.dumps(feature))
    (tmp_path / "r.csv").write_text("name,x,y\nA1,0,0\nA1,0,900\nB2,500,0\nB2,500,900\n")
    roads = {"file": tmp_path / "r.csv", "shape": "line", "buffer": 20}
    site = Survey(template=LAND, exclusions=[{"file": tmp_path / "z.geojson"}, roads]).site()
    assert [outline.name for outline in site.outlines()] == ["Lake", "A1", "B2"]
    places = [[1050, 1000], [1200, 1000], [515, 400], [250, 400]]
    assert site.allows(places).tolist() == [False, True, False, True]


@pytest.mark.parametrize(
    ("zone", "message"),
    [
        ({"polygon": [[0, 0], [10, 10], [10, 0], [0, 10]]}, r"crosses itself at \(5, 5\)"),
        ({"polygon": [[0, 0], [10, 10], [0, 0]]}, "2 distinct vertices"),
        ({"line": [[0, 0], [10, 10]]}, "give it a buffer"),
        ({"points": [[0, 0]], "buffer": 9e3}, "none of the 480 sources has a legal place"),
        ('{"type": "Polygon", "coordinates": [[[0,0],[9,9],[9,0],[0,9],[0,0]]]}', "crosses itself"),
        ('{"type": "Point", "coordinates": [9.1234, 52.3456]}', "longitude and latitude"),
        ('{"type": "Polygon"}', "holds no polygon|lacks 'coordinates'"),
        ("[1, 2", "not valid GeoJSON"),
    ],
)
def test_faulty_zones_are_named(tmp_path, zone, message):
    if isinstance(zone, str):
        (tmp_path / "z.json").write_text(zone)
        zone = {"file": tmp_path / "z.json", "buffer": 5}
    with pytest.raises(InputError, match=message):
        Survey(template=LAND, exclusions=[zone]).geometry()


def test_elevations_from_a_grid_and_from_points_reproduce_a_plane(tmp_path):
    def plane(xy):
        return 50 + 0.02 * (xy[..., 0] - 5e5) - 0.01 * xy[..., 1]

    nodes = np.stack(np.meshgrid(5e5 + 5 + 10 * np.arange(8), 55 - 10 * np.arange(6)), axis=-1)
    header = "ncols 8\nnrows 6\nxllcorner 500000\nyllcorner 0\ncellsize 10\nNODATA_value -9999\n"
    (tmp_path / "g.asc").write_text(header + " ".join(map(str, plane(nodes).ravel())))
    rows = np.dstack([nodes, plane(nodes)]).reshape(-1, 3)
    np.savetxt(tmp_path / "g.csv", rows, header="x y elevation", comments="")
    places = np.random.default_rng(1).uniform([5e5 + 5, 5], [5e5 + 75, 55], (20, 2))
    scattered = Elevation(points=np.delete(rows, 20, axis=0).tolist())
    for table in (
        Elevation(file=tmp_path / "g.asc"),
        Elevation(file=tmp_path / "g.csv"),
        scattered,
    ):
        assert table.heights()(places) == pytest.approx(plane(places))
        with pytest.raises(InputError, match=r"no elevation for 1 of 1 stations.*\(0, 0\)"):
            table.heights()(np.zeros((1, 2)))
    (tmp_path / "g.asc").write_text(header + "1 2 3")
    with pytest.raises(InputError, match="3 values for 8 x 6"):
        Elevation(file=tmp_path / "g.asc").heights()


def test_infill_repairs_the_hole_better_than_the_nearest_places_do():
    zone = {"polygon": SQUARE, "applies_to": ["sources"]}
    survey = Survey(template=LAND, exclusions=[zone], infill={"shots": 12, "reach": 300})
    plan = survey.plan()
    grid = survey.bins().grid(plan.unobstructed, plan.geometry)

    def damage(geometry):
        return np.sum(
            (count_fold(plan.unobstructed, grid) - count_fold(geometry, grid)).clip(0) ** 2
        )

    added = plan.geometry.sources[-12:]
    assert plan.infill == 12
    assert survey.site().allows(added.positions).all()
    assert (added.positions[:, :2] % 50 == 25).all()
    assert len(np.unique(plan.geometry.sources.positions, axis=0)) == len(plan.geometry)
    assert damage(plan.geometry) < 0.3 * damage(plan.without_infill)
    moved = Survey(template=LAND, exclusions=[zone | {"action": "move", "max_move": 300}])
    assert damage(survey.replace(infill={"shots": 16}).geometry()) < damage(moved.geometry())


def test_the_first_infill_shot_is_the_best_of_all_candidates():
    shots = LINE | {"start": [25, 0], "stop": [975, 0]}
    zone = {"points": [[500, 0]], "buffer": 80, "applies_to": ["sources"]}
    survey = Survey(sources=shots, receivers=LINE | {"spacing": 50}, max_offset=300)
    blocked = survey.replace(exclusions=[zone], infill={"shots": 1, "reach": 400})
    plan = blocked.plan()
    grid = survey.bins().grid(survey.geometry())
    lacking = count_fold(survey.geometry(), grid) - count_fold(plan.without_infill, grid)

    def damage(x):
        shot = survey.replace(sources={"layout": "points", "points": [[x, 0]]}).geometry()
        return np.sum((lacking - count_fold(shot, grid)).clip(0) ** 2)

    x, y, _ = plan.geometry.sources.positions[-1]
    assert y == 0
    assert damage(x) == min(map(damage, [75, 175, 275, 375, 675, 775, 875]))


def test_infill_says_when_it_cannot_help():
    with pytest.warns(ShotpointWarning, match="no station was dropped"):
        Survey(template=LAND, infill={"shots": 3}).plan()
    with pytest.raises(InputError, match="no free, legal place"):
        Survey(
            template=LAND,
            exclusions=[{"polygon": SQUARE, "applies_to": ["sources"]}],
            infill={"shots": 3, "reach": 10},
        ).plan()
