"""What a user may say about the waves that are sent through a model to explain records."""

from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from inversion.imaging.origin import RecordOrigin
from simulator import History, InputError, TraceSource
from simulator.spec import NonNegative, Positive
from simulator.traces import Component


class WaveSettings(RecordOrigin):
    """The keys that reverse-time migration and waveform inversion share."""

    NODES: ClassVar = {4: 5.0, 8: 4.0}  # in the shortest wavelength, by order

    components: Annotated[tuple[Component, ...], Field(min_length=1)] | None = None
    """The components to use; by default all. For traces that name none, the one that they are."""
    order: Literal[4, 8] = 4
    """Order of accuracy in space of the finite differences."""
    spacing: Positive | None = None
    """Step (m) of the finite differences; by default from the shortest wavelength."""
    aperture: NonNegative | None = None
    """Distance (m) modelled beyond each shot's stations; by default the grid's depth."""
    memory: Positive | None = None
    """Memory (MB) in which each shot keeps its source's wavefield. What does not fit is computed
    again from checkpoints, to the same result. By default, enough that none is computed thrice."""

    def _doubts(self, history: History) -> Iterator[str]:
        yield from super()._doubts(history)
        if history.pulse not in ("source", "sweep"):
            yield f"{history.pulse} has reshaped the records' pulse; [source] must be what it left"
        if self.free_surface is None:
            yield "the records have a ghost at one end only, and are modelled with none"

    def chosen(self, records: TraceSource, axes: str, table: str) -> tuple[str, ...]:
        """The components of ``records`` to use on a grid along ``axes``, for the study's table."""
        is_named = "component" in records.read(0, 1).headers
        present = set(np.unique(records.header("component")).tolist()) if is_named else {""}
        if present == {""}:
            if len(self.components or ()) != 1:
                raise InputError(
                    f'the traces do not say what they record; set {table}.components = ["p"] for '
                    'hydrophones, or ["z"] for vertical geophones'
                )
            present = set(self.components or ())
        usable = [name for name in "p" + axes if name in present]
        for name in self.components or usable or sorted(present):
            if name not in usable:
                raise InputError(
                    f"component {name} cannot be used: the records hold "
                    f"{', '.join(sorted(present - {''}))}, and the grid has {', '.join('p' + axes)}"
                )
        return tuple(name for name in usable if name in (self.components or usable))
