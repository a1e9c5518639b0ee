import re
import warnings

import numpy as np
import pytest

from simulator import ShotpointWarning, Simulation
from simulator.earth import GridModel, Layer, LayeredModel
from simulator.rays import RayEngine
from simulator.reflectivity import ReflectivityEngine
from simulator.signatures import Explosion, Ricker
from tests.simulator.finite_difference.exact import experiment, recording, shoot

SOURCE, RECORDS = Explosion(wavelet=Ricker(frequency=25)), recording(1.8, "p")
SEA, SEDIMENT = Layer(vp=1500, density=1025, thickness=400), Layer(vp=2000, vs=900, density=2000)
FLAT = LayeredModel(layers=[SEA, SEDIMENT])
OFFSETS = np.arange(50.0, 2401, 50)
SPREAD = np.outer(OFFSETS, [1, 0, 0])


def warning(model, receivers, records=RECORDS, **keys):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ShotpointWarning)
        Simulation(RayEngine(**keys), experiment(model, SOURCE, [0, 0, 0], receivers, records))
    return " ".join(str(each.message) for each in caught if "critical" in str(each.message))


def test_the_warning_names_the_offsets_where_rays_are_wrong(within):
    message = warning(FLAT, SPREAD)
    assert 'engine = "reflectivity"' in message
    low, high = (
        float(n.replace(",", "")) for n in re.search(r"of (\S+) to (\S+) m", message).groups()
    )
    case = SOURCE, [0, 0, 0], SPREAD, RECORDS
    rays = shoot(RayEngine(events=["primaries", "refractions"]), FLAT, *case)[0]
    total, direct = (
        shoot(ReflectivityEngine(free_surface=False), model, *case)[0]
        for model in (FLAT, LayeredModel(layers=[SEA.replace(thickness=None)]))
    )
    errors = np.linalg.norm(rays - total + direct, axis=1) / np.linalg.norm(total - direct, axis=1)
    named = (low <= OFFSETS) & (high >= OFFSETS)
    assert 0.2 < named.mean() < 0.6
    assert errors[named].max() > 0.4
    within("Rays near a critical angle", errors[named], 0.8, "%")
    within("Rays at the other offsets", errors[~named], 0.2, "%")


def test_it_is_silent_where_no_recorded_ray_is_near_one():
    assert not warning(FLAT, SPREAD[:8])
    assert not warning(FLAT, SPREAD, recording(0.6, "p"))
    assert not warning(FLAT, SPREAD, events=["direct"])
    assert not warning(LayeredModel(layers=[SEA, Layer(vp=1400, density=1500)]), SPREAD)


def test_in_a_well_it_names_the_depths():
    well = [[700, 0, depth] for depth in range(20, 400, 20)]
    assert re.search(r"offsets of 700 m and depths of \d+ to \d+ m", warning(FLAT, well))


@pytest.mark.parametrize("is_grid", [False, True])
def test_where_the_earth_changes_sideways_it_names_finite_differences(is_grid):
    model, keys = LayeredModel(layers=[SEA.replace(dip=3), SEDIMENT]), {}
    if is_grid:
        vp = np.tile(np.where(np.arange(30) < 20, 1500, 2000), (130, 1))
        model, keys = (
            GridModel.from_arrays(vp=vp, spacing=20),
            {"reflectors": [{"points": [[0, 390], [2600, 390]]}]},
        )
    assert 'engine = "elastic"' in warning(model, SPREAD, **keys)


def test_a_study_that_accepts_it_is_told_with_the_plan():
    assert not warning(FLAT, SPREAD, warn_critical=False)
    case = experiment(FLAT, SOURCE, [0, 0, 0], SPREAD, RECORDS)
    told = Simulation(RayEngine(warn_critical=False), case).describe()
    assert warning(FLAT, SPREAD) in " ".join(told)
