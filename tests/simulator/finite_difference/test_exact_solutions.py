"""True amplitude, with no fitted scale or shift."""

import numpy as np
import pytest

from simulator.earth import LayeredModel
from simulator.files import read_traces
from simulator.finite_difference import AcousticEngine, ElasticEngine
from simulator.signatures import Explosion, Force, MomentTensor, Ricker
from tests.simulator.finite_difference import exact
from tests.simulator.finite_difference.exact import RICKER, ROCK, WATER, misfit, recording, shoot

MEDIUM = ROCK.vp, ROCK.vs, ROCK.density
EXPLOSION = Explosion(wavelet=RICKER)
FORCE = Force(wavelet=RICKER, direction=(1, 0, 2))
COUPLES = MomentTensor(wavelet=RICKER, xx=1.0, zz=-0.3, xz=0.7)


def full_space(source, at, receivers, times, dimensions):
    def response(omega, offset):
        if isinstance(source, Force):
            return exact.force_response(omega, offset, source.unit_vector, *MEDIUM, dimensions)
        if isinstance(source, MomentTensor):
            return exact.moment_response(omega, offset, source.tensor, *MEDIUM, dimensions)
        swelling = exact.moment_response(omega, offset, np.eye(3), *MEDIUM, dimensions)
        return -4 * np.pi * (ROCK.vp / omega) ** 2 * swelling

    return exact.traces(response, np.subtract(receivers, at), times)


def full_space_misfit(source, dimensions, **keys):
    sideways = np.array([1, dimensions - 2, 1])
    at, receivers = [3.0, -2, 104] * sideways, [[0.0, 0, 330], [111, 57, 263]] * sideways
    records = recording(0.3, "xyz", delay=-0.02)
    found = shoot(ElasticEngine(free_surface=False, **keys), ROCK, source, at, receivers, records)
    return misfit(found, full_space(source, at, receivers, records.times, dimensions))


@pytest.mark.parametrize(
    ("source", "dimensions"),
    [
        *((source, 2) for source in (EXPLOSION, FORCE, COUPLES)),
        (Force(wavelet=RICKER, direction=(1, -1, 2)), 3),
        (MomentTensor(wavelet=RICKER, strike=30.0, dip=50.0, rake=70.0), 3),
    ],
)
def test_a_full_space_on_the_default_grid(source, dimensions, within):
    within("Full space", full_space_misfit(source, dimensions), 0.012, "%")


def test_the_reference_explosion_in_3d(shotpoint, shared):
    shotpoint.json("simulate", shared / "studies/fd-full-space.toml", "-o", "full.sgy")
    records = read_traces("full.sgy")
    offsets = records.positions("receiver") - records.positions("source")
    distance = np.linalg.norm(offsets, axis=1, keepdims=True)
    late = records.times - distance / ROCK.vp
    integral = late * np.exp(-((np.pi * 15 * late) ** 2))
    radial = (RICKER(late) + ROCK.vp / distance * integral) / (ROCK.density * ROCK.vp * distance)
    assert misfit(records.samples[None], (radial * offsets[:, 2:] / distance)[None]) < 0.02


@pytest.mark.parametrize(("order", "steps"), [(4, (5.0, 2.5)), (8, (8.75, 5.6))])
@pytest.mark.filterwarnings("ignore:the grid is too coarse")
def test_the_order_of_convergence(order, steps, within):
    """On nodes and at the longest time step, whose own error is taken out of the records."""
    records, receivers = recording(0.9, "p"), [[1120.0, 0, 0]]
    expected = exact.traces(lambda w, x: exact.pressure_response(w, x, 2), receivers, records.times)
    engines = [AcousticEngine(free_surface=False, order=order, spacing=step) for step in steps]
    coarse, fine = (
        misfit(shoot(engine, WATER, EXPLOSION, [0, 0, 0], receivers, records), expected)
        for engine in engines
    )
    found = np.log(coarse / fine) / np.log(steps[0] / steps[1])
    within(f"Order of convergence, off {order}", abs(found - order), 0.1 if order == 4 else 0.8)


@pytest.mark.parametrize("dimensions", [2, 3])
def test_the_sea_surface_mirrors_stations_between_the_first_nodes(dimensions):
    at, receivers = np.array([1.0, 0, 3.7]), np.array([[60.0, 0, 2.2], [35, 0, 71]])
    records = recording(0.15, "p")
    found = shoot(AcousticEngine(dimensions=dimensions), WATER, EXPLOSION, at, receivers, records)
    direct, ghost = (
        exact.traces(lambda w, x: exact.pressure_response(w, x, dimensions), offsets, records.times)
        for offsets in (receivers - at, receivers + at * [-1, 1, 1])
    )
    assert misfit(found, direct - ghost) < 0.02


