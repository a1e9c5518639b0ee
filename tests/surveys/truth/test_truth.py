"""What `simulate --truth` writes is true, and `score` measures against it."""

import csv
from pathlib import Path

import numpy as np
import pytest

import surveys
from inversion.refraction import Picks
from inversion.velocity import VelocityTable
from simulator import Simulation
from simulator.errors import ShotpointWarning
from simulator.files import read_image, read_traces
from surveys.truth.first_breaks import FirstBreaks

STUDY = """
[model]
layers = [
  { thickness = 300.0, vp = 1800.0, density = 2000.0 },
  { thickness = 400.0, vp = 2400.0, density = 2200.0 },
  { vp = 3200.0, density = 2400.0 },
]
[source]
wavelet = { type = "ricker", frequency = 25.0 }
[recording]
dt = 0.004
duration = 1.2
components = ["p"]
[survey]
sources = { layout = "line", start = [0.0, 0.0, 0.0], stop = [200.0, 0.0, 0.0], count = 3 }
receivers = { layout = "line", start = [50.0, 0.0, 0.0], stop = [1950.0, 0.0, 0.0], count = 20 }
[simulation]
engine = "ray"
events = ["direct", "refractions", "primaries", "multiples"]
multiple_order = 1
[noise]
snr = 30.0
dead = [4]
reversed_share = 0.2
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def rows(path):
    with Path(path).open() as file:
        return list(csv.DictReader(file))


def samples(study, *changes):
    return np.vstack([g.samples for g in surveys.load_study(study, changes).records()])


def test_the_answers_agree_with_the_formulas(shotpoint, study):
    assert (
        "truth/clean.sgy"
        in shotpoint.json("simulate", study, "-o", "a.sgy", "--truth", "truth")["truth"]
    )
    records, clean = read_traces("a.sgy"), read_traces("truth/clean.sgy")
    assert np.array_equal(records.samples, samples(study))
    assert np.array_equal(clean.samples, samples(study, "noise=off"))
    primaries = samples(study, "noise=off", 'simulation.events=["primaries"]')
    assert np.array_equal(read_traces("truth/primaries.sgy").samples, primaries)

    picks = Picks.read("truth/first-breaks.csv")
    head = picks.offsets / 2400 + 600 * np.sqrt(1 / 1800**2 - 1 / 2400**2)
    assert picks.times == pytest.approx(np.minimum(picks.offsets / 1800, head), abs=1e-5)
    table = VelocityTable.read("truth/velocities.csv")
    assert table.time[table.rows(7)] == pytest.approx([1 / 3, 2 / 3], abs=1e-6)
    assert table.velocity[table.rows(7)] == pytest.approx([1800, 2121.32], abs=0.01)
    assert [float(row["Interval velocity (m/s)"]) for row in rows("truth/layers.csv")[:2]] == [
        1800,
        2400,
    ]

    signs = np.sign(np.sum(records.samples * clean.samples, axis=1))
    faults = {
        (int(r["shot"]), int(r["channel"])): r["fault"] for r in rows("truth/faulty-channels.csv")
    }
    named = [
        faults.get(key)
        for key in zip(records.header("shot"), records.header("channel"), strict=True)
    ]
    assert np.array_equal(signs, [{None: 1, "reversed": -1, "dead": 0}[name] for name in named])

    coefficients = [(5.28 - 3.6) / (5.28 + 3.6), (7.68 - 5.28) / (7.68 + 5.28)]
    for name, axis, places in (("", "z", [300, 700]), ("-time", "time", [1 / 3, 2 / 3])):
        image = read_image(f"truth/reflectivity{name}.h5")
        column, step = image.values[3, 0], np.diff(image.axes[axis])[0]
        assert column[column != 0] == pytest.approx(coefficients, rel=1e-5)
        assert image.axes[axis][column != 0] == pytest.approx(places, abs=step)
    rms = read_image("truth/rms-velocity-time.h5")
    assert rms.values[0, 0, 250] == pytest.approx(
        np.sqrt((1800**2 + 2400**2 + 3200**2) / 3), rel=2e-3
    )


def test_scores_measure_known_errors(shotpoint, study):
    statics = 'instruments=[{type="statics"}]'
    shotpoint.json(
        "simulate", study, "-o", "a.h5", "--truth", "t", "--set", statics, "--set", "noise=off"
    )
    VelocityTable.of([1 / 3, 0.5], [1818, 1.01 * 1960.66], cmp=9).write("v.csv")
    facts = shotpoint.json("score", "v.csv", "t")
    assert (facts["mean_error"], facts["reflectors_missed"]) == (pytest.approx(1, abs=0.01), 1)
    assert facts["picks_off_reflectors"] == 1

    true = Picks.read("t/first-breaks.csv")[np.arange(59, 9, -1)]
    Picks(true.sources, true.receivers, true.times + 0.002).write("p.sgt")
    facts = shotpoint.json("score", "p.sgt", "t", "-o", "p.png")
    assert (facts["rms_error"], facts["traces_missed"]) == (pytest.approx(2), 10)

    # Processing with the true statics gives the records that never had any.
    Path("flow.toml").write_text('processing = [{ step = "statics", file = "t/statics.csv" }]')
    shotpoint.json("process", "a.h5", "--flow", "flow.toml", "-o", "b.h5")
    shotpoint.json("simulate", study, "-o", "c.h5", "--set", "noise=off")
    assert shotpoint.json("score", "b.h5", "c.h5")["misfit"] < 0.1
    assert shotpoint.json("score", "a.h5", "c.h5")["misfit"] > 0.5
    assert shotpoint.json("score", "t/statics.csv", "t")["largest_error"] == 0

    shotpoint.json("convert", study, "fast.h5", "--set", "model={vp=3520.0}", "--spacing", 37)
    assert shotpoint.json("score", "fast.h5", "t")["largest_error"] == pytest.approx(
        95.56, abs=0.01
    )
    assert "not velocities in depth" in shotpoint.error("score", "t/density.h5", "t")
    assert "no true velocities" in shotpoint.error("score", "v.csv", ".")


@pytest.mark.filterwarnings("ignore:.npy holds")
@pytest.mark.parametrize("more", ["blending.dither=0.1", "ambient={records=2,length=1.2}"])
def test_mixed_records_have_clean_twins_from_one_solve(study, tmp_path, monkeypatch, more):
    changes, signal, calls = [more, 'simulation.events=["direct"]'], Simulation._signal, []
    monkeypatch.setattr(Simulation, "_signal", lambda *given: calls.append(1) or signal(*given))
    surveys.simulate(surveys.load_study(study, changes), tmp_path / "a.npy", truth=tmp_path / "t")
    assert len(calls) == 3
    assert np.array_equal(np.load(tmp_path / "a.npy"), samples(study, *changes))
    assert np.array_equal(np.load(tmp_path / "t/clean.npy"), samples(study, *changes, "noise=off"))


def test_a_stopped_run_goes_on_with_its_truth(study, tmp_path, monkeypatch):
    signal, fired = Simulation._signal, []

    def failing(self, shot):
        fired.append(shot.index)
        if shot.index == 2 and "again" not in fired:
            raise KeyboardInterrupt
        return signal(self, shot)

    given = surveys.load_study(study, ['simulation.events=["direct"]'])
    monkeypatch.setattr(Simulation, "_signal", failing)
    with pytest.raises(KeyboardInterrupt):
        surveys.simulate(given, tmp_path / "a.h5", truth=tmp_path / "t")
    fired[:] = ["again"]
    surveys.simulate(given, tmp_path / "a.h5", truth=tmp_path / "t")
    assert fired == ["again", 2]
    clean = samples(study, 'simulation.events=["direct"]', "noise=off")
    assert np.array_equal(read_traces(tmp_path / "t/clean.h5").samples, clean)
    with pytest.warns(ShotpointWarning, match="also holds faulty-channels.csv"):
        surveys.simulate(given.replace(noise=None), tmp_path / "a.h5", truth=tmp_path / "t")


@pytest.mark.parametrize("end", ["[1950.0,0.0,0.0]", "[1170.0,1560.0,0.0]"])
def test_first_breaks_on_a_lattice_find_head_waves_and_bodies(study, end):
    """A wide, fast body stands for the second layer, on a line at any azimuth."""
    body = 'shape="cylinder",position=[900,900,900],radius=9000,length=1200,material={vp=2400}'
    given = surveys.load_study(
        study,
        [
            f"model={{vp=1800.0,scatterers=[{{{body}}}]}}",
            'simulation={engine="acoustic",free_surface=false,dimensions=2}',
            f'survey.receivers={{layout="line",start=[0.0,0.0,0.0],stop={end},count=14}}',
            'survey.sources={layout="points",points=[[0.0,0.0,0.0]]}',
        ],
    )
    offsets = np.linspace(0, 1950, 14)
    exact = np.minimum(offsets / 1800, offsets / 2400 + 600 * np.sqrt(1 / 1800**2 - 1 / 2400**2))
    assert FirstBreaks(given.simulation, given.records()).of_shot(0) == pytest.approx(
        exact, abs=1e-3
    )


def test_a_model_is_exported_as_a_grid_that_reads_back(shotpoint, study):
    body = 'model.scatterers=[{position=[900.0,0.0,500.0],radius=90.0,material="salt"}]'
    for name in ("vp.npy", "vp.sgy"):
        facts = shotpoint.json("convert", study, name, "--spacing", 20, "--set", body)
        grid = f'model={{grid={{vp="{name}",spacing=20.0,origin={facts["origin"]}}}}}'
        model = surveys.load_study(study, [grid]).model
        assert model.sample([[100, 0, 100], [100, 0, 500], [900, 0, 500]]).vp.tolist() == [
            1800,
            2400,
            4550,
        ]
    shotpoint.json("convert", "random-earths", "layer.npy", "--quantity", "layer")
    assert np.array_equal(
        np.load("layer.npy"), surveys.load_study("random-earths").model.labels.layer[:, 0]
    )
    assert "no 'layer'" in shotpoint.error("convert", study, "a.npy", "--quantity", "layer")
    assert "for a study's model" in shotpoint.error("convert", study, "a.csv", "--spacing", 5)


def test_trace_headers_are_exported_as_a_table(shotpoint, study):
    shotpoint.json("simulate", study, "-o", "a.sgy", "--set", 'simulation.events=["direct"]')
    assert shotpoint.json("convert", "a.sgy", "a.csv", "--sort", "-offset")["traces"] == 60
    table = rows("a.csv")
    assert len(table) == 60
    first = [table[0][key] for key in ("shot", "channel", "component", "receiver_x (m)")]
    assert first == ["1", "20", "p", "1950"]


def test_first_breaks_go_under_a_valley(study):
    changes = [
        "model={vp=2000.0,topography=[[0,-50],[100,-50],[200,50],[300,-50],[400,-50]]}",
        'simulation={engine="acoustic"}',
        'recording.components=["z"]',
        'survey.sources={layout="points",points=[[100,0,2]]}',
        'survey.receivers={layout="points",points=[[200,0,0],[300,0,0]]}',
        "noise=off",
    ]
    given = surveys.load_study(study, changes)
    exact = np.cumsum([np.hypot(100, 98), np.hypot(100, 100)]) / 2000
    found = FirstBreaks(given.simulation, given.records()).of_shot(0)
    assert found == pytest.approx(exact, abs=1e-3)
