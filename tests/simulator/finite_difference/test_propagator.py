import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simulator import Axis, Grid, InputError, using_threads
from simulator.earth import GridModel
from simulator.finite_difference import Absorber, Clock, Propagator, StaggeredModel, sweep
from simulator.finite_difference.attenuation import Relaxation
from simulator.finite_difference.equations import hooke
from simulator.finite_difference.scheme import is_staggered
from simulator.finite_difference.stability import Watchdog
from tests.simulator.finite_difference.exact import RICKER

DT = 5e-4


def rough(shape, elastic=True, topography=None, lossy=False, **keys):
    """Every cell differs; some are fluid."""
    random = np.random.default_rng(1)
    vp = random.uniform(2000, 4000, shape)
    vs = vp * random.uniform(0.3, 0.6, shape)
    vs[5:9, ..., 8:11] = 0
    losses = {"qp": random.uniform(20, 40, shape), "qs": random.uniform(20, 30, shape)}
    model = GridModel.from_arrays(
        vp=vp,
        vs=vs,
        density=random.uniform(1200, 3000, shape),
        spacing=10.0,
        topography=topography,
        **(losses if lossy else {}),
    )
    axes = (Axis(start=0, stop=10 * (size - 1), step=10) for size in shape)
    grid = Grid(**dict(zip("xz" if len(shape) == 2 else "xyz", axes, strict=True)))
    keys["relaxation"] = Relaxation.fit(15 / 8, RICKER.highest_frequency, 15, 30) if lossy else None
    return StaggeredModel(model, grid, Absorber(10, 4000.0, 15.0), elastic=elastic, **keys)


def pulse(steps):
    return RICKER(DT * np.arange(steps) - 0.08)[:, None]


@pytest.mark.parametrize(
    ("shape", "keys"),
    [
        ((40, 30), {}),
        ((40, 30), {"free_surface": True}),
        ((40, 30), {"free_surface": True, "elastic": False}),
        ((40, 30), {"free_surface": True, "lossy": True}),
        ((40, 30), {"free_surface": True, "topography": [[0, 21], [200, 55], [400, 30]]}),
        ((26, 12, 16), {"free_surface": True}),
        ((26, 12, 16), {"free_surface": True, "topography": [[0, 21], [200, 55], [400, 30]]}),
        ((40, 30), {"free_surface": True, "order": 8}),
    ],
)
def test_reciprocity_in_a_rough_model(shape, keys):
    medium = rough(shape, **keys)
    ends = np.array([[63.0, 41, 2], [197, 72, 104]]) * [1, len(shape) == 3, 1]
    ends[0, 2] += medium.model.surface_depth(63.0)

    def trace(source, fired, receiver, heard):
        wave = Propagator(medium, DT)
        return wave.advance(
            500, wave.sources(source, fired), pulse(500), wave.receivers(receiver, heard)
        )

    for one, other in ["xz", "pp"]:
        there, back = trace(ends[0], one, ends[1], other), trace(ends[1], other, ends[0], one)
        assert np.linalg.norm(there - back) < 2e-3 * np.linalg.norm(there)


@pytest.mark.parametrize("shape", [(40, 37), (24, 23, 25)])
def test_the_kernel_matches_its_numpy_twin(shape):
    medium = rough(shape)
    wave, scheme, random = Propagator(medium, DT), medium.scheme, np.random.default_rng(2)
    middle = (slice(20, -20), slice(20, -20) if len(shape) == 3 else slice(None), 1, slice(3, 9))
    for name in scheme.velocities:
        wave.blocks(name)[middle] = random.normal(size=wave.blocks(name)[middle].shape)
    twin = {name: wave.field(name).astype(float) for name in scheme.fields}

    def coefficient(name):
        return medium.coefficient(name, wave.window.grid_nodes())

    def slope(name, axis):
        at = [
            np.roll(twin[name], is_staggered(name, axis) - n, "xyz".index(axis))
            for n in (-1, 0, 1, 2)
        ]
        return DT / 10 * (9 / 8 * (at[2] - at[1]) - (at[3] - at[0]) / 24)

    for _ in range(2):
        for i in scheme.axes:
            force = sum(slope(scheme.stress(i, j), j) for j in scheme.axes)
            twin[f"v{i}"] += coefficient(f"buoyancy_{i}") * force
        strain = {
            i + j: slope(f"v{i}", j) + (i != j) * slope(f"v{j}", i) for i, j in scheme.stresses
        }
        for name, change in hooke(scheme, coefficient, strain).items():
            twin[name] += change
    wave.advance(2)
    for name, expected in twin.items():
        assert np.abs(wave.field(name) - expected).max() < 1e-5 * np.abs(expected).max()


