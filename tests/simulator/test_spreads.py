import numpy as np
import pytest

from inversion.imaging.kirchhoff.spread import SurveyShape
from simulator import Stations
from simulator.section_line import LineFit, covers_area
from simulator.shooting.moving_spread import NavigatedSpread


@pytest.mark.parametrize(("width", "is_area"), [(0, False), (95, False), (105, True), (400, True)])
@pytest.mark.parametrize("azimuth", [90, 31])
def test_sections_and_migration_weights_agree_on_what_a_line_is(width, is_area, azimuth):
    along, across = np.meshgrid(np.linspace(0, 1000, 41), [0, width])
    sine, cosine = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
    places = np.column_stack([along.ravel(), across.ravel()]) @ [[sine, cosine], [-cosine, sine]]
    stations = np.pad(places + np.array([5e5, 6e6]), [(0, 0), (0, 1)])
    assert covers_area(stations) == is_area != LineFit.of(stations).is_line
    assert SurveyShape.of(np.vstack([stations, stations])).is_areal == is_area


def test_a_navigated_spread_loses_shots_and_channels_together():
    channels, positions = np.array([0, 1, 2, 1, 2, 0, 2]), np.arange(21.0).reshape(7, 3)
    ends = Stations.at(np.eye(3)), Stations.at(positions[:3])
    whole = NavigatedSpread(
        *ends, starts=np.array([0, 3, 5, 7]), channels=channels, positions=positions
    )
    left = whole._subset(np.array([False, True, True]), np.array([True, False, True]))
    assert [shot.stations.tolist() for shot in left] == [[1], [0, 1]]
    assert np.array_equal(np.vstack([shot.receivers for shot in left]), positions[4:])
