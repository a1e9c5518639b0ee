"""Names on a map. This imports Matplotlib, so import it only where it is used."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Text
from matplotlib.transforms import Affine2D

from simulator.pictures.figures import plain

_GAP = 4  # pixels


class _Label(Text):
    """Text that moves as far as it must to stay within its axes and off the ``earlier`` labels."""

    earlier: tuple[Text, ...] = ()

    def draw(self, renderer: Any) -> None:
        assert self.axes is not None
        self.set_transform(self.axes.transData)
        box, frame = self.get_window_extent(renderer).padded(_GAP), self.axes.bbox
        move = np.clip(0, np.subtract(frame.min, box.min), np.subtract(frame.max, box.max))
        taken = [other.get_window_extent(renderer).padded(_GAP / 2) for other in self.earlier]
        for _ in taken:
            if box.translated(*move).count_overlaps(taken):
                move[1] += box.height * (1 if box.y0 < frame.y0 + frame.height / 2 else -1)
        self.set_transform(self.axes.transData + Affine2D().translate(*move))
        super().draw(renderer)


def draw_labels(axes: Axes, places: dict[str, np.ndarray]) -> None:
    """Each name just above its [x, y]."""
    box = {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 1.5}
    labels: list[Text] = []
    for name, (x, y) in places.items():
        printable = "".join(c if c.isprintable() else " " for c in name)
        text = plain(textwrap.fill(printable, 30, max_lines=3, placeholder=" ..."))
        label = _Label(x, y, text, ha="center", va="bottom", size="small", bbox=box)
        label.earlier = tuple(labels)
        labels.append(label)
        axes.add_artist(label).set(in_layout=False, clip_on=False)
