"""Normal and dip moveout."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
import scipy
from pydantic import Field

from inversion.processing.skeleton import Skeleton, offset_classes
from inversion.processing.step import Setting, Stage, Step, WholeLine, each_trace, quotient
from inversion.processing.velocities import Velocities, VelocityStep
from inversion.velocity.binning import midpoints_of
from simulator.errors import InputError, warn
from simulator.files.spool import SpooledTraces
from simulator.gathers import group_labels, rows_by_label
from simulator.history import History
from simulator.runtime import parallel_map, require_memory, thread_count, track
from simulator.section_line import line_frame
from simulator.signal.sinc import sample_at
from simulator.spec import Positive
from simulator.traces import Traces

_DMO_START = 0.04  # share of the last time above which DMO leaves the traces alone


@dataclass(frozen=True)
class Moveout:
    """Reflection times t of zero-offset times t0, with Alkhalifah and Tsvankin's VTI term:

    t^2 = t0^2 + h - 2 eta h^2 / (t0^2 + (1 + 2 eta) h), where h = (offset / velocity)^2.
    """

    velocities: Velocities
    stretch: float = 0.5
    eta: float | None = None

    def places(self, traces: Traces) -> np.ndarray:
        """t for each [trace, t0], counted in samples; NaN where it is stretched too far."""
        start = np.float32(traces.delay / traces.dt)
        zero = start + np.arange(traces.shape[1], dtype=np.float32)
        offsets = (traces.header("offset") / traces.dt).astype(np.float32)
        extra = (offsets[:, None] / self.velocities.rms(traces)) ** 2
        eta = self.velocities.etas(traces) if self.eta is None else self.eta
        if np.any(eta) and eta is not None:
            extra -= 2 * eta * quotient(extra**2, zero**2 + (1 + 2 * eta) * extra)
        extra += zero**2
        late = np.sqrt(extra, out=extra)
        late[late > (1 + self.stretch) * zero] = np.nan
        late -= start
        return late

    def remove(self, traces: Traces) -> np.ndarray:
        return sample_at(traces.samples, self.places(traces))

    def restore(self, traces: Traces) -> np.ndarray:
        places, index = np.full(traces.shape, np.nan), np.arange(traces.shape[1])
        for row, late in enumerate(self.places(traces)):
            # Where curves cross, the deeper reflection is the one that is put back.
            single = np.flatnonzero(late <= np.fmin.accumulate(late[::-1])[::-1])
            if len(single):
                places[row] = np.interp(index, late[single], single, np.nan, np.nan)
        return sample_at(traces.samples, places)


class Nmo(VelocityStep):
    """Remove normal moveout, or put it back, by sinc interpolation."""

    step: Literal["nmo"] = "nmo"
    stretch: Positive = 0.5
    """Mute the samples that move by more than this share of their zero-offset time."""
    eta: Annotated[float, Field(gt=-0.5)] | None = None
    """Anellipticity, for the long offsets of VTI rock. By default that of the picks, or 0."""
    inverse: bool = False
    """Put the moveout back."""

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        line.offsets()
        if line.history.nmo and not self.inverse:
            warn("nmo: an earlier step has removed the moveout of these traces already")
        moveout = Moveout(self.velocities(line, setting), self.stretch, self.eta)
        return each_trace(line, moveout.restore if self.inverse else moveout.remove)

    def _history(self, before: History) -> History:
        return replace(before, nmo=not self.inverse)


class Dmo(Step):
    """Dip moveout of a 2-D line after NMO, so that all dips stack at the velocity of flat beds.

    It works on sections of like offset in the log-stretched f-k plane, which assumes a constant
    velocity. Traces may come in any order, and leave section by section.
    """

    step: Literal["dmo"] = "dmo"
    offset_step: Positive | None = None
    """Range (m) of distances in one section. By default the usual gap between the distances in a
    CMP, which gives a section one trace in each."""

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        distances, cmps = np.abs(line.offsets()), line.require("cmp")
        cells, spacing = cmps - cmps.min(), _cmp_spacing(line)
        width = self.offset_step or _usual_gap(line)
        classes = offset_classes(distances, width)
        sections = rows_by_label(group_labels([classes, line.components], len(line)))
        if line.times[-1] <= 4 * line.dt:
            raise InputError(
                f"it needs times after the shot; the traces end at {line.times[-1]:g} s"
            )
        size = (cells.max() + distances.max() / spacing) * line.samples
        require_memory(150 * size * thread_count(), "DMO", "select a part of the line, or resample")

        def apply(store: SpooledTraces) -> Iterator[Traces]:
            def correct(rows: np.ndarray) -> Traces:
                traces, half = store.take(rows), distances[rows].mean() / 2
                section = np.zeros((cells.max() + 1, line.samples), np.float32)
                np.add.at(section, cells[rows], traces.samples)
                live = np.bincount(cells[rows], traces.samples.any(axis=1), len(section))
                section = dip_moveout(quotient(section, live[:, None]), line.times, half / spacing)
                return traces.with_samples(section[cells[rows]] * (traces.samples != 0))

            return track(parallel_map(correct, sections), "DMO sections", len(sections))

        return WholeLine(replace(line[np.concatenate(sections)], order=None), apply)


def dip_moveout(section: np.ndarray, times: np.ndarray, half_offset: float) -> np.ndarray:
    """DMO of a [CMP, time] section after NMO, whose ``half_offset`` h is counted in CMPs.

    On a logarithmic time axis the ellipse t₀ = t √(1 - x² / h²) has one shape at all times, so it
    is a phase shift in the Ω-k plane: (Ω / 2) [A - ln(1 + A / 2)], where A = √(1 + (2hk / Ω)²) - 1.
    """
    dt = times[1] - times[0]
    first = int(np.searchsorted(times, _DMO_START * times[-1]))
    step = dt / times[-1]
    logs = np.arange(np.log(times[first]), np.log(times[-1]) + step, step)
    stretched = sample_at(section, (np.exp(logs) - times[0])[None] / dt)
    shape = [len(section) + int(half_offset) + 8, len(logs) + int(1 / step)]
    shape = [scipy.fft.next_fast_len(size, real=True) for size in shape]
    spectra = scipy.fft.rfft2(stretched, shape)
    omega = (2 * np.pi * np.fft.rfftfreq(shape[1], step)[1:]).astype(np.float32)
    two_hk = (4 * np.pi * half_offset * np.fft.fftfreq(shape[0])).astype(np.float32)
    dip_squared = (two_hk[:, None] / omega) ** 2
    excess = dip_squared / (np.sqrt(1 + dip_squared) + 1)
    phase = omega / 2 * (excess - np.log1p(excess / 2))
    spectra[:, 1:] *= np.cos(phase) - 1j * np.sin(phase)
    stretched = scipy.fft.irfft2(spectra, shape)[: len(section), : len(logs)]
    result = section.astype(np.float32)
    result[:, first:] = sample_at(stretched, np.log(times[first:] / times[first])[None] / step)
    return result


def _cmp_spacing(line: Skeleton) -> float:
    """The distance (m) from one CMP number to the next, which must run along one line."""
    line.require_positions()
    midpoints, cmps = midpoints_of(line), line.header("cmp") - line.header("cmp").mean()
    if not cmps.any():
        raise InputError("it needs a line of CMPs, and the traces have only one")
    along = (midpoints - midpoints.mean(axis=0)) @ line_frame(midpoints)[0]
    spacing = along @ cmps / (cmps @ cmps)
    if not np.std(along - spacing * cmps) < abs(spacing):
        raise InputError('it needs CMP numbers that run along a 2-D line; see step = "bin"')
    return abs(float(spacing))


def _usual_gap(line: Skeleton) -> float:
    """The distance (m) over which the fullest CMP holds a trace on either side of the source."""
    one = line[line.rows_of_component()]
    cmps, distances = one.header("cmp"), np.abs(one.header("offset"))
    numbers, folds = np.unique(cmps, return_counts=True)
    held = np.sort(distances[cmps == numbers[folds.argmax()]])
    # Repeated shots give gaps of nothing but the rounding of their coordinates.
    gaps = np.diff(held)[np.diff(held) > 0.01 * np.ptp(held) / len(held)]
    return float(np.quantile(gaps, 0.75, method="higher") if len(gaps) else 2 * distances.max())
