"""A fibre's records as something that a propagator can send back."""

import numpy as np
import scipy

from simulator import Traces, TraceSource
from simulator.earth import EarthModel
from simulator.fibre import STRAIN_RATE
from simulator.section import WithHeaders


class FibrePressure(WithHeaders):
    """Strain rate as the pressure of a P wave along the fibre: minus density vp² times the strain.

    A wave at an angle to the fibre stays too weak by the square of its cosine. Other components
    lose their names, and so are not imaged.
    """

    def __init__(self, records: TraceSource, model: EarthModel) -> None:
        is_fibre = records.header("component") == STRAIN_RATE
        super().__init__(records, {"component": np.where(is_fibre, "p", "other")})
        self._model = model

    def read(self, start: int = 0, stop: int | None = None) -> Traces:
        traces = super().read(start, stop)
        rock = self._model.background(traces.positions("receiver"))
        strain = scipy.integrate.cumulative_trapezoid(traces.samples, dx=self.dt, initial=0)
        return traces.with_samples(-(rock.density * rock.vp**2)[:, None] * strain)


def uses_fibre(records: TraceSource, wanted: tuple[str, ...] | None) -> bool:
    """Whether strain rate is asked for, or is all that there is."""
    names = records.optional_header("component")
    if names is None or STRAIN_RATE not in names:
        return False
    return wanted == (STRAIN_RATE,) if wanted else bool(np.all(names == STRAIN_RATE))
