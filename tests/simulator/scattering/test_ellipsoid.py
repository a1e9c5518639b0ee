import numpy as np
import pytest

from simulator.earth import Ellipsoid, Material, named_material
from simulator.scattering.contrast import StaticContrast
from simulator.scattering.ellipsoid import EllipsoidWaves, degree_needed
from simulator.scattering.sphere import SphereSeries

HOST = Material(vp=6000, vs=3300, density=2700)
BANDS = np.linspace(0.4, 2.1, 8)
RICKER = BANDS**2 * np.exp(-(BANDS**2))
LENS = np.array([0.45, 1.2, 1.6])


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


INCIDENT, LEAVING = np.split(unit(np.random.default_rng(0).normal(size=(25, 3))), [1])
SIDEWAYS = unit(np.cross(LEAVING, np.cross(INCIDENT, LEAVING)))
WAVES = {"PP": (HOST.vp, LEAVING), "PS": (HOST.vs, SIDEWAYS)}


def amplitudes(waves, inside):
    incident = np.repeat(INCIDENT, len(LEAVING), axis=0)
    return np.array([waves.far_field(inside, incident, LEAVING / v, m) for v, m in WAVES.values()])


def error(found, true):
    return np.linalg.norm((found - true) * RICKER) / np.linalg.norm(true * RICKER)


@pytest.mark.parametrize("name", ["galena", "pyrite", "sphalerite", "salt"])
def test_a_round_one_has_the_waves_of_the_exact_series(within, name):
    inside, dominant = named_material(name), 1.1 * HOST.vp
    degree = degree_needed(1.0, inside, HOST, dominant)
    found = amplitudes(EllipsoidWaves(np.ones(3), HOST, dominant * BANDS, degree), inside)
    series = SphereSeries(1.0, inside, HOST, dominant * BANDS, 20)
    exact = [
        np.einsum("rfi,ri->rf", series.far_field(mode, *INCIDENT[[0, 0]], LEAVING), motion)
        for mode, (_, motion) in WAVES.items()
    ]
    within(f"Galerkin sphere of {name}, ka = 1.1", error(found, np.array(exact)), 0.03, "%")


def test_a_small_one_answers_as_to_a_steady_load():
    inside, omega = named_material("pyrite"), 0.003 * HOST.vp * BANDS
    found = amplitudes(EllipsoidWaves(LENS, HOST, omega, 5), inside)
    body = Ellipsoid(position=(0, 0, 0), radii=tuple(LENS), material=inside)
    force, stress = StaticContrast.of(body, HOST).sources(INCIDENT, INCIDENT / HOST.vp)
    drives = [
        np.sum((force - LEAVING / v @ stress[0]) * m, axis=1) / v**2 for v, m in WAVES.values()
    ]
    steady = np.multiply.outer(drives, omega**2) * LENS.prod() / (3 * HOST.density)
    assert error(found, steady) < 1e-3


def test_a_lens_scatters_as_much_energy_as_it_takes_from_the_incident_wave():
    """The optical theorem, which no single scattering obeys."""
    inside, omega = named_material("galena"), np.array([0.8 * HOST.vp])
    waves = EllipsoidWaves(LENS, HOST, omega, 5)
    heights, weights = np.polynomial.legendre.leggauss(12)
    height, turn = np.reshape(np.meshgrid(heights, np.arange(24) * np.pi / 12), (2, -1))
    out = np.column_stack([*np.sqrt(1 - height**2) * [np.cos(turn), np.sin(turn)], height])
    level, incident = unit(np.cross(out, [0, 0, 1])), np.repeat(INCIDENT, len(out), axis=0)
    flux = sum(
        v / HOST.vp * np.abs(waves.far_field(inside, incident, out / v, motion)[:, 0]) ** 2
        for v, motion in [(HOST.vp, out), (HOST.vs, level), (HOST.vs, np.cross(out, level))]
    )
    forward = waves.far_field(inside, INCIDENT, INCIDENT / HOST.vp, INCIDENT).item()
    taken = -4 * np.pi * HOST.vp / omega[0] * forward.imag
    assert flux @ np.tile(weights, 24) * np.pi / 12 == pytest.approx(taken, rel=1e-3)
