import json

import h5py
import numpy as np
import pytest

from surveys import load_study
from surveys.geometry_files import read_stations

STUDY = """
[model]
vp = 3000.0
vs = 1500.0
[source]
wavelet = { type = "ricker", frequency = 25.0 }
[[instruments]]
type = "receiver-group"
count = 5
spacing = 10.0
[survey.template]
type = "orthogonal"
size = [1600.0, 1200.0]
receiver_spacing = 50.0
receiver_line_spacing = 200.0
source_spacing = 50.0
source_line_spacing = 200.0
live_lines = 4
live_channels = 16
[[survey.exclusions]]
name = "=<b>Mill</b> $a^$"
points = [[800.0, 600.0]]
buffer = 120.0
[survey.infill]
shots = 3
[survey.elevation]
points = [[0.0, 0.0, 10.0], [1600.0, 0.0, 26.0]]
[attributes]
vp_vs = 2.0
[illumination]
depth = 500.0
dip = 10.0
modes = ["PS"]
[advice]
dip = 60.0
[cost]
per_shot = 10.0
shots_per_day = 50.0
"""


def test_design_reports_everything_that_the_study_asks_for(shotpoint, tmp_path):
    (tmp_path / "s.toml").write_text(STUDY)
    facts = shotpoint.json("design", "s.toml", "-o", "out")
    assert (facts["nominal_fold"], facts["full_fold"], facts["bin_size"]) == (4, 4, [25, 25])
    assert (facts["dropped_sources"], facts["dropped_receivers"]) == (4, 5)
    assert facts["sources"] == 8 * 24 - 4 + 3
    assert (facts["cost"], facts["crew_days"]) == pytest.approx((1910, 191 / 50))
    assert 0 < facts["fold_repaired"] < 1
    assert {"bin_size", "aperture"} <= set(facts["advice"]["broken"])
    assert facts["illumination"]["PS"]["share_reflected"] == 1

    out = tmp_path / "out"
    page = (out / "report.html").read_text()
    assert "&lt;b&gt;Mill" in page
    assert "<b>Mill" not in page
    changes = (out / "changes.csv").read_text().splitlines()
    assert len(changes) == 1 + 9
    assert "'=<b>Mill" in changes[1]
    sources = read_stations(out / "survey-sources.csv").positions
    assert sources[:, 2] == pytest.approx(-10 - sources[:, 0] / 100)
    features = json.loads((out / "survey.geojson").read_text())["features"]
    assert len(features) == facts["sources"] + facts["receivers"]
    with h5py.File(out / "attributes.h5") as file:
        for name in ("fold", "conversion_fold", "offsets", "rose"):
            assert file[name]["values"][:].sum() == facts["traces"]
        assert np.diff(file["least_offset/x"][:2, 0]) == 25
        assert file["receiver_group_response/values"][500] == pytest.approx(0, abs=1e-9)


def test_a_well_gets_reflection_points_in_place_of_fold(shotpoint, small_study, tmp_path):
    deep = ["--set", "survey.receivers.first=700", "--set", "recording.duration=0.1"]
    result = shotpoint("design", small_study, "-o", "out", *deep)
    assert "full fold" not in result.stdout
    assert "100% of traces that end before the target's wave" in result.stderr
    drawn = {path.stem for path in (tmp_path / "out").glob("*.png")}
    assert drawn == {"layout", "reflection-points", "angles", "expected-image"}


def test_the_shallow_line_lies_in_its_optimum_window(shotpoint):
    facts = shotpoint.json("design", "groundwater-line", "-o", "out")
    near, far = facts["advice"]["window"]
    assert near <= facts["offset_min"] < facts["offset_max"] <= far
    assert facts["fold_max"] == facts["nominal_fold"] == 6
    assert facts["advice"]["broken"] == []


@pytest.mark.parametrize(("name", "fold"), [("land-3d", 30), ("marine-3d", 24)])
def test_the_bundled_3d_surveys_keep_out_of_their_obstacles(name, fold):
    survey = load_study(name).survey
    plan = survey.replace(infill=None).plan()
    assert survey.nominal().fold == fold
    assert plan.changes
    assert plan.site.allows(plan.geometry.sources.positions).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["land-3d", "marine-3d"])
def test_the_bundled_3d_surveys_are_designed(shotpoint, name):
    facts = shotpoint.json("design", name, "-o", "out")
    assert facts["full_fold"] == facts["nominal_fold"]
    assert facts["illumination"]["PP"]["share_reflected"] > 0.9
