"""Time and peak memory of info, convert and sorting on 0.5 GB and 5 GB. Needs 15 GB of disk."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from segy_speed import CHANNELS, line

from simulator.files import write_traces

SAMPLES = 1000
COMMANDS = {
    "info": "info line.sgy",
    "convert to SU": "convert line.sgy out.su",
    "convert to HDF5": "convert line.sgy out.h5",
    "sort": "convert line.sgy out.sgy --sort cmp,offset",
}


def measure(words: str, folder: Path) -> tuple[float, float]:
    """Seconds and peak resident MB of one command."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "cli", *words.split()]
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        print(f"Starting alone: {measure('example', folder)[0]:.1f} s")
        for size in map(float, sys.argv[1:] or ("0.5", "5")):
            shots = round(size * 1e9 / (CHANNELS * (240 + 4 * SAMPLES)))
            write_traces(folder / "line.sgy", line(shots, SAMPLES))
            for label, words in COMMANDS.items():
                seconds, memory = measure(words, folder)
                print(f"{size:4g} GB  {label:<16}{seconds:6.1f} s {memory:5.0f} MB", flush=True)
                for output in folder.glob("out.*"):
                    output.unlink()
