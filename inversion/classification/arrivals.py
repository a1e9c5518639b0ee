"""One scatterer's waves, cut from the records."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
import scipy

from inversion.processing.scattered_paths import Mode, ScatteredPaths
from simulator import InputError, TraceSource
from simulator.runtime import require_memory
from simulator.signal.tapers import ramp

_BEFORE, _AFTER = 1.75, 2.75  # periods in a gate; a body rings after its pulse
_BAND = 3.0  # dominant frequencies; scattering by a small body favours the high ones
_SAMPLES_PER_PERIOD = 7  # at least, after decimation
_BLIND = 0.03  # share of the greatest moveout under which a direction has none
_BYTES_PER_SAMPLE = 500  # with the derivatives and the partial waves


@dataclass(frozen=True, eq=False)
class TimeGate:
    """The ``lags`` (s) after a ray's time that are read, and the frequencies kept of them."""

    lags: np.ndarray
    frequencies: np.ndarray
    period: float
    middle: float
    """The lag (s) about which the pulse has its energy."""
    stride: int
    """Samples of the records from one lag to the next."""

    @classmethod
    def of(cls, frequency: float, middle: float, dt: float) -> "TimeGate":
        """For a pulse of that dominant ``frequency`` (Hz)."""
        if frequency >= 0.5 / dt:
            raise InputError(
                f"a frequency of {frequency:g} Hz lies above the records' Nyquist of {0.5 / dt:g}"
            )
        stride = max(1, int(1 / (_SAMPLES_PER_PERIOD * frequency * dt)))
        count = round((_BEFORE + _AFTER) / (frequency * stride * dt)) | 1
        frequencies = np.fft.rfftfreq(count, stride * dt)[1:]
        lags = middle - _BEFORE / frequency + stride * dt * np.arange(count)
        return cls(
            lags, frequencies[frequencies <= _BAND * frequency], 1 / frequency, middle, stride
        )

    @property
    def step(self) -> float:
        return float(self.lags[1] - self.lags[0])

    @property
    def omega(self) -> np.ndarray:
        return 2 * np.pi * self.frequencies

    @cached_property
    def waves(self) -> np.ndarray:
        """[frequency, lag]"""
        return np.exp(1j * np.outer(self.omega, self.lags))

    @cached_property
    def taper(self) -> np.ndarray:
        return ramp(
            np.minimum(self.lags - self.lags[0], self.lags[-1] - self.lags), 0, self.period / 2
        )

    def spectra(self, samples: np.ndarray) -> np.ndarray:
        """Fourier transforms (value times s) of gates [..., lag]."""
        return samples @ self.waves.conj().T * self.step

    def samples(self, spectra: np.ndarray) -> np.ndarray:
        return (spectra @ self.waves).real * (2 / (self.step * len(self.lags)))

    @cached_property
    def cutting(self) -> tuple[np.ndarray, np.ndarray]:
        """Finer angular frequencies, and the matrix that takes a response from them to the gate's.

        It cuts off what rings on beyond the gate, which would else come round to its start.
        """
        step = self.frequencies[0] / 3
        fine = step * np.arange(1, (_BAND + 1) / self.period / step)
        times = np.arange(-_BEFORE, _AFTER, 1 / 16)
        kept = ramp(-times, 0.1 - _AFTER, 0.6 - _AFTER) * step * self.period / 16
        onto, back = (
            np.exp(2j * np.pi * self.period * np.outer(f, times)) for f in (fine, self.frequencies)
        )
        # Under this fade the band's end does not ring.
        fades = [np.exp(-((f * self.period / 1.6) ** 2)) for f in (fine, self.frequencies)]
        return 2 * np.pi * fine, (onto * kept) @ back.conj().T * np.outer(fades[0], 1 / fades[1])

    @property
    def energy_scale(self) -> float:
        """The sum of a gate's squared samples over that of its squared spectrum."""
        return 2 / (self.step**2 * len(self.lags))

    def delays(self, times: np.ndarray) -> np.ndarray:
        """Factors [time, frequency] that make spectra later by ``times`` (s)."""
        phases = np.multiply.outer(times, self.omega).astype(np.float32)
        return np.cos(phases) - 1j * np.sin(phases)


