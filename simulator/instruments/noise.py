"""Seeded noise, and faulty channels."""

from typing import Annotated, Self

import numpy as np
import scipy
from pydantic import Field, model_validator

from simulator.errors import InputError
from simulator.instruments.chain import Chain
from simulator.instruments.filters import Gain, RecorderFilter
from simulator.signal.tapers import ramp
from simulator.spec import Count, NonNegative, Positive, Seed, Spec
from simulator.traces import Traces

_Band = tuple[NonNegative, Positive]
_Share = Annotated[float, Field(ge=0, le=1)]
_MOTION = ("x", "y", "z", "")  # components that share a unit, and so a peak


class _Level(Spec):
    snr: Positive | None = None
    """Peak of each shot record over the noise's RMS; pressure and velocity each on their own."""
    level: NonNegative | None = None
    """RMS at the recorder's input: V after a sensor, otherwise m/s or Pa."""

    @model_validator(mode="after")
    def _check_level(self) -> Self:
        given = 2 - [self.snr, self.level].count(None)
        if given != 1 and not (given == 0 and self._can_be_silent):
            raise InputError("give either snr or level")
        return self

    @property
    def _can_be_silent(self) -> bool:
        return False

    def _rms(self, peak: np.float32, gain: float) -> np.float32:
        return peak / np.float32(self.snr) if self.snr else np.float32(gain * (self.level or 0))


class Hum(_Level):
    """Pick-up from power lines, of its own strength at each station and phase in each trace."""

    frequency: Positive = 50.0
    """Mains frequency (Hz)."""
    harmonics: tuple[NonNegative, ...] = ()
    """Amplitudes of the second, third... harmonics, as shares of the fundamental."""


class Swell(_Level):
    """Low-frequency noise from waves, in patches along a streamer that move from shot to shot."""

    band: _Band = (1.0, 10.0)
    """Lowest and highest frequency (Hz)."""
    channels: Positive = 6.0
    """Width of a patch, in channels."""


class Noise(_Level):
    """Gaussian noise, hum and swell, which enter ahead of the recorder; and faulty channels."""

    band: _Band | None = None
    """Lowest and highest frequency (Hz) of the Gaussian noise; white by default."""
    hum: Hum | None = None
    """Mains hum."""
    swell: Swell | None = None
    """Swell noise."""
    dead: tuple[Count, ...] = ()
    """Channels that record nothing, counted from 1 in each shot."""
    reversed: tuple[Count, ...] = ()
    """Channels wired the wrong way round."""
    dead_share: _Share = 0.0
    """Chance that a receiver station is dead throughout the survey."""
    reversed_share: _Share = 0.0
    """Chance that it is reversed."""
    seed: Seed = 0
    """Each shot draws from its own stream of this seed."""

    @property
    def _can_be_silent(self) -> bool:
        return self.band is None and bool(self.model_fields_set - {"seed", "snr", "level"})

    def check(self, dt: float, channels: int) -> None:
        """Refuse what records of that sampling (s), and at most that many traces, cannot hold."""
        for name, band in {"band": self.band, "swell.band": self.swell and self.swell.band}.items():
            if band and not band[0] < min(band[1], 0.5 / dt):
                raise InputError(
                    f"noise.{name} = {list(band)} must rise, from below the Nyquist frequency of "
                    f"{0.5 / dt:g} Hz"
                )
        if (last := max(self.dead + self.reversed, default=0)) > channels:
            raise InputError(f"noise names channel {last}, but no shot has more than {channels}")

    def add_to(
        self,
        record: Traces,
        shot: int,
        stations: np.ndarray | None = None,
        chain: Chain | None = None,
    ) -> Traces:
        """``record`` with noise, which passes through the gain and the recorder's filters.

        ``stations`` gives each trace's receiver; by default each trace has its own.
        """
        stations = np.arange(len(record)) if stations is None else stations
        chain = chain or Chain((), record.dt)
        random, samples = np.random.default_rng([self.seed, shot]), record.samples.copy()
        sizes = np.abs(samples).max(axis=1)
        for component in dict.fromkeys(record.components.tolist()):
            rows = record.components == component
            alike = np.isin(record.components, _MOTION) if component in _MOTION else rows
            peak = sizes[alike].max()
            gain = float(chain.only(Gain).response(0.0, component).real)
            maker = _Maker(random, record, int(rows.sum()), chain.only(RecorderFilter), component)
            if self.snr or self.level:
                samples[rows] += self._rms(peak, gain) * maker.gaussian(self.band)
            if self.hum:
                pickup = 2 * self._by_station(stations[rows], 1) * np.sqrt(0.75)
                samples[rows] += self.hum._rms(peak, gain) * maker.hum(self.hum, pickup)
            if self.swell:
                samples[rows] += self.swell._rms(peak, gain) * maker.swell(self.swell)
        polarities = self._polarities(stations)
        samples[polarities < 0] *= -1
        samples[polarities == 0] = 0
        return record.with_samples(samples)

    @property
    def _has_faults(self) -> bool:
        return bool(self.dead or self.reversed or self.dead_share or self.reversed_share)

    def _polarities(self, stations: np.ndarray) -> np.ndarray:
        """For the traces of a record at those receivers: 1, -1 if reversed, or 0 if dead."""
        signs = np.where(self._faulty(stations, self.reversed, self.reversed_share, 2), -1, 1)
        return signs * ~self._faulty(stations, self.dead, self.dead_share, 3)

    def _by_station(self, stations: np.ndarray, stream: int) -> np.ndarray:
        """A number from 0 to 1 that each station keeps from shot to shot."""
        random = np.random.default_rng([self.seed, 0, stream, 5])
        return random.random(stations.max(initial=0) + 1)[stations]

    def _faulty(
        self, stations: np.ndarray, channels: tuple[int, ...], share: float, stream: int
    ) -> np.ndarray:
        named = np.isin(np.arange(1, len(stations) + 1), channels)
        return named | (self._by_station(stations, stream) < share) if share else named


