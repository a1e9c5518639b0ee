import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulator import InputError
from simulator.signatures import Ricker
from simulator.signatures.mechanisms import Force, MomentTensor

WAVELET = Ricker(frequency=10.0)


@given(st.floats(0, 360), st.floats(0, 90), st.floats(-180, 180))
def test_a_fault_has_the_tensor_of_aki_and_richards(strike, dip, rake):
    tensor = MomentTensor(wavelet=WAVELET, strike=strike, dip=dip, rake=rake).tensor
    s, d, r = np.radians([strike, dip, rake])
    sin, cos = np.sin, np.cos
    north_north = -(sin(d) * cos(r) * sin(2 * s) + sin(2 * d) * sin(r) * sin(s) ** 2)
    north_east = sin(d) * cos(r) * cos(2 * s) + sin(2 * d) * sin(r) * sin(2 * s) / 2
    north_down = -(cos(d) * cos(r) * cos(s) + cos(2 * d) * sin(r) * sin(s))
    found = [tensor[1, 1], tensor[1, 0], tensor[1, 2], tensor[2, 2], np.trace(tensor)]
    expected = [north_north, north_east, north_down, sin(2 * d) * sin(r), 0]
    assert found == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("keys", [{}, {"strike": 0}, {"xx": 1, "strike": 0, "dip": 9, "rake": 0}])
def test_a_moment_tensor_needs_components_or_a_whole_fault(keys):
    with pytest.raises(InputError, match="either some of xx"):
        MomentTensor(wavelet=WAVELET, **keys)


def test_a_force_needs_a_direction_of_any_length():
    assert Force(wavelet=WAVELET, direction=[3, 0, 4]).unit_vector == pytest.approx([0.6, 0, 0.8])
    with pytest.raises(InputError, match="direction"):
        Force(wavelet=WAVELET, direction=[0, 0, 0])
