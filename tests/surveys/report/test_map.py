"""The report's map in a browser, used as a reader would use it."""

import io
import re
import shutil
from contextlib import contextmanager

import numpy as np
import pyproj
import pytest
from PIL import Image

import surveys
from surveys import Study
from surveys.attributes.store import read_attributes
from surveys.report import map_data

MARKUP = "</script><img src=x onerror=alert(1)><b>Mill</b>"
SPACINGS = {"receiver_spacing": 50, "source_spacing": 50}
LAND = {
    "epsg": 32632,
    "template": SPACINGS
    | {"type": "orthogonal", "origin": [5e5, 58e5], "size": [1200, 800], "azimuth": 60}
    | {
        "receiver_line_spacing": 200,
        "source_line_spacing": 200,
        "live_lines": 2,
        "live_channels": 8,
    },
    "max_offset": 220,
    "exclusions": [
        {"name": MARKUP, "points": [[500330, 5800640]], "buffer": 110, "action": "move"}
    ],
    "elevation": {"points": [[499000, 5800000, 10], [502000, 5800000, 70]]},
}
SHOT, LIVE, PURPLE = (214, 39, 24), (0, 224, 255), (138, 63, 181)
BLUE = (31, 111, 178)
QUIET = ("background-networking", "component-update", "sync", "quic", "gpu")


