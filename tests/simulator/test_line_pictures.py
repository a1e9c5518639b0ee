import numpy as np
import pytest

from simulator import Geometry, Stations, Traces
from simulator.pictures.layout import plot_layout
from simulator.pictures.traces import plot_traces

OBLIQUE = np.outer(np.arange(21), [6.0, 8.0, 0.0]) + np.array([5e5, 6e6, 0])


def test_traces_on_an_oblique_line_stand_at_their_true_distances():
    headers = {"receiver_x": OBLIQUE[:, 0], "receiver_y": OBLIQUE[:, 1]}
    axes = plot_traces(Traces(np.ones((21, 5)), 0.004, headers=headers)).axes[0]
    assert axes.get_xlabel().startswith("Distance (m) from the first receiver")
    assert axes.dataLim.width == pytest.approx(200, abs=15)


@pytest.mark.parametrize(("aside", "points"), [(0, 9), (50, 0)])
def test_only_shots_that_would_hide_the_receivers_are_drawn_beside_them(aside, points):
    shots = OBLIQUE + np.array([aside, 0, 0])
    figure = plot_layout(Geometry(Stations.at(shots), Stations.at(OBLIQUE)))
    one, other = (line.get_transform().transform(OBLIQUE[0, :2]) for line in figure.axes[0].lines)
    assert np.hypot(*(one - other)) * 72 / figure.dpi == pytest.approx(points)
