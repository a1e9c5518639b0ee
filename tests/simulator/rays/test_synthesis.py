import numpy as np
import pytest

from simulator import Recording
from simulator.rays.arrivals import Arrivals
from simulator.rays.synthesis import Synthesis
from simulator.signatures import Ricker

RECORDING = Recording(dt=0.002, duration=1.0, delay=0.05, components=("z",))


@pytest.mark.parametrize("frequency", [25.0, 90.0])  # the second reaches the Nyquist frequency
def test_pulses_placed_in_time_equal_those_summed_as_spectra(frequency):
    random, count = np.random.default_rng(0), 40
    synthesis = Synthesis(Ricker(frequency=frequency), 0, RECORDING, 30.0, spare=1.0)
    which, times = random.integers(0, 5, count), random.uniform(-0.1, 1.2, count)
    orders = random.integers(-1, 2, count)
    motion = random.normal(size=(count, 4, 2)) @ [1, 1j] / (6 * frequency) ** orders[:, None]
    motion[orders < 0] = motion[orders < 0].real
    placed, summed = (
        synthesis.traces(Arrivals(which, times, np.full(count, loss), motion, orders), 5)
        for loss in (0.0, 1e-12)
    )
    assert placed == pytest.approx(summed, abs=3e-4)


def test_a_pulse_near_the_nyquist_frequency_is_sampled_and_not_filtered():
    wavelet, zero = Ricker(frequency=90.0), np.zeros(1, int)
    arrival = Arrivals(zero, np.array([0.5007]), np.zeros(1), np.ones((1, 4), complex), zero)
    found = Synthesis(wavelet, 0, RECORDING, 30.0, spare=0.05).traces(arrival, 1)
    assert found[0, 0] == pytest.approx(wavelet(RECORDING.times - 0.5007), abs=1e-4)
