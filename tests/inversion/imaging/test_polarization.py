import numpy as np
import pytest

from inversion.imaging import Coherency, Polarization
from simulator import (
    Axis,
    Experiment,
    Geometry,
    InputError,
    Recording,
    Simulation,
    Stations,
    Traces,
)
from simulator.earth import Sphere, UniformModel
from simulator.instruments import Noise
from simulator.scattering import ScatteringEngine
from simulator.signatures import Explosion, Ricker
from surveys.layouts import Ring, Well

BODY = Sphere(position=[120, 0, 600], material="sphalerite", radius=5)  # by the exact series
MODEL = UniformModel(vp=6000, vs=3000, density=2700, scatterers=[BODY])
ACROSS = Axis(start=-160, stop=160, step=20)
GRID = {"x": ACROSS, "y": ACROSS, "z": Axis(start=560, stop=640, step=20)}
TARGET, TURNED = (14, 8, 2), (8, 14, 2)  # the body, and 90 degrees round the well


def records(sources, components="xyz", modes=("PP", "PS"), noise=None):
    geometry = Geometry(sources, Well(first=200, last=1000, spacing=20).stations())
    recording = Recording(dt=0.002, duration=0.5, components=list(components))
    experiment = Experiment(MODEL, Explosion(wavelet=Ricker(frequency=50)), recording, geometry)
    return Traces.join(Simulation(ScatteringEngine(modes=modes), experiment, noise))


@pytest.fixture(scope="module")
def one_shot():
    return records(Stations.at([0, 0, 0]), modes=["PP"], noise=Noise(snr=100))


def test_coherency_leaves_a_ring_even_with_three_components(one_shot):
    values = Coherency(**GRID).migrate(one_shot, MODEL).values
    assert values[TURNED] > 0.85 * values[TARGET]


def test_one_shot_finds_the_azimuth(one_shot):
    def ring(**options):
        image = Polarization(**GRID, **options).migrate(one_shot, MODEL)
        assert image.peak == BODY.position
        return image.values[TURNED] / image.values[TARGET]

    # Turned a quarter round the well, only the vertical motion still lines up.
    assert ring(alignment="narrow-cosine") < ring(alignment="cosine") < ring() < 0.85
    assert ring(alignment="narrow-projection") < ring(measure="semblance", gate=0.02) < ring()
    assert ring(agc=0.1) < 0.85


def test_a_single_sample_misses_the_delayed_pulse_of_the_exact_sphere():
    """The near field delays it 0.3 ms. So does the next voxel round the well, 9 degrees off."""
    traces = records(Stations.at([0, 0, 0]), modes=["PP"])
    x, y, z = Polarization(**GRID, gate=0).migrate(traces, MODEL).peak
    assert (x, abs(y), z) == (120, 20, 600)
    assert Polarization(**GRID).migrate(traces, MODEL).peak == BODY.position


@pytest.mark.parametrize("degrees", [3.0, 20.0, 177.0])
def test_the_alignments_follow_their_definitions(degrees):
    """Steady motion of size 2, so many degrees off the ray from the voxel."""
    traces = records(Stations.at([0, 0, 0]))[::41]  # the top receiver, straight above (0, 0, 600)
    angle = np.radians(degrees)
    traces.samples[:] = 2 * np.array([[0], [np.sin(angle)], [-np.cos(angle)]])
    voxel = {
        name: Axis(start=at, stop=at, step=1) for name, at in zip("xyz", (0, 0, 600), strict=True)
    }
    ninth = np.cos(angle) ** 9
    narrow = abs(ninth) > 0.95
    for alignment, known in {
        "projection": 2 * np.cos(angle),
        "cosine": ninth,
        "narrow-cosine": narrow * ninth,
        "narrow-projection": narrow * 2 * np.cos(angle) * abs(ninth),
    }.items():
        method = Polarization(**voxel, alignment=alignment, polarity="ray", floor=0, gate=0)
        assert method.migrate(traces, MODEL).values.item() == pytest.approx(known, abs=2e-3)


@pytest.mark.parametrize("kind", [Coherency, Polarization])
def test_converted_waves_image_the_body(kind):
    traces = records(Ring(radius=400, count=7, azimuth=20).stations())
    assert kind(**GRID, mode="PS").migrate(traces, MODEL).peak == BODY.position


def test_converted_motion_lines_up_whole():
    traces = records(Stations.at([300, 200, 0]), modes=["PS"])
    aligned = {"mode": "PS", "floor": 0, "polarity": "ray", "gate": 0}
    narrow, wide = (
        Polarization(**GRID, **aligned, alignment=name).migrate(traces, MODEL).values[TARGET]
        for name in ("narrow-projection", "projection")
    )
    assert narrow / wide == pytest.approx(1, abs=1e-3)


def test_missing_components_are_refused(one_shot):
    with pytest.raises(InputError, match="the records hold z"):
        Polarization(**GRID).migrate(one_shot[one_shot.components == "z"], MODEL)
    with pytest.raises(InputError, match="at every receiver"):
        Polarization(**GRID).migrate(one_shot[1:], MODEL)
