import numpy as np
import pytest

from simulator import Geometry, Stations
from surveys.illumination.borehole import is_borehole
from surveys.layouts import Group, Line, Well

LINE = Line(start=[0, 0], stop=[1000, 0], spacing=10).stations()
WELL = Well(first=100, last=400, spacing=15)
X, ZEROS = LINE.positions[:, 0], np.zeros(len(LINE))
HOLES = np.random.default_rng(0).uniform(5, 40, len(LINE))


@pytest.mark.parametrize(
    ("stations", "expected"),
    [
        (WELL.stations(), True),
        (WELL.stations()[::-1], True),
        (WELL.replace(inclination=70).stations(), True),
        (Group(parts=[WELL, WELL.replace(collar=[5000, 0])]).stations(), True),
        (LINE, False),
        (Stations.at(np.column_stack([X, ZEROS, HOLES])), False),
        (Stations.at(np.column_stack([X, ZEROS, X]), ground=X), False),
    ],
)
def test_wells_are_told_from_shot_holes_and_slopes(stations, expected):
    assert is_borehole(Geometry(LINE, stations)) is expected
    assert is_borehole(Geometry(stations, LINE)) is expected
