"""A line at any azimuth gives what the same line gives along x."""

from dataclasses import replace

import numpy as np
import pytest

from inversion.imaging import Kirchhoff, MigrationVelocity, ReverseTime, to_time
from inversion.velocity import VelocityTable
from simulator import (
    Axis,
    Geometry,
    Grid,
    Image,
    InputError,
    SectionLine,
    ShotpointWarning,
    Stations,
    Traces,
)
from simulator.earth import GridModel, LayeredModel
from simulator.files import read_image, read_traces, write_image, write_traces
from simulator.section import SectionRecords, model_along
from surveys import migrate
from surveys.study import Study
from surveys.workflows.loop import shoot

EAST = SectionLine(origin=(0, 0), azimuth=90)
OBLIQUE = SectionLine(origin=(512_345.6, 6_123_456.7), azimuth=31)
NORTH = OBLIQUE.replace(azimuth=0)
SOUTH_EAST = OBLIQUE.replace(azimuth=125)
AXES = {"x": Axis(start=100, stop=500, step=20), "z": Axis(start=40, stop=300, step=10)}
BODY = np.array([380.0, 0.0, 120.0])


def study_along(line, engine="elastic", components=("x", "y", "z"), **tables):
    """A dipping layer, a dipping lens and a slanting force, all in the plane of ``line``."""

    def at(x, z=0.0):
        return line.to_map([x, 0, z]).tolist()

    def row(spacing):
        return {"layout": "line", "start": at(0, 10), "stop": at(600, 10), "spacing": spacing}

    towards = {"dip": 8.0, "dip_azimuth": line.azimuth}
    lens = {"shape": "lens", "radius": 50.0, "thickness": 30.0, "position": at(*BODY[::2])}
    model = {
        "pivot": at(0)[:2],
        "layers": [
            {"vp": 2e3, "vs": 1200.0, "thickness": 180.0} | towards,
            {"vp": 2400, "vs": 1400},
        ],
        "scatterers": [lens | towards | {"material": {"vp": 2300.0, "vs": 1300.0}}],
    }
    source = {"wavelet": {"type": "ricker", "frequency": 12.0}}
    if engine == "elastic":
        source |= {"type": "force", "direction": (np.array([1, 0, 2]) @ line.frame).tolist()}
    grid = {"dimensions": 2, "free_surface": False, "spacing": 8.0}
    return Study(
        **{
            "model": model,
            "source": source,
            "recording": {"dt": 0.004, "duration": 0.5, "components": components},
            "survey": {"sources": row(200.0), "receivers": row(30.0)},
            "simulation": {"engine": engine} | (grid if engine in ("elastic", "acoustic") else {}),
            "image": {"method": "kirchhoff"} | AXES,
        }
        | tables
    )


def differ(one, other):
    return np.linalg.norm(one - other) / np.linalg.norm(other)


@pytest.fixture(scope="module")
def shot():
    studies = {line: study_along(line) for line in (EAST, OBLIQUE)}
    return {line: (study, Traces.join(study.records())) for line, study in studies.items()}


def test_finite_differences_record_east_and_north(within, shot):
    (_, straight), (_, oblique) = shot.values()
    x, _, z = (straight.samples[straight.components == name] for name in "xyz")
    wanted = np.sin(np.radians(31)) * x, np.cos(np.radians(31)) * x, z
    for name, samples in zip("xyz", wanted, strict=True):
        within(
            "A turned line's records",
            differ(oblique.samples[oblique.components == name], samples),
            1e-6,
        )


@pytest.mark.parametrize(
    "method",
    [
        Kirchhoff(**AXES, mode="PS", line_source=True),
        ReverseTime(**AXES, line_source=True, velocity={"smooth": 20}),
    ],
)
def test_images_match(within, shot, method):
    straight, oblique = (
        method.migrate(records, study.model, study.source) for study, records in shot.values()
    )
    within("A turned line's images", differ(oblique.values, straight.values), 1e-3)
    assert (straight.line, oblique.line.azimuth) == (None, pytest.approx(31))
    assert oblique.peak == pytest.approx(OBLIQUE.to_map(straight.peak), abs=1e-4)
    times = [
        to_time(i, s.model, 0.004).values
        for i, (s, _) in zip((straight, oblique), shot.values(), strict=True)
    ]
    assert differ(*times) < 1e-3


