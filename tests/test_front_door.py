"""What a notebook user meets."""

import inspect
import pydoc
import re
from collections import defaultdict
from importlib import import_module
from pathlib import Path

import matplotlib
import numpy as np
import pytest
import shotpoint as sp
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot
from matplotlib.figure import Figure
from shotpoint import _names

from simulator.manual import kinds_of
from simulator.spec import Spec, tag_of

RANDOM = np.random.default_rng(0)
TRACES = sp.Traces(RANDOM.normal(size=(6, 50)), 0.004, -0.02, {"offset": 25.0 * np.arange(6)})
AXES = {"x": 10.0 * np.arange(5), "y": 20.0 * np.arange(4), "z": 100 + 5.0 * np.arange(6)}
CUBE = sp.Image(sum(np.ix_(1e6 * AXES["x"], 1e3 * AXES["y"], AXES["z"])), AXES, "code")
GRID = sp.GridModel.from_arrays(vp=RANDOM.uniform(2000, 3000, (8, 6)), vp_vs=2, spacing=10)
LAYERS = sp.LayeredModel(layers=[sp.Layer(vp=1800, thickness=300), sp.Layer(vp=2400)])
LINE = sp.Geometry(np.arange(0, 401, 100), np.arange(0, 401, 50), max_offset=100)
TOWED = sp.Streamers(channels=6, origin=(0, 0), size=(200, 50))


@pytest.fixture
def ax():
    return Figure().subplots()


def study_classes(spec=sp.Study, seen=None):
    seen = set() if seen is None else seen
    for kind in {k for field in spec.model_fields.values() for k in kinds_of(field)} - seen:
        seen.add(kind)
        study_classes(kind, seen)
    return seen


def test_the_manuals_ten_lines_draw_a_reflector_at_its_coefficient():
    page = (Path(__file__).parents[1] / "docs" / "python.md").read_text("utf-8")
    code = re.findall(r"```python\n(.*?)```", page, re.DOTALL)[0]
    assert len(code.splitlines()) <= 10
    matplotlib.use("agg")
    exec(code, names := {})
    column = pyplot.gcf().axes[0].images[0].get_array()[:, 60]
    pyplot.close("all")
    above, below = (names["model"].host([600, 0, z]) for z in (300, 450))
    upper, lower = above.vp * above.density, below.vp * below.density
    assert names["z"][np.abs(column).argmax()] == pytest.approx(375, abs=10)
    assert column.max() == pytest.approx((lower - upper) / (lower + upper), rel=0.2)


def test_every_kind_that_a_study_can_name_is_offered():
    offered = {getattr(sp, name) for name in sp.__all__ if name[0].isupper()}
    offered |= {getattr(sp.instruments, name) for name in sp.instruments.__all__}
    tables = ("model", "source", "simulation", "instruments", "processing", "image")
    kinds = {kind for table in tables for kind in kinds_of(sp.Study.model_fields[table])}
    kinds |= {k for field in sp.Survey.model_fields.values() for k in kinds_of(field)}
    assert not kinds - offered


def test_editors_see_every_package_that_offers_names():
    stub = Path(sp.__file__).with_suffix(".pyi").read_text("utf-8")
    seen = {
        n
        for module in re.findall(r"from (\S+) import \*", stub)
        for n in import_module(module).__all__
    }
    assert set(sp.__all__) <= seen


def test_no_name_means_two_things():
    meanings = defaultdict(set)
    for name, thing in _names.offered():
        meanings[name].add(id(thing))
    assert [name for name in meanings if len(meanings[name]) > 1] == []
    assert tag_of(sp.Notch, "step") == tag_of(sp.instruments.Notch, "type")
    assert not hasattr(sp, "Propagator")


def test_help_and_signature_give_each_parameter_with_its_unit():
    assert "max_dip: float (degrees) = 70.0" in str(inspect.signature(sp.Kirchhoff))
    text = pydoc.render_doc(sp.Kirchhoff, renderer=pydoc.plaintext)
    assert "Steepest reflector (degrees)." in text
    assert "migrate(self" in text
    assert not re.findall(r"\b(?:prepare|suited_to|model_dump)\(", text)
    assert callable(sp.Kirchhoff.suited_to)
    for kind in study_classes():
        assert set(inspect.signature(kind).parameters) == set(kind.model_fields)
    with pytest.raises(TypeError, match="Ricker takes its parameters by name: frequency, "):
        sp.Ricker(25)