@pytest.fixture(scope="module")
def browser():
    path = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if path is None:
        pytest.skip("there is no Chromium on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        flags = ["--no-first-run", *(f"--disable-{each}" for each in QUIET)]
        yield (opened := driver.chromium.launch(executable_path=path, args=flags))
        opened.close()


@pytest.fixture(scope="module")
def land(tmp_path_factory):
    study, folder = Study(title=MARKUP, survey=LAND), tmp_path_factory.mktemp("land")
    with pytest.MonkeyPatch.context() as patch:  # so that the receivers are a crowd
        patch.setattr(map_data, "_MOST_SYMBOLS", 100)
        surveys.design(study, folder)
    return folder, study.geometry()


class Reader:
    def __init__(self, page):
        self.page, self.plot = page, page.locator(".plot")

    def point(self, across, down):
        """The survey's [x, y] that the page gives for a pixel."""
        self.page.mouse.move(across, down)
        words = re.match(r"x (\S+), y (\S+)", self.page.inner_text(".place"))
        return np.array(words.groups(), float)

    def scale(self):
        """The place at the middle pixel, that pixel, and metres to a pixel."""
        self.plot.scroll_into_view_if_needed()
        box = self.plot.bounding_box()
        pixel = np.round([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])
        place = self.point(*pixel)
        return place, pixel, (self.point(pixel[0] + 200, pixel[1])[0] - place[0]) / 200

    def hover(self, place):
        middle, pixel, metres = self.scale()
        self.page.mouse.move(*(pixel := pixel + (place[:2] - middle) * [1, -1] / metres))
        return pixel, self.page.inner_text(".tip")

    def picture(self):
        self.page.mouse.move(0, 0)
        self.page.wait_for_timeout(100)
        self.page.evaluate(
            "new Promise(r => requestAnimationFrame(() => requestAnimationFrame(r)))"
        )
        return np.array(Image.open(io.BytesIO(self.plot.screenshot())).convert("RGB"))

    def pixels(self, colour):
        return int((self.picture() == colour).all(axis=-1).sum())


@contextmanager
def reading(browser, folder):
    """The page may not complain, and may ask for nothing but itself."""
    context = browser.new_context(viewport={"width": 1200, "height": 1000}, offline=True)
    page, faults, address = context.new_page(), [], (folder / "report.html").as_uri()
    page.on("console", lambda m: m.type in ("error", "warning") and faults.append(m.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda r: r.url.startswith((address, "data:")) or faults.append(r.url))
    page.goto(address)
    page.wait_for_selector(".map[data-ready]", timeout=120_000)
    yield Reader(page)
    context.close()
    assert not faults


def test_the_map_zooms_pans_and_names_what_is_pointed_at(browser, land):
    folder, geometry = land
    with reading(browser, folder) as reader:
        page, (_, pixel, whole) = reader.page, reader.scale()
        page.mouse.move(*pixel)
        page.mouse.wheel(0, -300)
        page.wait_for_timeout(200)
        before, _, metres = reader.scale()
        assert metres < 0.8 * whole
        page.mouse.move(*pixel)
        page.mouse.down()
        page.mouse.move(pixel[0] + 100, pixel[1], steps=3)
        page.mouse.up()
        assert (before - reader.scale()[0]) / metres == pytest.approx([100, 0], abs=2)
        page.get_by_text("Whole survey").click()
        assert reader.scale()[2] == pytest.approx(whole, rel=1e-3)

        x, y, z = geometry.receivers.positions[30]
        east, north = pyproj.Transformer.from_crs(32632, 4326, always_xy=True).transform(x, y)
        assert reader.hover(np.array([x, y]))[1].splitlines()[:4] == [
            f"Receiver R{geometry.receivers.lines[30]}-{geometry.receivers.numbers[30]:g}",
            f"x {x:.1f}, y {y:.1f} m",
            f"{north:.6f}°N {east:.6f}°E",
            f"Elevation {-z:.1f} m",
        ]
        arrays = read_attributes(folder / "attributes.h5")
        fold, least = arrays["fold"], arrays["least_offset"]
        for index in np.argwhere(fold.values)[::211]:
            words = reader.hover(fold.grid.centers(index))[1]
            assert f"Fold: {fold.values[*index]:g}\n" in words
            shown = float(re.search(r"Least offset: (\S+) m", words)[1])
            assert shown == pytest.approx(least.values[*index], abs=0.051)

        assert MARKUP in reader.hover(np.array([500330, 5800640]))[1].splitlines()
        assert page.title() == MARKUP
        assert page.locator("b, img[src=x]").count() == 0
        page.emulate_media(media="print")
        assert not reader.plot.is_visible()
        assert page.locator("figure img").first.is_visible()


def test_layers_switch_and_a_shot_shows_its_spread(browser, land):
    folder, geometry = land
    with reading(browser, folder) as reader:
        page = reader.page
        for name, colour in (("Shots", SHOT), ("Receivers", BLUE), ("Moves and drops", PURPLE)):
            assert reader.pixels(colour) > 10
            page.get_by_label(name).uncheck()
            assert reader.pixels(colour) == 0
            page.get_by_label(name).check()
        pictures = [reader.picture().tobytes()]
        for name in ("Least offset", "Terrain", "Obstacles", "None"):
            page.get_by_label(name, exact=name == "Terrain").click()
            pictures.append(reader.picture().tobytes())
        assert len(set(pictures)) == 5

        assert reader.pixels(LIVE) == 0
        shot, sources = geometry.shot(20), geometry.sources
        page.mouse.click(*reader.hover(shot.source)[0])
        name = f"S{sources.lines[20]}-{sources.numbers[20]:g}"
        assert page.inner_text(".status") == f"{name}: {len(shot.stations)} live receivers"
        assert reader.pixels(LIVE) > 5 * len(shot.stations)
        page.get_by_label("Find a station").fill(f"{sources.lines[50]} {sources.numbers[50]:g}")
        page.keyboard.press("Enter")
        middle, _, metres = reader.scale()
        assert middle == pytest.approx(sources.positions[50, :2], abs=50 * metres)
        page.get_by_label("Find a station").fill("nowhere")
        page.keyboard.press("Enter")
        assert "no such station" in page.inner_text(".status")
        as_pixels = reader.pixels(BLUE)
        page.get_by_label("Zoom in").dblclick()
        assert reader.pixels(BLUE) > as_pixels  # fewer, but now as symbols


def test_a_towed_line_shows_its_cables_even_when_its_bins_are_thinned(
    browser, tmp_path, monkeypatch
):
    monkeypatch.setattr(map_data, "_MOST_BYTES", 140)
    template = {"type": "streamer", "size": [1000, 0], "channels": 20, "near_offset": 100}
    study = Study(survey={"template": template | SPACINGS | {"cables": 1}})
    surveys.design(study, tmp_path)
    with reading(browser, tmp_path) as reader:
        assert "so many bins" in reader.page.inner_text("figcaption")
        pixel, words = reader.hover(study.geometry().sources.positions[8])
        assert "Fold: " in words
        reader.page.mouse.click(*pixel)
        assert reader.page.inner_text(".status").endswith(": 1 cable")
        assert reader.pixels(LIVE) > 100
