"""Every step that a flow can name."""

from typing import Annotated

from inversion.processing.filters import Bandpass
from inversion.processing.gains import Spreading
from inversion.processing.step import Step
from simulator.spec import one_of

STEPS: list[type[Step]] = [Spreading, Bandpass]
AnyStep = Annotated[Step, one_of("step", STEPS)]
