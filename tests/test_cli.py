import shlex
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
import typer

import cli
import surveys
from simulator import InputError
from simulator.files import read_image, read_traces
from simulator.runtime.version import version
from surveys import Study, load_study
from surveys.examples import example_titles
from surveys.geometry_files import SpsFiles, read_stations

COMMANDS = typer.main.get_command(cli.app).commands
OPTIMIZE = (
    "optimize={shots=3,restarts=0,trials={count=2},"
    'candidates={layout="disc",radius=600,spacing=300}}'
)


def test_help_does_not_load_the_library():
    script = "import sys, cli; print(sorted({'numpy', 'pydantic', 'numba'} & set(sys.modules)))"
    folder = Path(cli.__file__).parent
    assert subprocess.check_output([sys.executable, "-c", script], cwd=folder).strip() == b"[]"


@pytest.mark.parametrize("suffix", ["sgy", "h5"])
def test_simulate_migrate_info_and_plot(shotpoint, small_study, suffix):
    ring = 'survey.sources={layout="ring",radius=400,count=3}'
    facts = shotpoint.json("simulate", small_study, "-o", f"out/r.{suffix}", "--set", ring)
    assert (facts["traces"], facts["samples"], facts["dt"]) == (123, 251, 0.002)
    info = shotpoint.json("info", f"out/r.{suffix}")
    samples = read_traces(f"out/r.{suffix}").samples.astype(float)
    assert info["rms"] == pytest.approx(np.sqrt(np.mean(samples**2)), rel=1e-6, abs=0)
    assert (info["traces"], info["delay"]) == (123, 0)
    peak = shotpoint.json("migrate", small_study, f"out/r.{suffix}", "-o", "image.h5")["peak"]
    assert peak == [120, 0, 600] == shotpoint.json("info", "image.h5")["peak"]
    for file in (f"out/r.{suffix}", "image.h5", small_study):
        assert Path(shotpoint.json("plot", file)["output"]).read_bytes().startswith(b"\x89PNG")


def test_threads_change_no_byte(shotpoint, small_study):
    extra = ["--set", 'survey.sources={layout="ring",radius=400,count=5}', "--set", "noise.snr=5"]
    for n in (1, 3):
        shotpoint.json("simulate", small_study, "-o", f"{n}.sgy", "--threads", n, *extra)
        shotpoint.json("migrate", small_study, f"{n}.sgy", "-o", f"{n}.h5", "--threads", n)
    assert Path("1.sgy").read_bytes() == Path("3.sgy").read_bytes()
    assert np.array_equal(read_image("1.h5").values, read_image("3.h5").values)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.links, self.text = [], ""
        self.feed(Path(path).read_text())

    def handle_starttag(self, tag, attributes):
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_run_removes_the_ring_that_one_shot_leaves(shotpoint, small_study):
    title = "<script>alert(1)</script> & $x^$"
    changes = OPTIMIZE, f"title={title}", "survey.sources.points=[[0,0,0]]"
    facts = shotpoint.json("run", small_study, *(f"--set={change}" for change in changes))
    assert facts["peak_error"] == 0
    before, after = (read_image(f"small-run/{name}.h5") for name in ("image-as-written", "image"))
    target, turned = (16, 10, 4), (10, 16, 4)  # (120, 0, 600) m, and 90 degrees round the well
    assert before.values[turned] == pytest.approx(before.values[target], rel=1e-3)
    assert before.values[turned] > 0.9 * before.values.max()
    assert after.values[turned] < 0.4 * after.values[target]

    assert read_stations("small-run/shots.csv").positions.tolist() == facts["shots"]
    sps = SpsFiles(sources="small-run/survey.sps", receivers="small-run/survey.rps").read()
    assert sps.sources.positions.tolist() == facts["shots"]
    page = Page("small-run/report.html")
    assert title in page.text
    assert "<script>alert" not in Path("small-run/report.html").read_text()  # the map has its own
    assert len(page.links) > 8
    assert all(link.startswith("data:") for link in page.links)


@pytest.mark.parametrize(
    ("command", "change", "words"),
    [
        ("run", "model.vs=5500", "vs = 5500 m/s is too high for vp = 6000"),
        ("run", "model.density=2.7", "g/cm3"),
        ("design", "survey.max_offset=10", "no traces"),
        ("design", "survey.sources.points=[]", "no traces"),
        ("run", "model.scatterers.0.position=[900,0,600]", "outside the image: its x is 900"),
        ("design", "model.scatterers[0].position=[0,0,60]", "outside the image: its z is 60"),
        ("run", "image.x.step=1e-7", "of memory"),
        ("design", "image.x.step=1e-7", "of memory"),
        ("design", "survey.receivers.spacing=1e-9", "of memory"),
        ("design", "bins.size=[1e-7,1e-7]", None),
        ("run", "recording.duration=1e9", "of memory"),
        ("run", "recording.dt=0.02", "will alias"),
        ("run", "recording.dt=nan", "recording.dt"),
        ("run", "recording.dt=true", "dt cannot be true"),
        ("run", "recording.duraton=1", "unknown key 'duraton'; did you mean 'duration'?"),
        ("run", "imgae.gate=1", "did you mean 'image'?"),
        ("run", "survey.receivers.layout=wel", "did you mean 'well'?"),
        ("run", "model.scatterers.0.material=pyrit", "did you mean 'pyrite'?"),
        ("run", "model.scatterers.0.position=[1,2]", "scatterers[0].position: should be [x, y, z]"),
        ("run", "model.scatterers.3.radius=1", "is a list of 1"),
        ("run", "model.scatterers.0.position=[0,0,600]", "within its 5 m"),
        ("run", "survey.receivers.deviation=none.csv", "none.csv"),
        ("run", "oops", "key.path=value"),
        ("optimize", "title=x", "[optimize]"),
        ("optimize", OPTIMIZE.replace("shots=3", "shots=14"), "only 13 candidates"),
    ],
)
def test_impossible_input_gets_one_error_and_no_file(
    shotpoint, small_study, command, change, words
):
    ring = ["--set", 'survey.sources={layout="ring",radius=400,count=3}'] * (words is None)
    assert (words or "of memory") in shotpoint.error(command, small_study, "--set", change, *ring)
    assert list(Path().iterdir()) == [Path("small.toml")]


