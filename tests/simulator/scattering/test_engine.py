import numpy as np
import pytest

from simulator import (
    Experiment,
    Geometry,
    Recording,
    ShotpointWarning,
    Simulation,
    Stations,
    Traces,
)
from simulator.earth import Material, Sphere, UniformModel
from simulator.instruments import Noise
from simulator.scattering import ScatteringEngine
from simulator.signatures import Explosion, Ricker

VP, VS, DENSITY, FREQUENCY = 6000.0, 3000.0, 2700.0, 50.0
RECORDING = Recording(dt=0.002, duration=0.9, delay=-0.05, components=["x", "y", "z", "p"])
SOURCE, CENTRE = np.array([300.0, -120.0, 0.0]), np.array([150.0, 40.0, 1000.0])
RECEIVERS = np.array([[0.0, 0.0, 213.7], [-400.0, 310.0, 1001.0], [90.0, 0.0, 1700.0]])


def record(material, source=SOURCE, receivers=RECEIVERS, vs=VS, radius=2.0, noise=None, **options):
    bodies = [Sphere(position=CENTRE, material=material, radius=radius)] if material else []
    experiment = Experiment(
        UniformModel(vp=VP, vs=vs, density=DENSITY, scatterers=bodies),
        Explosion(wavelet=Ricker(frequency=FREQUENCY)),
        RECORDING,
        Geometry(Stations.at(source), Stations.at(receivers)),
    )
    options = {"theory": "rayleigh"} | options
    traces = Traces.join(Simulation(ScatteringEngine(**options), experiment, noise))
    return traces.samples.reshape(-1, len(receivers), RECORDING.samples)


def ricker(times, derivative=0):
    """The Ricker wavelet's derivatives, as Hermite functions."""
    x = np.pi * FREQUENCY * times
    hermite = np.polynomial.Hermite.basis(derivative + 2)(x)
    return -0.5 * (-np.pi * FREQUENCY) ** derivative * hermite * np.exp(-(x**2))


def misfit(found, exact):
    return np.abs(found - exact).max() / np.abs(exact).max()


@pytest.mark.parametrize("vs", [0.0, VS])
def test_the_direct_wave_is_the_exact_explosion(vs):
    found = record(None, vs=vs, direct=True)
    for r, path in enumerate(RECEIVERS - SOURCE):
        distance = np.linalg.norm(path)
        times = RECORDING.times - distance / VP
        radial = (ricker(times) + VP / distance * ricker(times, -1)) / (DENSITY * VP * distance)
        assert misfit(found[:3, r], np.outer(path / distance, radial)) < 2e-5
        pressure = (1 - 4 / 3 * (vs / VP) ** 2) * ricker(times) / distance
        assert misfit(found[3, r], pressure) < 2e-5


def test_a_weak_body_radiates_as_its_equivalent_force_and_moment():
    """Born's sources through Stokes' far field, with no scattering pattern involved."""
    shear, lame = DENSITY * VS**2, DENSITY * (VP**2 - 2 * VS**2)
    d_density, d_shear, d_lame = 1e-4 * DENSITY, 2e-4 * shear, -3e-4 * lame
    density = DENSITY + d_density
    body = Material(
        vp=np.sqrt((lame + d_lame + 2 * (shear + d_shear)) / density),
        vs=np.sqrt((shear + d_shear) / density),
        density=density,
    )
    found = record(body)
    down = np.linalg.norm(CENTRE - SOURCE)
    incident, size = (CENTRE - SOURCE) / down, 4 / 3 * np.pi * 2.0**3 / (DENSITY * VP * down)
    force = -d_density * size * incident
    moment = (d_lame * np.eye(3) + 2 * d_shear * np.outer(incident, incident)) * size / VP
    for r, path in enumerate(RECEIVERS - CENTRE):
        up = np.linalg.norm(path)
        ray, exact = path / up, 0
        for speed, projection in ((VP, np.outer(ray, ray)), (VS, np.eye(3) - np.outer(ray, ray))):
            vector = (
                projection @ (force + moment @ ray / speed) / (4 * np.pi * DENSITY * speed**2 * up)
            )
            exact += np.outer(vector, ricker(RECORDING.times - down / VP - up / speed, 2))
        assert misfit(found[:3, r], exact) < 1e-3


def test_pressure_is_reciprocal():
    there = record("pyrite", SOURCE, RECEIVERS[1:2])[3]
    assert misfit(there, record("pyrite", RECEIVERS[1], SOURCE[None])[3]) < 1e-6


def test_the_modes_add_up_and_s_waves_carry_no_pressure():
    pp, ps = record("galena", modes=["PP"]), record("galena", modes=["PS"])
    assert misfit((pp + ps)[:3], record("galena")[:3]) < 1e-6
    assert not ps[3].any()


def test_a_large_body_gets_a_warning_with_its_size():
    with pytest.warns(ShotpointWarning, match=r"ka = 2\.1"):
        record("galena", radius=40.0)


def test_noise_has_the_stated_ratio_and_follows_its_seed():
    clean, noisy = record("galena"), record("galena", noise=Noise(snr=4, seed=3))
    for part in (slice(3), 3):
        assert np.abs(clean[part]).max() / (noisy - clean)[part].std() == pytest.approx(4, rel=0.06)
    assert np.array_equal(noisy, record("galena", noise=Noise(snr=4, seed=3)))
    assert not np.array_equal(noisy, record("galena", noise=Noise(snr=4, seed=4)))
    two = record("galena", np.array([SOURCE, SOURCE]), noise=Noise(level=2.0)).reshape(2, -1)
    assert two.std() == pytest.approx(2, rel=0.03)
    assert abs(np.corrcoef(two)[0, 1]) < 0.05
