"""Reading SEG-Y against segyio's bulk read, and writing it against writing the same bytes."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import segyio
from timing import race

from simulator import Traces
from simulator.files import read_traces, write_traces

CHANNELS = 480


def line(shots: int, samples: int) -> Iterator[Traces]:
    """An end-on line of noise, shot by shot."""
    noise = np.random.default_rng(0).standard_normal((CHANNELS, samples), np.float32)
    channels = np.arange(1, CHANNELS + 1)
    for shot in range(1, shots + 1):
        source = np.full(CHANNELS, 25.0 * shot)
        headers = {
            "shot": np.full(CHANNELS, shot),
            "channel": channels,
            "cmp": 4 * shot + channels,
            "offset": 12.5 * channels,
            "source_x": source,
            "receiver_x": source + 12.5 * channels,
        }
        yield Traces(noise, 0.002, 0.0, headers)


def segyio_read(path: Path) -> np.ndarray:
    with segyio.open(path, ignore_geometry=True) as file:
        return file.trace.raw[:]


def as_ibm(path: Path) -> None:
    with segyio.open(path, "r+", ignore_geometry=True) as file:
        samples = file.trace.raw[:]
        file.bin[segyio.BinField.Format] = 1
    with segyio.open(path, "r+", ignore_geometry=True) as file:
        file.trace = samples


def compare(path: Path, shots: int, samples: int) -> None:
    record = bytes(CHANNELS * (240 + 4 * samples))

    def write_bytes() -> None:
        with path.with_suffix(".new").open("wb") as file:
            file.writelines([record] * shots)
        path.with_suffix(".new").replace(path.with_suffix(".bin"))

    gathers = list(line(shots, samples))
    times = race({"ours": lambda: write_traces(path, gathers), "bytes": write_bytes}, 3)
    size = path.stat().st_size / 1e6
    print(f"{shots * CHANNELS:,} traces of {samples:,} samples, {size:.0f} MB")
    ratio = times["bytes"] / times["ours"]
    print(f"  write: {size / times['ours']:.0f} MB/s, {ratio:.2f} x the bare bytes")
    for name in ("IEEE", "IBM"):
        if name == "IBM":
            as_ibm(path)
        assert np.array_equal(read_traces(path).samples, segyio_read(path))
        times = race({"ours": lambda: read_traces(path), "segyio": lambda: segyio_read(path)}, 3)
        ratio = times["segyio"] / times["ours"]
        print(f"  read {name}, with headers: {size / times['ours']:.0f} MB/s, {ratio:.2f} x segyio")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        compare(Path(folder) / "line.sgy", 80, 1500)
        compare(Path(folder) / "line.sgy", 200, 250)
