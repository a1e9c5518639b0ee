"""A user's files, or another distribution's, may have the names of ours."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FRONT = ROOT / "surveys" / "front"


def python(folder, *words, path=(FRONT, ROOT)):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, path))}
    command = [sys.executable, *words]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("name", "script"),
    [
        ("inversion.py", "import surveys"),
        ("simulator.py", "import surveys"),
        ("surveys.py", "import shotpoint; shotpoint.Ricker"),
        ("inversion/__init__.py", "from shotpoint import Kirchhoff"),
    ],
)
def test_a_module_that_hides_a_package_is_named_and_not_run(tmp_path, name, script):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("print('ran')")
    done = python(tmp_path, "-c", script)
    sentence = f"ImportError: {tmp_path / name}".removesuffix("__init__.py") + " hides Shotpoint's"
    assert done.stderr.splitlines()[-1].startswith(sentence)
    assert not done.stdout


def test_a_plain_folder_hides_nothing(tmp_path):
    """Without the checkout on the path, as in an editable install, such a folder would win."""
    (tmp_path / "simulator").mkdir()
    script = "import shotpoint; print(shotpoint.Axis(start=0, stop=4, step=2).size)"
    assert python(tmp_path, "-c", script, path=[FRONT]).stdout == "3\n"


def test_the_command_runs_among_files_of_all_its_names(tmp_path):
    for name in ("cli", "simulator", "inversion", "surveys"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('not ours')")
    done = python(tmp_path, "-m", "shotpoint", "keys", "recording")
    assert (done.returncode, done.stderr) == (0, "")
    assert "Sample interval" in done.stdout


@pytest.mark.parametrize("words", [["-c", "import shotpoint"], ["-m", "shotpoint", "--help"]])
def test_neither_door_loads_the_library_to_open(tmp_path, words):
    done = python(tmp_path, "-X", "importtime", *words)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0
    assert "shotpoint._places" in loaded
    assert not loaded & {"numpy", "pydantic", "numba", "simulator", "surveys"}
