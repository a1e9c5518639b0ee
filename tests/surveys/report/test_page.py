import numpy as np
import pytest
from matplotlib.image import imread

from simulator import Image, ShotpointWarning
from simulator.errors import warn
from simulator.pictures.figures import label_axes, new_figure
from simulator.pictures.images import plot_images
from surveys import load_study
from surveys.report import Report, reporting
from surveys.study import takes_study
from surveys.workflows.result import Result


def test_a_map_that_fills_its_picture_keeps_its_labels(tmp_path):
    figure, (axes,) = new_figure(11, 7)
    image = axes.imshow(np.eye(3), extent=(604_440, 609_350, 122_000, 125_320))
    label_axes(axes, "x", "y")
    figure.colorbar(image, label="traces")
    figure.set_layout_engine("none")
    axes.set_position((0.05, 0.1, 0.7, 0.8))
    Report("", tmp_path, []).section("").figure("map", figure, "")
    assert imread(tmp_path / "map.png")[:, [0, -1]].min() == 1


def test_words_stand_to_the_left_and_numbers_to_the_right(tmp_path):
    report = Report("", tmp_path, [])
    report.section("").table(["Array", "Size", "Holds"], [["vp", "1,200 m", "Velocity of P waves"]])
    assert '<td>1,200 m</td><td class="words">Velocity' in report.html()


def test_warnings_from_before_the_report_reach_it(tmp_path):
    @takes_study
    def command(study):
        warn("before the page")
        with reporting(tmp_path / "out", "", []):
            return Result({}, [])

    rows = "".join(
        f"{depth} {300 if depth != 20 else -999.25} 2300\n" for depth in range(0, 50, 10)
    )
    curves = "~C\nDEPT.M :\nDT.US/M :\nRHOB.KG/M3 :\n"
    head = "~V\nVERS. 2.0 :\nWRAP. NO :\n~W\nNULL. -999.25 :\n"
    (tmp_path / "a.las").write_text(f"{head}{curves}~A\n{rows}")
    (tmp_path / "a.toml").write_text('model.log = { file = "a.las", thickness = 20.0 }')
    with pytest.warns(ShotpointWarning, match="a.las"):
        study = load_study(tmp_path / "a.toml")
    with pytest.warns(ShotpointWarning, match="before"):
        command(study.replace(title="Changed"))
    page = (tmp_path / "out" / "report.html").read_text()
    assert page.count("before the page") == 1
    assert "a.las" in page


def test_images_side_by_side_are_cut_at_one_place():
    images = {
        name: Image(np.zeros((4, 4, 4)), dict.fromkeys("xyz", np.arange(4.0))) for name in "ab"
    }
    images["a"].values[0, 0, 0] = images["b"].values[1, 2, 3] = 1
    titles = {axes.get_title() for axes in plot_images(images).axes}
    assert {f"{name}\n{cut} m" for name in "ab" for cut in ("x = 1", "y = 2", "z = 3")} <= titles
