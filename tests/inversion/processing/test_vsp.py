import numpy as np
import pytest

import inversion.processing as p
from simulator import InputError, ShotpointWarning, Traces
from simulator.earth import UniformModel
from simulator.instruments import Orientation

DEPTHS = np.arange(200.0, 800.0, 10.0)
PICK = p.FirstBreaks(feature="peak")


def well(bench, source_x=0.0, lean=0.0):
    shot = bench.line([source_x], lean * DEPTHS, samples=600)
    shot.headers |= {"receiver_z": DEPTHS, "component": np.full(len(DEPTHS), "z")}
    return shot


def direct_wave(bench, shot):
    """Three components of a P wave in uniform ground, and its length along the ray."""
    rays = shot.positions("receiver") - shot.positions("source")
    lengths = np.linalg.norm(rays, axis=1)
    pulse = bench.events(shot, lengths / 3000)
    traces = Traces.join([pulse] * 3)
    traces.samples *= (rays.T / lengths).reshape(-1, 1)
    traces.headers["component"] = np.repeat(list("xyz"), len(shot))
    return traces, pulse.samples


@pytest.mark.parametrize("inclination", [0.0, "well"])
def test_the_direct_wave_orients_the_tool(bench, inclination, within):
    shot = well(bench, -400, lean=0.2)
    shot.headers["source_y"] += 300
    truth, _ = direct_wave(bench, shot)
    tool = Orientation(inclination=inclination)
    axes = tool.axes(shot.positions("receiver"), shot.header("shot"))
    turned = np.einsum("rij,jrt->irt", axes, truth.samples.reshape(3, len(shot), -1))
    recorded = bench.noise(truth.with_samples(turned.reshape(truth.shape)), 0.01)
    result, table = bench.measure(recorded, PICK, p.Orient(inclination=inclination))
    errors = (table["roll (degrees)"] - tool.rolls(len(shot)) + 180) % 360 - 180
    within("orient", np.abs(errors), 1.4, "degrees")
    assert np.std(result.samples - truth.samples) < 0.0105


def test_a_clamped_tool_borrows_its_roll_for_a_shot_at_the_well(bench):
    shots = [direct_wave(bench, well(bench, x))[0] for x in (0, -400)]
    shots[1].headers["shot"] += 1
    with pytest.warns(ShotpointWarning, match="60 levels"):
        p.Flow(Traces.join(shots), [PICK, p.Orient()])
    _, table = bench.measure(Traces.join(shots), PICK, p.Orient(clamped=True))
    assert np.cos(np.radians(table["roll (degrees)"])) == pytest.approx(1)


def test_rotation_puts_the_direct_wave_on_one_component(bench):
    shot = well(bench, 250)
    shot.headers["source_y"] -= 400
    traces, pulse = direct_wave(bench, shot)

    def turned(**keys):
        return bench.run(traces, p.Rotate(**keys)).samples.reshape(3, len(shot), -1)

    assert turned(to="ray") == pytest.approx(np.array([0 * pulse, 0 * pulse, pulse]), abs=1e-6)
    x, y, _ = turned()
    assert (x * pulse).min() >= 0
    assert np.abs(y).max() < 1e-6
    assert turned(azimuth=0)[0] == pytest.approx(traces.samples[60:120], abs=1e-6)


def test_separation_checkshots_and_the_corridor_stack(bench):
    shot = well(bench)
    down = np.interp(DEPTHS, [0, 500, 1100], [0, 0.25, 0.45])  # 2000 m/s, then 3000
    up = bench.events(
        bench.events(shot, 0.5 - down, size=0.2 * (DEPTHS < 500)), 0.9 - down, size=-0.1
    )
    both = bench.run(bench.events(up, down, down + 0.13, size=500 / DEPTHS), PICK)

    clear = np.abs(DEPTHS - 500) > 80
    _, table = bench.measure(both, p.Checkshot())
    speeds = np.where(DEPTHS < 500, 2000, 3000)
    assert table["interval velocity (m/s)"][clear] == pytest.approx(speeds[clear], rel=0.02)
    assert table["vertical time (s)"][clear] == pytest.approx(down[clear], abs=2e-4)

    separated = bench.run(both, p.Separate(traces=21))
    assert bench.misfit(separated[clear], up[clear]) < 0.1
    corridor = bench.run(separated, p.CorridorStack(length=0.15)).samples[0]
    assert (corridor.argmax(), corridor[400:].argmin() + 400) == (250, 450)
    assert corridor[[250, 450]] == pytest.approx([0.2, -0.1], rel=0.25)


