"""A reflector images at its reflection coefficient, whatever its records have been through."""

from dataclasses import replace

import numpy as np
import pytest

import surveys
from inversion.classification.records import as_recorded
from inversion.imaging import DepthConversion, Kirchhoff, ReverseTime
from inversion.processing import Agc, Correlate, Deghost, Flow, Nmo, Spiking, Spreading
from inversion.velocity import VelocityAnalysis
from simulator import History, InputError, ShotpointWarning, Traces
from simulator.files import read_image, read_traces, write_traces

STUDY = """
model.layers = [{vp=2000, density=2000, thickness=300}, {vp=2200, density=2000}]
source.wavelet = {type="ricker", frequency=25}
recording = {dt=0.002, duration=0.6, components=["p"]}
simulation = {engine="ray", events=["primaries"]}
image = {method="kirchhoff", x={start=580, stop=620, step=20}, z={start=240, stop=360, step=2}}
processing = [{step="spreading", power=2}]
[survey]
sources = {layout="line", start=[200, 0, 6], stop=[1000, 0, 6], spacing=40}
receivers = {layout="line", start=[0, 0, 8], stop=[1200, 0, 8], spacing=20}
max_offset = 200
"""
COEFFICIENT = pytest.approx(200 / 4200, rel=0.1)


@pytest.fixture
def path(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def shot(path, *overrides):
    study = surveys.load_study(path, overrides)
    return study, Traces.join(study.records())


def peak(image):
    """The signed value at the reflector, which must be the largest."""
    column = image.values[1, 0]
    assert abs(image.axes["z"][np.abs(column).argmax()] - 300) <= 4
    return column[np.abs(column).argmax()]


def migrated(study, records, *steps, **keys):
    records = Flow(records, steps, study.setting()).read()
    return study.image.replace(**keys).migrate(records, study.model, study.source)


@pytest.mark.parametrize("suffix", ["h5", "sgy", "su"])
def test_a_file_is_migrated_alike_with_its_flow_and_without(shotpoint, path, suffix):
    shotpoint.json("simulate", path, "-o", f"raw.{suffix}")
    shotpoint.json("process", f"raw.{suffix}", "--flow", path, "-o", f"gained.{suffix}")
    for name in ("raw", "gained"):
        assert ("gain t^2" in shotpoint.json("info", f"{name}.{suffix}")["history"]) == (
            name != "raw"
        )
        for flow in ([], ["--set", "processing=[]"]):
            facts = shotpoint.json("migrate", path, f"{name}.{suffix}", "-o", "image.h5", *flow)
            assert (peak(read_image("image.h5")), facts["assumed"]) == (COEFFICIENT, {})


def test_a_file_without_history_follows_the_study_and_says_so(shotpoint, path):
    study, records = shot(path)
    write_traces("bare.sgy", replace(Flow(records, study.processing).read(), history=History()))
    result = shotpoint("migrate", path, "bare.sgy", "-o", "image.h5")
    assert "assumes line_source = false, free_surface = false, gain = 2" in result.stdout
    assert "assumes gain = 2, as the study implies" in result.stderr
    image = read_image("image.h5")
    assert (peak(image), image.assumed["gain"]) == (COEFFICIENT, 2)


def test_a_key_overrides_the_history(path):
    study, records = shot(path)
    kept = peak(migrated(study, records, Spreading(power=2), gain=0))
    assert kept / 0.3**2 == COEFFICIENT


def test_a_gain_that_follows_the_velocities_is_taken_off(path):
    study, records = shot(path)
    steps = Spreading(power=0.5), Spreading(velocity=[(0, 1500), (0.6, 3000)])
    assert peak(migrated(study, records, *steps)) == COEFFICIENT


def test_agc_leaves_no_earlier_gain_to_take_off(path):
    _, records = shot(path)
    history = Flow(records, [Spreading(power=2), Agc(), Spreading()]).output.history
    assert (history.gain, history.steps) == (1, ("spreading", "agc", "spreading"))


@pytest.mark.parametrize("sides", [[], ["source"], ["receiver"], ["source", "receiver"]])
def test_the_ghosts_that_are_left_are_allowed_for(path, sides):
    study, records = shot(path, 'simulation.events=["primaries","ghosts"]')
    steps = [Deghost(side=side, velocity=2000) for side in sides]
    assert peak(migrated(study, records, *steps)) == COEFFICIENT


def test_the_ghost_of_an_instrument_is_allowed_for(path):
    study, records = shot(path, 'instruments=[{type="ghost"}]')
    assert peak(migrated(study, records)) == COEFFICIENT


def test_line_sources_need_no_word_from_the_user(path):
    grid = 'simulation={engine="acoustic", free_surface=false}'
    study, records = shot(path, grid, "recording.duration=0.45")
    assert records.history.line_source
    assert peak(migrated(study, records)) == COEFFICIENT


def test_reverse_time_migration_takes_the_gain_off_too(path):
    study, records = shot(path, "survey.sources.spacing=200")
    method = ReverseTime(x=study.image.x, z=study.image.z, max_frequency=30)
    plain, gained = (
        method.migrate(each, study.model, study.source).values
        for each in (records, Flow(records, study.processing).read())
    )
    np.testing.assert_allclose(gained, plain, atol=1e-3 * np.abs(plain).max())


@pytest.mark.parametrize("component", ["p", "z"])
def test_plane_waves_get_no_spreading_put_back(path, component):
    spread = "survey.receivers={layout='line', start=[200,0,6], stop=[1000,0,6], spacing=40}"
    engine, heard = 'simulation={engine="convolution"}', f'recording.components=["{component}"]'
    study, records = shot(path, engine, heard, spread, "survey.max_offset=0")
    axes = {"x": study.image.x, "z": study.image.z}
    assert peak(DepthConversion(**axes).migrate(records, study.model, study.source)) == COEFFICIENT
    with pytest.warns(ShotpointWarning, match="without spreading"):
        Kirchhoff(**axes).migrate(records, study.model, study.source)


def test_a_pulse_reshaped_in_an_earlier_flow_is_not_taken_for_the_source(path, tmp_path):
    study, records = shot(path)
    write_traces(tmp_path / "spiked.h5", Flow(records, [Spiking(length=0.05)]))
    spiked = read_traces(tmp_path / "spiked.h5")
    assert migrated(study, spiked).name == "amplitude"
    with pytest.raises(InputError, match="after spiking"):
        Flow(
            spiked, study.replace(processing=[{"step": "designature"}]).processing, study.setting()
        )


def test_sweeps_and_flattened_gathers_are_named(path):
    vibrator = 'source={type="vibroseis", correlated=false, sweep={start=8, stop=60, length=1}}'
    study, records = shot(path, vibrator, 'recording.components=["z"]')
    with pytest.warns(ShotpointWarning, match="uncorrelated"):
        migrated(study, records)
    assert peak(migrated(study, records, Correlate())) == COEFFICIENT
    with pytest.warns(ShotpointWarning, match="moveout has been removed"):
        migrated(study, records, Correlate(), Nmo(velocity=2000))
    with pytest.warns(ShotpointWarning, match="velocities will be far too high"):
        VelocityAnalysis().index(Flow(records, [Nmo(velocity=2000)]).read())


def test_classification_sees_the_amplitudes_as_recorded(path):
    study, records = shot(path)
    restored = as_recorded(Flow(records, study.processing).read()).read()
    np.testing.assert_allclose(restored.samples, records.samples, atol=1e-5 * records.samples.max())
    with pytest.warns(ShotpointWarning, match="come from a line source"):
        as_recorded(replace(records, history=History(line_source=True)))
