import numpy as np
import pytest

from simulator import InputError
from simulator.errors import ShotpointWarning
from surveys.layouts import Points, Survey, Well

LINE = {"layout": "line", "start": [0, 0], "stop": [1000, 0], "count": 5}
DEGREES = LINE | {"start": [10.101, 52.2], "stop": [10.115, 52.21]}
UTM = [[500000, 5800000]]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sources": {"layout": "points", "points": UTM}}, r"sources lie near \(500000, 5800000"),
        ({"sources": DEGREES, "receivers": DEGREES}, "longitude and latitude"),
        ({"exclusions": [{"name": "Mill", "points": UTM, "buffer": 50}]}, "'Mill' lies near"),
    ],
)
def test_mixed_coordinates_are_warned_of(changes, message):
    with pytest.warns(ShotpointWarning, match=message):
        Survey(**{"sources": LINE, "receivers": LINE} | changes).geometry()


def test_heights_in_a_z_column_are_warned_of(tmp_path):
    (tmp_path / "p.csv").write_text("X,Y,Z\n0,0,120\n50,0,121\n100,0,123\n")
    with pytest.warns(ShotpointWarning, match="120 to 123 m down"):
        Points(file=tmp_path / "p.csv").stations()


def test_a_mining_log_gives_dip_from_the_horizontal(tmp_path):
    log, well = tmp_path / "hole.csv", Well(first=0, last=600, spacing=100)
    log.write_text("Depth (m),Azimuth,Dip\n150,70,-60\n600,70,-60\n")
    straight = well.replace(inclination=30, azimuth=70).stations().positions
    np.testing.assert_allclose(well.replace(deviation=log).stations().positions, straight)
    log.write_text("Depth,Azimuth,Dip\n0,70,60\n600,70,60\n")
    with pytest.raises(InputError, match="-90 is straight down"):
        well.replace(deviation=log).stations()