@pytest.fixture(scope="module", params=[(150, 20), (60, 9, 9)], ids=["2-D", "3-D"])
def shot(request):
    medium = rough(request.param, free_surface=True)

    def run(parts):
        wave = Propagator(medium, DT)
        points = wave.sources([[x, 33, 44] for x in range(5, 590, 53)], "zp")
        listeners = wave.receivers([[x, 37, 21] for x in range(9, 590, 31)], "xp")
        signals = np.random.default_rng(3).normal(size=(sum(parts), len(points.lags)))
        pieces = np.split(signals, np.cumsum(parts)[:-1])
        records = [wave.advance(len(piece), points, piece, listeners) for piece in pieces]
        return wave.state, np.vstack(records)

    with using_threads(1):
        return run, run([1] * 30)


@st.composite
def tilings(draw):
    rise = draw(st.integers(1, 7))
    shift = draw(st.integers(max(4, 2 * rise), 20))
    return sweep.Tiling(rise, shift, draw(st.integers(1, 9)), draw(st.integers(1, 5)))


@settings(max_examples=20)
@given(tiling=tilings())
def test_no_schedule_changes_the_fields_and_no_thread_count_the_records(shot, tiling):
    run, (state, _) = shot
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sweep, "choose_tiling", lambda *_: tiling)
        patch.setattr(sweep, "_CELL_STEPS_PER_CALL", 1)
        with using_threads(1):
            alone = run([30])
        with using_threads(3):
            together = run([30])
    assert np.array_equal(alone[0], state)
    assert all(map(np.array_equal, alone, together))


def test_the_default_schedule_gives_the_same_records_on_any_threads(shot):
    results = []
    for threads in (1, 2, 5):
        with using_threads(threads):
            results.append(shot[0]([30])[1].tobytes())
    assert len(set(results)) == 1


def test_a_saved_state_goes_on_exactly():
    wave = Propagator(rough((40, 30), lossy=True), DT)
    receivers = wave.receivers([300, 0, 200], "xz")
    wave.advance(300, wave.sources([100, 0, 100], "z"), pulse(300))
    saved = wave.state.copy()
    first = wave.advance(200, receivers=receivers)
    wave.state[:] = saved
    assert first.any()
    assert np.array_equal(wave.advance(200, receivers=receivers, every=3), first[::3])


def test_misuse_is_refused():
    medium = rough((40, 30))
    wave, part = Propagator(medium, DT), Propagator(medium, DT, [[50, 0], [200, 0]])
    with pytest.raises(
        InputError, match=r"x = 300 m lies outside the grid, which covers 50 to 200"
    ):
        part.receivers([300, 0, 0], "z")
    with pytest.raises(InputError, match="other bounds"):
        part.advance(1, receivers=wave.receivers([60, 0, 0], "z"))
    with pytest.raises(InputError, match=r"\(5, 1\), not \(4, 1\)"):
        wave.advance(5, wave.sources([60, 0, 0], "z"), pulse(4))


def test_too_long_a_step_is_named_as_the_cause():
    medium = rough((40, 30))
    wave = Propagator(medium, 1.6 * medium.longest_step)
    wave.advance(300, wave.sources([100, 0, 100], "z"), pulse(300))
    with pytest.raises(InputError, match=r"blew up .* time step"):
        Watchdog(wave, 0.2).check(1.0)


@given(st.floats(2e-4, 3e-3), st.sampled_from([0.0, 0.5, 1.0]), st.floats(-0.3, 0.1))
def test_the_clock_undoes_its_own_warp(dt, lag, delay):
    clock, times = Clock(RICKER, dt, delay + 0.8), delay + 0.004 * np.arange(201)
    given_times = np.arange(-0.1, 1.0, 0.002)
    fired = clock.to_steps(RICKER(given_times - 0.4)[:, None], 0.002, -0.1, lag)
    found = clock.to_times(fired[: -1 : clock.every], np.array([lag]), times)[0]
    assert found == pytest.approx(RICKER(times - 0.4), abs=1e-3)


def test_a_kernel_comes_from_the_disk_once_it_has_been_compiled():
    medium = rough((20, 20))
    for _ in range(2):
        sweep._sweep_kernel.cache_clear()
        Propagator(medium, DT).advance(2)
    assert not sweep._sweep_kernel(medium.scheme).stats.cache_misses