def test_inputs_are_never_overwritten(shotpoint, small_study):
    shotpoint.json("simulate", small_study, "-o", "r.h5")
    kept = Path("r.h5").read_bytes()
    assert "is an input" in shotpoint.error("migrate", small_study, "r.h5", "-o", "./r.h5")
    assert Path("r.h5").read_bytes() == kept
    Path("shots.csv").write_text("x,y\n300,0\n")
    own = 'survey.sources={layout="points",file="shots.csv"}'
    error = shotpoint.error("optimize", small_study, "-o", ".", "--set", OPTIMIZE, "--set", own)
    assert "shots.csv is an input" in error
    assert Path("shots.csv").read_text() == "x,y\n300,0\n"
    assert not Path("report.html").exists()


@pytest.mark.parametrize("name", example_titles())
def test_an_example_is_written_out_valid(shotpoint, name):
    assert name in shotpoint.json("example")["examples"]
    shotpoint.json("example", name)
    assert load_study(f"{name}.toml").title == example_titles()[name]
    Path(f"{name}.toml").write_text("# my edits")
    assert "will not be overwritten" in shotpoint.error("example", name)


def test_keys_come_from_the_definitions(shotpoint):
    (ring,) = shotpoint.json("keys", "survey", "ring")["pages"]
    assert (ring["table"], ring["selector"], ring["kind"]) == ("survey.sources", "layout", "ring")
    defaults = {key["name"]: (key["required"], key["default"]) for key in ring["keys"]}
    assert (defaults["radius"], defaults["azimuth"]) == ((True, None), (False, 90))
    assert "stretch = 0.5" in shotpoint("keys", "processing", "nmo").stdout
    assert "[optimize.trials]" in shotpoint("keys", "optimize.trials").stdout
    assert "did you mean 'survey'" in shotpoint.error("keys", "surveys")
    assert "did you mean 'stack'" in shotpoint.error("keys", "processing", "stak")


def test_every_table_and_key_is_explained(shotpoint):
    tables = shotpoint.json("keys")["tables"]
    assert {"title", *tables} == set(Study.model_fields)
    pages = [page for table in tables for page in shotpoint.json("keys", table)["pages"]]
    assert not [(p["table"], key["name"]) for p in pages for key in p["keys"] if not key["meaning"]]


@pytest.mark.parametrize("name", COMMANDS)
def test_each_help_has_an_example_that_parses(shotpoint, name):
    example = shlex.split(shotpoint(name, "--help").stdout.partition("Example:")[2])
    assert example[:2] == ["shotpoint", name]
    COMMANDS[name].make_context(name, example[2:])


def test_a_function_takes_a_study_by_name_as_its_command_does(shotpoint, small_study):
    assert surveys.signature(small_study).facts == shotpoint.json("signature", small_study)
    with pytest.raises(InputError, match="did you mean 'ore-vsp'"):
        surveys.signature(study="ore-vps")


def test_version(shotpoint):
    assert shotpoint("--version").stdout == f"shotpoint {version()}\n"


# First voxels, such that each study's scatterer lies on a grid of 40 m.
REFERENCE_STUDIES = {"vsp-ring": (-370, -400, 720), "vsp-real-well": (-880, -200, 1220)}


def peak_error(shotpoint, study, *changes):
    # The full search is in test_placement; this needs only some optimised shots.
    changes += "optimize.restarts=0", "optimize.candidates.spacing=500", "optimize.trials.count=0"
    return shotpoint.json("run", study, *(f"--set={change}" for change in changes))["peak_error"]


@pytest.mark.parametrize("name", REFERENCE_STUDIES)
def test_the_reference_studies_find_their_scatterer(shotpoint, shared, name):
    coarse = ["optimize.trials.velocity_error=0"]
    for axis, start in zip("xyz", REFERENCE_STUDIES[name], strict=True):
        coarse += f"image.{axis}.start={start}", f"image.{axis}.step=40"
    assert peak_error(shotpoint, shared / "studies" / f"{name}.toml", *coarse) == 0


@pytest.mark.slow
@pytest.mark.parametrize("name", REFERENCE_STUDIES)
def test_the_reference_studies_find_it_on_their_own_grids(shotpoint, shared, name):
    assert peak_error(shotpoint, shared / "studies" / f"{name}.toml") <= 20
