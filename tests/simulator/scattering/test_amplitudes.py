import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulator import InputError
from simulator.earth import (
    Cylinder,
    Dike,
    Ellipsoid,
    Lens,
    Material,
    Sphere,
    VoxelMask,
    named_material,
)
from simulator.scattering import (
    RayleighPattern,
    Regime,
    cross_sections,
    far_field,
    scattering_amplitudes,
    shape_factor,
)

CRUST, WATER = named_material("crust"), named_material("water")
FAINT = Material(vp=6000.6, vs=2999.6, density=2700.5)
ANGLES, MODES = [0, 45, 90, 135, 180], ["PP", "PS", "SP", "SS", "SH"]
TURNED = {"position": (0, 0, 0), "dip": 25, "dip_azimuth": 140, "twist": 10}
HOSTS = st.sampled_from(["crust", "water", "mud", "salt"]).map(named_material)
INSIDES = st.sampled_from(["pyrite", "galena", "air", "metal", {"vp": 1300, "density": 850}])


def ball(material, radius=40.0):
    return Sphere(position=(0, 0, 0), radius=radius, material=material)


def misfit(found, exact):
    return np.abs(found - exact).max() / max(np.abs(exact).max(), 1e-300)


def test_a_sphalerite_sphere_has_the_known_far_field(within):
    p, s = (scattering_amplitudes(ball("sphalerite"), CRUST, ANGLES, 50, m) for m in ("PP", "PS"))
    within(
        "Far field of a sphere", np.abs(p[:, 0]), 3e-4, "%", of=[10.059, 4.406, 2.339, 2.820, 2.332]
    )
    assert np.abs(s[:, 0]) == pytest.approx([0, 10.893, 9.138, 7.880, 0], rel=3e-4, abs=1e-9)


@given(HOSTS, INSIDES)
def test_a_shrinking_sphere_tends_to_rayleigh(within, host, inside):
    body = ball(inside)
    frequency = 3e-3 / Regime(body, host, 1.0).strictest_ka
    for mode in MODES:
        exact, limit = (
            scattering_amplitudes(body, host, ANGLES, frequency, mode, theory)
            for theory in ("sphere", "rayleigh")
        )
        within("A small sphere against Rayleigh", misfit(limit, exact), 5e-5, "%")
    size = (2 * np.pi * frequency / host.vp) ** 2 * body.volume / (4 * np.pi)
    closed = size * RayleighPattern.of(body.material, host).pp(ANGLES)
    assert misfit(scattering_amplitudes(body, host, ANGLES, frequency)[:, 0], closed) < 1e-9


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("theory", ["born", "extended-born"])
def test_a_fading_sphere_tends_to_born(within, mode, theory):
    exact, limit = (
        scattering_amplitudes(ball(FAINT), CRUST, ANGLES, [0, 20, 90], mode, name)
        for name in ("sphere", theory)
    )
    within("A weak sphere against Born", misfit(limit, exact), 0.0015, "%")


@given(HOSTS, INSIDES, st.floats(0.3, 30))
def test_the_optical_theorem_holds(within, host, inside, ka):
    for wave in "PS" if host.vs else "P":
        k = ka / 40
        frequency = k * host.speed(wave) / (2 * np.pi)
        forward = scattering_amplitudes(ball(inside), host, 0, frequency, 2 * wave, "sphere").item()
        scattered = cross_sections(ball(inside), host, frequency, wave, "sphere").sum()
        within("Optical theorem", scattered, 1e-6, "%", of=-4 * np.pi / k * forward.imag)


@pytest.mark.parametrize("mode", ["PP", "PS", "SS"])
@pytest.mark.parametrize(
    ("body", "theory"),
    [
        (ball("pyrite"), "sphere"),
        (ball("water"), "sphere"),
        (Lens(radius=40, thickness=12, material="galena", **TURNED), "extended-born"),
        (VoxelMask(mask=[[1, 1], [0, 1]], spacing=20, material="gabbro", **TURNED), "born"),
    ],
)
def test_scattering_is_reciprocal(body, theory, mode):
    ends = []
    for wave, (way, other) in zip(
        mode, np.random.default_rng(5).normal(size=(2, 2, 3)), strict=True
    ):
        way /= np.linalg.norm(way)
        ends.append((way, way if wave == "P" else np.cross(way, other), CRUST.speed(wave)))
    (n, a, c1), (m, b, c2) = ends
    there = far_field(body, CRUST, mode, n, a, m, 50, theory)[0, 0] @ b * c2**2
    back = far_field(body, CRUST, mode[::-1], -m, b, -n, 50, theory)[0, 0] @ a * c1**2
    assert there == pytest.approx(back, rel=1e-9)