def test_a_class_typed_at_a_prompt_has_help():
    own = type("Own", (Spec,), {"__annotations__": {"size": float}, "__module__": "prompt"})
    assert str(inspect.signature(own)) == "(*, size: float)"


def test_reprs_are_short():
    many = sp.Points(points=np.zeros((500, 3)))
    for thing in (TRACES, CUBE, GRID, LAYERS, LINE, LINE[0], LINE.sources, TOWED.geometry(), many):
        assert len(repr(thing)) < 160, repr(thing)


ENDS = st.none() | st.integers(-7, 7)
SLICES = st.builds(slice, ENDS, ENDS, st.none() | st.integers(1, 3))


@given(SLICES, SLICES)
def test_traces_keep_their_times_and_headers_when_sliced(rows, times):
    some = TRACES[rows, times]
    np.testing.assert_array_equal(some, TRACES.samples[rows, times])
    np.testing.assert_allclose(some.times, TRACES.times[times], atol=1e-12)
    np.testing.assert_array_equal(some["offset"], TRACES["offset"][rows])


def test_traces_index_by_number_and_by_mask():
    assert [each["offset"].item() for each in TRACES] == TRACES["offset"].tolist()
    assert TRACES[np.asarray(TRACES) > 0].min() > 0
    assert TRACES[-1, 3] == TRACES.samples[5, 3]
    assert len(TRACES[np.where(TRACES["offset"] > 60)]) == 3
    assert np.shares_memory(np.asarray(TRACES), TRACES.samples)
    assert not np.shares_memory(np.array(TRACES), TRACES.samples)


@given(st.lists(SLICES | st.integers(-4, 3), min_size=1, max_size=2), st.integers(0, 2))
def test_an_images_values_stay_at_their_coordinates(parts, gap):
    which = (*parts[:gap], ..., *parts[gap:])
    some = CUBE[which]
    np.testing.assert_array_equal(some, CUBE.values[which])
    for number, (name, axis) in enumerate(some.axes.items()):
        held = some.values // {"x": 1e6, "y": 1e3, "z": 1}[name] % 1000
        assert (np.moveaxis(held, number, -1) == axis).all()


def test_a_slice_of_a_grid_is_the_same_earth_there():
    part, points = GRID[2:7:2, 1:], [[20, 0, 15], [60, 0, 40]]
    np.testing.assert_array_equal(part, np.asarray(GRID)[2:7:2, 1:])
    np.testing.assert_allclose(part.sample(points).vs, GRID.sample(points).vs)
    assert GRID[3, 2] == GRID.host([30, 0, 20]).vp
    assert (np.asarray(LAYERS).tolist(), LAYERS[-1].vp) == ([1800, 2400], 2400)


@pytest.mark.parametrize("geometry", [LINE, TOWED.geometry()], ids=["fixed", "towed"])
def test_some_shots_of_a_geometry_keep_their_traces(geometry):
    first, second = (len(geometry[index].receivers) for index in (0, 1))
    np.testing.assert_array_equal(geometry[1:2], np.asarray(geometry)[first : first + second])
    with pytest.raises(sp.InputError, match="in order"):
        geometry[::-1]


def test_arrays_serve_as_axes_and_stations():
    x = np.linspace(5e5, 5e5 + 100, 31)
    np.testing.assert_allclose(sp.Kirchhoff(x=x, z=range(0, 50, 5)).x, x, rtol=1e-14)
    assert sp.Geometry([[1, 2]], sp.Ring(radius=5, count=4))[0].source.tolist() == [1, 2, 0]
    assert sp.Survey(sources=x[::10], receivers=x).geometry().trace_count == 4 * 31
    for axis in ([0, 1, 3], [2, 1, 0], [0, np.nan, 2], [np.nan], [], [[0, 1]], ["a"]):
        with pytest.raises(sp.InputError, match="Kirchhoff: z: an axis"):
            sp.Kirchhoff(x=x, z=np.array(axis))
    with pytest.raises(sp.InputError, match="could be one station or 3 eastings"):
        sp.Geometry([500, 0, 10], x)


