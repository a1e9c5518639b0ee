import numpy as np
import pytest

from simulator import InputError
from surveys.layouts import Disc, Line, Points, Ring, Well


def test_a_ring_starts_on_the_x_axis():
    ring = Ring(center=[10, 20], radius=5, count=4).stations()
    assert ring.positions.tolist() == [[15, 20, 0], [10, 15, 0], [5, 20, 0], [10, 25, 0]]


def test_a_disc_holds_gauss_circle_count():
    assert len(Disc(radius=1000, spacing=200).stations()) == 81
    assert len(Disc(radius=1.0, spacing=0.1).stations()) == 317


def test_a_line_keeps_its_spacing_or_its_count():
    line = {"start": [0, 0, 0], "stop": [30, 40, 0]}
    assert Line(**line, spacing=20).stations().positions[-1].tolist() == [24, 32, 0]
    assert Line(**line, count=3).stations().positions[1].tolist() == [15, 20, 0]


def test_elevations_in_a_file_become_depths(tmp_path):
    (tmp_path / "s.csv").write_text("Easting,Northing,Elevation,Depth\n5,6,100,12\n")
    stations = Points(file=tmp_path / "s.csv").stations()
    assert (stations.positions.tolist(), stations.ground.tolist()) == ([[5, 6, -88]], [-100])


def test_a_straight_hole_follows_its_azimuth():
    well = Well(collar=[1, 2, -3], first=100, last=100, spacing=1, inclination=30, azimuth=90)
    assert well.stations().positions[0] == pytest.approx([51, 2, 100 * np.sqrt(0.75) - 3])


def test_minimum_curvature_is_exact_on_a_circle(tmp_path):
    radius = 500.0
    rows = "".join(f"{radius * np.radians(tilt)},{tilt},0\n" for tilt in (20, 90))
    (tmp_path / "d.csv").write_text(f"MD,Inc,Azi\n{rows}")
    well = Well(deviation=tmp_path / "d.csv", first=0, last=780, spacing=30)
    angles = np.arange(0, 781, 30) / radius
    circle = radius * np.column_stack([0 * angles, 1 - np.cos(angles), np.sin(angles)])
    assert well.stations().positions == pytest.approx(circle, abs=1e-9)
    with pytest.raises(InputError, match=r"below the end .* 785\.40 m"):
        well.replace(last=900).stations()


@pytest.mark.parametrize(
    ("name", "depth", "end"),
    [
        ("deviation", 2267.0, [-797.39, 498.87, 2013.26]),
        ("well9", 7922 * 0.3048, [169.18, -1367.66, 1063.54]),
    ],
)
def test_real_surveys_end_where_published(shared, name, depth, end):
    well = Well(deviation=shared / f"data/wells/{name}.csv", first=depth, last=depth, spacing=1)
    assert well.stations().positions[0] == pytest.approx(end, abs=0.006)
