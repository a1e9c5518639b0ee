import gc
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers
from typer.testing import CliRunner

import cli

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# Hypothesis also draws on the constants of whatever modules are loaded, so the examples of a test
# would depend on which tests ran before it.
providers.is_local_module_file = lambda path: False

FIGURES = pytest.StashKey[dict]()
RELEASED_KEYS = Path(__file__).parent / "released" / "json-keys.jsonl"
SMALL_STUDY = """
title = "A small VSP"
[model]
vp = 6000.0
vs = 3000.0
density = 2700.0
[[model.scatterers]]
position = [120.0, 0.0, 600.0]
material = "sphalerite"
radius = 5.0
[source]
wavelet = { type = "ricker", frequency = 50.0 }
[recording]
dt = 0.002
duration = 0.5
[survey]
sources = { layout = "points", points = [[300.0, 0.0, 0.0]] }
receivers = { layout = "well", first = 100.0, last = 900.0, spacing = 20.0 }
[simulation]
engine = "scattering"
[image]
x = { start = -200.0, stop = 200.0, step = 20.0 }
y = { start = -200.0, stop = 200.0, step = 20.0 }
z = { start = 520.0, stop = 680.0, step = 20.0 }
"""


def pytest_addoption(parser):
    parser.addoption("--record-keys", action="store_true", help="Keep a release's JSON keys.")
    parser.addoption("--figures", action="store_true", help="Print measured figures; not with -n.")


def pytest_configure(config):
    gc.set_threshold(700, 10, 100)  # full collections would take a twentieth of the suite's time
    config.stash[FIGURES] = {}
    if config.getoption("--figures"):
        config.option.markexpr = config.option.markexpr.removeprefix("not slow")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--figures"):
        items[:] = [item for item in items if "within" in getattr(item, "fixturenames", ())]


def pytest_terminal_summary(terminalreporter, config):
    if not config.getoption("--figures"):
        return
    terminalreporter.section("figures")
    for (name, bound, unit), values in config.stash[FIGURES].items():
        scale = 100 if unit == "%" else 1
        ends = dict.fromkeys(f"{scale * end(values):.3g}" for end in (min, max))
        words = f"{name}: {' to '.join(ends)} {unit} (bound {scale * bound:g})"
        terminalreporter.line(" ".join(words.split()))


@pytest.fixture(scope="session")
def within(pytestconfig):
    """Assert that a figure of docs/accuracy.md is at most its bound, and keep it for --figures.

    The figure is the greatest of ``measured``, or its greatest distance from the values ``of`` a
    reference. With the unit "%", that distance is relative, and the bound is a share of 1.
    """

    def check(name, measured, bound, unit="", of=None):
        __tracebackhide__ = True
        if of is not None:
            assert np.ndim(of) == 0 or np.shape(measured) == np.shape(of)
            measured = np.abs(np.subtract(measured, of)) / (np.abs(of) if unit == "%" else 1)
        worst = float(np.max(measured))
        pytestconfig.stash[FIGURES].setdefault((name, bound, unit), []).append(worst)
        assert worst <= bound, name

    return check


@pytest.fixture(scope="session")
def released_keys():
    rows = map(json.loads, RELEASED_KEYS.read_text().splitlines())
    return {test: set(keys) for test, *keys in rows}


@pytest.fixture(scope="session")
def shared():
    """The folder of public data and reference studies that may lie beside the checkout."""
    folder = Path(__file__).parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the public data files are not in ../shared")
    return folder


@pytest.fixture
def small_study(tmp_path):
    path = tmp_path / "small.toml"
    path.write_text(SMALL_STUDY)
    return path


def key_paths(value, path):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{path}.{key}"
            yield from key_paths(inner, f"{path}.{key}")
    elif isinstance(value, list):
        for inner in value:
            yield from key_paths(inner, path)


class Command:
    """The command line, run in this process."""

    def __init__(self):
        self.keys = set()

    def __call__(self, *words):
        return CliRunner().invoke(cli.app, [str(word) for word in words], catch_exceptions=False)

    def json(self, *words):
        result = self(*words, "--json")
        assert result.exit_code == 0, result.stderr
        facts = json.loads(result.stdout)
        self.keys.update(key_paths(facts, words[0]))
        return facts

    def error(self, *words):
        """The message of a command that must refuse its input."""
        result = self(*words)
        assert (result.exit_code, result.stdout) == (2, "")
        assert result.stderr.count("Error:") == 1
        return result.stderr


@pytest.fixture
def shotpoint(tmp_path, monkeypatch, request, released_keys):
    """The JSON keys that a test got from the last release, it must still get."""
    monkeypatch.chdir(tmp_path)
    command, test = Command(), request.node.nodeid
    yield command
    if request.config.getoption("--record-keys") and command.keys - released_keys.get(test, set()):
        with RELEASED_KEYS.open("a") as file:
            file.write(json.dumps([test, *sorted(command.keys)]) + "\n")
    assert released_keys.get(test, set()) <= command.keys
