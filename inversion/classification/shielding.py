"""Removing the background's waves again, with those of a fitted body out of harm's way."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

import numpy as np

from inversion.classification.arrivals import ScatteredWaves
from inversion.processing import Flow, Setting, Step
from simulator import Traces, TraceSource
from simulator.errors import ignoring_warnings
from simulator.files.spool import spooled
from simulator.section import WithHeaders


@contextmanager
def shielded(
    before: TraceSource,
    removal: Sequence[Step],
    setting: Setting,
    rows: ScatteredWaves,
    spectra: np.ndarray,
) -> Iterator[TraceSource]:
    """``before`` after the ``removal``, which then harms only what the fit has missed."""
    with ExitStack() as stack:
        with ignoring_warnings():  # the first removal gave them
            flow = Flow(_WithWaves(before, rows, -spectra), removal, setting)
            rest = stack.enter_context(spooled(flow))
        yield _WithWaves(rest, rows, spectra)


class _WithWaves(WithHeaders):
    """Samples that are 0, as in a mute or a dead trace, stay so."""

    def __init__(self, records: TraceSource, rows: ScatteredWaves, spectra: np.ndarray) -> None:
        super().__init__(records, {})
        self._rows, self._spectra = rows, spectra

    def read(self, start: int = 0, stop: int | None = None) -> Traces:
        traces = super().read(start, stop)
        waves = self._rows.on_traces(self._spectra, start, traces.shape)
        return traces.with_samples(traces.samples + waves * (traces.samples != 0))