def test_horizontals_turn_in_any_order_and_alone(shot):
    (_, straight), (_, oblique) = shot.values()
    order = np.random.default_rng(0).permutation(len(oblique))
    turned = Traces.join(SectionRecords(oblique[order], OBLIQUE).blocks(5000))
    assert differ(turned.samples, straight.samples[order]) < 1e-4
    assert turned.positions("receiver") == pytest.approx(straight.positions("receiver")[order])
    alone = SectionRecords(oblique[oblique.components == "y"], OBLIQUE).read()
    assert set(alone.components) == {"x"}
    assert differ(alone.samples, straight.samples[straight.components == "x"]) < 1e-4
    kept = SectionRecords(oblique, OBLIQUE, rotated=True).read()
    assert np.array_equal(kept.samples, oblique.samples)


def test_a_stack_keeps_the_surveys_x_and_is_scored(tmp_path):
    steps = [{"step": "bin"}, {"step": "sort", "by": "cmp"}, {"step": "nmo", "velocity": 2000.0}]
    tables = {"processing": [*steps, {"step": "stack"}], "image": {"method": "stolt"} | AXES}
    facts, images = [], []
    for line in (EAST, SOUTH_EAST):
        study = study_along(line, "acoustic", ("p",), **tables)
        (folder := tmp_path / f"{line.azimuth}" / "out").mkdir(parents=True)
        done = shoot(study, study.geometry(), folder)
        plain = study.replace(model={"vp": 2000.0, "scatterers": study.model.scatterers})
        found = done.migrated.facts() | done.quality.facts()
        facts.append(found | plain.ambiguity().score(study.geometry())._asdict())
        images.append(done.image)
    assert differ(images[1].values, images[0].values) < 1e-3
    assert facts[1]["line_origin"] == pytest.approx(SOUTH_EAST.origin, abs=1e-4)
    for key in ("similarity", "entropy", "ghost_ratio"):
        assert facts[1][key] == pytest.approx(facts[0][key], rel=1e-3)
    assert facts[1]["scatterers"][0]["position"] == pytest.approx(SOUTH_EAST.to_map(BODY), abs=1e-4)


def test_a_segy_line_due_north_is_inverted_and_migrated_with_the_result(tmp_path):
    keys = {"frequencies": [8.0], "iterations": 2, "order": 4, "start": {"smooth": 0}}
    keys |= AXES | {"x": Axis(start=0, stop=600, step=20), "line_source": True}
    found = []
    for line in (EAST, NORTH):
        study = study_along(line, "acoustic", ("p",), inversion=keys)
        write_traces(tmp_path / "line.sgy", study.records())
        done = study.inversion.invert(read_traces(tmp_path / "line.sgy"), study.model, study.source)
        write_image(tmp_path / "velocity.h5", done.velocity)
        image = study.image.replace(velocity=tmp_path / "velocity.h5")
        study = study.replace(image=image, model=None, survey=None)
        migrate(study, tmp_path / "line.sgy", tmp_path / "image.h5")
        image = read_image(tmp_path / "image.h5")
        found.append([done.velocity.values - done.start.values, image.values])
    assert image.line.origin == pytest.approx(NORTH.origin, abs=1e-3)
    assert all(differ(*pair) < 1e-2 for pair in zip(*found, strict=True))


def test_exploding_reflectors_follow_the_line():
    sections = []
    for line in (EAST, OBLIQUE):
        study = study_along(line, "exploding-reflector", ("z",))
        survey = study.survey.replace(sources=study.survey.receivers, max_offset=0.0)
        sections.append(Traces.join(study.replace(survey=survey).records()).samples)
    assert differ(*sections) < 1e-4


@pytest.mark.parametrize("azimuth", [0, 31, 125, 250])
def test_a_section_holds_the_rock_under_its_line(azimuth):
    random, line = np.random.default_rng(1), SectionLine(origin=(430, 370), azimuth=azimuth)
    x, y, z = np.meshgrid(*[50.0 * np.arange(17)] * 3, indexing="ij")
    profile = {"points": [[0, 90], [400, 160], [800, 120]], "smooth": True}
    sheet = np.column_stack([random.uniform(0, 800, (30, 2)), random.uniform(200, 300, 30)])
    layers = [
        {"vp": 2e3, "base": profile},
        {"vp": 3e3, "vp_gradient": 1, "base": sheet},
        {"vp": 4e3},
    ]
    points = random.uniform(-300, 300, (500, 3)) * [1, 0, 0.5] + [0, 0, 160]
    for model in (
        LayeredModel(layers=layers, topography=profile),
        GridModel.from_arrays(vp=2000 + x - 0.5 * y + z, vp_vs=2, spacing=50),
        GridModel.from_arrays(vp=random.uniform(2e3, 3e3, (17, 9)), spacing=50),
    ):
        section, places = model_along(model, line, np.array([-300, 300])), line.to_map(points)
        assert section.sample(points).vp == pytest.approx(model.sample(places).vp, rel=1e-6)
        assert section.surface_depth(points[:, 0]) == pytest.approx(
            model.surface_depth(*places.T[:2])
        )


