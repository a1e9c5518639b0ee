"""Steps that change amplitudes."""

from typing import Literal

import numpy as np

from inversion.processing.outline import Outline
from inversion.processing.step import Setting, Stage, Step, each_trace
from simulator.spec import NonNegative


class Spreading(Step):
    """Undo geometrical spreading: multiply by (t / 1 s)^power."""

    step: Literal["spreading"] = "spreading"
    power: NonNegative = 1.0
    """1 for a point source, 0.5 for a line source; 2 also makes up roughly for absorption."""

    def prepare(self, line: Outline, setting: Setting) -> Stage:
        gain = (np.maximum(line.times, 0) ** self.power).astype(np.float32)
        return each_trace(line, lambda block: block.samples * gain)
