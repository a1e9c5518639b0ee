"""Records by each theory, against those by another."""

import numpy as np
import pytest
from scipy.special import erfc

from simulator import Experiment, Geometry, InputError, Recording, ShotpointWarning, Stations
from simulator.earth import (
    Dike,
    Ellipsoid,
    GridModel,
    Layer,
    LayeredModel,
    Material,
    Sphere,
    UniformModel,
    named_material,
)
from simulator.scattering import Regime, ScatteringEngine
from simulator.scattering.plate import plate_response
from simulator.signatures import Explosion, Force, MomentTensor, Ricker

pytestmark = pytest.mark.filterwarnings("ignore::simulator.ShotpointWarning")

CRUST = {"vp": 6000.0, "vs": 3000.0, "density": 2700.0}
WATER = {"vp": 1500.0, "density": 1000.0}
FAINT = Material(vp=6000.6, vs=2999.6, density=2700.5)
RICKER = Ricker(frequency=30.0)
BLAST, PUSH = Explosion(wavelet=RICKER), Force(wavelet=RICKER, direction=(1, 2, 2))
QUAKE = MomentTensor(wavelet=RICKER, strike=20, dip=50, rake=70)
WAYS = np.array([[0.6, 0, 0.8], [-0.48, 0.6, 0.64], [0, -1, 0], [0.36, 0.48, -0.8]])
UP = np.array([0.28, 0, -0.96])


def record(model, source, shot, receivers, duration=1.0, delay=0.0, **keys):
    recording = Recording(dt=0.002, duration=duration, delay=delay, components=list("xyzp"))
    geometry = Geometry(Stations.at(shot), Stations.at(receivers))
    solver = ScatteringEngine(**keys).prepare(Experiment(model, source, recording, geometry))
    return solver.record(geometry.shot(0)).astype(float)


def with_ball(material, radius, host=CRUST):
    body = Sphere(position=(0, 0, 0), radius=radius, material=material)
    return UniformModel(**host, scatterers=[body])


def misfit(found, exact):
    """The worse of the velocity's and the pressure's relative RMS error."""
    parts = slice(3), 3
    return max(np.linalg.norm((found - exact)[p]) / np.linalg.norm(exact[p]) for p in parts)


@pytest.mark.parametrize("source", [BLAST, PUSH, QUAKE], ids=lambda source: source.type)
@pytest.mark.parametrize(
    ("model", "theory"),
    [(with_ball("pyrite", 0.3), "rayleigh"), (with_ball(FAINT, 30), "born")],
    ids=["small", "faint"],
)
def test_far_from_a_sphere_its_records_tend_to_the_limits(source, model, theory):
    found, exact = (
        record(model, source, 15000 * UP, 15000 * WAYS, 5.4, 4.8, theory=name)
        for name in (theory, "sphere")
    )
    assert misfit(found, exact) < 0.01


def test_close_to_a_sphere_forces_and_explosions_are_reciprocal():
    model, a, b = with_ball("galena", 40), 70 * UP, 55 * WAYS[1]
    other = Force(wavelet=RICKER, direction=(0, 1, 0))
    there, back = record(model, PUSH, a, b, 0.4, -0.06), record(model, other, b, a, 0.4, -0.06)
    assert there[1, 0] == pytest.approx(PUSH.unit_vector @ back[:3, 0], abs=1e-4 * np.ptp(there[1]))
    # The blast's moment is 4 pi vp^2 times the wavelet integrated twice.
    bulk, blast = Material(**CRUST).bulk_modulus, record(model, BLAST, b, a, 0.4, -0.06)
    rate = 2j * np.pi * np.fft.rfftfreq(201, 0.002)
    pressure = np.fft.irfft(rate * np.fft.rfft(PUSH.unit_vector @ blast[:3, 0]), 201)
    pressure *= -bulk / (4 * np.pi * 6000**2)
    assert there[3, 0] == pytest.approx(pressure, abs=2e-3 * np.ptp(pressure))


def test_on_a_cavity_the_whole_pressure_vanishes():
    model = with_ball(Material(vp=20, density=1e-3), 20, WATER)
    whole = record(model, BLAST, 60 * UP, 20.0001 * WAYS, 0.4, -0.06, direct=True)
    direct = record(model.without_bodies(), BLAST, 60 * UP, 20.0001 * WAYS, 0.4, -0.06, direct=True)
    assert np.abs(whole[3]).max() < 1e-3 * np.abs(direct[3]).max()


@pytest.mark.parametrize(
    ("material", "theory"),
    [("galena", "rayleigh"), ("pyrite", "rayleigh"), (CRUST | {"vp": 6200.0}, "born")],
)
def test_at_its_limit_a_theory_is_within_a_tenth(material, theory, within):
    def holds(radius):
        model = with_ball(material, radius)
        return not Regime(model.scatterers[0], model, 30.0).doubt(theory)

    model = with_ball(material, max(filter(holds, np.arange(1, 90, 0.1))))
    found, exact = (
        record(model, BLAST, 6000 * UP, 6000 * WAYS, 1.4, 1.8, theory=name)
        for name in (theory, "sphere")
    )
    assert misfit(found, exact) > 0.03
    within("A theory at its limit", misfit(found, exact), 0.1, "%")


def test_a_grid_scatters_as_the_box_that_it_holds():
    box = Dike(position=(15, 10, 5), width=40, length=30, thickness=20, dip=0, material=FAINT)
    vp = np.full((4, 3, 3), 6000.0)
    vp[..., :2] = 6030.0
    box = box.replace(material=CRUST | {"vp": 6030.0})
    arguments = PUSH, 700 * UP, 700 * WAYS, 0.6
    found = record(UniformModel(**CRUST), *arguments, perturbed={"vp": vp, "spacing": 10})
    assert misfit(found, record(UniformModel(**CRUST, scatterers=[box]), *arguments)) < 5e-3


