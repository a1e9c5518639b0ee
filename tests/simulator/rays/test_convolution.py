import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulator import Experiment, Geometry, InputError, Recording, Simulation, Stations
from simulator.earth import GridModel, Layer, LayeredModel, UniformModel
from simulator.rays import ConvolutionEngine, RayEngine
from simulator.signatures import Explosion, Ricker

RICKER, RECORDING = Ricker(frequency=30.0), Recording(dt=0.002, duration=1.0, components=("p", "z"))
TIMES = RECORDING.times


def synthetic(model, recording=RECORDING, **keys):
    engine = ConvolutionEngine(**keys)
    return engine.trace(engine.column(model, RICKER, 1.2), RICKER, recording)


def stack(densities, time=0.05, **more):
    layers = [Layer(vp=2000, density=d, thickness=1000 * time, **more) for d in densities[:-1]]
    return LayeredModel(layers=[*layers, Layer(vp=2000, density=densities[-1])])


@pytest.mark.parametrize("delay", [-0.1, 0.0, 0.211])
def test_primaries_are_the_reflectivity_convolved_with_the_wavelet(delay):
    model, recording = stack([1000, 3000, 2000], 0.2013), RECORDING.replace(delay=delay)
    first, second = RICKER(TIMES + delay - 0.2013), RICKER(TIMES + delay - 0.4026)
    assert synthetic(model, recording) == pytest.approx(0.5 * first - 0.2 * second, abs=1e-6)
    lossy = synthetic(model, recording, transmission_loss=True)
    assert lossy == pytest.approx(0.5 * first - 0.15 * second, abs=1e-6)


@given(st.lists(st.floats(1000, 6000), min_size=2, max_size=8), st.booleans())
def test_multiples_against_waves_stepped_through_equal_layers(densities, surface):
    r = np.diff(densities) / np.add(densities[1:], densities[:-1])
    down, up, exact = np.eye(len(r))[0], np.zeros(len(r)), 0.0
    for step in range(1, 50):  # each crosses a layer in 25 ms
        exact = exact + up[0] * RICKER(TIMES - 0.025 * step)
        below = np.append(up[1:], 0)
        onward = (1 + r) * down - r * below
        down, up = np.append(-up[0] * surface, onward[:-1]), r * down + (1 - r) * below
    found = synthetic(stack(densities), multiples="all" if surface else "internal")
    assert found == pytest.approx(exact, abs=2e-5)


def test_loss_agrees_with_the_ray_engine():
    model, station = stack([1000, 3000], 0.6, qp=40), Stations.at([0, 0, 0])
    experiment = Experiment(model, Explosion(wavelet=RICKER), RECORDING, Geometry(station, station))
    plane = Simulation(ConvolutionEngine(), experiment).record(0).samples
    point = Simulation(RayEngine(events=["primaries"]), experiment).record(0).samples
    for one, other in zip(plane, point * 1200, strict=True):
        assert one == pytest.approx(other, abs=2e-3 * float(np.abs(other).max()))


@pytest.mark.parametrize("depths", [(6.3, 9.0), (-6.0, 8.0), (-31.0, -31.0)])
def test_the_depths_of_the_stations_shift_the_trace_as_they_do_along_rays(depths):
    ends = Geometry(*(Stations.at([0, 0, z]) for z in depths))
    experiment = Experiment(stack([1000, 3000], 0.6), Explosion(wavelet=RICKER), RECORDING, ends)
    plane = Simulation(ConvolutionEngine(), experiment).record(0).samples
    point = Simulation(RayEngine(events=["primaries"]), experiment).record(0).samples
    for one, other in zip(plane, point * (1200 - sum(depths)), strict=True):
        assert one == pytest.approx(other, abs=1e-3 * float(np.abs(other).max()))


def test_each_trace_shows_the_rock_below_its_midpoint():
    layers = [Layer(vp=2000, density=1000, thickness=200, dip=45), Layer(vp=2000, density=3000)]
    geometry = Geometry(Stations.at([0, 0, 0]), Stations.at([[0, 0, 0], [400, 0, 0]]))
    experiment = Experiment(
        LayeredModel(layers=layers), Explosion(wavelet=RICKER), RECORDING, geometry
    )
    found = Simulation(ConvolutionEngine(), experiment).record(0).samples[:2]
    assert found == pytest.approx(0.5 * RICKER(TIMES - np.array([[0.2], [0.4]])), abs=1e-6)


def test_a_gradient_reflects_alike_as_a_grid_and_as_a_layer():
    ramp = Layer(vp=2000, density=2000, thickness=20, vp_gradient=50)
    layered = LayeredModel(
        layers=[Layer(vp=2000, density=2000, thickness=300), ramp, Layer(vp=3000, density=2000)]
    )
    gridded = GridModel.from_arrays(vp=[[2000.0] * 16 + [3000.0] * 2], density=2000.0, spacing=20.0)
    times = np.linspace(0, 2 / 50 * np.log(1.5), 400)  # the ramp's reflectivity is level in time
    exact = np.log(1.5) / 2 * RICKER(TIMES[:, None] - 0.3 - times).mean(axis=1)
    assert synthetic(layered) == pytest.approx(exact, abs=3e-3)
    assert synthetic(gridded) == pytest.approx(exact, abs=3e-3)


def test_a_uniform_model_is_refused():
    with pytest.raises(InputError, match="reflects nothing"):
        synthetic(UniformModel(vp=2000))
