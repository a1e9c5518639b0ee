import struct
import tracemalloc

import numpy as np
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulator import InputError
from simulator.earth import Surface
from simulator.errors import ShotpointWarning
from simulator.maps.grids import open_grid
from surveys import Study
from surveys.layouts import Elevation, Survey

rasterio = pytest.importorskip("rasterio")
X, Y = 500_000 + 50.0 * np.arange(7), 6_000_000 + 40.0 * np.arange(5)
PLACES = np.random.default_rng(0).uniform([X[0], Y[0]], [X[-1], Y[-1]], (30, 2))
LINE = {"layout": "line", "start": [X[1], Y[1]], "stop": [X[5], Y[3]], "count": 9}


def plane(x, y):
    return 1500 + 0.02 * (x - X[0]) - 0.05 * (y - Y[0])


def words(values):
    return "\n".join("".join(f"{value:15.4f}" for value in row) for row in values) + "\n"


def zmap(values):
    header = f"15, -99999.0, , 4, 1\n5, 7, {X[0]}, {X[-1]}, {Y[0]}, {Y[-1]}\n0., 0., 0.\n"
    return (
        f"! a note\n@top, GRID, 5\n{header}@\n{words(np.nan_to_num(values[:, ::-1], nan=-99999))}"
    )


def surfer(values):
    rows = words(np.nan_to_num(values.T, nan=1.70141e38))
    return f"DSAA\n7 5\n{X[0]} {X[-1]}\n{Y[0]} {Y[-1]}\n0 1\n{rows.replace('0000', '0000 ')}"


def surfer_6(values):
    head = struct.pack("<4s2h6d", b"DSBB", 7, 5, X[0], X[-1], Y[0], Y[-1], 0, 1)
    return head + np.nan_to_num(values.T, nan=1.70141e38).astype("<f4").tobytes()


def surfer_7(values):
    grid = struct.pack("<4s3i8d", b"GRID", 72, 5, 7, X[0], Y[0], 50, 40, 0, 1, 0, -5)
    data = struct.pack("<4si", b"DATA", 280) + np.nan_to_num(values.T, nan=-5).tobytes()
    return struct.pack("<4s2i", b"DSRB", 4, 2) + grid + data


def irap(values, angle=0):
    head = f"-996 5 50 40\n{X[0]} {X[-1]} {Y[0]} {Y[-1]}\n7 {angle} {X[0]} {Y[0]}\n{'0 ' * 7}\n"
    return head + words(np.nan_to_num(values.T, nan=9999900))


def saved(folder, content):
    path = folder / "horizon.dat"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize("write", [zmap, surfer_6, surfer_7, irap])
def test_a_horizon_is_the_same_in_every_format_and_its_hole_is_bridged(tmp_path, write):
    values = plane(X[:, None], Y)
    values[2:4, 2] = np.nan
    surface = Surface(file=saved(tmp_path, write(values)))
    assert surface.depth(*PLACES.T) == pytest.approx(plane(*PLACES.T), abs=1e-3)
    assert len(surface.nodes) == 33


@pytest.mark.parametrize(("write", "driver"), [(zmap, "ZMap"), (surfer_6, "GSBG")])
def test_nodes_lie_where_gdal_puts_them(tmp_path, write, driver):
    path = saved(tmp_path, write(plane(X[:, None], Y)))
    with rasterio.Env(ZMAP_PIXEL_IS_POINT=True), rasterio.open(path, driver=driver) as file:
        theirs = [value[0] for value in file.sample([(X[1], Y[3]), (X[6], Y[0])])]
    assert open_grid(path).at(np.array([[X[1], Y[3]], [X[6], Y[0]]])) == pytest.approx(theirs)


def test_an_irap_grid_is_turned_anticlockwise_about_its_origin(tmp_path):
    along, across = X[:, None] - X[0], Y - Y[0]
    cos, sin = np.cos(np.radians(140)), np.sin(np.radians(140))
    x, y = X[0] + along * cos - across * sin, Y[0] + along * sin + across * cos
    surface = Surface(file=saved(tmp_path, irap(plane(x, y), 140)))
    middles = (x[1:, 1:] + x[:-1, :-1]) / 2, (y[1:, 1:] + y[:-1, :-1]) / 2
    assert surface.depth(*middles) == pytest.approx(plane(*middles), abs=1e-3)


@given(st.sampled_from([zmap, surfer, surfer_6, surfer_7, irap]), st.data())
def test_a_damaged_grid_is_read_or_refused_by_name(tmp_path, write, data):
    content = bytearray(saved(tmp_path, write(plane(X[:, None], Y))).read_bytes())
    content[data.draw(st.integers(4, 120))] = data.draw(st.sampled_from(b"09-., \n@x"))
    path = saved(tmp_path, bytes(content[: data.draw(st.integers(10, 2 * len(content)))]))
    try:
        grid = open_grid(path)
    except InputError as error:
        grid = None
        assert path.name in str(error)  # noqa: PT017
    assert grid is None or grid.read().shape == grid.shape


