"""The instrument chain as a whole."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from simulator.errors import InputError
from simulator.instruments import filters, placement
from simulator.instruments.filters import Converter, Filter, Sampling, Sensor
from simulator.instruments.stage import Channel, Stage
from simulator.members import Public
from simulator.signatures.bubble import WATER_VELOCITY
from simulator.signatures.waveform import Waveform
from simulator.spec import one_of

STAGES: list[type[Stage]] = [
    placement.SourceGroup,
    placement.Statics,
    placement.Ghost,
    placement.ReceiverGroup,
    placement.Orientation,
    filters.Coupling,
    filters.Geophone,
    filters.Hydrophone,
    filters.Gain,
    filters.LowCut,
    filters.HighCut,
    filters.Notch,
    filters.AntiAlias,
    Sampling,
    Converter,
]
AnyStage = Annotated[Stage, one_of("type", STAGES)]
Kind = TypeVar("Kind", bound=Stage)


@dataclass(frozen=True)
class Chain(Public):
    """Stages in order, ahead of records sampled every ``dt`` (s).

    >>> chain = Chain([filters.Geophone(damping=0.5, sensitivity=20), filters.Gain(db=20)], 0.002)
    >>> round(float(chain.response(10.0, "z").imag), 6)
    200.0
    """

    stages: Sequence[Stage]
    dt: float

    def __post_init__(self) -> None:
        for number, stage in enumerate(self.stages):
            earlier = [type(other) for other in self.stages[:number]]
            if stage.once and type(stage) in earlier:
                raise InputError(
                    f"instruments[{number}] is a second {stage.label.lower()}; keep one"
                )
            if Converter in earlier or (Sampling in earlier and not isinstance(stage, Converter)):
                raise InputError(
                    f"instruments[{number}], the {stage.label.lower()}, is out of order; "
                    "a chain ends with sampling and then the converter"
                )

    def all(self, kind: type[Kind]) -> list[Kind]:
        return [stage for stage in self.stages if isinstance(stage, kind)]

    def find(self, kind: type[Kind]) -> Kind | None:
        return next(iter(self.all(kind)), None)

    def only(self, kind: type[Stage]) -> "Chain":
        return Chain(self.all(kind), self.dt)

    def response(
        self, frequencies: ArrayLike, component: str, depth: float | None = None
    ) -> np.ndarray:
        """Complex gain from m/s or Pa to the records' unit, for a wave from straight below.

        A positive phase is a lead, as in ``numpy.fft``. A ghost counts if the receivers'
        ``depth`` (m) is given.
        """
        frequencies, channel = np.asarray(frequencies, float), Channel(component, self.dt, depth)
        total = np.ones(frequencies.shape, complex)
        for stage in self.stages:
            if stage.acts_on(component):
                total *= stage.response(frequencies, channel)
        return total

    def filtered(self, pulse: Waveform, component: str, depth: float | None = None) -> Waveform:
        """``pulse`` after the chain's ``response``."""
        ghost = 2 * (depth or 0) / WATER_VELOCITY
        tail = min(self.ringing, 200 / pulse.mean_frequency) + ghost
        return Waveform.from_spectrum(
            lambda f: pulse.spectrum(f) * self.response(f, component, depth),
            pulse.start,
            pulse.stop + tail,
            pulse.step,
        )

    @property
    def ringing(self) -> float:
        """Time (s) in which the response to a spike dies away."""
        return sum(stage.ringing(self.dt) for stage in self.all(Filter))

    @property
    def unit(self) -> str:
        """The records' unit; empty while each component keeps its own."""
        return "counts" if self.find(Converter) else "V" if self.find(Sensor) else ""

    def check(self, components: Sequence[str]) -> None:
        """Refuse stages that do not suit the recorded ``components``."""
        for number, stage in enumerate(self.stages):
            if not any(map(stage.acts_on, components)):
                raise InputError(
                    f"instruments[{number}], the {stage.label.lower()}, acts on none of "
                    f"recording.components = {list(components)}"
                )
        for component in components if self.find(Sensor) else ():
            count = sum(sensor.acts_on(component) for sensor in self.all(Sensor))
            if count != 1:
                raise InputError(
                    f"component {component} has {count} sensors; for records in volts each needs "
                    "one: a geophone for x, y and z, a hydrophone for p. A fibre has none"
                )
