import numpy as np
import pytest

from inversion.imaging.centers import Centers
from simulator import Axis, Grid, Image, InputError

SIDE = Axis(start=-200, stop=200, step=10)
GRID = Grid(x=SIDE, y=SIDE, z=Axis(start=0, stop=300, step=10))
POINTS = GRID.points()


def blob(center, width=25):
    return np.exp(-np.sum((POINTS - center) ** 2, axis=1) / width**2)


def image(values):
    return Image.on_grid(GRID, values, "test")


def test_peaks_are_found_between_voxels_strongest_first():
    places = [(43, -27, 104), (-120, 88, 215), (0, 200, 50)]
    values = (
        blob(places[0]) + 0.8 * blob(places[1]) + 0.6 * blob(places[2]) + 0.3 * blob((0, 0, 250))
    )
    found = Centers().pick(image(values))
    np.testing.assert_allclose([center.position for center in found], places, atol=0.5)
    assert [center.strength for center in found] == pytest.approx([1, 0.8, 0.6], abs=0.04)
    assert [center.on_edge for center in found] == [False, False, True]
    assert len(Centers(threshold=0.2).pick(image(values))) == 4
    assert len(Centers(count=2).pick(image(values))) == 2


def test_a_slanting_peak_is_placed_as_well():
    x, y, z = (POINTS - (3, -4, 102)).T
    (found,) = Centers().pick(image(np.exp(-((x + y) ** 2) / 2500 - ((x - y) ** 2 + z**2) / 3e4)))
    assert found.position == pytest.approx((3, -4, 102), abs=1)


def test_a_rippled_ring_is_one_long_center():
    x, y, z = POINTS.T
    ring = np.exp(-((np.hypot(x, y) - 150) ** 2 + (z - 100) ** 2) / 30**2)
    (found,) = Centers().pick(image(ring * (1 + 0.1 * np.cos(7 * np.arctan2(y, x)))))
    assert min(found.size[:2]) > 300 > 5 * found.size[2]


def test_the_lobes_of_a_signed_image_are_one_center():
    (found,) = Centers().pick(image(blob((0, 0, 150), 60) * np.sin((POINTS[:, 2] - 150) / 9)))
    assert found.position == pytest.approx((0, 0, 150), abs=1)


def test_a_blank_image_has_none_and_a_time_image_is_refused():
    assert Centers().pick(image(0 * POINTS[:, 0])) == []
    with pytest.raises(InputError, match="not x, time"):
        Centers().pick(Image(np.ones((2, 2)), {"x": np.arange(2), "time": np.arange(2)}))
