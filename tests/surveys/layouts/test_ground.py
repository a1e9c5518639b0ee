import numpy as np
import pytest

from simulator.errors import ShotpointWarning
from surveys import Study

ROCK = {"vp": 3000, "vs": 1700, "density": 2400}
HILL = [[0, 0], [400, -80], [800, 40]]
HEIGHTS = {"points": [[x, 0, -z] for x, z in HILL]}
SURVEY = {
    "sources": {"layout": "line", "start": [200, 0, 5], "stop": [600, 0, 5], "count": 3},
    "receivers": {"layout": "well", "collar": [400, 0], "first": 10, "last": 210, "spacing": 200},
}
pytestmark = pytest.mark.filterwarnings("error")


def depths(model=None, simulation=None, **survey):
    study = Study(model=ROCK | (model or {}), simulation=simulation, survey=SURVEY | survey)
    geometry = study.geometry()
    return [*geometry.sources.positions[:, 2], *geometry.receivers.positions[:, 2]]


def test_terrain_given_either_way_or_both_puts_the_stations_on_it():
    expected = pytest.approx([-35, -75, -15, -70, 130])
    assert depths({"topography": HILL}) == expected
    assert depths(elevation=HEIGHTS) == expected
    assert depths({"topography": HILL}, {"engine": "elastic"}, elevation=HEIGHTS) == expected


def test_stations_may_keep_their_z():
    kept = depths({"topography": HILL}, elevation={"applies_to": ["sources"]})
    assert kept == pytest.approx([-35, -75, -15, 10, 210])


def test_candidate_shots_stand_on_the_topography():
    optimize = {"shots": 1, "candidates": SURVEY["sources"]}
    study = Study(model=ROCK | {"topography": HILL}, survey=SURVEY, optimize=optimize)
    sites = study.optimize.sites(study.site())
    np.testing.assert_allclose(sites.positions[:, 2], [-35, -75, -15])


def test_shots_between_candidates_follow_the_ground():
    optimize = {"shots": 1, "candidates": SURVEY["sources"] | {"count": 2}}
    study = Study(model=ROCK | {"topography": HILL}, survey=SURVEY, optimize=optimize)
    sites = study.optimize.sites(study.site())
    summit = sites.stations(tuple(sites.between(0, 0.5)))
    assert [*summit.positions[0], summit.ground[0]] == pytest.approx([400, 0, -75, -80])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"simulation": {"engine": "elastic"}, "elevation": HEIGHTS}, "80.0 m above"),
        ({"simulation": {"engine": "ray", "events": ["multiples"]}, "elevation": HEIGHTS}, "above"),
        ({"model": {"topography": [[0, -90], [1, -90]]}, "elevation": HEIGHTS}, "70.0 m below"),
        (
            {
                "model": {"topography": HILL},
                "sources": {"layout": "points", "points": [[400, 0, -50]]},
            },
            "put on model.topography.* 30.0 m below",
        ),
    ],
)
def test_stations_are_never_silently_off_the_ground(keys, message):
    with pytest.warns(ShotpointWarning, match=message):
        depths(**keys)


def test_a_seabed_is_not_taken_for_the_surface():
    nodes = {"type": "nodes", "size": [400, 400], "water_depth": 90}
    nodes |= {"receiver_spacing": 200, "source_spacing": 100}
    model = {"layers": [{"vp": 1500, "thickness": 90}, ROCK]}
    study = Study(model=model, simulation={"engine": "acoustic"}, survey={"template": nodes})
    assert set(study.geometry().receivers.positions[:, 2]) == {90}
