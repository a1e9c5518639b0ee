from pathlib import Path

import pytest


@pytest.fixture
def suite(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[3] / "benchmarks")
    import blind_bodies

    return blind_bodies


def test_one_hidden_body_is_placed_and_named_from_raw_records(suite, tmp_path):
    outcome = suite.trial(1002, tmp_path)
    assert outcome.error < 0.1
    assert outcome.name == outcome.hidden.name


@pytest.mark.slow
def test_the_blind_suite_meets_its_targets(suite, tmp_path):
    assert suite.main(tmp_path)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:rays.*critical angle")
def test_the_bundled_study_goes_from_raw_records_to_a_name(shotpoint):
    found = shotpoint.json("run", "ore-raw-vsp", "-o", "ore")["classified"]
    assert (found["material"], found["strength_from"]) == ("sphalerite", "direct wave")
    assert found["position"] == pytest.approx([180, 120, 700], abs=3)
    density = found["body"]["density"]
    assert density["low"] < 4080 / 2750 - 1 < density["high"]


@pytest.mark.slow
def test_a_heavy_lens_in_finite_differences_gets_its_name(suite, tmp_path):
    """Single scattering would make it three times too large, and a third as dense."""
    assert suite.trial(45, tmp_path).name == "galena"
