"""Processing: NMO against NumPy, and the memory that a 2 GB line takes.

The line and its sorted copy need 4 GB in the temporary folder. An argument sets another size in GB.
"""

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from timing import race

from inversion.processing import Flow, Nmo
from simulator import Traces
from simulator.files import read_traces, write_traces
from simulator.signatures import Ricker

CHANNELS, SAMPLES, DT = 240, 1501, 0.002
TIMES, SPEEDS = [0.8, 1.6, 2.4], [2000.0, 2500.0, 3000.0]
FLOW = f"""processing = [
    {{ step = "bandpass", corners = [2.0, 4.0, 80.0, 100.0] }},
    {{ step = "bin" }},
    {{ step = "nmo", velocity = {np.column_stack([TIMES, SPEEDS]).tolist()} }},
    {{ step = "sort", by = "cmp" }},
    {{ step = "stack" }},
]"""


def shots(count: int) -> Iterator[Traces]:
    """An end-on spread that rolls over three flat reflectors."""
    offsets, zeros = 12.5 * np.arange(1, CHANNELS + 1), np.zeros(CHANNELS)
    arrivals = np.hypot(np.array(TIMES)[:, None], offsets / np.array(SPEEDS)[:, None])
    samples = Ricker(frequency=25)(DT * np.arange(SAMPLES) - arrivals[..., None]).sum(axis=0)
    samples += np.random.default_rng(0).normal(0, 0.01, samples.shape)
    for shot in range(count):
        headers = {"shot": np.full(CHANNELS, shot + 1), "channel": np.arange(1, CHANNELS + 1)}
        headers |= {"source_x": zeros + 25 * shot, "receiver_x": offsets + 25 * shot}
        headers |= {f"{end}_{axis}": zeros for end in ("source", "receiver") for axis in "yz"}
        yield Traces(samples, DT, 0.0, headers | {"offset": offsets})


def against_numpy() -> None:
    line = Traces.join(shots(40))
    times, speeds = line.times, np.interp(line.times, TIMES, SPEEDS)
    flow = Flow(line, [Nmo(velocity=np.column_stack([TIMES, SPEEDS]).tolist())])

    def linear() -> None:
        for offset, samples in zip(line.header("offset"), line.samples, strict=True):
            late = np.sqrt(times**2 + (offset / speeds) ** 2)
            np.interp(late, times, samples, right=0) * (late <= 1.5 * times)

    best = race({"Shotpoint, 8-point sinc": lambda: list(flow), "NumPy, linear": linear})
    for name, seconds in best.items():
        print(f"NMO, {name:25}{line.samples.size / seconds / 1e6:7.0f} Msamples/s")


def long_line(gigabytes: float) -> None:
    with tempfile.TemporaryDirectory() as name:
        line, flow, stack = (Path(name) / file for file in ("line.sgy", "flow.toml", "stack.sgy"))
        write_traces(line, shots(int(np.ceil(gigabytes * 1e9 / CHANNELS / (4 * SAMPLES + 240)))))
        flow.write_text(FLOW)
        start = time.perf_counter()
        command = [sys.executable, "-m", "cli", "process", line, "--flow", flow, "-o", stack, "-q"]
        subprocess.run(command, check=True)
        seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
        section = read_traces(stack).samples
        assert np.allclose(
            section[len(section) // 2, np.rint(np.divide(TIMES, DT)).astype(int)], 1, 0.03
        )
        megabytes = peak.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
        print(f"{line.stat().st_size / 1e9:.2f} GB in {seconds:.1f} s and {megabytes:.0f} MB")


if __name__ == "__main__":
    long_line(float(sys.argv[1]) if len(sys.argv) > 1 else 2.0)
    against_numpy()