def test_a_section_scatters_as_a_long_rod():
    rod = Dike(position=(0, 0, 0), width=8, length=7000, thickness=8, dip=0, material=FAINT)
    arguments = BLAST, 2000 * UP, [[1500, 0, 2000], [-2500, 0, 0]], 0.7, 0.6
    grid = {"vp": [[FAINT.vp]], "vs": FAINT.vs, "density": FAINT.density, "spacing": 8}
    found = record(UniformModel(**CRUST), *arguments, perturbed=grid, modes=["PP"])
    exact = record(UniformModel(**CRUST, scatterers=[rod]), *arguments, theory="born", modes=["PP"])
    assert misfit(found[..., :150], exact[..., :150]) < 0.02
    with pytest.raises(InputError, match="must share one y"):
        record(UniformModel(**CRUST), BLAST, 900 * UP, 900 * WAYS, perturbed=grid)


def test_layers_a_grid_and_every_theory_agree_in_a_gradient():
    rock = Material(vp=3303, vs=1649, density=2402)
    bodies = [Sphere(position=(300, 0, 600), radius=0.5, material=rock)]
    top = Layer(vp=3000, vs=1500, density=2400, vp_gradient=0.5, vs_gradient=0.25)
    layers = LayeredModel(layers=[top], scatterers=bodies)
    vp = np.tile(3000 + 5.0 * np.arange(100), (90, 1))
    grid = GridModel.from_arrays(vp=vp, vp_vs=2, density=2400, spacing=10, scatterers=bodies)
    arguments = BLAST, [50, 0, 20], [[700, 0, 20], [750, 0, 800]], 0.8
    exact = record(layers, *arguments, theory="rayleigh")
    for theory in ("born", "sphere"):
        assert misfit(record(layers, *arguments, theory=theory), exact) < 0.01
    assert misfit(record(grid, *arguments), exact) < 0.05
    # Rays in a linear gradient are arcs, whose times have a closed form.
    time = sum(2 * np.arccosh(1 + 0.25 * (x**2 + 580**2) / (2 * 3010 * 3300)) for x in (250, 400))
    assert 0.002 * np.argmax(np.abs(exact[3, 0])) == pytest.approx(time, abs=0.0011)


def sheet(material, host=WATER, width=6000.0, centre=-3000.0, thickness=2.0):
    sizes = {"width": width, "length": 6000, "thickness": thickness, "dip": 0}
    return UniformModel(
        **host, scatterers=[Dike(position=(centre, 0, 500), material=material, **sizes)]
    )


def test_an_edge_halves_the_reflection_and_its_wave_flips_across_the_shadow_boundary(within):
    offsets = np.array([-100, -40, 0, 40, 100])
    arguments = BLAST, [0, 0, 0], np.outer(offsets, [1, 0, 0]), 0.4, 0.5
    cut, whole = (record(sheet("salt", centre=x), *arguments)[3] for x in (-3000, 0))
    assert np.linalg.norm(cut[2] - whole[2] / 2) < 0.01 * np.linalg.norm(whole[2])
    edge = cut - whole * (offsets < 0)[:, None]
    assert np.corrcoef(edge[1], edge[3])[0, 1] < -0.999
    # The boundary-layer formula of edge-wave theory: the reflection times W(delay).
    omega = 2 * np.pi * np.fft.rfftfreq(800, 0.002)
    for row in (3, 4):
        delay = (500 + np.hypot(500, offsets[row]) - np.hypot(1000, offsets[row])) / 1500
        weakened = np.fft.rfft(whole[row], 800) * erfc(np.sqrt(1j * omega * delay)) / 2
        expected = np.fft.irfft(weakened)[:201]
        within(
            "Edge waves", np.linalg.norm(edge[row] - expected) / np.linalg.norm(expected), 0.02, "%"
        )


def test_a_faint_sheet_reflects_and_shades_as_born_has_it():
    model = sheet(Material(vp=1501, density=1002), width=400, centre=-150, thickness=6)
    model = model.replace(scatterers=[model.scatterers[0].replace(length=400, dip=10)])
    arguments = BLAST, [-50, 20, -600], [[-250, 0, -600], [100, 50, 1600]], 0.4, 1.35
    found, exact = (record(model, *arguments, theory=name) for name in ("edge", "born"))
    assert misfit(found, exact) < 0.05  # the two weight the edge waves by different obliquities


@pytest.mark.parametrize("cosine", [1.0, 0.97, 0.9, 0.5, 0.1])
def test_a_plate_in_water_keeps_the_energy(cosine):
    omega = np.array([1e-3, 300.0, 2000.0])
    back, through = plate_response(named_material("salt"), Material(**WATER), 5.0, cosine, omega)
    assert np.abs(back) ** 2 + np.abs(through) ** 2 == pytest.approx(1)
    assert through[0] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("theory", "message"),
    [("born", "Hudson-Heritage measure of 5"), ("auto", "ka = 1.3 at 30 Hz")],
)
def test_a_theory_that_does_not_hold_gets_a_warning_with_the_numbers(theory, message):
    body = Ellipsoid(position=(0, 0, 0), radii=(40, 9, 9), material="galena")
    with pytest.warns(ShotpointWarning, match=message):
        record(UniformModel(**CRUST, scatterers=[body]), BLAST, 500 * UP, 500 * WAYS, theory=theory)
