"""The frequencies that make up a record, and the way from their values to its samples."""

import math

import numpy as np
import scipy

from simulator.recording import Recording
from simulator.reflectivity.lanes import WIDTH
from simulator.signatures import Wavelet

_WRAPPED = 1e-5  # what is left of an arrival that comes one period late
# Levels to which the far-field spectrum is followed, but only to so many highest frequencies.
_LEVELS = {1e-5: 1.5, 1e-4: 3.0}
_EDGE = 0.05  # width of the band's edge, over the wavelet's highest frequency
_WIDTHS = 3.7  # of a Gaussian, beyond which it is nothing


class Band:
    """Frequencies ω - ia. Damping by exp(-a t) keeps late arrivals from wrapping round, and moves
    the poles of surface waves off the path of the wavenumber integral.

    The far field is the wavelet's ``derivative``. Undoing the damping would magnify the ringing of
    a plain cut in frequency, so the band ends in a filter that holds at complex frequencies too.
    """

    def __init__(self, wavelet: Wavelet, derivative: int, recording: Recording) -> None:
        self.wavelet, self.recording = wavelet, recording
        dt, onset, highest = recording.dt, wavelet.span[0], wavelet.highest_frequency
        self.duration = max(recording.delay + recording.duration - onset, dt)
        """The longest traveltime (s) that shows in the record."""
        edges = (
            min(wavelet.waveform.band_edge(level, lambda f: f**derivative), most * highest)
            for level, most in _LEVELS.items()
        )
        self._width = _EDGE * highest
        self.cutoff = max(*edges, highest + 2 * self._width)
        """The frequency (Hz) at which the filter passes half."""
        self._lead = max(0, math.ceil((recording.delay - onset) / dt))
        window = self._lead + recording.samples
        spare = max(window / 8, _WIDTHS / (np.pi * self._width * dt))
        self._size = scipy.fft.next_fast_len(math.ceil(window + spare), real=True)
        self._period = self._size * dt
        self._damping = -math.log(_WRAPPED) / self._period
        self.count = WIDTH * math.ceil((self.cutoff + _WIDTHS * self._width) * self._period / WIDTH)

    @property
    def omega(self) -> np.ndarray:
        """The complex angular frequencies (rad/s)."""
        return 2 * np.pi * np.arange(self.count) / self._period - 1j * self._damping

    def pulse(self) -> np.ndarray:
        """The filtered wavelet's transform at ``omega``, with time counted from the window."""
        finer = math.ceil(8 * self.count / self._size)
        step, start = (
            self.recording.dt / finer,
            self.recording.delay - self._lead * self.recording.dt,
        )
        first, last = (np.array(self.wavelet.span) - start) / step
        steps = np.arange(math.floor(first), math.ceil(last) + 1)
        damped = self.wavelet(start + step * steps) * np.exp(-self._damping * step * steps)
        folded = np.bincount(steps % (finer * self._size), damped, finer * self._size)
        passed = scipy.special.erfc((self.omega / (2 * np.pi) - self.cutoff) / self._width) / 2
        return step * scipy.fft.rfft(folded)[: self.count] * passed

    def traces(self, spectra: np.ndarray) -> np.ndarray:
        """Samples [row, time] from values [row, frequency]. They are not filtered against alias."""
        finer, dt = math.ceil(2 * self.count / self._size), self.recording.dt
        steps = self._lead + np.arange(self.recording.samples)
        damped = scipy.fft.irfft(spectra, finer * self._size)[:, finer * self._lead :: finer]
        return damped[:, : len(steps)] * (np.exp(self._damping * dt * steps) * finer / dt)
