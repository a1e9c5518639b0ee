import math

import numpy as np
import pytest

from inversion.classification import Classify
from simulator import Experiment, Geometry, InputError, Recording, Simulation, Traces
from simulator.earth import Sphere, UniformModel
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


def records(material, radius=1.0, last=1500, snr=30, modes=("PP",), instruments=()):
    model = CRUST.replace(scatterers=[Sphere(position=PLACE, radius=radius, material=material)])
    well = Well(first=100, last=last, spacing=20).stations()
    geometry = Geometry(Ring(radius=250, count=3).stations(), well)
    recording = Recording(dt=0.002, duration=0.55, components=list("xyz"))
    experiment = Experiment(model, SOURCE, recording, geometry)
    engine = ScatteringEngine(modes=modes)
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
    assert (found.verdict, found.material) == ("no fit", None)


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
