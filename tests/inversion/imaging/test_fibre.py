"""A fibre's strain rate through processing and migration."""

from dataclasses import replace

import numpy as np
import pytest

from inversion.imaging import DiffractionStack, Kirchhoff, LeastSquares, ReverseTime
from inversion.processing import Flow, StrainToVelocity
from simulator import Experiment, Geometry, InputError, Recording, Simulation, Stations, Traces
from simulator.earth import Layer, LayeredModel, UniformModel
from simulator.fibre import FIBRE_HEADERS
from simulator.instruments import Orientation
from simulator.rays import RayEngine
from simulator.scattering import ScatteringEngine
from simulator.signatures import Explosion, Ricker

pytestmark = pytest.mark.filterwarnings("ignore::simulator.ShotpointWarning")

SOURCE = Explosion(wavelet=Ricker(frequency=30))
ROCK = {"vp": 3000, "vs": 1700, "density": 2200}
EARTH = LayeredModel(layers=[Layer(**ROCK, thickness=700), Layer(**ROCK | {"density": 2700})])
HOST = UniformModel(**ROCK)
GRID = {"x": {"start": 150, "stop": 350, "step": 10}, "z": {"start": 620, "stop": 780, "step": 4}}


def records(components, engine=None, model=EARTH, heading=(1, 0), instruments=(), lean=0.342):
    """A walkaway over a well that leans 20 degrees along it."""
    engine = engine or RayEngine(events=["primaries"])
    slant = np.array([*np.multiply(heading, lean), np.sqrt(1 - lean**2)])
    shots = np.outer(np.arange(-400, 1001, 100), [*heading, 0])
    well = np.outer(np.arange(100, 501, 8), slant)
    gauge = 4.0 if "strain_rate" in components else None
    recording = Recording(dt=0.002, duration=0.8, components=components, gauge_length=gauge)
    case = Experiment(model, SOURCE, recording, Geometry(Stations.at(shots), Stations.at(well)))
    return Traces.join(Simulation(engine, case, instruments=instruments))


def reflector(image):
    """Its depth (m) and its strength, in the middle of the image."""
    trace = image.values[8:13, 0].mean(axis=0)
    peak = np.abs(trace).argmax()
    return image.axes["z"][peak], trace[peak]


@pytest.mark.parametrize("heading", [(1, 0), (-0.6, 0.8)])
def test_kirchhoff_gives_the_reflection_coefficient_that_geophones_do(heading):
    line = {"origin": [0, 0], "azimuth": np.degrees(np.arctan2(*heading))}
    method = Kirchhoff(**GRID, line=line)
    fibre, geophones = (records(c, heading=heading) for c in (["strain_rate"], ["x", "y", "z"]))
    bare = replace(
        fibre, headers={n: c for n, c in fibre.headers.items() if n not in FIBRE_HEADERS}
    )
    expected = reflector(method.migrate(geophones, HOST, SOURCE))
    assert expected == (700, pytest.approx(500 / 4900, rel=0.25))
    for traces in (fibre, bare):
        found = reflector(method.migrate(traces, HOST, SOURCE))
        assert found == (700, pytest.approx(expected[1], rel=0.1))


def test_converted_waves_have_the_sign_that_geophones_give():
    method, engine = (
        Kirchhoff(**GRID | {"x": {"start": 50, "stop": 250, "step": 10}}, mode="PS"),
        RayEngine(events=["converted"]),
    )
    fibre, geophones = (
        reflector(method.migrate(records(c, engine, lean=0), HOST, SOURCE))
        for c in (["strain_rate"], ["x", "z"])
    )
    assert fibre == (700, pytest.approx(geophones[1], rel=0.25))


def test_reverse_time_migration_agrees_with_a_vertical_geophone():
    """The geophone hears cos θ of a wave and sends cos θ back; the fibre hears cos² θ."""
    method, found = ReverseTime(**GRID, max_frequency=40), []
    for components in (["strain_rate"], ["z"]):
        traces = records(components, lean=0)
        near = traces[np.isin(traces.header("source_x"), [400, 500, 600])]
        found.append(reflector(method.migrate(near, HOST, SOURCE)))
    assert found[0][0] == pytest.approx(700, abs=4)
    assert found[0][1] == pytest.approx(found[1][1], rel=0.15)


def test_least_squares_models_the_fibres_records():
    traces = records(["strain_rate"])
    method = LeastSquares(**GRID)
    operator = method.operator(traces, HOST, SOURCE)
    image = np.zeros(method.shape)
    image[:, :, 20] = 1
    made = (operator @ image.ravel()).reshape(traces.shape)
    # Those that reflect from the middle of the image.
    source, (east, _, depth) = traces.header("source_x"), traces.positions("receiver").T
    rows = np.abs(source + (east - source) * 700 / (1400 - depth) - 250) < 10
    assert np.corrcoef(made[rows].ravel(), traces.samples[rows].ravel())[0, 1] > 0.7


@pytest.mark.parametrize("mode", ["PP", "PS"])
def test_a_diffraction_stack_finds_a_body(mode):
    body = {"position": [250, 0, 700], "material": "galena", "radius": 3}
    model = UniformModel(**ROCK, scatterers=[body])
    traces = records(["strain_rate"], ScatteringEngine(modes=[mode]), model, lean=0)
    image = DiffractionStack(**GRID, mode=mode, gate=0.03).migrate(traces, model, SOURCE)
    i, _, k = np.unravel_index(image.values.argmax(), image.values.shape)
    assert (image.axes["x"][i], image.axes["z"][k]) == pytest.approx((250, 700), abs=10)


@pytest.mark.parametrize("length", [None, 300])
def test_strain_rate_sums_to_the_velocity_along_the_fibre(length):
    fibre = records(["strain_rate"])[:51]
    fibre.samples[20] = 0
    tool = records(["z"], instruments=[Orientation(inclination="well")])[:51]
    for order in (slice(None), slice(None, None, -1)):
        fibre.headers["channel"] = np.arange(1, 52)[order]
        found = Flow(fibre, [StrainToVelocity(length=length)]).read()
        assert (set(found.components), found.history.axes) == ({"z"}, "tool")
        assert not found.samples[20].any()
        # While a pulse crosses an end of the fibre, its mean is lost.
        early, late = np.abs(tool.samples[[-1, 0]]).argmax(axis=1) + np.array([16, -16])
        error = np.delete(found.samples - tool.samples, 20, axis=0)
        assert np.linalg.norm(error) < 0.2 * np.linalg.norm(tool.samples)
        if length is None:
            assert np.linalg.norm(error[:, early:late]) < 0.03 * np.linalg.norm(tool.samples)


def test_strain_rate_is_not_mixed_with_velocities():
    both = records(["z", "strain_rate"])
    with pytest.raises(InputError, match="cannot mix strain rate"):
        Kirchhoff(**GRID, components=["z", "strain_rate"]).migrate(both, HOST, SOURCE)
    with pytest.raises(InputError, match="takes only strain_rate"):
        Flow(both, [StrainToVelocity()])