class _Maker:
    """Noise for one component of a record, of unit RMS before the recorder's filters."""

    def __init__(
        self, random: np.random.Generator, record: Traces, rows: int, filters: Chain, component: str
    ) -> None:
        self.random, self.record, self.rows = random, record, rows
        self.filters, self.component = filters, component

    def gaussian(self, band: tuple[float, float] | None) -> np.ndarray:
        count, dt = self.record.shape[1], self.record.dt
        if band is None and not self.filters.stages:
            return self.random.standard_normal((self.rows, count), np.float32)
        low, high = (band[0], min(band[1], 0.5 / dt)) if band else (0.0, 0.5 / dt)
        # Long enough to resolve the band, and for the end not to run into the start.
        size = scipy.fft.next_fast_len(count + min(int(8 / ((high - low) * dt)), 2**16), real=True)
        frequencies, edge = np.fft.rfftfreq(size, dt), (high - low) / 10
        shape = np.ones(len(frequencies))
        if band:
            shape = ramp((frequencies - low) / edge) * ramp((high - frequencies) / edge)
        shape = shape / max(np.sqrt(np.mean(shape**2)), 1e-30)
        spectra = scipy.fft.rfft(self.random.standard_normal((self.rows, size), np.float32))
        spectra *= (shape * self.filters.response(frequencies, self.component)).astype(np.complex64)
        return scipy.fft.irfft(spectra, size)[:, :count]

    def hum(self, hum: Hum, pickup: np.ndarray) -> np.ndarray:
        shares = np.array([1.0, *hum.harmonics])
        frequencies = hum.frequency * np.arange(1, len(shares) + 1)
        tones = np.sqrt(2 / (shares @ shares)) * shares
        tones = tones * self.filters.response(frequencies, self.component)
        phases = np.exp(2j * np.pi * self.random.random((self.rows, len(shares))))
        waves = np.exp(2j * np.pi * np.outer(frequencies, self.record.times))
        return np.einsum("rk,kt->rt", pickup[:, None] * tones * phases, waves).real

    def swell(self, swell: Swell) -> np.ndarray:
        """Neighbours share much of their noise, and a log-normal strength makes the patches."""
        noise = _smoothed(self.gaussian(swell.band), swell.channels / 6)
        strength = np.exp(
            _smoothed(self.random.standard_normal((self.rows, 1)), swell.channels / 2)
        )
        return noise * (strength / np.sqrt(np.mean(strength**2)))


def _smoothed(values: np.ndarray, width: float) -> np.ndarray:
    """Independent rows mixed with their neighbours, at the same variance."""

    def mix(rows: np.ndarray) -> np.ndarray:
        return scipy.ndimage.gaussian_filter1d(rows, min(width, len(rows)), axis=0, mode="wrap")

    return mix(values) / np.linalg.norm(mix(np.eye(len(values), 1)))
