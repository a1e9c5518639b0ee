import numpy as np
import pytest
import scipy.signal

from simulator.signal.phase import analytic_signal
from simulator.signal.sinc import interpolators


@pytest.mark.parametrize(
    ("radius", "shape", "band", "error"),
    [(4, 5, 0.6, 5e-3), (6, 5, 0.7, 6e-3), (16, 10, 0.8, 3e-5)],
)
def test_interpolators_read_any_wave_in_their_band(radius, shape, band, error):
    fractions, wavenumbers = np.linspace(0, 1, 33), np.linspace(0, band * np.pi, 50)
    waves = np.exp(1j * np.outer(np.arange(1 - radius, radius + 1), wavenumbers))
    exact = np.exp(1j * np.outer(fractions, wavenumbers))
    assert np.abs(interpolators(fractions, radius, shape) @ waves - exact).max() < error


def test_the_analytic_signal_is_scipys_and_keeps_single_precision():
    traces = np.random.default_rng(0).normal(size=(3, 100)).astype(np.float32)
    found = analytic_signal(traces)
    assert found.dtype == np.complex64
    assert np.allclose(found, scipy.signal.hilbert(traces, 200)[:, :100], atol=1e-5)
