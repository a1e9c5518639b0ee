"""Draw the manual's pictures, and write its gallery: python docs/site/pictures.py [NAME...]

A NAME is a table of pictures.toml, "tutorial" or "section-line". Drawing all takes minutes.
The results are committed, so that the site builds without running a study.
"""

import contextlib
import io
import re
import shlex
import shutil
import sys
import tomllib
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from markup import code, page
from PIL import Image

import cli
from simulator.pictures.figures import BLUE, GREY, RED, label_axes, new_figure
from simulator.section_line import LineFit, SectionLine

HERE = Path(__file__).resolve().parent
DOCS, WORK = HERE.parent, HERE.parents[1] / "build" / "pictures"
ENTRIES = tomllib.loads((HERE / "pictures.toml").read_text("utf-8"))
_LARGEST, _MOST_LOSSLESS = 1200, 50_000  # pixels and bytes


def keep(source: Path | io.BytesIO, name: str) -> None:
    """As WebP in full colour, since a palette would band the colour bars."""
    picture = Image.open(source).convert("RGB")
    picture.thumbnail((_LARGEST, _LARGEST), Image.Resampling.LANCZOS)
    path = DOCS / "pictures" / f"{name}.webp"
    picture.save(path, lossless=True)
    if path.stat().st_size > _MOST_LOSSLESS:
        picture.save(path, quality=85, method=6)


def photograph_map(report: Path) -> io.BytesIO:
    """A report's map in Chromium, zoomed in."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport={"width": 1000, "height": 900}, offline=True)
        tab.goto(report.resolve().as_uri())
        tab.locator(".plot").hover()
        for _ in range(4):
            tab.mouse.wheel(0, -150)
            tab.wait_for_timeout(500)
        tab.mouse.move(0, 0)
        return io.BytesIO(tab.locator(".map").screenshot())


def empty_folder(name: str) -> contextlib.chdir[Path]:
    shutil.rmtree(WORK / name, ignore_errors=True)
    (WORK / name).mkdir(parents=True)
    return contextlib.chdir(WORK / name)


def draw(name: str) -> None:
    entry = ENTRIES[name]
    with empty_folder(name):
        for command in entry["commands"] + entry.get("more_commands", []):
            if cli.app([*shlex.split(command), "--quiet"], standalone_mode=False):
                sys.exit(f"shotpoint {command} failed")
        for picture, source in entry["pictures"].items():
            keep(
                photograph_map(Path(source)) if source.endswith(".html") else Path(source), picture
            )


def draw_tutorial() -> None:
    """Run each example, and keep what it drew if the page shows a picture after it."""
    text = (DOCS / "tutorials" / "from-arrays-to-an-image.md").read_text("utf-8")
    names: dict[str, Any] = {}
    with empty_folder("tutorial"):
        for example, picture in re.findall(
            r"```python\n(.*?)```\n+(?:!.*?/([\w-]+)\.webp)?", text, re.S
        ):
            exec(example, names)
            if picture:
                plt.savefig(drawn := io.BytesIO(), dpi=110)
                keep(drawn, picture)
            plt.close("all")


def draw_section_line() -> None:
    """The symbols of lines.md, on a crooked line."""
    along = np.linspace(0, 2000, 41)
    stations = SectionLine(origin=(200, 100), azimuth=70).to_map(
        np.column_stack([along, 70 * np.cos(along / 160), 0 * along])
    )
    fit = LineFit.of(stations)
    low, high = np.percentile(fit.line.to_section(stations)[:, 1], [0, 100])
    figure, (axes,) = new_figure(8, 3.8)

    def arrow(
        start: np.ndarray, end: np.ndarray, label: str, shift: tuple[int, int] = (7, 0)
    ) -> None:
        axes.annotate("", end[:2], start[:2], arrowprops={"arrowstyle": "<->"})
        axes.annotate(label, (start + end)[:2] / 2, shift, textcoords="offset points", size=13)

    def place(x: float, y: float) -> np.ndarray:
        return fit.line.to_map([x, y, 0])

    strip = np.array(
        [place(0, low), place(fit.length, low), place(fit.length, high), place(0, high)]
    )
    axes.fill(*strip.T[:2], color=GREY, alpha=0.25)
    axes.plot(*stations.T[:2], "v", color=BLUE, label="Stations")
    axes.plot(*np.array([place(0, 0), place(fit.length, 0)]).T[:2], color=RED, label="The section")
    axes.plot(*fit.line.origin, "o", color=RED, label="Its x = 0")
    arrow(place(0, low - 50), place(fit.length, low - 50), r"$\ell$", (5, -14))
    arrow(place(fit.length + 50, low), place(fit.length + 50, high), "$w$")
    arrow(*np.array([[2300, y] for y in fit.northings]), r"$\Delta y$")
    label_axes(axes, "x", "y")
    axes.set(aspect="equal", xlim=(50, 2480), ylim=(-80, 950))
    axes.legend(loc="upper left")
    figure.savefig(drawn := io.BytesIO())
    keep(drawn, "section-line")


def gallery() -> str:
    parts = [
        "<!-- Written by docs/site/pictures.py, from pictures.toml. -->",
        "# Gallery",
        "Each study comes with Shotpoint. `shotpoint example NAME` writes it out to edit.",
    ]
    studies = [entry for entry in ENTRIES.values() if "question" in entry]
    for topic in dict.fromkeys(entry["topic"] for entry in studies):
        parts.append(f"## {topic}")
        for entry in (each for each in studies if each["topic"] == topic):
            parts += [
                f"### {entry['question']}",
                code("\n".join(f"shotpoint {command}" for command in entry["commands"]), "sh"),
                f"![{entry['caption']}](pictures/{next(iter(entry['pictures']))}.webp)",
                f"{entry['caption']}. See {entry['see']}.",
            ]
    return page(*parts)


if __name__ == "__main__":
    (DOCS / "pictures").mkdir(exist_ok=True)
    others = {"tutorial": draw_tutorial, "section-line": draw_section_line}
    for name in sys.argv[1:] or [*ENTRIES, *others]:
        others[name]() if name in others else draw(name)
    (DOCS / "gallery.md").write_text(gallery(), "utf-8")
