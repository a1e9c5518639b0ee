import pytest

from surveys import load_study

PLUME = """
title = "A small plume"
[[model.layers]]
thickness = 900.0
vp = 2600.0
vs = 1300.0
density = 2200.0
[[model.layers]]
vp = 2500.0
vs = 1400.0
[source]
wavelet = { type = "ricker", frequency = 20.0 }
[recording]
dt = 0.004
duration = 1.4
[survey]
receivers = { layout = "well", first = 100.0, last = 700.0, spacing = 60.0 }
[illumination]
interface = 1
area = { polygon = [[100.0, -100.0], [300.0, -100.0], [300.0, 100.0], [100.0, 100.0]] }
[optimize]
objective = "information"
shots = 4
restarts = 2
trials = { count = 24 }
candidates = { layout = "disc", radius = 1200.0, spacing = 300.0 }
"""


@pytest.fixture
def plume_file(tmp_path):
    (tmp_path / "plume.toml").write_text(PLUME)
    return tmp_path / "plume.toml"


@pytest.fixture
def plume(plume_file):
    return lambda *changes: load_study(plume_file, changes)
