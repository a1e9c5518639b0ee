"""A real source by way of the spike equals the engine firing that source's wavelet itself."""

import numpy as np
import pytest

from simulator import (
    Experiment,
    Geometry,
    InputError,
    Recording,
    ShotpointWarning,
    Simulation,
    Stations,
)
from simulator.earth import LayeredModel
from simulator.finite_difference import AcousticEngine
from simulator.instruments import Ghost, ReceiverGroup
from simulator.rays import RayEngine
from simulator.signatures import AirGuns, Hammer, Sweep, Vibroseis

MODEL = LayeredModel(
    layers=[
        {"thickness": 120, "vp": 1500, "vs": 700, "density": 1800},
        {"vp": 2600, "vs": 1400, "density": 2300},
    ]
)
RAYS = RayEngine()
GRID = AcousticEngine(spacing=4.0)
GUN = AirGuns(volume="40 in3", depth=20, max_frequency=60)
VIBRATOR = Vibroseis(sweep=Sweep(start=10, stop=45, length=12, taper=1), baseplate={})


@pytest.mark.parametrize(
    ("engine", "source"),
    [
        (RAYS, VIBRATOR),
        (RAYS, GUN),
        (RAYS, Hammer(max_frequency=100)),
        pytest.param(GRID, VIBRATOR, marks=pytest.mark.slow),
        pytest.param(GRID, GUN, marks=pytest.mark.slow),
    ],
)
def test_the_spike_stands_for_the_wavelet(engine, source):
    receivers = Stations.at([[x, 0, 40] for x in (60, 200, 400)])
    geometry = Geometry(Stations.at([[0, 0, 20]]), receivers)
    recording = Recording(dt=0.002, duration=0.8, components=["z", "p"])
    found, expected = (
        Simulation(engine, Experiment(MODEL, fired, recording, geometry)).record(0).samples
        for fired in (source, source.firing(source.wavelet))
    )
    errors = np.abs(found - expected).max(axis=1) / np.abs(expected).max(axis=1)
    assert errors.max() < 0.01


def test_mirror_points_give_the_ghosts_of_a_free_surface():
    water = {"thickness": 300, "vp": 1500, "vs": 0, "density": 1000}
    sea = LayeredModel(layers=[water, {"vp": 2000, "vs": 700, "density": 2000}])
    geometry = Geometry(Stations.at([[0, 0, 20]]), Stations.at([[x, 0, 9] for x in (50, 400)]))
    recording = Recording(dt=0.002, duration=0.8, components=["p"])

    def record(events, source, *stages):
        experiment = Experiment(sea, source, recording, geometry)
        return Simulation(RayEngine(events=events), experiment, None, stages).record(0).samples

    expected = record(["primaries", "ghosts"], GUN)
    found = record(["primaries"], GUN.replace(ghost=True), Ghost())
    assert np.abs(found - expected).max() < 0.01 * np.abs(expected).max()
    with pytest.raises(InputError, match="the ghost instrument adds a ghost"):
        record(["primaries", "ghosts"], GUN, Ghost())
    with pytest.raises(InputError, match=r"source\.ghost adds a ghost"):
        record(["primaries", "ghosts"], GUN.replace(ghost=True, directivity=False))


def test_a_group_lies_on_the_ground_and_is_asked_to_follow_its_line():
    hill = MODEL.replace(topography=[[-100, 20], [100, -20]])
    line = Stations.at([[0, 0, 0], [0, 25, 0]])
    experiment = Experiment(hill, Hammer(), Recording(dt=0.001, duration=0.2), Geometry(line, line))
    group = ReceiverGroup(count=2, spacing=10)
    with pytest.warns(ShotpointWarning, match="receivers run at an azimuth of 0 degrees"):
        records = Simulation(RayEngine(events=["primaries", "ghosts"]), experiment, None, [group])
    elements = records.solver.experiment.geometry.shot(0).receivers
    assert elements[::2].tolist() == [[-5, 0, 1], [5, 0, -1]]
