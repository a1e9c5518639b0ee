from itertools import combinations

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg

from simulator.pictures.figures import new_figure
from simulator.pictures.labels import draw_labels


def test_names_at_the_edge_of_a_map_are_whole_and_apart():
    figure, (axes,) = new_figure(6, 4)
    corners = np.array([[0, 1], [0.01, 1], [1, 0], [1, 0.01]])
    draw_labels(axes, {f"The long name of obstacle {n}": xy for n, xy in enumerate(corners)})
    FigureCanvasAgg(figure).draw()
    boxes = [text.get_window_extent() for text in axes.texts]
    assert len(boxes) == 4
    assert all(axes.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