def test_speeds_from_picks_files_and_sections_land_on_the_line(tmp_path):
    east, north, _ = OBLIQUE.to_map([[100, 0, 0], [500, 0, 0]]).T
    VelocityTable.of([1, 1], [2100, 2500], cmp=[1, 41], x=east, y=north).write(tmp_path / "v.csv")
    vp = np.array([[2100.0, 2100.0], [2500.0, 2500.0]])
    back = SectionLine(origin=(east[1], north[1]), azimuth=211)
    axes = {"x": np.array([0.0, 400.0]), "z": np.array([0.0, 400.0])}
    write_image(tmp_path / "v.h5", Image(vp[::-1], axes, "vp", "m/s", line=back))
    section = GridModel.from_arrays(vp=vp, spacing=400, origin=(100, 0, 0))
    for keys in ({"picks": tmp_path / "v.csv"}, {"file": tmp_path / "v.h5"}, {"model": section}):
        model = MigrationVelocity(**keys).of(None, Grid(**AXES), np.zeros((1, 3)), OBLIQUE)
        assert model.sample([[100, 0, 99], [500, 0, 99]]).vp == pytest.approx([2100, 2500], abs=0.1)
    with pytest.raises(InputError, match=r"v\.h5 runs from .* 211°, and the image runs .* 0°"):
        MigrationVelocity(file=tmp_path / "v.h5").of(None, Grid(**AXES), np.zeros((1, 3)), NORTH)
    with pytest.raises(InputError, match=r"misses the model.* image\.velocity\.model"):
        model_along(section, OBLIQUE, np.array([0, 600]))
    with pytest.warns(ShotpointWarning, match="level under the line"):
        model_along(
            LayeredModel(layers=[{"vp": 2e3}], topography=[[0, 0], [600, 9]]),
            OBLIQUE,
            np.array([0, 600]),
        )


@pytest.mark.parametrize("line", [EAST, OBLIQUE])
def test_a_winding_line_puts_a_level_reflector_at_its_depth(line):
    x = np.arange(0, 2001, 20.0)
    places = line.to_map(np.column_stack([x, 70 * np.cos(x * np.pi / 1000), 0 * x]))
    study = study_along(EAST, "ray", ("z",))
    model = LayeredModel(layers=[{"vp": 2000.0, "thickness": 200.0}, {"vp": 2200.0}])
    geometry = Geometry(Stations.at(places[::3]), Stations.at(places), max_offset=200.0)
    study = study.replace(model=model, simulation={"engine": "ray", "events": ["primaries"]})
    method = Kirchhoff(x=Axis(start=900, stop=1100, step=100), z=Axis(start=150, stop=250, step=2))
    with pytest.warns(ShotpointWarning, match="shortens its offsets"):
        image = method.migrate(Traces.join(study.records(geometry)), model, study.source)
    assert image.peak[2] == pytest.approx(200, abs=2)  # 70 m aside, it would be 187


@pytest.mark.parametrize(
    ("slope", "bend", "along_x"),
    [(0, 0, True), (0.01, 40, True), (0.01, 0, False), (0.1, 80, False)],
)
def test_x_is_the_easting_only_where_that_suits_the_line(slope, bend, along_x):
    x = np.linspace(0, 1000, 41)
    y = 6e6 + slope * x + bend * np.cos(np.pi * x / 500) / 2
    placed = Kirchhoff(**AXES).under(np.column_stack([x + 5e5, y, 0 * x]))
    assert (placed.line is None) == along_x
    assert (placed.line.origin[1] if placed.line else placed.y.start) == pytest.approx(6e6, abs=9)


def test_a_crooked_line_is_refused(shot):
    study, records = shot[OBLIQUE]
    bend = 0.3 * np.abs(records.header("receiver_y") - OBLIQUE.origin[1] - 250)
    bent = replace(
        records, headers=records.headers | {"receiver_x": records.header("receiver_x") + 2 * bend}
    )
    with pytest.raises(InputError, match=r"too crooked for a 2-D section.* give image\.y"):
        study.image.migrate(bent, study.model, study.source)
    with pytest.raises(InputError, match="across it; leave out"):
        study.image.replace(line=NORTH).migrate(records, study.model, study.source)
