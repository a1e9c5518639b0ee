import numpy as np
import pytest

from simulator import InputError, Recording
from simulator.earth import Layer, LayeredModel, UniformModel
from simulator.signatures import Ricker
from surveys import load_study
from surveys.advice import Advice, OptimumWindow, check_rules
from surveys.advice.rules import largest_least_offset
from surveys.attributes import measure_coverage
from surveys.layouts import SplitSpread

LINE = SplitSpread(path=[[0, 0], [8000, 0]], receiver_spacing=20, source_spacing=40, channels=240)
ADVICE = Advice(depth=2000, dip=45, velocity=3000, frequencies=[10, 50], shallowest=300)
EAST = np.array([1.0, 0.0])


def needs_of(advice, model=None, wavelet=None):
    return advice.needs(LINE.geometry(), model, wavelet, np.array([4000.0, 0.0]))


def test_a_uniform_earth_gives_the_textbook_values():
    needs = needs_of(ADVICE)
    assert needs.bin_size(30) == pytest.approx(30)
    assert needs.vertical_resolution == pytest.approx(25)
    assert needs.fresnel_radius == pytest.approx(np.sqrt(100 * 2000 / 2))
    assert needs.aperture == pytest.approx(2000)
    assert np.hypot(needs.mute_offset, 4000) == pytest.approx(1.3 * 4000)
    assert needs.record_length(1000) == pytest.approx(4000 * 2**0.5 / 3000 + 0.1)


def test_rays_bend_through_the_layers():
    thicknesses, speeds = [300, 400, 500, None], [1800, 2400, 3200, 4000]
    layers = [Layer(thickness=h, vp=v) for h, v in zip(thicknesses, speeds, strict=True)]
    needs = needs_of(Advice(dip=40), LayeredModel(layers=layers), Ricker(frequency=30))
    assert needs.target[2] == 1200
    assert needs.column.rms_velocity == pytest.approx(2516.3, abs=0.05)
    times = needs.column.reflection_times([0, 500, 1000, 2000])
    assert times == pytest.approx([0.979167, 0.999083, 1.056119, 1.253323], abs=1e-5)
    angles = np.arcsin(np.sin(np.radians(40)) * np.array(speeds[:3]) / 3200)
    assert needs.aperture == pytest.approx(np.tan(angles) @ thicknesses[:3])
    assert needs.band == pytest.approx((0.4816 * 30, 1.6366 * 30), abs=0.1)


@pytest.mark.parametrize(
    ("line", "recording", "broken"),
    [
        ({}, {}, []),
        ({"receiver_spacing": 50, "source_spacing": 50, "channels": 96}, {}, ["bin_size"]),
        ({"channels": 160}, {}, ["far_offset"]),
        ({"near_offset": 350}, {}, ["near_offset"]),
        ({"path": [[1500, 0], [8000, 0]]}, {}, ["aperture"]),
        ({"path": [[20_000, 0], [28_000, 0]]}, {}, ["aperture"]),
        ({}, {"duration": 1.9}, ["record_length"]),
        ({}, {"dt": 0.01}, ["sample_interval"]),
    ],
)
def test_each_fault_breaks_its_own_rule(line, recording, broken):
    line = LINE.replace(**line)
    coverage = measure_coverage(line.geometry(), line.nominal().bins)
    recording = Recording(**{"dt": 0.004, "duration": 3.0} | recording)
    rules = check_rules(needs_of(ADVICE), coverage, recording)
    assert [rule.key for rule in rules if rule.broken] == broken


def test_the_window_lies_between_the_air_wave_and_the_refractions():
    model = LayeredModel(layers=[Layer(vp=1500, thickness=60), Layer(vp=3000)])
    needs = needs_of(Advice(frequencies=[50, 150], stretch=1), model)
    window = OptimumWindow(ground_roll=200, cycles=4).find(needs, model, EAST, 200)
    near, far = window.clear
    assert np.hypot(near, 120) / 1500 + 0.01 == pytest.approx(near / 343, abs=6e-4)
    assert np.hypot(far, 120) / 1500 == pytest.approx(far / 1500 + 0.04, abs=1e-4)
    assert window.first_breaks[-1] == pytest.approx(220 / 3000 + 120 * np.sqrt(3) / 3000)
    short_train = OptimumWindow(ground_roll=200).find(needs, model, EAST, 200)
    assert short_train.clear[1] == pytest.approx(needs.mute_offset, abs=0.3)
    assert OptimumWindow(ground_roll=1400).find(needs, model, EAST, 200).clear is None


def test_ground_roll_follows_from_the_model():
    poisson = UniformModel(vp=500 * 3**0.5, vs=500)
    needs = needs_of(Advice(depth=60, frequencies=[50, 150]), poisson)
    window = OptimumWindow(air_wave=0).find(needs, poisson, EAST, 100)
    assert window.noise == {"Ground roll": pytest.approx(0.9194 * 500, rel=1e-3)}
    with pytest.raises(InputError, match=r"advice\.window\.ground_roll"):
        OptimumWindow().find(needs, UniformModel(vp=1500), EAST, 100)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"depth": None}, "advice.depth is missing"),
        ({"depth": -50}, "not below the ground"),
        ({"velocity": None}, "needs a velocity"),
        ({"frequencies": None}, "needs frequencies"),
    ],
)
def test_advice_names_what_it_lacks(change, message):
    with pytest.raises(InputError, match=message):
        needs_of(ADVICE.replace(**change))


def test_stripes_of_overlap_do_not_carry_the_full_fold_into_the_taper():
    survey = load_study("marine-3d", ["survey.exclusions=[]"]).survey
    least, _ = largest_least_offset(measure_coverage(survey.geometry(), survey.bins()))
    assert least < 500  # in the stripes' ends it is 1,420 m
