"""The theories against the scattered field of 3-D elastic finite differences."""

import numpy as np
import pytest

from simulator import Experiment, Geometry, Recording, Stations
from simulator.earth import Lens, Sphere, UniformModel
from simulator.finite_difference import ElasticEngine
from simulator.scattering import ScatteringEngine
from simulator.signatures import Explosion, Force, Ricker

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::simulator.ShotpointWarning")]

RICKER = Ricker(frequency=50.0)
CENTRE = np.array([1.0, 2.0, 1003.0])


def directions(angles):
    return np.column_stack([np.sin(np.radians(angles)), 0 * angles, np.cos(np.radians(angles))])


def record(engine, body, source, distance, angles, duration):
    """Velocity [component, angle, time] on a circle about the body, from a shot above it."""
    model = UniformModel(vp=6000, vs=3000, density=2700, scatterers=[body])
    ends = CENTRE - [0, 0, distance], CENTRE + distance * directions(angles)
    geometry = Geometry(*map(Stations.at, ends))
    recording = Recording(dt=0.001, duration=duration, components=list("xyz"))
    return engine.prepare(Experiment(model, source, recording, geometry)).record(geometry.shot(0))


def elastic(spacing):
    keys = {"free_surface": False, "dimensions": 3, "scattered": True, "aperture": 15.0}
    return ElasticEngine(spacing=spacing, **keys)


@pytest.mark.parametrize(
    ("source", "bound"),
    [(Explosion(wavelet=RICKER), 0.02), (Force(wavelet=RICKER, direction=(1, 1, 1)), 0.03)],
)
def test_a_sphere_scatters_as_the_exact_series(within, source, bound):
    body = Sphere(position=CENTRE, radius=40, material="sphalerite")
    arguments = body, source, 90.0, np.arange(0.0, 181, 45), 0.13
    found, exact = (record(engine, *arguments) for engine in (elastic(3.5), ScatteringEngine()))
    errors = np.linalg.norm(found - exact, axis=(0, 2)) / np.linalg.norm(exact, axis=(0, 2))
    within(f"A sphere against finite differences, {source.type}", errors, bound, "%")


def test_a_sphalerite_lens_reverses_near_75_degrees(within):
    body = Lens(position=CENTRE, radius=30, thickness=16, material="sphalerite")
    angles = np.arange(40.0, 111, 2)
    motion = record(elastic(5.0), body, Explosion(wavelet=RICKER), 300.0, angles, 0.122)
    radial = np.einsum("cat,ac->at", motion, directions(angles))
    # A body of some size turns the phase through a minimum of the energy, with no true null.
    weakest = np.argmin(np.linalg.norm(radial, axis=1))
    likeness = np.corrcoef(radial[0], radial[-1])[0, 1]
    within("The lens's reversal, from 75 degrees", angles[weakest], 4, "degrees", of=75)
    assert likeness < -0.9
    assert np.count_nonzero(np.diff(np.sign(radial[:, 100]))) == 1  # at the ray's time
