"""Seconds from a command to the file of one 2-D elastic shot, with empty and with full caches."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import wave_peers as peers

HERE = Path(__file__).parent
STUDY = """
[model.grid]
vp = "vp.npy"
vs = "vs.npy"
density = "density.npy"
spacing = 10.0
[source]
type = "force"
wavelet = { type = "ricker", frequency = 15.0 }
[recording]
dt = 0.002
duration = 0.256  # 500 steps, with those before and after the records
[survey]
sources = { layout = "points", points = [[6800.0, 0.0, 1800.0]] }
receivers = { layout = "line", start = [6300, 0, 1700], stop = [7290, 0, 1700], spacing = 10.0 }
[simulation]
engine = "elastic"
free_surface = false
x = { start = 0.0, stop = 13590.0, step = 10.0 }
z = { start = 0.0, stop = 3590.0, step = 10.0 }
aperture = 1e4
absorbing_cells = 20
time_step = 0.001
"""

with tempfile.TemporaryDirectory() as folder:
    Path(folder, "study.toml").write_text(STUDY)
    for name, values in zip(("vp", "vs", "density"), peers.rock(peers.SIZES[2]), strict=True):
        np.save(Path(folder, f"{name}.npy"), values)
    commands = {
        "Shotpoint": [HERE.parent / "cli.py", "simulate", "study.toml", "-o", "shot.sgy"],
        "Deepwave": [HERE / "wave_peers.py", "Deepwave", "shot.npy"],
        "Devito": [HERE / "wave_peers.py", "Devito", "shot.npy"],
    }
    caches = os.environ | {"NUMBA_CACHE_DIR": folder, "TMPDIR": folder}
    for name, command in commands.items():
        seconds = []
        for _ in range(2):
            start = time.perf_counter()
            subprocess.run(
                [sys.executable, *command], cwd=folder, env=caches, check=True, capture_output=True
            )
            seconds.append(time.perf_counter() - start)
        print(f"{name:10} first {seconds[0]:5.1f} s, again {seconds[1]:5.1f} s")
