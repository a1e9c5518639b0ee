import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from simulator import Axis, Grid


@given(st.integers(-1000, 1000), st.integers(0, 500), st.sampled_from([0.1, 0.002, 12.5, 0.3]))
def test_an_axis_includes_its_stop(first, steps, step):
    assert Axis(start=first * step, stop=(first + steps) * step, step=step).size == steps + 1


@given(st.tuples(*[st.integers(1, 30)] * 3), st.integers(20, 3000))
def test_bricks_cover_each_voxel_once(shape, most):
    x, y, z = (Axis(start=0, stop=size - 1, step=1) for size in shape)
    visits = np.zeros(shape, int)
    for brick in Grid(x=x, y=y, z=z).bricks(most):
        visits[brick] += 1
        assert visits[brick].size <= most
    assert (visits == 1).all()
