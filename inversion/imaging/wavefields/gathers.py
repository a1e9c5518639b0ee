"""One shot's records, arranged as a propagator fires and records them."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from inversion.imaging.wavefields.domain import Domain
from simulator import InputError, Traces
from simulator.finite_difference import Clock
from simulator.gathers import shot_number
from simulator.signatures.waveform import Spectrum

_TRACES_AT_ONCE = 64  # which bounds the memory of their spectra


@dataclass(frozen=True, eq=False)
class Gather:
    """A block of traces for each component, with a trace for each receiver."""

    source: np.ndarray
    receivers: np.ndarray
    components: tuple[str, ...]
    samples: np.ndarray
    """[time, trace], as of a line source if the grid is a section. Missing traces are zero."""
    times: np.ndarray
    impedances: np.ndarray
    """Of the rock at each trace's receiver (Pa s/m)."""

    @classmethod
    def of(cls, traces: Traces, components: tuple[str, ...], domain: Domain) -> "Gather | None":
        """None if no trace of those ``components`` is live."""
        if not len(traces):
            return None
        number, sources = shot_number(traces), traces.positions("source")
        if not np.isfinite(traces.samples).all():
            raise InputError(f"shot {number} holds NaN or infinite samples")
        if (spread := np.ptp(sources, axis=0).max()) > domain.grid.x.step / 2:
            raise InputError(
                f"the traces of shot {number} have sources up to {spread:.6g} m apart; give each "
                "source position a shot number of its own"
            )
        named = traces.components if any(traces.components) else np.repeat(components, len(traces))
        live = np.isin(named, components) & traces.samples.any(axis=1)
        if not live.any():
            return None
        positions = domain.placed(traces.positions("receiver")[live])
        receivers, station = np.unique(positions, axis=0, return_inverse=True)
        block = np.argmax(named[live, None] == np.array(components), axis=1)
        rows = block * len(receivers) + station.ravel()
        shares = (1 / np.bincount(rows)[rows]).astype(np.float32)  # repeated traces are averaged
        size = len(components) * len(receivers), len(rows)
        placing = scipy.sparse.csr_array((shares, (rows, np.arange(len(rows)))), size)
        ungain = domain.settings.ungain(traces.times, traces.dt, traces.history)
        samples = (placing @ traces.samples[live] * ungain).T

        source = domain.placed(sources[:1])[0]
        if domain.grid.shape[1] == 1 and not domain.settings.line_source:
            pulse = domain.wavelet.waveform
            travelled = traces.times - np.average(pulse.times, weights=pulse.values**2)
            samples = _from_line(samples, travelled, domain.earth.host(source).vp)
        rock = domain.earth.background(receivers)
        impedances = np.tile(rock.vp * rock.density, len(components))
        return cls(source, receivers, components, samples, traces.times, impedances)

    @property
    def is_pressure(self) -> np.ndarray:
        return np.repeat(np.array(self.components) == "p", len(self.receivers))

    @property
    def to_pressure(self) -> np.ndarray:
        """Factors that give every trace the unit, and about the size, of pressure."""
        return np.where(self.is_pressure, 1.0, self.impedances)

    @property
    def interval(self) -> float:
        return float(self.times[1] - self.times[0])

    def on_steps(self, response: Spectrum, clock: Clock, lags: np.ndarray) -> np.ndarray:
        """The samples through a filter, [step, trace] at ``lags`` steps after the clock's."""
        # A filter may spread an arrival to before the first sample.
        lead = math.ceil((clock.wavelet.span[1] - clock.start) / self.interval / 2)
        first = self.times[0] - lead * self.interval
        signals = np.empty((clock.steps + 1, len(lags)), np.float32)
        for lag in np.unique(lags):
            traces = np.flatnonzero(lags == lag)
            for some in np.array_split(traces, math.ceil(len(traces) / _TRACES_AT_ONCE)):
                samples = np.pad(self.samples[:, some], [(lead, 0), (0, 0)])
                samples = _filtered(samples, self.interval, response)
                signals[:, some] = clock.to_steps(samples, self.interval, first, lag)
        return signals


def _filtered(samples: np.ndarray, interval: float, response: Spectrum) -> np.ndarray:
    size = scipy.fft.next_fast_len(2 * len(samples), real=True)
    spectrum = scipy.fft.rfft(samples.astype(np.float32), size, axis=0)
    spectrum *= response(np.fft.rfftfreq(size, interval)).astype(np.complex64)[:, None]
    return scipy.fft.irfft(spectrum, size, axis=0)[: len(samples)]


def _from_line(samples: np.ndarray, times: np.ndarray, velocity: float) -> np.ndarray:
    """A row of point sources adds up to sqrt(2 pi velocity^2 t / (i omega)) times the nearest."""

    def half_integral(frequencies: np.ndarray) -> np.ndarray:
        return velocity / np.sqrt(1j * np.maximum(frequencies, frequencies[1]))

    return _filtered(samples * np.sqrt(times.clip(0))[:, None], times[1] - times[0], half_integral)