def test_the_corridor_stack_allows_for_the_source_s_offset(bench):
    shot = bench.events(well(bench, 300), np.hypot(300, 1600 - DEPTHS) / 2000)
    shot.headers["first_break"] = np.hypot(300, DEPTHS) / 2000
    corridor = bench.run(shot, p.CorridorStack(length=0.2))
    assert corridor.samples[0, 400] == pytest.approx(1, abs=0.01)


def test_the_corridor_opens_after_what_is_left_of_the_direct_wave(bench):
    up = bench.events(well(bench), 0.8 - DEPTHS / 2000, size=DEPTHS < 800)
    up.headers["first_break"] = DEPTHS / 2000
    both = bench.events(up, DEPTHS / 2000, size=(200 / DEPTHS) ** 2)
    clean, stack = (bench.run(each, p.CorridorStack()) for each in (up, both))
    assert clean.samples[0, 400] == pytest.approx(1, abs=0.01)
    assert bench.misfit(stack, clean) < 0.02
    assert bench.misfit(bench.run(both, p.CorridorStack(gap=0)), clean) > 0.2


@pytest.mark.parametrize(
    ("keys", "arrival"),
    [
        ({"velocity": 3000}, lambda rays: np.linalg.norm(rays, axis=1) / 3000),
        ({"velocity": 1500, "follow": "depth"}, lambda rays: rays[:, 2] / 1500),
        ({"velocity": 3000, "follow": "offset"}, lambda rays: rays[:, 0] / 3000),
        ({"follow": "first-break"}, lambda rays: 0.1 + 0.05 * np.sin(rays[:, 2])),
        ({"follow": "direct-p"}, lambda rays: np.linalg.norm(rays, axis=1) / 3000),
        ({"follow": "direct-s"}, lambda rays: np.linalg.norm(rays, axis=1) / 1700),
    ],
)
def test_mutes_and_medians_follow_what_suits_a_well(bench, keys, arrival):
    shot, setting = well(bench, -400), p.Setting(UniformModel(vp=3000, vs=1700))
    times = arrival(shot.positions("receiver") - shot.positions("source"))
    shot.headers["first_break"] = times
    later = bench.events(shot, 1.1 - DEPTHS / 2000)
    both = bench.events(later, times, size=10)
    muted = bench.run(both, p.Mute(top=0.05, taper=0, **keys), setting=setting)
    assert bench.misfit(muted, later) < 0.001
    alone = bench.events(shot, times)
    assert bench.misfit(bench.run(alone, p.Median(traces=9, **keys), setting=setting), alone) < 0.01


def test_what_cannot_be_followed_is_refused(bench):
    for step, message in [
        (p.Mute(top=0.1, follow="direct-s"), r"needs a \[model\]"),
        (p.Mute(top=0.1, follow="first-break"), "first-breaks"),
        (p.Mute(top=0.1, follow="first-break", velocity=2000), "leave velocity out"),
        (p.Median(follow="depth"), "needs a velocity"),
        (p.Separate(), "first-breaks"),
    ]:
        with pytest.raises(InputError, match=message):
            p.Flow(well(bench, -400), [step])


def test_a_wave_from_the_side_is_picked_and_oriented_though_z_holds_its_s_wave(bench):
    shot = well(bench, -900)
    truth, pulse = direct_wave(bench, shot)
    arrivals = np.hypot(900, DEPTHS) / 3000
    period = 2 * (np.argmax(pulse[0]) - np.argmin(pulse[0][: np.argmax(pulse[0])])) * shot.dt
    top = truth.samples.reshape(3, len(shot), -1)[2, :4]
    top[:] = -0.02 * pulse[:4] - 0.3 * bench.events(shot, arrivals + 0.7 * period).samples[:4]
    axes = Orientation().axes(shot.positions("receiver"), shot.header("shot"))
    turned = np.einsum("rij,jrt->irt", axes, truth.samples.reshape(3, len(shot), -1))
    result = bench.run(truth.with_samples(turned.reshape(truth.shape)), PICK, p.Orient())
    assert result.header("first_break") == pytest.approx(np.tile(arrivals, 3), abs=shot.dt / 2)
    assert bench.misfit(result, truth) < 1e-3