def test_public_grids(shared):
    folder = shared / "data" / "field"
    zycor = Surface(file=folder / "zmap_example.zmap")
    assert zycor.depth([459218.9063, 460718.9063], [5925787, 5924787]) == pytest.approx(
        [41.8596, 63.9811]
    )
    assert len(zycor.nodes) == 17
    tiny = Surface(file=folder / "surfer-6-ascii-tiny.grd")
    assert tiny.depth([9, 0], [0, 7]).tolist() == pytest.approx([25.0, 70.0])
    reek = open_grid(folder / "topreek_rota.fgr")
    assert reek.shape == (554, 451)
    assert np.degrees(np.arctan2(*reek.steps[0, ::-1])) == pytest.approx(140, abs=1e-4)


def write_tiff(path, values, west, north, step, crs, **tags):
    profile = {"width": values.shape[1], "height": len(values), "count": 1, "dtype": values.dtype}
    transform = rasterio.Affine(step, 0, west, 0, -step, north)
    with rasterio.open(path, "w", "GTiff", crs=crs, transform=transform, **profile) as file:
        file.write(values, 1)
        for name, value in tags.items():
            setattr(file, name, value)
    return path


def terrain_in(folder, epsg, step, scale=1.0, **tags):
    """The plane on 60 x 60 cells of another system."""
    there = pyproj.Transformer.from_crs(32631, epsg, always_xy=True)
    east, north = there.transform(X.mean(), Y.mean())
    offsets = step * (np.arange(60) - 29.5)
    heights = plane(
        *there.transform(*np.meshgrid(east + offsets, north - offsets), direction="INVERSE")
    )
    corner = east - 30 * step, north + 30 * step
    return write_tiff(folder / "dem.tif", heights / scale, *corner, step, f"EPSG:{epsg}", **tags)


@pytest.mark.parametrize(("epsg", "step"), [(32631, 10), (4326, 2e-4), (23031, 10), (32632, 10)])
def test_terrain_in_any_system_gives_the_same_heights(tmp_path, epsg, step):
    path = terrain_in(tmp_path, epsg, step)
    survey = {"epsg": 32631, "sources": LINE, "receivers": LINE}
    on_table = Survey(**survey, elevation={"file": path}).geometry()
    model = {"vp": 2000, "topography": Surface(file=path)}  # made before the study was
    for geometry in (on_table, Study(survey=survey, model=model).geometry()):
        x, y, z = geometry.receivers.positions.T
        assert -z == pytest.approx(plane(x, y), abs=0.01)


def test_the_unit_and_the_sign_of_a_grid_are_honoured(tmp_path):
    path = terrain_in(tmp_path, 32631, 10, 0.3048, units=("ft",))
    assert Elevation(file=path).heights()(PLACES) == pytest.approx(plane(*PLACES.T))
    path = terrain_in(tmp_path, 32631, 10, 0.1, scales=(0.1,))
    seabed = Elevation(file=path, positive="down").heights()
    assert seabed(PLACES) == pytest.approx(-plane(*PLACES.T))
    path = write_tiff(path, np.full((4, 4), 100.0), 1e6, 2e5, 10, "EPSG:2263")
    place = np.array([[1e6 + 20, 2e5 - 20]]) * 1200 / 3937
    with pytest.warns(ShotpointWarning, match="US ft is assumed"):
        assert Elevation(file=path).heights()(place) == pytest.approx(30.48, abs=1e-3)
    assert Elevation(file=path, unit="m").heights()(place) == 100


def test_a_huge_grid_costs_only_its_window(tmp_path):
    """Only the tiles round the survey are stored; the file declares 6 GB."""
    path, side = tmp_path / "dem.tif", 40_000
    profile = {"width": side, "height": side, "count": 1, "dtype": "float32", "nodata": -9999}
    corner = rasterio.Affine(2, 0, X[0] - side, 0, -2, Y[0] + side)
    with rasterio.open(
        path,
        "w",
        "GTiff",
        crs="EPSG:32631",
        transform=corner,
        tiled=True,
        sparse_ok=True,
        **profile,
    ) as file:
        offsets = 2.0 * np.arange(-500, 500) + 1
        window = ((side // 2 - 500, side // 2 + 500),) * 2
        file.write(plane(X[0] + offsets, Y[0] - offsets[:, None]), 1, window=window)
    survey = {"sources": LINE, "receivers": LINE}
    tracemalloc.start()
    studies = [
        Study(survey=survey | {"elevation": {"file": path}}),
        Study(survey=survey, model={"vp": 2000, "topography": path}),
    ]
    for study in studies:
        x, y, z = study.geometry().receivers.positions.T
        assert -z == pytest.approx(plane(x, y), abs=1e-3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 150e6
    aside = LINE | {"start": [X[0] - 900, Y[0]], "stop": [X[0] - 800, Y[0]]}
    moved = studies[1].replace(survey={"sources": aside, "receivers": aside})
    x, y, z = moved.geometry().receivers.positions.T
    assert -z == pytest.approx(plane(x, y), abs=1e-3)


def test_a_tiff_that_is_no_terrain_is_named(tmp_path):
    from PIL import Image

    Image.fromarray(np.zeros((4, 4), np.float32)).save(tmp_path / "plain.tif")
    with pytest.raises(InputError, match="TIFF image with no position"):
        Elevation(file=tmp_path / "plain.tif").heights()
    path = terrain_in(tmp_path, 32631, 10)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(InputError, match="damaged TIFF"):
        Elevation(file=path).heights()(PLACES)