@dataclass(frozen=True, eq=False)
class ScatteredWaves:
    """A row for each mode on each trace. Rows whose gates overlap share their samples."""

    window: TimeGate
    paths: ScatteredPaths
    converted: np.ndarray
    """Whether each row is of the S wave."""
    late: np.ndarray
    """The time (s) by which its ray comes after the zero of its gate, which lies on a sample."""
    index: np.ndarray
    """[row, lag]: places in ``traces`` and ``columns``."""
    traces: np.ndarray
    columns: np.ndarray
    """The trace and the sample of the records at each place, in order."""

    @classmethod
    def along(
        cls, paths: Mapping[Mode, ScatteredPaths], window: TimeGate, delay: float
    ) -> "ScatteredWaves":
        columns = [[getattr(p, f.name) for p in paths.values()] for f in fields(ScatteredPaths)]
        joined = ScatteredPaths(*map(np.concatenate, columns))
        count, lags = len(joined.rows), np.arange(len(window.lags))
        size = _BYTES_PER_SAMPLE * count * len(lags)
        require_memory(size, f"{count:,} scattered waves", "select the nearer traces first")
        converted = np.repeat(
            [mode == "PS" for mode in paths], [len(p.rows) for p in paths.values()]
        )
        starts = (joined.times + window.lags[0] - delay) / window.step
        firsts = np.round(starts).astype(int)
        width = np.ptp(firsts) + len(lags)
        keys = (joined.rows * width + firsts - firsts.min())[:, None] + lags
        keys, index = np.unique(keys, return_inverse=True)
        samples = (keys % width + firsts.min()) * window.stride
        late = (starts - firsts) * window.step
        return cls(
            window, joined, converted, late, index.reshape(count, -1), keys // width, samples
        )

    @cached_property
    def resolved(self) -> np.ndarray:
        """The projection that takes from a move any part which would delay all rows alike.

        Times cannot tell the bearing of a body from one shot into a well, so it stays as given.
        """
        spreads, directions = np.linalg.eigh(np.cov(self.paths.slownesses.T, bias=True))
        blind = directions[:, spreads < _BLIND**2 * spreads.max()]
        return np.eye(3) - blind @ blind.T

    @cached_property
    def slownesses(self) -> np.ndarray:
        return self.paths.slownesses @ self.resolved

    def read(self, records: TraceSource) -> np.ndarray:
        """The value at each place; 0 where the records are muted, dead or at an end."""
        values, first = np.zeros(len(self.traces)), 0
        for block in records.blocks():
            mine = np.arange(*np.searchsorted(self.traces, [first, first + len(block)]))
            mine = mine[(self.columns[mine] >= 0) & (self.columns[mine] < block.shape[1])]
            rows, row = np.unique(self.traces[mine] - first, return_inverse=True)
            samples = block.samples[rows]
            if not np.isfinite(samples).all():
                raise InputError("the records hold NaN or infinite samples")
            if self.window.stride > 1:
                size = 2 * samples.shape[1]
                bands = np.fft.rfftfreq(size, block.dt) * self.window.period
                spectra = scipy.fft.rfft(samples, size) * ramp(-bands, -_BAND - 0.5, -_BAND)
                samples = scipy.fft.irfft(spectra)[:, : size // 2] * (samples != 0)
            values[mine] = samples[row, self.columns[mine]]
            first += len(block)
        return values

    def synthesize(self, spectra: np.ndarray) -> np.ndarray:
        """The values at the places, of waves with these ``spectra`` [row, frequency]."""
        gates = self.window.samples(spectra * self._lateness)
        return np.bincount(self.index.ravel(), gates.ravel(), len(self.traces))

    def on_traces(self, spectra: np.ndarray, first: int, shape: tuple[int, int]) -> np.ndarray:
        """The same waves at every sample, of as many traces from ``first`` as fill ``shape``."""
        window, samples = self.window, np.zeros(shape, np.float32)
        mine = np.flatnonzero((self.paths.rows >= first) & (self.paths.rows < first + shape[0]))
        steps = np.arange(len(window.lags) * window.stride)
        lags = window.lags[0] + window.step / window.stride * steps
        gates = replace(window, lags=lags, stride=1).samples((spectra * self._lateness)[mine])
        columns = self.columns[self.index[mine, :1]] + steps
        rows = np.broadcast_to(self.paths.rows[mine, None] - first, columns.shape)
        inside = (columns >= 0) & (columns < shape[1])
        np.add.at(samples, (rows[inside], columns[inside]), gates[inside])
        return samples

    def spectra(self, gates: np.ndarray) -> np.ndarray:
        """Of ``gates`` [row, lag], with time zero at each row's ray."""
        return self.window.spectra(gates) * self._lateness.conj()

    @cached_property
    def _lateness(self) -> np.ndarray:
        return self.window.delays(self.late)

    def smoothed(self, values: np.ndarray, periods: float) -> np.ndarray:
        """Their running mean in time, under a Gaussian with that deviation."""
        return scipy.ndimage.gaussian_filter1d(
            values, periods * self.window.period / self.window.step
        )
