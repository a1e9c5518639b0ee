import math

import numpy as np
import pytest

from inversion.classification import Classify
from simulator import Experiment, Geometry, InputError, Recording, Simulation, Traces
from simulator.earth import Lens, Sphere, UniformModel, named_material
from simulator.instruments import Noise
from simulator.instruments.filters import Geophone
from simulator.scattering import ScatteringEngine
from simulator.signatures import Explosion, Ricker
from surveys.layouts import Ring, Well

CRUST = UniformModel(vp=6000, vs=3000, density=2700)
SOURCE, PLACE = Explosion(wavelet=Ricker(frequency=50)), (200.0, 60.0, 600.0)
ORES = Classify(
    position=(208, 52, 610), materials=["pyrite", "galena", "sphalerite"], max_radius=20
)


def records(material, radius=1.0, last=1500, snr=30, modes=("PP",), instruments=(), **more):
    body = more.pop("body", Sphere(position=PLACE, radius=radius, material=material))
    model = CRUST.replace(scatterers=[body])
    well = Well(first=100, last=last, spacing=20).stations()
    geometry = Geometry(Ring(radius=250, count=3).stations(), well)
    recording = Recording(dt=0.002, duration=0.55, components=list("xyz"))
    experiment = Experiment(model, SOURCE, recording, geometry)
    engine = ScatteringEngine(modes=modes, **more)
    return Traces.join(Simulation(engine, experiment, Noise(snr=snr), instruments))


@pytest.fixture(scope="module")
def galena():
    return records("galena")


@pytest.mark.parametrize(("material", "reversal"), [("galena", 92.5), ("sphalerite", 73.7)])
def test_a_small_body_is_named_placed_and_reverses_where_it_should(material, reversal):
    found = ORES.of(records(material), CRUST, SOURCE)
    assert (found.material, found.source_known) == (material, True)
    assert math.dist(found.position, PLACE) < 2
    pattern = found.patterns["PP"]
    assert pattern.reversals == pytest.approx([reversal], abs=1.5)
    assert (pattern.polarities[0], pattern.polarities[-1]) == (1, -1)  # as for any heavy body
    deviations = (pattern.amplitudes - pattern.predicted[material]) / pattern.errors
    assert 0.6 < np.std(deviations) < 1.5


@pytest.mark.slow
def test_converted_waves_give_their_reversal_and_a_large_body_its_radius():
    both = ORES.replace(modes=["PP", "PS"])
    small = both.of(records("pyrite", snr=100, modes=("PP", "PS")), CRUST, SOURCE)
    assert small.patterns["PS"].reversals == pytest.approx([53.6], abs=1.5)
    large = both.of(records("sphalerite", 15, modes=("PP", "PS")), CRUST, SOURCE)
    assert large.material == "sphalerite"
    assert large.matches[0].radius == pytest.approx(15, abs=1.5)


def test_back_scatter_alone_cannot_tell_the_ores_apart():
    found = ORES.replace(angles=(150, 180)).of(records("sphalerite", snr=300), CRUST, SOURCE)
    assert (found.verdict, found.material, found.noise_limited) == ("ambiguous", None, False)
    assert "sphalerite" in [match.name for match in found.matches if match.possible]


@pytest.mark.slow
def test_an_unknown_or_wrong_pulse_is_fitted(galena):
    unknown = ORES.replace(frequency=50).of(galena, CRUST)
    wrong = ORES.of(galena, CRUST, Explosion(wavelet=Ricker(frequency=32)))
    for found in (unknown, wrong):
        assert (found.material, found.source_known) == ("galena", False)
        assert found.patterns["PP"].reversals == pytest.approx([92.5], abs=1.5)


def test_the_instruments_are_part_of_the_pulse():
    chain = [Geophone(frequency=60)]
    found = ORES.of(records("galena", instruments=chain), CRUST, SOURCE, instruments=chain)
    assert (found.material, found.source_known) == ("galena", True)


