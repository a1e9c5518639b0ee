import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulator import InputError
from simulator.traveltimes import solve_eikonal


def gradient_case(shape, step, source):
    """v = 2000 + z, and its exact times."""
    nodes = np.moveaxis(np.indices(shape), 0, -1) * step
    speed = 2000 + nodes[..., -1]
    square = np.sum((nodes - source) ** 2, axis=-1)
    return speed, np.arccosh(1 + square / (2 * speed * (2000 + source[-1])))


@given(st.tuples(*[st.floats(0, 1)] * 3), st.tuples(*[st.floats(2, 20)] * 3))
def test_a_uniform_medium_is_exact_for_any_source_and_cell(where, spacing):
    shape = np.array([9, 7, 8])
    source = np.array(where) * (shape - 1) * spacing
    field = solve_eikonal(np.full(shape, 1500.0), spacing, source)
    nodes = np.moveaxis(np.indices(shape), 0, -1) * spacing
    assert field.times == pytest.approx(np.linalg.norm(nodes - source, axis=-1) / 1500, abs=1e-7)


def test_a_gradient_converges_at_second_order():
    errors = []
    for count in (26, 51, 101):
        source, step = np.array([313.0, 207.0]), 1000 / (count - 1)
        speed, exact = gradient_case((count, count), step, source)
        errors.append(np.sqrt(np.mean((solve_eikonal(speed, step, source).times - exact) ** 2)))
    assert np.log2(errors[0] / errors[2]) / 2 > 1.7


def test_a_gradient_in_three_dimensions():
    source = np.array([505.0, 488.0, 3.0])
    speed, exact = gradient_case((41, 41, 41), 25.0, source)
    assert np.abs(solve_eikonal(speed, 25.0, source).times - exact).max() < 1.5e-4


def test_a_head_wave_under_a_strong_contrast():
    depth = np.arange(61) * 0.5
    speed = np.tile(np.where(depth < 5.25, 400.0, 2400.0), (201, 1))
    offsets = np.arange(2.0, 90, 4)
    times = solve_eikonal(speed, 0.5, [3.2, 0]).at(np.column_stack([3.2 + offsets, 0 * offsets]))
    head = offsets / 2400 + 2 * 5.25 * np.sqrt(400.0**-2 - 2400.0**-2)
    assert times == pytest.approx(np.minimum(offsets / 400, head), abs=6e-4)


@given(st.integers(0, 1000))
def test_times_stay_within_physical_bounds_in_a_rough_medium(seed):
    random = np.random.default_rng(seed)
    speed, source = random.uniform(300, 6000, (20, 15)), random.uniform(0, 14, 2)
    field = solve_eikonal(speed, 1.0, source)
    assert np.all((field.mean_slowness > 0.9 / 6000) & (field.mean_slowness < 1 / 300))


def test_rays_in_a_gradient_are_circles_and_their_lengths_give_the_time():
    speed, _ = gradient_case((201, 61), 10.0, np.zeros(2))
    field = solve_eikonal(speed, 10.0, [500_100.0, 0.0], origin=[500_000.0, 0.0])
    ends = [[501_900.0, 0.0], [501_000.0, 433.0]]
    path = field.paths(ends)[0]
    assert path[[0, -1]].tolist() == [[500_100.0, 0.0], ends[0]]
    radii = np.linalg.norm(path - [501_000.0, -2000.0], axis=1)
    assert radii == pytest.approx(np.hypot(900, 2000), abs=1.5)
    assert field.sensitivity(ends) @ (1 / speed.ravel()) == pytest.approx(field.at(ends), rel=1e-4)


@pytest.mark.parametrize(
    ("speed", "spacing", "source", "message"),
    [
        (np.zeros((3, 3)), 1, [1, 1], "positive and finite"),
        (np.full((3, 3), np.nan), 1, [1, 1], "positive and finite"),
        (np.ones(3), 1, [1], r"\[x, z\]"),
        (np.ones((3, 3)), [1, 1, 1], [1, 1], "1 or 2 numbers"),
        (
            np.ones((3, 3)),
            1,
            [1, 5],
            r"outside the grid, which covers \[0.0, 0.0\] to \[2.0, 2.0\]",
        ),
    ],
)
def test_bad_input(speed, spacing, source, message):
    with pytest.raises(InputError, match=message):
        solve_eikonal(speed, spacing, source)
