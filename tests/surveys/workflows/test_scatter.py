import pytest

BODY = '[[model.scatterers]]\nposition = [0, 0, 30]\nmaterial = "{}"\n{}'


def test_the_report_tells_which_reversals_the_layout_sees(shotpoint, small_study, tmp_path):
    facts = shotpoint.json("scatter", small_study, "--set", "model.scatterers.0.material=pyrite")
    assert facts["pp_reversals"] == pytest.approx([35.2, 68.3], abs=0.1)
    assert facts["ps_reversals"] == pytest.approx([53.6], abs=0.1)
    # The deepest receiver is 5.1 degrees off the incident ray, and the top one 150.
    assert facts["angles_seen"] == [5, 150]
    assert facts["pp_reversals_seen"] == facts["pp_reversals"]
    assert (facts["theory"], facts["ka"]) == ("sphere", pytest.approx(0.262, abs=1e-3))
    assert "galena" in (tmp_path / "small-scatter/report.html").read_text()


@pytest.mark.parametrize(
    ("host", "body", "pp"),
    [
        ("vp = 1550\nvs = 50\ndensity = 1100", ("metal", "radius = 0.5"), [80.7]),
        ("vp = 1500\ndensity = 1000", ("air", 'shape = "lens"\nradius = 1\nthickness = 0.3'), []),
    ],
)
def test_a_model_alone_is_enough(shotpoint, tmp_path, host, body, pp):
    (tmp_path / "sea.toml").write_text(f"[model]\n{host}\n{BODY.format(*body)}")
    facts = shotpoint.json("scatter", "sea.toml")
    assert (facts["pp_reversals"], facts["ps_reversals"]) == (pytest.approx(pp, abs=0.1), [])


def test_there_must_be_something_to_scatter(shotpoint, small_study):
    assert "nothing to scatter" in shotpoint.error(
        "scatter", small_study, "--set", "model.scatterers=[]"
    )
    same = "model.scatterers.0.material=crust"
    assert "same rock" in shotpoint.error("scatter", small_study, "--set", same)
