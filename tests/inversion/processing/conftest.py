import numpy as np
import pytest

from inversion.processing import Flow
from simulator import Traces
from simulator.signatures import Ricker


class Bench:
    """Traces with known events, and flows that are held to the outlines that they promise."""

    @staticmethod
    def run(traces, *steps, setting=None):
        return Bench.measure(traces, *steps, setting=setting)[0]

    @staticmethod
    def measure(traces, *steps, setting=None):
        """The result, and the table of the last step that makes one."""
        before = traces.read().samples.copy()
        flow = Flow(traces, steps, setting)
        result, promised = flow.read(), flow.output.read()
        np.testing.assert_array_equal(traces.read().samples, before)
        assert np.isfinite(result.samples).all()
        assert (result.shape, result.dt, result.unit) == (
            promised.shape,
            promised.dt,
            promised.unit,
        )
        assert result.delay == promised.delay
        assert {k for k, v in result.headers.items() if v.ndim == 1} == set(promised.headers)
        for name, column in promised.headers.items():
            if not (column.dtype.kind == "f" and np.isnan(column).all()):
                np.testing.assert_array_equal(result.headers[name], column, name)
        return result, [None, *flow.findings.values()][-1]

    @staticmethod
    def line(sources, receivers, samples=500, dt=0.002, max_offset=np.inf):
        """Silent shot records between stations on the x axis."""
        pairs = [
            (shot, channel, source, receiver)
            for shot, source in enumerate(sources, 1)
            for channel, receiver in enumerate(receivers, 1)
            if abs(receiver - source) <= max_offset
        ]
        shot, channel, source, receiver = np.array(pairs, float).T
        headers = {"shot": shot.astype(int), "channel": channel.astype(int)}
        headers |= {"source_x": source, "receiver_x": receiver, "offset": receiver - source}
        headers |= {f"{end}_{axis}": 0 * shot for end in ("source", "receiver") for axis in "yz"}
        return Traces(np.zeros((len(shot), samples)), dt, 0.0, headers)

    @staticmethod
    def cmp(offsets, samples=500, dt=0.002):
        headers = {"offset": np.array(offsets, float), "cmp": np.ones(len(offsets), int)}
        return Traces(np.zeros((len(offsets), samples)), dt, 0.0, headers)

    @staticmethod
    def events(traces, *arrivals, frequency=30.0, size=1.0):
        """The traces plus a Ricker wavelet at each of the ``arrivals``, a time for each trace."""
        wavelet = Ricker(frequency=frequency)
        pulses = sum(wavelet(traces.times - np.reshape(times, (-1, 1))) for times in arrivals)
        return traces.with_samples(traces.samples + np.reshape(size, (-1, 1)) * pulses)

    @staticmethod
    def noise(traces, level=1.0):
        noise = np.random.default_rng(1).normal(0, level, traces.shape)
        return traces.with_samples(traces.samples + noise)

    @staticmethod
    def misfit(result, truth):
        result, truth = (getattr(each, "samples", each) for each in (result, truth))
        return np.linalg.norm(result - truth) / np.linalg.norm(np.broadcast_to(truth, result.shape))


@pytest.fixture
def bench():
    return Bench