def test_noise_alone_and_a_missing_candidate_name_nothing(galena):
    noise = galena.with_samples(np.random.default_rng(0).normal(size=galena.shape))
    assert ORES.of(noise, CRUST, SOURCE).verdict == "no signal"
    found = ORES.replace(materials=["water", "air"], max_radius=2).of(galena, CRUST, SOURCE)
    assert (found.verdict, found.material) == ("not listed", None)


def test_an_unlisted_rock_gets_its_contrasts_and_no_name():
    """It radiates as gabbro does, but four times as strongly."""
    gabbro, moduli = named_material("gabbro"), ("density", "bulk_modulus", "shear_modulus")
    true = 4 * np.array([getattr(gabbro, m) / getattr(CRUST.host(PLACE), m) - 1 for m in moduli])
    density, bulk, shear = (1 + true) * [getattr(CRUST.host(PLACE), m) for m in moduli]
    rock = {"vp": ((bulk + shear * 4 / 3) / density) ** 0.5, "vs": (shear / density) ** 0.5}
    both = records(rock | {"density": density}, 18, 1100, modes=("PP", "PS"))
    found = ORES.replace(materials=["gabbro", "galena"], max_radius=40).of(both, CRUST, SOURCE)
    assert (found.verdict, found.strength) == ("not listed", "source")
    for name, value in zip(moduli, true, strict=True):
        contrast = getattr(found.body, name)
        assert contrast.low < value < contrast.high < contrast.low + 0.5 * (1 + value)
    assert found.body.radius == pytest.approx(18, rel=0.03)
    assert 2.5 < next(match.weaker for match in found.matches if match.name == "gabbro") < 4.5


@pytest.mark.slow
def test_the_direct_wave_gives_each_shot_s_strength():
    whole = records("sphalerite", 18, 1100, snr=3000, modes=("PP", "PS"), direct=True)
    uneven = whole.with_samples(whole.samples * 5.0 ** whole.header("shot")[:, None] / 50)
    found = ORES.replace(materials=["sphalerite", "gabbro"], max_radius=40).of(
        uneven, CRUST, SOURCE
    )
    assert (found.material, found.strength) == ("sphalerite", "direct wave")
    assert found.body.density.value == pytest.approx(4080 / 2700 - 1, abs=0.05)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::simulator.ShotpointWarning")
@pytest.mark.parametrize(
    ("body", "verdict"),
    [
        (Sphere(position=(50, 30, 600), radius=12, material="pyrite"), "too near"),
        (Sphere(position=PLACE, radius=55, material="gabbro"), "too large"),
        (Sphere(position=PLACE, radius=70, material="sphalerite"), "too large"),
        (Lens(position=PLACE, radius=45, thickness=5, dip=30, material="sphalerite"), "too flat"),
    ],
)
def test_a_body_beyond_the_theory_is_not_named(body, verdict):
    both = records("galena", last=1100, snr=100, modes=("PP", "PS"), body=body)
    found = ORES.replace(position=body.position, max_radius=None).of(both, CRUST, SOURCE)
    assert (found.verdict, found.material) == (verdict, None)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"materials": ["crust", "galena"]}, "two or more that differ from the host, not galena"),
        ({"materials": ["pyrit", "galena"]}, "did you mean 'pyrite'"),
        ({"position": (0, 0, 9000)}, "check the position"),
        ({"angles": (0, 5)}, "only 0 live"),
        ({"frequency": 300, "max_radius": 1}, "Nyquist"),
        ({"max_radius": 5000}, "four wavelengths"),
    ],
)
def test_what_cannot_be_classified_is_refused(galena, change, message):
    with pytest.raises(InputError, match=message):
        ORES.replace(**change).of(galena, CRUST, SOURCE)


@pytest.mark.slow
def test_a_void_that_rings_beyond_the_gate_is_named():
    both = records("water", 18, 1100, snr=300, modes=("PP", "PS"))
    found = Classify(position=ORES.position).of(both, CRUST, SOURCE)
    assert found.material == "water"
    assert found.matches[0].radius == pytest.approx(18, rel=0.05)
