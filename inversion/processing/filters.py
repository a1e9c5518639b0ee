"""Filters along time."""

from typing import Annotated, Literal

from pydantic import AfterValidator

from inversion.processing.fourier import Fourier, band
from inversion.processing.outline import Outline
from inversion.processing.step import Setting, Stage, Step
from simulator.errors import InputError


def _check_corners(corners: tuple[float, ...]) -> tuple[float, ...]:
    if corners[0] < 0 or sorted(corners) != list(corners) or corners[0] == corners[3]:
        raise InputError(f"should be four rising frequencies from 0 Hz up, not {list(corners)}")
    return corners


Corners = Annotated[tuple[float, float, float, float], AfterValidator(_check_corners)]


class Bandpass(Step):
    """Keep a band of frequencies, with squared-sine flanks."""

    step: Literal["bandpass"] = "bandpass"
    corners: Corners
    """Frequencies (Hz) at which the gain leaves 0, reaches 1, leaves 1 and reaches 0."""

    def prepare(self, line: Outline, setting: Setting) -> Stage:
        line.require_below_nyquist("corners", self.corners[3])
        fourier = Fourier.of(line)
        return fourier.stage(line, band(fourier.frequencies, self.corners))
