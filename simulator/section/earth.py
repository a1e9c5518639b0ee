"""The section that a line cuts from an earth model."""

import numpy as np

from simulator.earth import EarthModel
from simulator.image import Image
from simulator.section_line import SectionLine


def model_along(model: EarthModel, line: SectionLine, span: np.ndarray) -> EarthModel:
    """``model`` on the axes of the section along ``line``, between the two x of ``span`` (m).

    Planes, sheets and bodies are turned. Profiles and grids are cut, and go on square to the line.
    """
    return model._along(line, span)


def model_under(image: Image, model: EarthModel) -> EarthModel:
    """``model`` on the axes of ``image``."""
    return model._along(image.line, image.axes["x"][[0, -1]]) if image.line else model
