import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulator import InputError
from simulator.signatures import (
    AirGuns,
    Baseplate,
    Boomer,
    Dynamite,
    Explosion,
    Gun,
    Hammer,
    Klauder,
    Ricker,
    Sweep,
    Variation,
    Vibroseis,
    repeatability_index,
)
from simulator.signatures.marine import bubble_period
from simulator.signatures.waveform import Waveform

SWEEP = Sweep(start=10, stop=70, length=6)


def test_air_guns_match_the_nucleus_signatures_that_were_not_fitted(shared):
    guns = np.loadtxt(shared / "data/airgun/nucProperties.csv", delimiter=",")
    signatures = 1e5 * np.loadtxt(shared / "data/airgun/nuc.csv", delimiter=",").T
    for number in sorted(set(range(65)) - {0, 8, 57, 64}):
        (psi, inches), theirs = guns[number], Waveform(signatures[number], 0.0, 0.0005)
        (ours,) = AirGuns(volume=f"{inches} in3", pressure=f"{psi} psi", depth=7).elements()
        assert ours.signature.peak == pytest.approx(theirs.peak, rel=0.03)
        assert bubble_period(ours.signature) == pytest.approx(bubble_period(theirs), rel=0.015)


@given(st.floats(10, 2000), st.floats(1000, 3000), st.floats(2, 30))
def test_the_bubble_period_follows_rayleigh_and_willis(inches, psi, depth):
    (gun,) = AirGuns(volume=f"{inches} in3", pressure=f"{psi} psi", depth=depth).elements()
    at_seven_metres = 1.281e-3 * (psi * inches) ** (1 / 3)
    expected = at_seven_metres * (17.08 / (10.08 + depth)) ** (5 / 6)
    assert bubble_period(gun.signature) == pytest.approx(expected, rel=0.15)


def test_a_tuned_array_has_less_bubble_than_one_gun_of_its_volume():
    volumes = [40, 70, 110, 160, 230, 330]
    array = AirGuns(guns=[Gun(volume=f"{v} in3") for v in volumes], depth=6, ghost=True).facts()
    single = AirGuns(volume=f"{sum(volumes)} in3", depth=6, ghost=True).facts()
    assert 1 < single["primary_to_bubble"] < 4
    assert array["primary_to_bubble"] > 3 * single["primary_to_bubble"]


def test_the_ghost_and_the_array_notch_where_the_geometry_says():
    pair = [Gun(volume=0.002, position=(ahead, 0)) for ahead in (-5, 5)]
    source = AirGuns(guns=pair, depth=7.5, ghost=True, azimuth=0)
    full = np.abs(source.radiation(50.0, 0))
    assert abs(source.wavelet.spectrum(100.0)) < 1e-3 * full
    assert abs(source.radiation(200.0, 60, azimuth=90)) < 1e-9 * full
    assert abs(source.radiation(150.0, 30, azimuth=0)) < 1e-9 * full
    assert abs(source.radiation(150.0, 30, azimuth=90)) > 0.1 * full


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"volume": 400}, '"150 in3"'),
        ({"volume": "400 gallons"}, "in3, m3, l"),
        ({"volume": "many in3"}, "as in"),
        ({"volume": 0.002, "pressure": 2000}, '"2000 psi"'),
        ({"volume": 0.002, "depth": 2000}, "too low"),
        ({"guns": [{"volume": 0.002, "position": [0, 0, -7]}]}, "out of the water"),
        ({}, "either volume"),
    ],
)
def test_an_impossible_gun_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        AirGuns(**{"depth": 6} | keys)


def test_dynamite_scales_with_the_cube_root_of_the_charge():
    small, large, t = (
        Dynamite(charge=1).wavelet,
        Dynamite(charge=8).wavelet,
        np.arange(0, 0.1, 1e-4),
    )
    assert large(2 * t) == pytest.approx(2 * small(t), abs=1e-4 * small.amplitude)
    # Far below the resonance it is a static cavity, whose volume grows by pi a^3 p / mu.
    volume = np.pi * 4.0**3 * 5e5 / 700.0**2  # times the density
    assert abs(small.spectrum(1.0)) == pytest.approx(2 * np.pi * volume / (4 * np.pi), rel=0.01)


