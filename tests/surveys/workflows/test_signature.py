import pytest

from simulator.files import open_traces

CHAIN = """
[[instruments]]
type = "receiver-group"
count = 3
spacing = 2.0
[[instruments]]
type = "geophone"
frequency = 0.1
[[instruments]]
type = "converter"
full_scale = 1e-13
"""


def test_an_air_gun_needs_only_its_own_table(shotpoint, tmp_path):
    (tmp_path / "guns.toml").write_text(
        '[source]\ntype = "airgun"\ndepth = 7.0\nvariation = { timing = 0.001 }\n'
        'guns = [{ volume = "400 in3" }, { volume = "400 in3", position = [5.0, 0.0] }]'
    )
    facts = shotpoint.json("signature", "guns.toml")
    assert facts["peak"] == pytest.approx(2 * 4.69e5, rel=0.03)
    assert facts["bubble_period"] == pytest.approx(0.118, rel=0.02)
    assert 0 < facts["repeatability_index"] < 0.05
    assert (tmp_path / "guns-signature.png").stat().st_size > 20_000


def test_a_study_draws_and_records_through_its_chain(shotpoint, small_study):
    small_study.write_text(small_study.read_text() + CHAIN)
    facts = shotpoint.json("signature", small_study, "-o", "chain.png")
    assert facts["peak"] == 1
    assert facts["total"]["peak"] == pytest.approx(28.8 * 2**23 / 1e-13, rel=0.002)
    assert "not recorded" in shotpoint.error("signature", small_study, "--component", "p")
    shotpoint.json("simulate", small_study, "-o", "records.h5")
    with open_traces("records.h5") as file:
        records = file.read()
    assert records.unit == "counts"
    assert records.samples.max() == 2**23 - 1


def test_uncorrelated_records_last_the_sweep_and_the_listening_time(shotpoint):
    changes = [
        "source.correlated=false",
        'simulation.events=["direct"]',
        "survey.sources.spacing=2000",
        "survey.max_offset=500",
    ]
    words = [word for change in changes for word in ("--set", change)]
    facts = shotpoint.json("simulate", "vibroseis-line", "-o", "raw.sgy", *words)
    with open_traces("raw.sgy") as file:
        assert file.shape == (facts["traces"], facts["samples"]) == (80, 6001)
    assert shotpoint.json("signature", "vibroseis-line")["band"] == pytest.approx([8, 80], abs=1.5)
