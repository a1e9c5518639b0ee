"""Clearing a gather of what would bias a pick: white noise, and multiples that cross primaries."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np
import scipy

from inversion.velocity.events import VelocityPick, pulses_along
from simulator import Traces

_LAGS = np.linspace(-1.25, 1.25, 61)  # periods about an arrival
_TAPER = np.sin(np.pi / 2 * np.minimum((1.25 - np.abs(_LAGS)) / 0.5, 1)) ** 2


def balanced(gather: Traces) -> Traces:
    """Each trace at an RMS of 1."""
    level = np.sqrt(np.mean(np.square(gather.samples, dtype=float), axis=1, keepdims=True))
    return gather.with_samples(gather.samples / (level + 1e-300))


def without_white_noise(gather: Traces) -> Traces:
    """A zero-phase filter that passes each frequency by how far it stands above the noise floor."""
    count = gather.shape[1]
    size = scipy.fft.next_fast_len(count + count // 4, real=True)
    spectra = scipy.fft.rfft(gather.samples / (np.abs(gather.samples).max() or 1), size)
    power = np.mean(np.abs(spectra) ** 2, axis=0, dtype=float)
    power = scipy.ndimage.gaussian_filter1d(power, len(power) / 80)
    gain = np.maximum(1 - np.percentile(power, 30) / (power + 1e-300), 0)
    if gain.max() == 0:
        return gather
    gain = scipy.ndimage.gaussian_filter1d(gain / gain.max(), len(power) / 80) ** 0.5
    return gather.with_samples(scipy.fft.irfft(spectra * gain.astype(np.float32), size)[:, :count])


def surface_multiples(
    gather: Traces, picks: Sequence[VelocityPick], period: float
) -> list[VelocityPick]:
    """The strongest first-order multiples of ``picks`` that the spread can tell from all picks."""
    offsets, found = np.abs(gather.header("offset")), list[VelocityPick]()
    for one, other in combinations_with_replacement(picks, 2):
        time = one.time + other.time
        moment = one.velocity**2 * one.time + other.velocity**2 * other.time
        multiple = VelocityPick(time, (moment / time) ** 0.5, 0.0, one.strength * other.strength)
        gaps = [np.abs(multiple.times(offsets) - pick.times(offsets)) / period for pick in picks]
        if time < gather.times[-1] and all(gap.max() > 1.25 for gap in gaps):
            found.append(multiple)
    return sorted(found, key=lambda event: -event.strength)[: len(picks) + 1]


def without_events(
    gather: Traces, keep: Sequence[VelocityPick], remove: Sequence[VelocityPick], period: float
) -> Traces:
    """Fit each event as one pulse along its hyperbola, all together, and subtract some."""
    offsets, rest = np.abs(gather.header("offset")), gather.samples.copy()
    rows, width = np.arange(len(gather))[:, None], int(np.ptp(_LAGS) * period / gather.dt) + 2
    trend = np.linalg.qr(np.vander(offsets / offsets.max(), 3))[0]
    events = [*keep, *remove]
    pulses, sizes = np.zeros((len(events), len(_LAGS))), np.ones((len(events), len(gather)))

    def add(target: np.ndarray, index: int, sign: int) -> None:
        places = (events[index].times(offsets)[:, None] - gather.delay) / gather.dt
        columns = np.floor(places + _LAGS[0] * period / gather.dt).astype(int) + np.arange(width)
        values = np.interp((columns - places) * gather.dt / period, _LAGS, pulses[index])
        values *= sign * sizes[index, :, None] * ((columns >= 0) & (columns < gather.shape[1]))
        np.add.at(target, (rows, columns.clip(0, gather.shape[1] - 1)), values.astype(np.float32))

    for _ in range(4):
        for index, event in enumerate(events):
            add(rest, index, 1)
            seen = pulses_along(gather.with_samples(rest), event.times(offsets), _LAGS * period)
            pulse = sizes[index] @ seen / (sizes[index] @ sizes[index] + 1e-30) * _TAPER
            # Sizes vary smoothly with offset, or one event would soak up the other.
            sizes[index] = trend @ (trend.T @ (seen @ pulse)) / (pulse @ pulse + 1e-30)
            pulses[index] = pulse
            add(rest, index, -1)
    for index in range(len(keep)):
        add(rest, index, 1)
    return gather.with_samples(rest)
