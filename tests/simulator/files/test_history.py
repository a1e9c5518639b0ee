from dataclasses import replace

import h5py
import numpy as np
import pytest
import segyio
from hypothesis import given
from hypothesis import strategies as st

from simulator import History, Image, ShotpointWarning, Traces
from simulator.files import (
    open_traces,
    read_image,
    read_traces,
    sorted_traces,
    write_image,
    write_traces,
)
from simulator.pictures.traces import plot_traces
from surveys import load_study, process

pytestmark = pytest.mark.filterwarnings("error::simulator.ShotpointWarning")
TRACES = Traces(np.eye(3, 8), 0.002, headers={"shot": [3, 2, 1]})
GAINED = History("ray", False, gain=2.0, steps=("mute", "spreading"))
MAYBE = st.none() | st.booleans()
NAMES = st.text(min_size=1, max_size=12)
HISTORIES = st.builds(
    History,
    engine=st.just("") | NAMES,
    line_source=MAYBE,
    plane_wave=st.booleans(),
    source_ghost=MAYBE,
    receiver_ghost=MAYBE,
    gain=st.integers(0, 24_000).map(lambda thousandths: thousandths / 1000),
    gain_is_exact=st.booleans(),
    pulse=st.sampled_from(["source", "sweep", "spiking"]),
    axes=st.sampled_from(["map", "tool", "radial", "ray", "azimuth"]),
    nmo=st.booleans(),
    in_depth=st.booleans(),
    steps=st.lists(NAMES, max_size=8).map(tuple),
)


def through(path, history):
    write_traces(path, replace(TRACES, history=history))
    return read_traces(path).history


@given(HISTORIES)
def test_hdf5_and_segy_keep_a_history_whole_and_su_all_but_its_names(tmp_path, history):
    curved = replace(history, gain_curve=((0.0, 1.0), (1.5, 2.25)))
    assert through(tmp_path / "a.h5", curved) == through(tmp_path / "a.sgy", curved) == curved
    found = through(tmp_path / "a.su", history)
    names = {name: getattr(history, name) for name in ("engine", "steps", "pulse")}
    assert replace(found, **names) == history
    assert (found.pulse == history.pulse) == (history.pulse != "spiking")
    assert bool(found) == bool(history)


def test_su_says_that_it_has_lost_a_gain_curve(tmp_path):
    with pytest.warns(ShotpointWarning, match="no place for the velocities of the gain"):
        found = through(tmp_path / "a.su", replace(GAINED, gain_curve=((0, 1), (1, 2))))
    assert (found.gain, found.gain_is_exact) == (2, False)


def test_segy_states_it_in_cards_that_other_programs_show(tmp_path):
    assert through(tmp_path / "a.sgy", replace(GAINED, steps=("bandpass",) * 400)).gain == 2
    through(tmp_path / "a.sgy", GAINED)
    with segyio.open(tmp_path / "a.sgy", ignore_geometry=True) as file:
        assert b'C37 Shotpoint history: {"engine":"ray"' in bytes(file.text[0])


@pytest.mark.parametrize("page", ["cp037", "ascii"])
def test_a_kept_text_header_gets_the_new_history_and_loses_the_old(make, tmp_path, page):
    path = make.segy([[1.0, 2.0]])
    path.write_bytes("C 1 A LINE".ljust(3200).encode(page) + path.read_bytes()[3200:])
    for history in (GAINED, History(steps=("agc",)), History()):
        with open_traces(path) as file:
            traces, provenance = replace(file.read(), history=history), file.provenance
        write_traces(path := tmp_path / "next.sgy", traces, provenance)
        assert read_traces(path).history == history
        assert path.read_bytes()[:10].decode(page) == "C 1 A LINE"


def test_it_survives_sorting_and_joining_and_a_mixture_is_named(tmp_path):
    raw, gained = tmp_path / "raw.h5", tmp_path / "gained.h5"
    through(gained, GAINED)
    through(raw, History("ray", False))
    with open_traces(gained) as file, sorted_traces(file, ["shot"]) as ordered:
        assert ordered.history == Traces.join(ordered.gathers()).history == GAINED
    with pytest.warns(ShotpointWarning) as caught:
        read_traces([gained, raw])
    assert "histories differ in gain are put together" in str(caught[0].message)


@pytest.mark.parametrize("text", ["{", "[]", '{"gain":"much"}', '{"gain_curve":[[0,0]]}'])
def test_a_damaged_history_is_named_and_the_traces_still_open(tmp_path, text):
    through(path := tmp_path / "a.h5", GAINED)
    with h5py.File(path, "r+") as file:
        file.attrs["history"] = text
    with pytest.warns(ShotpointWarning, match=r"a\.h5: its record .* is damaged"):
        assert not read_traces(path).history


@pytest.mark.parametrize("between", [".sgy", ".h5"])
def test_a_depth_image_stays_in_depth_through_processing(tmp_path, between):
    axes = {"x": 25.0 * np.arange(4), "y": 25.0 * np.arange(3), "z": 100 + 5.0 * np.arange(40)}
    values = np.random.default_rng(0).standard_normal((4, 3, 40))
    write_image(tmp_path / "a.sgy", Image(values, axes, "reflectivity"))
    flow = load_study(None, ['processing=[{step="agc",length=0.05}]'])
    process(flow, tmp_path / "a.sgy", (tmp_path / "b").with_suffix(between))
    traces = read_traces((tmp_path / "b").with_suffix(between))
    assert plot_traces(traces).axes[0].get_ylabel() == "Depth (m)"
    if between == ".sgy":
        assert read_image(tmp_path / "b.sgy").axes["z"] == pytest.approx(axes["z"])
