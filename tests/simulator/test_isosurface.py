import numpy as np
import pytest

from simulator import Image
from simulator.pictures.images import plot_images
from simulator.pictures.isosurface import isosurface

AXES = [np.arange(-20.0, 21, step) for step in (1, 0.8, 1.25)]
DISTANCES = np.sqrt(sum(axis**2 for axis in np.ix_(*AXES)))


def enclosed(faces):
    """The volume, by the divergence theorem; it is right only if all faces look outwards."""
    areas = np.cross(faces[:, 2] - faces[:, 0], faces[:, 3] - faces[:, 1]) / 2
    return np.sum(areas * faces.mean(axis=1)) / 3


def test_a_ball_has_its_radius_and_its_volume():
    faces = isosurface(-DISTANCES, AXES, -12.3)
    np.testing.assert_allclose(np.linalg.norm(faces, axis=2), 12.3, rtol=0.005)
    assert enclosed(faces) == pytest.approx(4 / 3 * np.pi * 12.3**3, rel=0.015)


def test_surfaces_close_at_the_sides_of_the_grid():
    box = np.prod([np.ptp(axis) for axis in AXES])
    assert enclosed(isosurface(DISTANCES + 1, AXES, 0.5)) == pytest.approx(box, rel=1e-6)


@pytest.mark.parametrize(("size", "shells"), [(1, 3), (0, 0)])
def test_a_volume_has_its_shells_beside_the_slices(size, shells):
    image = Image(size * np.exp(-DISTANCES / 12), dict(zip("xyz", AXES, strict=True)))
    (solid,) = [axes for axes in plot_images({"Ball": image}).axes if axes.name == "3d"]
    assert len(solid.collections) == shells
    assert solid.zaxis_inverted()
