import numpy as np
import pytest

from simulator import InputError, Traces
from simulator.files import read_image
from surveys import Study, compare, design
from surveys.illumination import simulated_image
from surveys.workflows.sections.simulated import simulate_image


def line_study(azimuth=90, shots=50, **tables):
    """Steps in density, whose coefficients do not change with angle."""
    end = 1200 * np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))])
    line = {"layout": "line", "start": [0, 0], "stop": end.round(9).tolist()}
    layers = [
        {"vp": 2000, "density": 2000, "thickness": 300},
        {"vp": 2000, "density": 2400, "thickness": 100, "dip": 12, "dip_azimuth": azimuth},
        {"vp": 2000, "density": 2000},
    ]
    image = {"method": "kirchhoff", "velocity": 2000}
    image |= {
        "x": {"start": 0, "stop": 1200, "step": 15},
        "z": {"start": 200, "stop": 700, "step": 5},
    }
    return Study(
        model={"layers": layers},
        source={"wavelet": {"type": "ricker", "frequency": 25}},
        recording={"dt": 0.004, "duration": 0.9, "components": ["p"]},
        survey={
            "sources": line | {"spacing": shots},
            "receivers": line | {"spacing": 25},
            "max_offset": 500,
        },
        image=image,
        **tables,
    )


def simulated(study):
    return simulated_image(
        study.model, study.source.wavelet, study.geometry(), study.image, until=0.9
    )


def migrated(study):
    study = study.replace(simulation={"engine": "ray", "events": ["primaries"]})
    return study.image.migrate(Traces.join(study.records()), study.model, study.source).values


def test_the_image_is_the_migrated_one_in_true_amplitude(within):
    study = line_study()
    ours, theirs = simulated(study), migrated(study)
    within(
        "Simulated against migrated line",
        np.linalg.norm(ours.values - theirs) / np.linalg.norm(theirs),
        0.12,
        "%",
    )
    column = ours.values[33, 0]  # where both lie on a node
    assert (column.max(), column.min()) == pytest.approx((1 / 11, -1 / 11), rel=0.1)
    assert ours["z"][[column.argmax(), column.argmin()]] == pytest.approx([300, 505], abs=3)


def test_noise_migrates_to_the_level_that_was_foreseen(within):
    study = line_study(shots=100, noise={"level": 1e-4})
    found = simulate_image(study, study.geometry(), is_shot=True)
    ours = found.noisy.values - found.image.values
    theirs = migrated(study) - migrated(study.replace(noise=None))
    within("Level of the simulated noise", ours.std(), 0.1, "%", of=theirs.std())


def test_a_turned_line_gives_the_same_section():
    along, turned = simulated(line_study()), simulated(line_study(30))
    assert turned.line.azimuth == pytest.approx(30)
    assert turned.values == pytest.approx(along.values, abs=0.01)


def test_an_image_that_no_trace_reaches_is_refused():
    study = line_study()
    far = study.image.replace(x={"start": 9000, "stop": 9300, "step": 15})
    with pytest.raises(InputError, match="no trace could hold a reflection"):
        simulated(study.replace(image=far))


def test_design_and_compare_show_it_without_shooting(tmp_path):
    studies = {f"{n} m": line_study(shots=n, noise={"level": 1e-4}) for n in (50, 400)}
    studies = {name: s.replace(image=s.image.replace(velocity={})) for name, s in studies.items()}
    dense, sparse = compare(studies, tmp_path / "both").facts["studies"]
    assert dense["simulated_similarity"] > sparse["simulated_similarity"] + 0.1
    assert (tmp_path / "both" / "footprint.png").exists()
    facts = design(studies["50 m"], tmp_path / "one").facts
    assert facts["simulated_image"]["similarity"] == dense["simulated_similarity"]
    assert read_image(tmp_path / "one" / "simulated-image.h5").shape == (81, 1, 101)
