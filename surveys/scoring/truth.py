"""The image that a perfect survey would give."""

import numpy as np

from simulator import Image
from simulator.earth import EarthModel
from simulator.runtime import kernel, parallel_map
from simulator.signatures import Wavelet

_FINE = 4  # model samples in each depth step of the image
_POINTS = 2**19  # of the model, sampled at a time


def true_reflectivity(model: EarthModel, wavelet: Wavelet, like: Image) -> Image:
    """Normal-incidence reflectivity on the axes of ``like``, in the band of ``wavelet``.

    Each column is convolved, in vertical two-way time, with the wavelet's zero-phase equivalent of
    unit peak. So an isolated interface peaks at its reflection coefficient.
    """
    x, y, z = (like.axes[name] for name in "xyz")
    step = (z[1] - z[0]) / _FINE
    fine = z[0] + step * (np.arange(-_FINE, _FINE * len(z)) + 0.5)
    pulse, interval = _zero_phase(wavelet)
    places = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1).reshape(-1, 2)

    def columns(some: np.ndarray) -> np.ndarray:
        points = np.empty((len(some), len(fine), 3))
        points[..., :2], points[..., 2] = some[:, None], fine
        medium = model.sample(points)
        impedance = medium.vp * medium.density
        coefficients = np.diff(impedance) / (impedance[:, 1:] + impedance[:, :-1])
        times = np.cumsum(2 * step / medium.vp[:, :-1], axis=1)
        at_nodes = times[:, _FINE - 1 :: _FINE]
        return _convolve(coefficients, times / interval, at_nodes / interval, pulse)

    parts = np.array_split(places, -(-len(places) * len(fine) // _POINTS))
    values = np.vstack(list(parallel_map(columns, filter(len, parts))))
    return Image(values.reshape(like.values.shape), like.axes, "reflectivity")


def _zero_phase(wavelet: Wavelet) -> tuple[np.ndarray, float]:
    """From time zero on, and its sample interval (s)."""
    interval = 1 / (64 * wavelet.highest_frequency)
    samples = wavelet(np.arange(*wavelet.span, interval))
    pulse = np.fft.irfft(np.abs(np.fft.rfft(samples, 2 * len(samples))))[: len(samples)]
    return pulse[: np.flatnonzero(np.abs(pulse) > 1e-3 * pulse[0])[-1] + 1] / pulse[0], interval


@kernel
def _convolve(
    coefficients: np.ndarray, times: np.ndarray, nodes: np.ndarray, pulse: np.ndarray
) -> np.ndarray:
    """Σ R w(t - tR) at each node's time t, with times counted in the zero-phase pulse's samples."""
    values = np.zeros(nodes.shape, np.float32)
    for column in range(len(nodes)):
        first = 0
        for k in range(times.shape[1]):
            if coefficients[column, k] == 0:
                continue
            while first < nodes.shape[1] and nodes[column, first] < times[column, k] - len(pulse):
                first += 1
            for node in range(first, nodes.shape[1]):
                lag = nodes[column, node] - times[column, k]
                if lag > len(pulse):
                    break
                index = int(abs(lag) + 0.5)
                if index < len(pulse):
                    values[column, node] += coefficients[column, k] * pulse[index]
    return values