def test_a_hammer_hands_over_its_momentum():
    hammer = Hammer(mass=5, speed=8, rebound=0.5, contact=0.004, direction=(0, 1, 0))
    assert hammer.wavelet.spectrum(0.0) == pytest.approx(60)
    assert hammer.wavelet.span == pytest.approx((0, 0.004))
    assert (hammer.unit, hammer.firing(hammer.wavelet).direction) == ("N", (0, 1, 0))


def test_a_boomer_peaks_at_its_frequency():
    wavelet, f = Boomer(frequency=800, energy=75).wavelet, np.arange(5000.0)
    assert f[np.abs(wavelet.spectrum(f)).argmax()] == pytest.approx(800, abs=2)
    assert wavelet.amplitude == pytest.approx(2.5e4)


def test_the_baseplate_solves_the_equations_of_its_three_masses():
    plate = Baseplate()
    for frequency in (1.0, 8.0, 80.0):
        s = 2j * np.pi * frequency
        g, a, b = (k + c * s for k, c in (plate.ground, plate.suspension, plate.airbags))
        springs = np.array([[g + a + b, -a, -b], [-a, a, 0], [-b, 0, b]])
        masses = np.diag([plate.mass, plate.reaction_mass, plate.holddown_mass])
        motion = np.linalg.solve(springs + masses * s**2, [1, -1, 0])
        assert plate.response(frequency) == pytest.approx(g * motion[0])


def test_a_vibrator_gives_its_klauder_wavelet_through_the_baseplate():
    klauder, t, f = (
        Klauder(sweep=SWEEP, amplitude=1e5),
        np.linspace(-1, 1, 999),
        np.arange(15.0, 65),
    )
    assert Vibroseis(sweep=SWEEP, force=1e5).wavelet(t) == pytest.approx(klauder(t), abs=1)
    shaken = Vibroseis(sweep=SWEEP, force=1e5, baseplate={}).wavelet.spectrum(f)
    assert shaken == pytest.approx(klauder.spectrum(f) * Baseplate().response(f), rel=0.01)


@pytest.mark.parametrize(("start", "stop", "side"), [(10, 70, -1), (70, 10, 1)])
def test_a_harmonic_leaves_a_ghost_at_the_known_lags(start, stop, side):
    source = Vibroseis(sweep=SWEEP.replace(start=start, stop=stop), force=1, harmonics=[0.3])
    pulse = source.elements()[0].signature
    # At 10 Hz/s, the second harmonic of 10 to 35 Hz meets the pilot 1 to 3.5 s away.
    lags = side * np.linspace(1.4, 3.1, 5000)
    assert np.abs(pulse(lags)).max() > 30 * np.abs(pulse(-lags)).max()
    assert np.abs(pulse(side * np.linspace(3.9, 6, 5000))).max() < 0.03 * np.abs(pulse(lags)).max()


def test_max_frequency_limits_the_wavelet():
    whole, cut = Hammer().wavelet, Hammer(max_frequency=60).wavelet
    assert cut.highest_frequency == pytest.approx(60, rel=0.02)
    assert cut.spectrum([5, 25]) == pytest.approx(whole.spectrum([5, 25]), rel=2e-3)


def test_the_repeatability_index_tells_strength_from_shape():
    def index(balance, **variation):
        source = Explosion(wavelet=Ricker(frequency=50), variation=Variation(**variation))
        return np.median(repeatability_index(source.pulses(20), balance))

    assert index(False) == 0
    assert index(False, strength=0.1) == pytest.approx(10 * index(False, strength=0.01), rel=0.15)
    assert index(True, strength=0.1) < 1e-12 < 1e-3 < index(True, stretch=0.05)
