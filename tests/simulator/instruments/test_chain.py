import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulator import InputError, Traces
from simulator.instruments import (
    AntiAlias,
    Chain,
    Converter,
    Coupling,
    Gain,
    Geophone,
    HighCut,
    Hum,
    Hydrophone,
    LowCut,
    Noise,
    Notch,
    Orientation,
    ReceiverGroup,
    Sampling,
    Statics,
    Swell,
)

DT = 0.002


def gain(stage, frequencies, component="z"):
    return Chain([stage], DT).response(frequencies, component)


def test_sensors_at_their_corners():
    geophone = Geophone(frequency=14, damping=0.6, sensitivity=30)
    assert gain(geophone, [14, 1e6]) == pytest.approx([30j / (2 * 0.6), 30], rel=1e-4)
    hydrophone = gain(Hydrophone(frequency=6, sensitivity=1), 6.0, "p")
    assert (abs(hydrophone), np.angle(hydrophone, deg=True)) == pytest.approx((0.5**0.5, 45))
    assert gain(geophone, 14.0, "p") == 1
    assert gain(Coupling(frequency=150, damping=0.1), [0, 150]) == pytest.approx([1, 1 - 5j])


def test_eight_hydrophones_first_null_at_721_hertz():
    f = np.arange(1.0, 1000)
    size = np.abs(ReceiverGroup(count=8, spacing=0.26).array_response(f / 1500))
    assert f[size.argmin()] == 721


@given(st.floats(1, 2000), st.integers(1, 24))
def test_the_cuts_are_causal_butterworth_filters(corner, order):
    ratios = np.array([0.3, 1, 2.5])
    low, high = HighCut(frequency=corner, order=order), LowCut(frequency=corner, order=order)
    assert np.abs(gain(low, corner * ratios)) ** -2 == pytest.approx(1 + ratios ** (2 * order))
    assert np.abs(gain(high, corner * ratios)) ** -2 == pytest.approx(1 + ratios ** (-2 * order))
    assert gain(low, 0.0) == pytest.approx(1)
    assert np.all(low.circuit(DT)[1].real < 0)


def test_the_notch_and_the_anti_alias_filter():
    edges = np.hypot(60, 3) + np.array([-3, 3])
    found = np.abs(gain(Notch(frequency=60, width=6), [60, *edges, 0]))
    assert found == pytest.approx([0, 0.5**0.5, 0.5**0.5, 1], abs=1e-9)
    assert 20 * np.log10(np.abs(gain(AntiAlias(), [125, 250]))) == pytest.approx(
        [-3, -72.2], abs=0.1
    )


@pytest.mark.parametrize("bits", [8, 16])
def test_the_converter_has_its_quantisation_noise_and_clips(bits):
    converter = Converter(bits=bits, full_scale=2)
    volts = np.random.default_rng(0).uniform(-1.9, 1.9, 20000).astype(np.float32)
    error = converter.convert(volts) - volts * 2.0 ** (bits - 2)
    assert error.std() == pytest.approx(12**-0.5, rel=0.02)
    assert converter.convert(np.float32([-9, 9])).tolist() == [
        -(2 ** (bits - 1)),
        2 ** (bits - 1) - 1,
    ]
    assert float(Converter(bits=32).convert(np.float32([9]))[0]) < 2**31


@pytest.mark.parametrize(
    ("stages", "message"),
    [
        ([Converter(), Gain(db=6)], "out of order"),
        ([Sampling(), AntiAlias()], "out of order"),
        ([Statics(), Statics()], "second statics"),
        ([Geophone()], "component p has 0 sensors"),
        ([Geophone(), Hydrophone(), Geophone()], "component z has 2 sensors"),
        ([Gain(db=6, components=["x"])], "acts on none"),
    ],
)
def test_an_impossible_chain_is_refused(stages, message):
    with pytest.raises(InputError, match=message):
        Chain(stages, DT).check(["z", "p"])