def test_a_sloping_surface_mirrors_a_fluid():
    along, down = np.array([[0.96, 0, 0.28], [-0.28, 0, 0.96]])
    model = WATER.replace(topography=[(n * along)[::2] for n in (-2e3, 2e3)])
    receivers, records = np.array([150 * along + 30 * down, 80 * down]), recording(0.25, "p")
    found = shoot(AcousticEngine(), model, EXPLOSION, 20 * down, receivers, records)
    direct, ghost = (
        exact.traces(lambda w, x: exact.pressure_response(w, x, 2), offsets, records.times)
        for offsets in (receivers - 20 * down, receivers + 20 * down)
    )
    assert misfit(found, direct - ghost) < 0.02


def test_pressure_in_a_solid_is_minus_the_mean_stress():
    records, receivers = recording(0.2, "p"), [[131.0, 0, 77]]
    found = shoot(ElasticEngine(free_surface=False), ROCK, EXPLOSION, [0, 0, 0], receivers, records)
    fluid = exact.traces(
        lambda w, x: exact.pressure_response(w, x, 2, ROCK.vp), receivers, records.times
    )
    assert misfit(found, fluid * ROCK.bulk_modulus / (ROCK.density * ROCK.vp**2)) < 0.02


@pytest.mark.parametrize("depth", [200.0, 201.3, 202.5])
def test_an_interface_between_nodes_reflects_on_time(depth, within):
    """A change of density alone is a mirror at all angles. Half a step off errs by 30 %."""
    heavy = {"vp": 1500.0, "density": 2000.0}
    model = LayeredModel(layers=[{"vp": 1500.0, "density": 1000.0, "thickness": depth}, heavy])
    engine, records = AcousticEngine(free_surface=False, spacing=5.0), recording(0.35, "p")
    total, direct = (
        shoot(engine, each, EXPLOSION, [0, 0, 50], [[100, 0, 50]], records)
        for each in (model, WATER)
    )
    image = [[100, 0, 2 * depth - 100]]
    mirrored = exact.traces(lambda w, x: exact.pressure_response(w, x, 2), image, records.times)
    within("A step in density", misfit(total - direct, mirrored / 3), 0.012, "%")


def lamb_misfit(dimensions, offsets, slope=0.0, depth=0.0):
    angle = np.radians(slope)
    along, down = np.array([[np.cos(angle), 0, np.sin(angle)], [-np.sin(angle), 0, np.cos(angle)]])
    at = np.array([3.0, 0, 1.3 * bool(slope)])
    model = ROCK.replace(topography=[(at + n * along)[::2] for n in (-2e3, 2e3)]) if slope else ROCK
    receivers = at + np.outer(offsets, along) + depth * down
    records, engine = recording(max(offsets) / 1560 + 0.1), ElasticEngine(dimensions=dimensions)
    found = shoot(engine, model, Force(wavelet=RICKER, direction=down), at, receivers, records)
    expected = exact.traces(
        lambda w, x: exact.lamb_response(w, x, depth, ROCK, dimensions), offsets, records.times
    )
    return misfit(np.tensordot([along[::2], down[::2]], found, 1), expected)


@pytest.mark.parametrize(
    ("dimensions", "offsets", "slope", "depth"),
    [(2, [200, 600], 0, 0), (2, [300], 0, 6.1), (2, [300], 25, 0), (3, [180], 0, 0)],
)
def test_lambs_problem(dimensions, offsets, slope, depth, within):
    within("Lamb's problem", lamb_misfit(dimensions, offsets, slope, depth), 0.05, "%")


@pytest.mark.parametrize("amplitude", [1e-25, 1e25])
def test_any_amplitude_only_scales_the_records(amplitude):
    weak, unit = (
        shoot(
            AcousticEngine(),
            WATER,
            Explosion(wavelet=Ricker(frequency=15.0, amplitude=size)),
            [0, 0, 20],
            [[90, 0, 30]],
            recording(0.15, "p"),
        )
        for size in (amplitude, 1.0)
    )
    assert misfit(weak / amplitude, unit) < 1e-5
