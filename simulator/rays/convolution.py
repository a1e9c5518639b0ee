"""The convolutional model: a plane wave straight down through the rocks below one place."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy

from simulator.earth import EarthModel, GridModel, LayeredModel
from simulator.engine import Engine, Experiment, Solver
from simulator.errors import InputError
from simulator.geometry import Shot
from simulator.recording import Recording
from simulator.runtime import require_memory
from simulator.signatures import Wavelet
from simulator.spec import Positive

_CELLS_PER_WAVELENGTH = 8  # where the rock changes smoothly
_WRAP = 1e-5  # what is left of a reverberation that outlasts the transform's period
_MOST_KEPT = 2**25  # samples of traces kept for the midpoints that shots share


@dataclass(frozen=True, eq=False)
class Column:
    """Uniform cells from the ground down; the last has no base."""

    tops: np.ndarray
    vp: np.ndarray
    density: np.ndarray
    qp: np.ndarray

    @property
    def times(self) -> np.ndarray:
        """Two-way time (s) to the top of each cell."""
        return np.append(0, np.cumsum(2 * np.diff(self.tops) / self.vp[:-1]))

    @property
    def impedances(self) -> np.ndarray:
        return self.vp * self.density

    @property
    def reflectivity(self) -> np.ndarray:
        """The coefficient at the top of each cell but the first, for pressure."""
        return np.diff(self.impedances) / (self.impedances[1:] + self.impedances[:-1])


class ConvolutionEngine(Engine):
    """The 1-D synthetic below each midpoint: no moveout and no spreading.

    `p` is the wavelet convolved with the earth's response, and `z` the same wave's velocity.
    """

    engine: Literal["convolution"] = "convolution"
    multiples: Literal["none", "internal", "all"] = "none"
    """`internal` adds every multiple between the interfaces, and `all` those of the surface too."""
    transmission_loss: bool = False
    """Weaken each primary by the interfaces above it; with multiples this always holds."""
    blocked: bool = False
    """With `[model.log]`, use its layers and not every sample of the log."""
    reference_frequency: Positive | None = None
    """Frequency (Hz) at which the model's speeds hold where it has Q; by default the wavelet's
    dominant one."""

    def prepare(self, experiment: Experiment) -> Solver:
        if not {"p", "z"} & set(experiment.recording.components):
            raise InputError("a vertical plane wave moves only z and p; record one of them")
        require_reflectors(experiment.model)
        return _ConvolutionSolver(self, experiment)

    def column(
        self, model: EarthModel, wavelet: Wavelet, latest: float, x: float = 0.0, y: float = 0.0
    ) -> Column:
        """The rocks below a map position, at least as deep as a wave returns from by ``latest``."""
        model, ground = require_reflectors(model), float(model.surface_depth(x, y))
        log = model.log.curves if isinstance(model, LayeredModel) and model.log else None
        log = None if self.blocked else log
        if log:
            tops = np.append(log.depth[0], (log.depth[1:] + log.depth[:-1]) / 2)
        elif isinstance(model, LayeredModel):
            tops = model.interface_depths(x, y)
        else:
            tops = np.empty(0)
        if isinstance(model, GridModel) or any(layer.has_gradient for layer in model.layers):
            bottom = model.extent[1, 2] if isinstance(model, GridModel) else tops.max(initial=0)
            if isinstance(model, LayeredModel) and (last := model.layers[-1]).has_gradient:
                bottom += last.vp * latest / 2 * scipy.special.exprel(last.vp_gradient * latest / 2)
            slowest = model.speeds([x, y, ground], [x, y, bottom]).vp_min
            step = slowest / wavelet.highest_frequency / _CELLS_PER_WAVELENGTH
            require_memory(
                200 * (bottom - ground) / step, "the column of rock", "shorten the record"
            )
            tops = np.append(tops, np.arange(ground, bottom + step, step))
        tops = np.unique(np.append(ground, tops[tops > ground]))
        middles = (tops + np.append(tops[1:], tops[-1] + 1e-3)) / 2
        rock = model.background(np.column_stack(np.broadcast_arrays(x, y, middles)))
        vp, density = rock.vp, rock.density
        if log:
            above = middles < log.depth[0]
            sample = np.searchsorted((log.depth[1:] + log.depth[:-1]) / 2, middles)
            vp, density = np.where(above, [vp, density], [log.vp[sample], log.density[sample]])
        return Column(tops, vp, density, rock.qp)

    def trace(self, column: Column, wavelet: Wavelet, recording: Recording) -> np.ndarray:
        """The wave that comes back up to the ground."""
        dt, start = recording.dt, wavelet.span[0]
        lead = max(0, int(np.ceil((recording.delay - start) / dt)))
        size = scipy.fft.next_fast_len(
            2 * (lead + recording.samples + int(-start / dt) + 1), real=True
        )
        times, damping = dt * np.arange(size), -np.log(_WRAP) / (size * dt)
        first = recording.delay - lead * dt
        pulse = scipy.fft.rfft(wavelet(first + times) * np.exp(-damping * times))
        band = np.flatnonzero(np.abs(pulse) >= 1e-9 * np.abs(pulse).max()).max() + 1
        s = damping + 2j * np.pi * np.arange(band) / (size * dt)
        reference = self.reference_frequency or wavelet.dominant_frequency
        absorption = -s * np.log(s / (2 * np.pi * reference))

        # From the deepest interface up, each one wraps the response of all below it.
        delays, response = np.diff(column.times), np.zeros(band, complex)
        reached = np.searchsorted(column.times[1:], first + size * dt / 2 - start)
        rows = zip(column.reflectivity, delays, delays / column.qp[:-1] / np.pi, strict=True)
        for r, delay, loss in list(rows)[:reached][::-1]:
            if self.multiples != "none":
                response = (r + response) / (1 + r * response)
            else:
                response = r + response * (1 - r * r * self.transmission_loss)
            response *= np.exp(-s * delay - absorption * loss)
        if self.multiples == "all":
            response /= 1 + response
        whole = scipy.fft.irfft(response * pulse[:band], size) * np.exp(damping * times)
        return whole[lead : lead + recording.samples]


def require_reflectors(model: EarthModel) -> LayeredModel | GridModel:
    if not isinstance(model, LayeredModel | GridModel):
        raise InputError("a uniform model reflects nothing; give it layers, a log or a grid")
    return model


class _ConvolutionSolver(Solver):
    def __init__(self, engine: ConvolutionEngine, experiment: Experiment) -> None:
        self.engine, self.experiment = engine, experiment
        model = experiment.model
        level = isinstance(model, LayeredModel) and model.is_flat and not model.topography
        self.varies = np.array([not level, model.varies_in_y])
        self._kept: dict[tuple[float, ...], np.ndarray] = {}

    def _below(self, x: float, y: float) -> np.ndarray:
        if (kept := self._kept.get((x, y))) is not None:
            return kept
        wavelet, recording = self.experiment.source.wavelet, self.experiment.recording
        latest = recording.times[-1] - wavelet.span[0]
        column = self.engine.column(self.experiment.model, wavelet, latest, x, y)
        factors = {"p": 1.0, "z": -1 / column.impedances[0]}
        scales = [factors.get(name, 0.0) for name in recording.components]
        traces = np.outer(scales, self.engine.trace(column, wavelet, recording)).astype(np.float32)
        if len(self._kept) * traces.size < _MOST_KEPT:
            self._kept[x, y] = traces
        return traces

    def record(self, shot: Shot) -> np.ndarray:
        midpoints = ((shot.source + shot.receivers)[:, :2] / 2 * self.varies).round(6)
        return np.stack([self._below(x, y) for x, y in midpoints.tolist()], axis=1)