@given(st.floats(0, 170), st.floats(0, 360))
def test_a_tool_is_a_rotation_with_z_along_it(inclination, azimuth):
    axes = Orientation(inclination=inclination, azimuth=azimuth).axes(np.zeros((4, 3)), np.zeros(4))
    tilt, turn = np.radians([inclination, azimuth])
    along = [np.sin(tilt) * np.sin(turn), np.sin(tilt) * np.cos(turn), np.cos(tilt)]
    assert axes @ axes.swapaxes(1, 2) == pytest.approx(np.tile(np.eye(3), (4, 1, 1)), abs=1e-9)
    assert np.linalg.det(axes) == pytest.approx(1)
    assert axes[0, 2] == pytest.approx(along, abs=1e-9)


def test_a_tool_follows_each_well_downwards():
    steps = np.arange(3.0)[:, None]
    positions = np.vstack([steps * [3, 0, 4], [50, 0, 90] - steps * [0, 0, 5]])
    axes = Orientation(inclination="well").axes(positions, np.repeat(["a", "b"], 3))
    assert axes[:, 2] == pytest.approx(np.repeat([[0.6, 0, 0.8], [0, 0, 1]], 3, axis=0))


def test_smooth_statics_have_their_size_and_correlation_length():
    line = np.outer(np.arange(4000) * 50.0, [1, 0, 0])
    statics = Statics(source=0.01, receiver=0.005, length=100)
    delays = statics.delays("receiver", line)
    assert delays.std() == pytest.approx(0.005, rel=0.1)
    assert np.corrcoef(delays[2:], delays[:-2])[0, 1] == pytest.approx(1 / np.e, abs=0.1)
    assert statics.delays("source", line[:9]) == pytest.approx(2 * delays[:9])


def noise_of(noise, *stages, shot=0):
    silence = Traces(np.zeros((400, 1000)), DT, headers={"component": ["z"] * 400})
    return noise.add_to(silence, shot, chain=Chain(stages, DT)).samples


def share_in(samples, low, high):
    power = (np.abs(np.fft.rfft(samples * np.hanning(1000))) ** 2).sum(axis=0)
    return power[2 * low : 2 * high + 1].sum() / power.sum()


@pytest.mark.parametrize(
    ("noise", "band"),
    [
        (Noise(level=3, band=(20, 60)), (20, 60)),
        (Noise(hum=Hum(level=3, frequency=60)), (59, 61)),
        (Noise(swell=Swell(level=3)), (1, 10)),
    ],
)
def test_noise_has_its_level_and_band(noise, band):
    samples = noise_of(noise)
    assert samples.std() == pytest.approx(3, rel=0.08)
    assert share_in(samples, *band) > 0.995
    assert not np.allclose(samples, noise_of(noise, shot=1))


def test_swell_comes_in_patches():
    loudness = np.log(noise_of(Noise(swell=Swell(level=1))).std(axis=1))
    assert loudness.std() > 0.7
    assert np.corrcoef(loudness[1:], loudness[:-1])[0, 1] > 0.9


def test_noise_passes_through_the_recorder_but_not_the_sensor():
    hum = Noise(hum=Hum(level=1, harmonics=[0, 0.5]))
    assert share_in(noise_of(hum), 149, 151) == pytest.approx(0.2, abs=0.001)
    assert share_in(noise_of(hum, Notch()), 149, 151) > 0.9999
    assert noise_of(Noise(level=1), Gain(db=20)).std() == pytest.approx(10, rel=0.01)
    assert share_in(noise_of(Noise(level=1), AntiAlias()), 0, 160) > 0.999
    assert noise_of(Noise(level=1), Geophone(), Coupling()).std() == pytest.approx(1, rel=0.01)


def test_faults_stay_with_their_stations():
    noise = Noise(dead=[2], reversed=[3], dead_share=0.1, reversed_share=0.2)
    ones = Traces(np.ones((2000, 2)), DT)
    first = noise.add_to(ones, 0, np.arange(2000)).samples[:, 0]
    rolled = noise.add_to(ones, 1, np.arange(2000) + 100).samples[:, 0]
    assert first[1] == 0
    assert first[2] <= 0
    assert [np.mean(first == 0), np.mean(first < 0)] == pytest.approx([0.1, 0.18], abs=0.025)
    assert np.array_equal(first[103:], rolled[3:-100])