@pytest.mark.parametrize(
    "body",
    [
        Ellipsoid(radii=(40, 25, 9), material="galena", **TURNED),
        Cylinder(radius=15, length=90, material="galena", **TURNED),
        Dike(width=60, length=50, thickness=3, material="galena", **TURNED),
    ],
)
def test_closed_shape_factors_match_numerical_integrals(body):
    wavevectors = (
        np.random.default_rng(2).uniform(-0.2, 0.2, (40, 3)) * np.linspace(0, 1, 40)[:, None]
    )
    offsets, volumes = body.quadrature(0.5)
    assert (
        misfit(np.exp(1j * wavevectors @ offsets.T) @ volumes, shape_factor(body, wavevectors))
        < 1e-4
    )


def test_a_full_lens_is_a_sphere_and_a_voxel_is_a_shifted_box():
    wavevectors = np.random.default_rng(2).uniform(-0.2, 0.2, (20, 3))
    lens = Lens(radius=40, thickness=80, material="galena", **TURNED)
    assert misfit(shape_factor(lens, wavevectors), shape_factor(ball("galena"), wavevectors)) < 1e-3
    common = {"position": (0, 0, 0), "material": "galena"}
    voxel = shape_factor(VoxelMask(mask=[[0, 1]], spacing=20, **common), wavevectors)
    box = shape_factor(Dike(width=20, length=20, thickness=20, dip=0, **common), wavevectors)
    assert misfit(voxel, box * np.exp(10j * wavevectors[:, 2])) < 1e-3


def test_a_dry_crack_has_its_known_compliance(within):
    """A penny-shaped crack opens by 16 a^3 (1 - nu^2) / (3 E) of volume per unit normal stress."""
    void = Material(vp=20, density=1e-3)
    crack = Ellipsoid(position=(0, 0, 0), radii=(1, 1, 1e-4), material=void)
    poisson, modulus = 1 / 3, CRUST.density * CRUST.vp**2
    opening = 16 * (1 - poisson**2) / (3 * 2 * CRUST.shear_modulus * (1 + poisson))
    exact = (2 * np.pi / CRUST.vp) ** 2 / (4 * np.pi) * modulus * opening
    within(
        "Compliance of a crack",
        scattering_amplitudes(crack, CRUST, 0, 1.0).item(),
        1e-4,
        "%",
        of=exact,
    )


def test_a_fixed_disc_in_water_has_its_known_added_mass(within):
    """Its dipole is that of (8 / 3) a^3 of water."""
    disc = Ellipsoid(position=(0, 0, 0), radii=(1, 1, 1e-4), material={"vp": 3000, "density": 1e12})
    forward, back = scattering_amplitudes(disc, WATER, [0, 180], 1.0)[:, 0]
    exact = (2 * np.pi / 1500) ** 2 / (4 * np.pi) * 8 / 3
    within("Added mass of a disc", (forward - back) / 2, 3e-4, "%", of=exact)


def test_a_bubble_rings_at_minnaerts_frequency():
    air, frequencies = named_material("air"), np.linspace(250, 400, 301)
    sections = cross_sections(ball(air, 0.01), WATER, frequencies)[0]
    minnaert = np.sqrt(3 * air.bulk_modulus / 1000) / (2 * np.pi * 0.01)
    assert frequencies[np.argmax(sections)] == pytest.approx(minnaert, rel=5e-3)


def test_the_cheapest_theory_that_holds_is_chosen():
    sheet = {"width": 900, "length": 900, "thickness": 10}
    for body, theory in [
        (ball("sphalerite", 2), "rayleigh"),
        (ball("sphalerite"), "sphere"),
        (Lens(radius=40, thickness=9, material=FAINT, **TURNED), "born"),
        (Lens(radius=40, thickness=9, material="galena", **TURNED), "extended-born"),
        (Dike(**sheet, material="galena", **TURNED), "edge"),
    ]:
        assert Regime(body, CRUST, 50.0).choose("auto") == theory
    with pytest.raises(InputError, match='needs shape = "sphere"'):
        scattering_amplitudes(body, CRUST, 0, 50, theory="sphere")
