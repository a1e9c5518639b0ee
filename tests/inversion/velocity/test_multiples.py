import numpy as np
import pytest

from inversion.velocity import VelocityAnalysis
from simulator import Traces
from simulator.files import read_traces
from simulator.signatures import Ricker
from surveys import Study


@pytest.mark.parametrize("later", [0.1, 0.5])
def test_multiples_as_strong_as_their_primary_are_left_out(later):
    offsets, times = np.arange(100.0, 2001, 50), 0.004 * np.arange(700)
    events = [(0.8, 1500), (1.6, 1500), (2.4, 1500), (1.6 + later, 2600)]
    wavelet = Ricker(frequency=25)
    samples = sum(wavelet(times - np.hypot(t, offsets / v)[:, None]) for t, v in events)
    table = VelocityAnalysis().pick(Traces(samples, 0.004, headers={"offset": offsets}))
    np.testing.assert_allclose(table.time, [0.8, 1.6 + later], atol=0.01)
    np.testing.assert_allclose(table.velocity, [1500, 2600], rtol=0.01)


def test_the_top_and_the_base_of_salt_are_found_on_a_long_spread():
    thickness, vp = np.array([700.0, 500, 600]), np.array([1500.0, 2100, 4500, 3000])
    layers = [{"vp": v, "density": d} for v, d in zip(vp, (1000, 2000, 2150, 2300), strict=True)]
    layers[:-1] = [layer | {"thickness": h} for layer, h in zip(layers, thickness, strict=False)]
    study = Study(
        model={"layers": layers},
        source={"wavelet": Ricker(frequency=35)},
        recording={"dt": 0.004, "duration": 3.0, "components": ["p"]},
        survey={
            "sources": {"layout": "points", "points": [[0, 0, 0]]},
            "receivers": {"layout": "line", "start": [100, 0], "stop": [4500, 0], "spacing": 50},
        },
        simulation={"engine": "ray", "events": ["primaries", "multiples"]},
    )
    table = VelocityAnalysis(vmin=1300, vmax=3500).pick(Traces.join(study.records()))
    times = np.cumsum(2 * thickness / vp[:-1])
    np.testing.assert_allclose(table.time, times, atol=0.01)
    rms = np.sqrt(np.cumsum(2 * thickness * vp[:-1]) / times)
    np.testing.assert_allclose(table.velocity, rms, rtol=0.04)


def test_a_public_gather_with_multiples(shared):
    table = VelocityAnalysis().pick(read_traces(shared / "data/field/syn_cmp_mult.su"))
    np.testing.assert_allclose([table.time, table.velocity], [[1, 2.1], [1500, 3000]], rtol=0.01)
