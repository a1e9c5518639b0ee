import csv
import math
from pathlib import Path

import pytest

ORES = ["--set", 'classify.materials=["pyrite","galena","sphalerite"]']
ORES += ["--set", "classify.max_radius=10"]


def table(path):
    return list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines()))


def test_from_one_shot_to_a_position_and_a_name(shotpoint):
    shotpoint.json("simulate", "single-shot-vsp", "-o", "shot.h5")
    migrated = shotpoint.json(
        "migrate", "single-shot-vsp", "shot.h5", "-o", "image.h5", "--set", "centers.count=3"
    )
    picked = shotpoint.json("centers", "image.h5", "-o", "picked.csv")
    assert picked["centers"] == migrated["centers"]
    (row,) = table("picked.csv")
    assert [row] == table("image-centers.csv")
    place = [float(row[f"{axis} (m)"]) for axis in "xyz"]
    assert place == pytest.approx((120, 80, 700), abs=10)  # half a voxel

    # The study's own body is a decoy: only the records may tell.
    decoy = "--set", "model.scatterers.0.material=galena"
    facts = shotpoint.json("classify", "single-shot-vsp", "shot.h5", "-o", "rock", *ORES, *decoy)
    assert facts["material"] == facts["ranking"][0]["name"] == "pyrite"
    assert math.dist(facts["position"], (120, 80, 700)) < 3
    assert facts["ps_reversals"] == pytest.approx([53.6], abs=5)
    assert {row["mode"] for row in table("rock/pattern.csv")} == {"PP", "PS"}
    assert "fits pyrite best" in Path("rock/report.html").read_text("utf-8")


def test_too_few_angles_are_said_plainly_and_bad_input_is_refused(shotpoint, small_study):
    shotpoint.json("simulate", small_study, "-o", "shot.h5")
    command = "classify", small_study, "shot.h5", "--position"
    said = shotpoint(*command, "120,0,600", *ORES, "--set", "classify.angles=[130,180]").stdout
    assert "cannot tell" in said
    assert "[x, y, z]" in shotpoint.error(*command, "120,600")
    assert "check the position" in shotpoint.error(*command, "120,0,6000")
    assert ".csv" in shotpoint.error("centers", "shot.h5", "-o", "picks.png")
    assert "shot.h5" in shotpoint.error("centers", "shot.h5")


@pytest.mark.slow
def test_an_angle_stack_is_drawn_though_it_joins_the_components(shotpoint, small_study):
    step = 'processing=[{ step = "angle-stack", position = [120, 0, 600] }]'
    shotpoint.json("simulate", small_study, "-o", "shot.h5")
    shotpoint.json(
        "process", "shot.h5", "--flow", small_study, "--set", step, "--pictures", "steps"
    )
    assert Path("steps/0-angle-stack.png").is_file()


def test_three_components_save_shots(shotpoint, small_study, within):
    """How many shots of a ring it takes before no ghost has half the strength of the body."""

    def shots_needed(image):
        ring = 'survey.sources={ layout = "ring", radius = 300.0, count = 1 }'
        changes = "--set", ring, "--set", f"entropy.image={image}"
        sweep = "--sweep", "survey.sources.count=1,2,3,4,5"
        studies = shotpoint.json("compare", small_study, *changes, *sweep, "--no-images")["studies"]
        return next(study["sources"] for study in studies if study["ghost_ratio"] < 0.5)

    for image, most in ("polarization", 2), ("coherency", 5):
        within(f"Shots needed by {image}", needed := shots_needed(image), most)
        assert needed == most


@pytest.mark.slow
def test_the_boomer_line_finds_and_names_both_bodies(shotpoint):
    centers = shotpoint.json("run", "boomer-line", "-o", "line")["centers"]
    names = {}
    for center in centers:
        where = ",".join(map(str, center["position"]))
        facts = shotpoint.json("classify", "boomer-line", "line/processed.h5", "--position", where)
        names[tuple(round(value) for value in facts["position"])] = facts["material"]
    assert names == {(20, 0, 13): "gas", (45, 0, 14): "metal"}
