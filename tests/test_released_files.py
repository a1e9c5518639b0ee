"""What a release stored, later ones open whole. Run this file to store a new release's files."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import pytest

import surveys
from inversion.processing import Flow, Spreading
from inversion.refraction import Picks
from inversion.velocity import VelocityTable
from simulator import Image
from simulator.files import read_image, read_traces, write_traces
from simulator.runtime.version import version
from surveys.attributes.store import read_attributes
from surveys.geometry_files import SpsFiles, read_stations, write_stations

RELEASED = Path(__file__).parent / "released"
STUDY = """
title = "Kept from a release: Åsgård"
model.layers = [{ thickness = 60.0, vp = 1500.0, vs = 700.0 }, { vp = 2500.0, vs = 1300.0 }]
source.wavelet = { type = "ricker", frequency = 30.0 }
recording = { dt = 0.004, duration = 0.2, delay = -0.02, components = ["z", "p"] }
simulation.engine = "ray"
[survey]
sources = { layout = "line", start = [5e5, 6e6], stop = [500060, 6000080], count = 3 }
receivers = { layout = "line", start = [500003, 6000004], stop = [500063, 6000084], count = 6 }
[image]
method = "kirchhoff"
x = { start = 0.0, stop = 100.0, step = 10.0 }
z = { start = 20.0, stop = 100.0, step = 5.0 }
"""
SET = """
model.random = { family = "faulted", shape = { x = 24, z = 24 }, spacing = 12.5 }
source.wavelet = { type = "ricker", frequency = 15.0 }
recording = { dt = 0.004, duration = 0.2, components = ["p"] }
survey.sources = { layout = "points", points = [[30.0, 0.0, 10.0]] }
survey.receivers = { layout = "line", start = [120, 0, 10], stop = [280, 0, 10], count = 4 }
simulation = { engine = "acoustic", free_surface = false }
noise.snr = 50.0
dataset.vary.noise.snr = [20, 100]
"""


def members(thing, *names):
    return {name: getattr(thing, name) for name in names}


def traces(path):
    found = read_traces(path)
    return members(found, "samples", "dt", "delay", "unit") | found.headers


def history(path):
    found = read_traces(path)
    facts = "engine", "steps", "gain", "line_source", "pulse", "axes", "in_depth"
    return traces(path) | {name: str(getattr(found.history, name)) for name in facts}


def examples(path):
    stored = surveys.Dataset(path)
    items = {f"{n} {key}": value for n, item in enumerate(stored) for key, value in item.items()}
    return {key: str(v) if isinstance(v, dict) else v for key, v in items.items()} | stored.axes


def image(found):
    line = members(found.line, "origin", "azimuth") if found.line else {}
    units = {"units": [found.unit_of(axis) for axis in found.axes]}
    return members(found, "values", "name", "unit") | found.axes | units | line


def attributes(path):
    def parts(each):
        if isinstance(each, Image):
            return image(each)
        return members(each, "values", "name", "unit") | {"centers": each.grid.all_centers()}

    stored = read_attributes(path).items()
    return {f"{key} {name}": part for key, each in stored for name, part in parts(each).items()}


def sps(path):
    files = (path.with_suffix(suffix) for suffix in (".sps", ".rps", ".xps"))
    geometry = SpsFiles(**dict(zip(("sources", "receivers", "relations"), files, strict=True)))
    shots = list(geometry.read())
    return {name: [getattr(shot, name) for shot in shots] for name in ("source", "receivers")}


def velocities(path):
    return members(VelocityTable.read(path), "cmp", "time", "velocity", "eta", "midpoints")


def picks(path):
    return members(Picks.read(path), "sources", "receivers", "times")


READERS = {
    "records.h5": traces,
    "records.sgy": traces,
    "records.su": traces,
    "blended.sgy": traces,
    "image.h5": lambda path: image(read_image(path)),
    "attributes.h5": attributes,
    "survey.sps": sps,
    "shots.csv": lambda path: members(read_stations(path), "positions", "ground", "numbers"),
    "velocities.csv": velocities,
    "picks.sgt": picks,
    "picks.csv": picks,
}
SINCE_0_2 = {
    **dict.fromkeys(["gained.h5", "gained.sgy", "gained.su", "image.su"], history),
    "image.sgy": lambda path: image(read_image(path)),
    "set": examples,
}
READERS |= SINCE_0_2


@pytest.fixture(scope="module", params=sorted(RELEASED.glob("*.zip")), ids=lambda path: path.stem)
def folder(request, tmp_path_factory):
    unpacked = tmp_path_factory.mktemp(f"{request.param.stem}-")
    shutil.unpack_archive(request.param, unpacked)
    return unpacked


@pytest.mark.parametrize("name", READERS)
def test_a_stored_file_opens_whole(folder, name):
    if name in SINCE_0_2 and folder.name.startswith("0.1"):
        pytest.skip("that release stored no such file")
    found = READERS[name](folder / name)
    with np.load(folder / f"{name}.npz") as held:
        assert held.files
        for key, value in held.items():
            if value.dtype.kind == "f":
                np.testing.assert_allclose(found[key], value, rtol=1e-12, err_msg=key)
            else:
                np.testing.assert_array_equal(found[key], value, err_msg=key)


def test_the_studies_of_a_release_load(folder):
    titles = [surveys.load_study(path).title for path in folder.glob("studies/*.toml")]
    assert len(titles) >= 20
    assert all(titles)


def store(folder):
    (folder / "study.toml").write_text(STUDY, "utf-8")
    study = surveys.load_study(folder / "study.toml")
    for suffix in ("h5", "sgy", "su"):
        surveys.simulate(study, folder / f"records.{suffix}")
    surveys.simulate(study.replace(blending={"sources": 2, "dither": 0.05}), folder / "blended.sgy")
    for suffix in ("h5", "sgy", "su"):
        surveys.migrate(study, folder / "records.h5", folder / f"image.{suffix}")
        gained = Flow(read_traces(folder / "records.h5"), [Spreading()])
        write_traces(folder / f"gained.{suffix}", gained)
    surveys.design(study, folder)
    (folder / "set.toml").write_text(SET)
    surveys.dataset(folder / "set.toml", folder / "set", 2)
    for picture in [*folder.rglob("*.png"), *folder.rglob("report.html")]:
        picture.unlink()
    geometry = study.geometry()
    write_stations(folder / "shots.csv", geometry.sources)
    table = VelocityTable.of([0.1, 0.2], [1500, 1900], cmp=[3, 9], eta=0.1, x=[5e5, 500050], y=6e6)
    table.write(folder / "velocities.csv")
    ends = geometry.sources.positions, geometry.receivers.positions[:3]
    for suffix in ("sgt", "csv"):
        Picks(*ends, np.array([0.003, 0.018, 0.034])).write(folder / f"picks.{suffix}")
    for name, read in READERS.items():
        np.savez(folder / f"{name}.npz", **read(folder / name))
    bundled = Path(surveys.__file__).with_name("examples")
    shutil.copytree(bundled, folder / "studies", ignore=shutil.ignore_patterns("__*"))


if __name__ == "__main__":
    assert not (RELEASED / f"{version()}.zip").exists(), "raise the version first"
    with tempfile.TemporaryDirectory() as scratch:
        store(Path(scratch))
        shutil.make_archive(str(RELEASED / version()), "zip", scratch)
