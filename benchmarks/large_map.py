"""The report of 100,000 stations, and the memory that a terrain file of 1 GB costs.

Needs the extra `test` and Chromium. `python benchmarks/large_map.py report` or `terrain` runs one.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import rasterio
from playwright.sync_api import sync_playwright

import surveys

WEST, SOUTH = 500_000.0, 5_800_000.0
SIDE = 16_384  # cells of 2 m, float32
QUIET = ("background-networking", "component-update", "sync", "quic", "gpu")
PEAK = """
import sys
from surveys import Study
template = dict(type="orthogonal", origin=[510e3, 5810e3], size=[6e3, 6e3], receiver_spacing=50,
    source_spacing=50, receiver_line_spacing=200, source_line_spacing=200, live_lines=8,
    live_channels=40)
Study(survey=dict(template=template, elevation=dict(file=sys.argv[1]))).geometry()
print(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1])
"""


def hills(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return 100 + 30 * np.sin(x / 900) * np.cos(y / 700)


def write_terrain(path: Path, west: float, south: float, side: int, step: float) -> None:
    corner = rasterio.Affine(step, 0, west, 0, -step, south + step * side)
    profile = {"width": side, "height": side, "count": 1, "dtype": "float32"}
    with rasterio.open(path, "w", "GTiff", crs="EPSG:32632", transform=corner, **profile) as file:
        for top in range(0, side, 256):
            rows = np.arange(top, min(top + 256, side))
            values = hills(west + step * np.arange(side), south + step * (side - rows[:, None]))
            file.write(values, 1, window=((top, rows[-1] + 1), (0, side)))


def report(folder: Path) -> None:
    write_terrain(folder / "dem.tif", WEST - 12e3, SOUTH - 2e3, 1200, 30.0)
    wells = np.random.default_rng(0).uniform(
        [WEST - 5e3, SOUTH + 5e3], [WEST + 15e3, SOUTH + 25e3], (500, 2)
    )
    template = {
        "type": "orthogonal",
        "origin": [WEST, SOUTH],
        "size": [22_500, 22_400],
        "azimuth": 70,
        **dict.fromkeys(["receiver_spacing", "source_spacing"], 50),
        **dict.fromkeys(["receiver_line_spacing", "source_line_spacing"], 200),
        "live_lines": 12,
        "live_channels": 60,
    }
    zone = {"points": wells.tolist(), "buffer": 80, "action": "move"}
    survey = {"template": template, "exclusions": [zone], "elevation": {"file": folder / "dem.tif"}}
    facts = surveys.design(surveys.Study(survey=survey), folder / "out").facts
    page = folder / "out" / "report.html"
    print(
        f"{facts['sources'] + facts['receivers']:,} stations and {facts['live_bins']:,} bins: "
        f"{page.stat().st_size / 1e6:.1f} MB"
    )
    with sync_playwright() as driver:
        flags = ["--no-first-run", *(f"--disable-{each}" for each in QUIET)]
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        for _ in range(3):
            tab = browser.new_context(offline=True).new_page()
            start, used = time.perf_counter(), browser_seconds()
            tab.goto(page.as_uri())
            tab.wait_for_selector(".map[data-ready]", timeout=120_000)
            print(
                f"drawn in {time.perf_counter() - start:.1f} s, with "
                f"{browser_seconds() - used:.1f} s of processor time"
            )
            tab.context.close()
        browser.close()


def browser_seconds() -> float:
    return sum(sum(each.cpu_times()[:2]) for each in psutil.Process().children(recursive=True))


def terrain(folder: Path) -> None:
    """A survey 6 km square, on the whole file and on a copy of just its window."""
    write_terrain(folder / "whole.tif", WEST, SOUTH, SIDE, 2.0)
    write_terrain(folder / "window.tif", WEST + 9_990, SOUTH + 9_990, 3_010, 2.0)
    for path in (folder / "whole.tif", folder / "window.tif"):
        peak = int(subprocess.check_output([sys.executable, "-c", PEAK, path]))
        print(f"{path.stat().st_size / 1e6:,.0f} MB of terrain: a peak of {peak / 1e3:.0f} MB")


if __name__ == "__main__":
    for name in sys.argv[1:] or ["report", "terrain"]:
        with tempfile.TemporaryDirectory() as scratch:
            {"report": report, "terrain": terrain}[name](Path(scratch))
