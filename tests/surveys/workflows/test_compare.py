from pathlib import Path

import pytest

from simulator.errors import ShotpointWarning
from surveys import compare, load_variants

RING = 'survey.sources={layout="ring",radius=400,count=4}'
LINE = """
[recording]
dt = 0.002
duration = 1.5
[survey]
sources = { layout = "line", start = [0, 0], stop = [4000, 0], spacing = 40 }
receivers = { layout = "line", start = [0, 0], stop = [4000, 0], spacing = 20 }
max_offset = 600
[advice]
depth = 500
velocity = 2000
frequencies = [10, 60]
"""


def test_fewer_shots_cost_less_and_image_worse(shotpoint, small_study):
    changes = RING, "cost={per_shot=1000}", "noise.level=2e-14"
    sweep = "--sweep", "survey.sources.count=6,1"
    facts = shotpoint.json("compare", small_study, *sweep, *(f"--set={c}" for c in changes))
    many, one = facts["studies"]
    assert (many["name"], many["cost"], one["cost"]) == ("count = 6", 6000, 1000)
    assert many["position_error"] == 0
    assert many["snr"] > one["snr"]
    assert many["ghost_ratio"] < one["ghost_ratio"]
    assert "cost 1,000 (-83%)" in Path("small-compare/report.html").read_text()
    assert not list(Path("small-compare").glob("*.h5"))


def test_layouts_alone_need_no_model(shotpoint):
    for name, spacing in (("a", 50), ("$b^$", 100)):
        line = '{{layout="line",start=[0,0],stop=[1000,0],spacing={}}}'.format
        Path(f"{name}.toml").write_text(f"[survey]\nsources={line(spacing)}\nreceivers={line(25)}")
    facts = shotpoint.json("compare", "a.toml", "$b^$.toml")
    assert [row["traces"] for row in facts["studies"]] == [21 * 41, 11 * 41]


def test_a_sweep_splits_outside_brackets_only(shotpoint, small_study):
    variants = load_variants([small_study], sweep="model.scatterers.0.position=[1,2,3], [4,5,6]")
    assert [study.target for study in variants.values()] == [(1, 2, 3), (4, 5, 6)]
    assert "key.path=A,B" in shotpoint.error("compare", small_study, "--sweep", "noise.snr=[1,2")


def test_a_flow_that_cannot_run_stops_the_loop_before_it_starts(shotpoint, small_study):
    flow = 'processing=[{step="bandpass",corners=[5,10,300,400]}]'
    assert "processing[0] (bandpass)" in shotpoint.error("run", small_study, "--set", flow)
    facts = shotpoint.json(
        "run", small_study, "--set", RING, "--set", flow.replace("300,400", "90,120")
    )
    assert (facts["processed"]["steps"], facts["peak_error"]) == (["bandpass"], 0)


def test_sweeps_give_every_combination_with_its_broken_rules(shotpoint):
    Path("line.toml").write_text(LINE)
    sweeps = "--sweep=survey.receivers.spacing=20,40", "--sweep=survey.sources.spacing=40,80"
    rows = shotpoint.json("compare", "line.toml", *sweeps)["studies"]
    # Diffractions to 30 degrees need bins of 2000 / (4 * 60 * 0.5) = 16.7 m.
    assert [(r["name"], r["receivers"], r["sources"], r["advice"]["broken"]) for r in rows] == [
        ("receivers.spacing = 20, sources.spacing = 40", 201, 101, []),
        ("receivers.spacing = 20, sources.spacing = 80", 201, 51, []),
        ("receivers.spacing = 40, sources.spacing = 40", 101, 101, ["diffraction_bin_size"]),
        ("receivers.spacing = 40, sources.spacing = 80", 101, 51, ["diffraction_bin_size"]),
    ]
    page = Path("line-compare/report.html").read_text()
    assert page.count("20 m is over 16.7 m") == 4  # in the answer, and in the table
    assert "meets every design rule: receivers.spacing = 20, sources.spacing = 80." in page
    assert Path("line-compare/comparison.csv").read_text().count("diffraction_bin_size") == 2
    assert "twice" in shotpoint.error("compare", "line.toml", sweeps[0], sweeps[0])


def test_rules_that_cannot_be_checked_do_not_stop_a_comparison(tmp_path):
    (path := tmp_path / "line.toml").write_text(LINE.replace("depth = 500", ""))
    with pytest.warns(ShotpointWarning, match="not checked: advice.depth is missing"):
        result = compare(load_variants([path]), tmp_path / "out")
    assert result.found.variants["line"].advice is None
