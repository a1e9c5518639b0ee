import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulator import Grid
from simulator.earth import Cylinder, Dike, Ellipsoid, Lens, Sphere, UniformModel, VoxelMask

COMMON = {"position": (5e5 + 3, 6e6 - 2, 101.0), "material": "galena"}
BODIES = [
    Sphere(radius=30, **COMMON),
    Ellipsoid(radii=(40, 25, 12), **COMMON),
    Lens(radius=40, thickness=18, **COMMON),
    Cylinder(radius=14, length=70, **COMMON),
    Dike(width=60, length=50, thickness=3, **COMMON),
    VoxelMask(mask=np.random.default_rng(1).random((5, 4, 3)) > 0.4, spacing=11, **COMMON),
]


@pytest.mark.parametrize("body", BODIES, ids=lambda body: body.shape)
def test_cells_hold_the_mass_of_a_turned_body(body):
    body = body.replace(dip=35, dip_azimuth=200, twist=20)
    axes = [{"start": c - 56, "stop": c + 56, "step": 8} for c in (5e5, 6e6, 100)]
    model = UniformModel(vp=6000, vs=3000, density=2700, scatterers=[body])
    density = model.cell_average(Grid(**dict(zip("xyz", axes, strict=True)))).density
    volume = 8**3 * (density - 2700).sum() / (7560 - 2700)
    assert volume == pytest.approx(body.volume, rel=0.01)


@given(st.sampled_from(BODIES), st.floats(-90, 90), st.floats(0, 360), st.floats(0, 360))
def test_a_body_lies_within_its_extent_and_reach(body, dip, azimuth, twist):
    body = body.replace(dip=dip, dip_azimuth=azimuth, twist=twist)
    assert body.rotation @ body.rotation.T == pytest.approx(np.eye(3))
    offsets = np.random.default_rng(0).uniform(-50, 50, (5000, 3))
    inside = offsets[body.contains(offsets + body.position)]
    low, high = body.extent - body.position
    assert np.all((low <= inside) & (inside <= high))
    assert 0.7 * body.reach < np.linalg.norm(inside, axis=1).max() <= body.reach


def test_a_dike_dips_towards_its_azimuth():
    dike = Dike(**COMMON, width=100, length=20, thickness=2, dip=45, dip_azimuth=0)
    offsets = np.array([[0, 30, 30], [0, -30, 30], [9, 0, 0], [11, 0, 0]])
    assert dike.contains(offsets + dike.position).tolist() == [True, False, True, False]