def test_an_array_of_records_gets_the_positions_of_a_survey():
    geometry = sp.Geometry(np.c_[[0, 100]], np.arange(0, 40, 10))
    shot, axis, receiver, _ = np.ogrid[:2, :2, :4, :1]
    traces = sp.traces_from(100 * shot + 10 * receiver + axis + np.zeros(5), 0.002, geometry, "xz")
    expected = traces["source_x"] + traces["receiver_x"] + (traces["component"] == "z")
    np.testing.assert_array_equal(traces[:, 0], expected)
    with pytest.raises(sp.InputError, match=r"\[2, 4, time\], not \[4, 2, 5\]"):
        sp.traces_from(np.zeros((4, 2, 5)), 0.002, geometry, "p")


def test_the_usual_slips_are_named():
    recording, ricker = sp.Recording(dt=0.002, duration=1), sp.Ricker(frequency=20)
    survey = sp.Survey(sources=[[0, 0, 5]], receivers=[10, 20, 30, 40])
    assert survey.geometry().trace_count == 4
    with pytest.raises(sp.InputError, match="needs a source to fire it"):
        sp.Experiment(LAYERS, ricker, recording, LINE)
    with pytest.raises(sp.InputError, match="not a Survey"):
        sp.Experiment(LAYERS, sp.Explosion(wavelet=ricker), recording, survey)
    with pytest.raises(sp.InputError, match="takes Traces, not ndarray"):
        sp.Kirchhoff(x=AXES["x"], z=AXES["z"]).migrate(TRACES.samples, LAYERS)
    with pytest.raises(sp.InputError, match="takes Traces, not ndarray"):
        sp.Agc()(TRACES.samples)


def test_a_step_is_a_function_of_traces():
    gained = sp.Spreading(power=2)(TRACES)
    np.testing.assert_allclose(gained, TRACES.samples * TRACES.times.clip(0) ** 2, rtol=1e-5)
    assert (gained.history.gain, TRACES.history.gain) == (2, 0)


@pytest.mark.parametrize(
    ("thing", "keys", "labels"),
    [
        (TRACES, {}, ("Offset (m)", "Time (s)")),
        (CUBE, {}, ("x, east (m)", "Depth (m)")),
        (CUBE, {"z": 110}, ("x, east (m)", "y, north (m)")),
        (CUBE[1, 2], {}, ("code", "Depth (m)")),
        (GRID, {"name": "vs"}, ("x, east (m)", "Depth (m)")),
        (LAYERS, {"x": 0, "geometry": LINE}, ("y, north (m)", "Depth (m)")),
        (LINE, {}, ("x, east (m)", "y, north (m)")),
    ],
)
def test_each_draws_on_the_given_axes(ax, thing, keys, labels):
    assert thing.plot(ax=ax, **keys) is ax
    assert (ax.get_xlabel().split("\n")[0], ax.get_ylabel()) == labels
    assert ax.has_data()
    assert ax.yaxis_inverted() == (labels[1] != "y, north (m)")


def test_xarray_gets_the_coordinates_and_the_units():
    pytest.importorskip("xarray")
    traces = TRACES.to_xarray()
    assert traces.sel(time=0.0, method="nearest")[2] == TRACES.samples[2, 5]
    assert (traces.time.units, traces.offset.units) == ("s", "m")
    assert CUBE.to_xarray().sel(x=10, y=40, z=105) == 10_040_105
    assert GRID.to_xarray().vs.sel(x=30, z=20) == GRID.host([30, 0, 20]).vs
    assert LAYERS.to_xarray().top.values.tolist() == [0, 300]
    assert sp.UniformModel(vp=2000).to_xarray().vp == 2000
    assert abs(LINE.to_xarray().receiver_x - LINE.to_xarray().source_x).max() == 100
    assert LINE.sources.to_xarray().sel(axis="x").max() == 400
