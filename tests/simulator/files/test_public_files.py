import numpy as np
import pytest

from simulator import InputError
from simulator.files import read_traces

pytestmark = pytest.mark.filterwarnings("ignore::simulator.ShotpointWarning")


@pytest.mark.parametrize(
    ("name", "shape", "dt", "delay", "rms"),
    [
        ("gathers/cdp700.su", (24, 1100), 0.002, 0, 1143.96),
        ("gathers/gom_cdp_nmo.su", (92, 1751), 0.004, 0, 0.823902),
        ("gathers/ozdata.16", (48, 1325), 0.004, 0.004, 68.2313),
        ("gathers/real_gather.sgy", (96, 1000), 0.00025, 0, 86338.8),
        ("gathers/mobil.npy", (60, 1000), None, 0, 16.1595),
        ("segy/f3.sgy", (414, 75), 0.004, 0.004, 2160.36),
        ("segy/Format1lsb.sgy", (414, 75), 0.004, 0.004, 2160.36),
        ("segy/delay-scalar.sgy", (1, 251), 0.004, 1, 144.482),
        ("segy/multi-text.sgy", (1, 1), 0.004, 0, None),
        ("segy/small-lsb.su", (25, 50), None, 0, 3.51713),
        ("segy/stanzas-unknown-count.sgy", (6, 4), 0.001, 0, None),
        ("segy/rotated-small-rev2.sgy", (25, 50), 0.004, 0, 3.51713),
        ("seg2/refrapy02_1.dat", (24, 4000), 0.00025, 0, 124869 * 4.2704e-5),
        ("seg2/su_File010690.dat", (96, 2000), 0.00025, 0, 0.00145937),
    ],
)
def test_known_facts(shared, name, shape, dt, delay, rms):
    path = shared / "data" / name
    if dt is None:
        with pytest.raises(InputError, match="--dt"):
            read_traces(path)
    traces = read_traces(path, None if dt else 0.004)
    assert (traces.shape, traces.dt, traces.delay) == (shape, dt or 0.004, delay)
    if rms:
        assert np.sqrt(np.mean(traces.samples.astype(float) ** 2)) == pytest.approx(rms, rel=1e-5)


def test_known_geometry(shared):
    offsets = read_traces(shared / "data/gathers/cdp700.su").header("offset")
    assert (offsets.min(), offsets.max()) == (-2057, 2023)
    for name in ("ozdata.16", "real_gather.sgy"):
        assert not {"offset", "source_x"} & set(read_traces(shared / "data/gathers" / name).headers)
    line = read_traces(sorted((shared / "data/seg2").glob("refrapy02_*.dat")))
    first = next(line.gathers())
    assert (len(list(line.gathers())), first.header("source_x")[0]) == (9, -2.5)
    assert first.header("receiver_x").tolist() == list(range(0, 120, 5))
