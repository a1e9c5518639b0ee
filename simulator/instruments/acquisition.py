"""From a real source and an instrument chain to what an engine must compute, and back.

An engine fires a point source at point receivers. Everything else is linear, so it becomes more
points, more components or another time axis beforehand, and one convolution afterwards.
"""

import math
from collections import defaultdict
from dataclasses import replace
from functools import partial

import numpy as np
import scipy

from simulator.engine import Experiment, Solver
from simulator.errors import InputError, warn
from simulator.fibre import STRAIN_RATE, Gauges
from simulator.geometry import Geometry, Shot
from simulator.instruments.chain import Chain
from simulator.instruments.filters import AntiAlias, Filter, Sampling
from simulator.instruments.placement import (
    Ghost,
    Group,
    Orientation,
    ReceiverGroup,
    SourceGroup,
    Statics,
)
from simulator.instruments.spread import Elements
from simulator.instruments.stage import Taps
from simulator.recording import Recording
from simulator.signal.tapers import ramp
from simulator.signatures.carrier import Carrier
from simulator.signatures.marine import AirGuns
from simulator.signatures.sources import PointSource
from simulator.signatures.variation import MOST_DEVIATIONS, Element, Variation
from simulator.signatures.wavelet import Wavelet
from simulator.spec import Spec

_ONE_POINT = Taps(np.zeros((1, 3)), np.ones(1))
_NEGLIGIBLE = 1e-3  # of the spectrum's peak
_LONGEST_RINGING = 120.0  # s
_ASKEW = 0.1  # tangent of the angle between an array and its line that deserves a warning
_FLAT_SHARE = 0.8  # of the Nyquist frequency, as in a recorder's digital filter


class Acquisition:
    """The plan for one experiment. ``ideal`` is for the engine; ``recording`` is what results."""

    def __init__(self, experiment: Experiment, chain: Chain) -> None:
        source, geometry, wanted = experiment.source, experiment.geometry, experiment.recording
        self.chain, self.filters = chain, chain.only(Filter)
        self.variation = source.variation or Variation()
        self.recording = wanted.replace(duration=wanted.duration + source.extra_time)
        self.ghost, self.statics = chain.find(Ghost), chain.find(Statics)
        self._check(experiment)

        self.fired_as_is = isinstance(source, PointSource) and not self.variation.stretch
        self.points = self._source_points(source.elements())
        self.pulse, self.finer = self._choose_pulse(experiment)
        group = chain.find(ReceiverGroup)
        self.taps = group.taps if group else _ONE_POINT

        components: tuple[str, ...] = tuple(c for c in wanted.components if c != STRAIN_RATE)
        receivers, ground = geometry.receivers, experiment.model.topography
        self.tool_axes, self.by_source, self.by_receiver = None, {}, {}
        if orientation := chain.find(Orientation):
            self.tool_axes = orientation.axes(receivers.positions, receivers.lines)
            self.by_receiver["tool_roll"] = orientation.rolls(len(receivers))
            components = ("x", "y", "z", "p") if "p" in components else ("x", "y", "z")
        self.gauges = None
        if wanted.gauge_length and STRAIN_RATE in wanted.components:
            self.gauges = Gauges.along(geometry, wanted.gauge_length, wanted.components, ground)
            components += tuple(axis for axis in self.gauges.axes if axis not in components)
        if self.statics:
            self.by_source["source_delay"] = self.statics.delays(
                "source", geometry.sources.positions
            )
            self.by_receiver["receiver_delay"] = self.statics.delays(
                "receiver", receivers.positions
            )

        self.ideal = replace(
            experiment,
            source=source.firing(self.pulse),
            recording=self._plan_time(experiment).replace(components=components),
            geometry=Elements.around(
                self.gauges or geometry,
                np.array(list(self.points)),
                self.taps.offsets,
                ground,
                bool(self.ghost),
            ),
        )
        self._fixed: list[np.ndarray] | None = None

    def _check(self, experiment: Experiment) -> None:
        components = experiment.recording.components
        self.chain.check(components)
        experiment.source.check(experiment.geometry)
        if self.chain.find(Orientation) and not {"x", "y", "z"} & set(components):
            raise InputError("an orientation needs some of x, y, z in recording.components")
        if self.ghost and (top := experiment.geometry.receivers.positions[:, 2].min()) <= 0:
            raise InputError(
                f"a ghost needs receivers below the sea surface, but one lies at z = {top:g} m"
            )
        arrays: dict[str, Spec] = {f"the {g.label.lower()}": g for g in self.chain.all(Group)}
        if isinstance(source := experiment.source, AirGuns) and source.guns and source.directivity:
            arrays["the array of guns"] = source
        for name, array in arrays.items():
            if "azimuth" not in array.model_fields_set:
                _check_heading(name, experiment.geometry)

    def _source_points(self, elements: list[Element]) -> dict[tuple[float, ...], list[Element]]:
        """The elements at each offset from the station; each offset is one run of the engine."""
        group = self.chain.find(SourceGroup)
        taps, points = group.taps if group else _ONE_POINT, defaultdict(list)
        for offset, weight in zip(taps.offsets, taps.weights, strict=True):
            for element in elements:
                place = tuple((offset + element.offset).round(9).tolist())
                points[place].append(replace(element, weight=weight * element.weight))
        return dict(points)

    @property
    def _elements(self) -> list[Element]:
        return [element for elements in self.points.values() for element in elements]

    def _choose_pulse(self, experiment: Experiment) -> tuple[Wavelet, int]:
        """The wavelet that the engine fires, and how many of its samples make one of a record."""
        source, dt = experiment.source, self.recording.dt
        sampling = self.chain.find(Sampling) or (self.chain.find(AntiAlias) and Sampling())
        most = sampling.oversampling if sampling else 1
        if self.fired_as_is:
            check_sampling(source.wavelet, dt, most)
            return source.wavelet, min(most, math.ceil(2.5 * dt * source.wavelet.highest_frequency))

        needed = max(
            signature.band_edge(_NEGLIGIBLE, partial(self.filters.response, component=component))
            for signature in {element.signature for element in self._elements}
            for component in self.recording.components
        ) / (1 - MOST_DEVIATIONS * self.variation.stretch)
        top = min(needed / _FLAT_SHARE, most * 0.5 / dt)
        flat, limit = _FLAT_SHARE * top, getattr(source, "max_frequency", None)
        if limit and limit / 2 < flat:
            top = min(limit, most * 0.5 / dt)
            flat = min(limit / 2, _FLAT_SHARE * top)
        if flat < needed:
            _check_band(source.wavelet, dt, most)
        pulse = Carrier(flat=flat, top=top, dominant=min(source.wavelet.dominant_frequency, flat))
        return pulse, math.ceil(2 * dt * top - 1e-9)

    def _plan_time(self, experiment: Experiment) -> Recording:
        """The engine's time axis: all that can reach the records, and a margin to fade out."""
        wanted, pulse = experiment.recording, self.pulse
        dt, elements = wanted.dt / self.finer, self._elements
        shifts = self.statics.reach if self.statics else 0.0
        shifts += MOST_DEVIATIONS * self.variation.timing
        early = late = ahead = 0.0
        if not self.fired_as_is:
            longer = 1 + MOST_DEVIATIONS * self.variation.stretch
            early = max(0.0, *(-longer * e.signature.start - e.delay for e in elements))
            late = max(0.0, *(longer * e.signature.stop + e.delay for e in elements))
            # Side lobes of later arrivals count for a while, not for a whole sweep.
            longest = max(4 / pulse.dominant_frequency, wanted.duration / 4)
            ahead = min(early, longest, max(0.0, -experiment.source.wavelet.span[0]))
        early, late = early + shifts, late + shifts + min(self.filters.ringing, _LONGEST_RINGING)
        margin = max(16 * dt, 1 / pulse.dominant_frequency)
        # Nothing arrives before the pulse starts, and nothing is remembered for longer than `late`.
        start = max(wanted.delay - late - margin, min(wanted.delay, pulse.span[0]))
        self._first = math.ceil((wanted.delay - start) / dt - 1e-9)
        self._fade = math.ceil(margin / dt)
        count = self._first + math.ceil((wanted.duration + ahead + shifts) / dt) + self._fade + 1

        # Lags outside these bounds join no sample of the engine's to a sample of the records.
        stop = self._first + self.finer * (self.recording.samples - 1) + 1
        before = min(math.ceil(early / dt) + self._fade, count - self._first)
        after = min(math.ceil(late / dt) + self._fade, stop)
        moved = math.ceil(shifts / dt)
        self._lags = np.arange(-before - moved, after + moved + 1)
        length = max(stop + before, count + after - self._first, count, len(self._lags)) + 2 * moved
        self._size = scipy.fft.next_fast_len(length, real=True)
        self._long = max(self._size, math.ceil((early + late) / dt) + 4 * self._fade)
        delay = wanted.delay - self._first * dt
        return Recording(dt=dt, duration=(count - 1) * dt, delay=delay)

    def bytes_per_station(self) -> int:
        """Working memory for each live receiver of a shot."""
        ideal = self.ideal.recording
        taps = len(self.taps.weights) * (2 if self.ghost else 1) * (3 if self.gauges else 1)
        return 4 * len(ideal.components) * (taps * ideal.samples + 5 * self._size)

    def describe(self) -> list[str]:
        lines = []
        if isinstance(self.pulse, Carrier):
            lines.append(
                f"The engine fires a spike that is flat to {self.pulse.flat:.0f} Hz and ends at "
                f"{self.pulse.top:.0f} Hz; the signature is applied afterwards."
            )
        if self.gauges:
            lines.append(
                f"Strain rate is the difference across gauges of {self.gauges.length:g} m."
            )
        if self.finer > 1:
            lines.append(f"It samples {self.finer} times more finely than the records.")
        if len(self.points) > 1:
            lines.append(f"Each shot takes {len(self.points)} runs, one for each source point.")
        return lines

    def _kernels(self, shot: int) -> list[np.ndarray]:
        """For each source point, the spectrum [component, frequency] of all that follows it."""
        if self._fixed is not None:
            return self._fixed
        size = scipy.fft.next_fast_len(self._long, real=True)
        frequencies = np.fft.rfftfreq(size, self.ideal.recording.dt)
        chain = np.array([self.filters.response(frequencies, c) for c in self.recording.components])
        kernels = []
        for elements in self.points.values():
            spectrum = self.variation.fire(elements, frequencies, shot, self.fired_as_is)
            kernel = np.zeros((len(chain), self._size))
            kernel[:, self._lags] = np.fft.irfft(chain * spectrum, size)[:, self._lags]
            kernels.append(np.fft.rfft(kernel).astype(np.complex64))
        if self.variation == Variation():
            self._fixed = kernels
        return kernels

    def record(self, solver: Solver, shot: Shot) -> np.ndarray:
        """The analogue signal [component, receiver, time] at the records' sample times."""
        fade = ramp(np.arange(self._fade, 0, -1) / (self._fade + 1)).astype(np.float32)
        total = np.zeros((), np.complex64)
        for number, kernel in enumerate(self._kernels(shot.index)):
            point = self.ideal.geometry.shot(shot.index * len(self.points) + number)
            motion = self._sense(solver.record(point), shot)
            motion[..., -self._fade :] *= fade
            spectra = scipy.fft.rfft(motion, self._size)
            spectra *= kernel[:, None]
            total = total + spectra if number else spectra
        if self.statics:
            delays = self.by_receiver["receiver_delay"][shot.stations]
            delays = delays + self.by_source["source_delay"][shot.index]
            frequencies = np.fft.rfftfreq(self._size, self.ideal.recording.dt)
            total *= np.exp(-2j * np.pi * np.outer(delays, frequencies))
        signal = scipy.fft.irfft(total, self._size)
        return signal[..., self._first :: self.finer][..., : self.recording.samples]

    def _sense(self, motion: np.ndarray, shot: Shot) -> np.ndarray:
        """The engine's points and components, gathered into the stations and their channels."""
        computed = self.ideal.recording.components
        weights = np.tile(self.taps.weights, (len(computed), 1))
        if self.ghost:
            signs = np.array([[self.ghost.weight(component)] for component in computed])
            weights = np.hstack([weights, weights * signs])
        by_tap = motion.reshape(*weights.shape, -1, motion.shape[-1])
        motion = np.einsum("ck,ckrt->crt", weights.astype(np.float32), by_tap)
        if self.tool_axes is None and not self.gauges:
            return motion
        channels = {}
        if self.gauges:
            channels[STRAIN_RATE] = self.gauges.strain_rate(motion, computed, shot)
            motion = motion[:, -len(shot.stations) :]
        if self.tool_axes is not None:
            axes = self.tool_axes[shot.stations].astype(np.float32)
            motion[:3] = np.einsum("rij,jrt->irt", axes, motion[:3])
        channels |= zip(computed, motion, strict=True)
        return np.array([channels[component] for component in self.recording.components])

    def headers(self, shot: Shot) -> dict[str, np.ndarray]:
        """Any fibre's gauges, and the random truths behind a shot's traces, to check against."""
        columns = {name: values[shot.stations] for name, values in self.by_receiver.items()}
        for name, values in self.by_source.items():
            columns[name] = np.full(len(shot.stations), values[shot.index])
        repeats = len(self.recording.components)
        columns = {name: np.tile(column, repeats) for name, column in columns.items()}
        return columns | self.gauges.headers(shot) if self.gauges else columns


def _check_heading(name: str, geometry: Geometry) -> None:
    """Warn if an array was left pointing east on a spread that runs another way."""
    steps = np.diff(geometry.shot(len(geometry) // 2).receivers[:, :2], axis=0)
    east, north = np.median(steps, axis=0) if len(steps) else (0.0, 0.0)
    if abs(north) > _ASKEW * abs(east):
        warn(
            f"{name} lies east-west, but the receivers run at an azimuth of "
            f"{np.degrees(np.arctan2(east, north)) % 180:.0f} degrees; give it an azimuth"
        )


def check_sampling(wavelet: Wavelet, dt: float, finer: int = 1) -> None:
    """Warn of a wavelet that would alias in the engine, or refuse one that mostly would."""
    nyquist = 0.5 * finer / dt
    if nyquist >= wavelet.highest_frequency:
        return
    message = (
        f"recording.dt = {dt:g} s samples up to {0.5 / dt:g} Hz, but the "
        f"wavelet reaches {wavelet.highest_frequency:.0f} Hz and will alias; "
        f"use {0.5 / wavelet.highest_frequency:.2g} s or less"
    )
    if nyquist < 1.5 * wavelet.dominant_frequency:
        raise InputError(message)
    warn(message)


def _check_band(wavelet: Wavelet, dt: float, finer: int) -> None:
    """Warn if cutting a signature at the Nyquist frequency takes a strong part of it."""
    strong = wavelet.waveform.band_edge(0.5)
    if strong > _FLAT_SHARE * 0.5 * finer / dt:
        warn(
            f"recording.dt = {dt:g} s keeps the source's spectrum up to "
            f"{_FLAT_SHARE * 0.5 / dt:g} Hz, but it is strong up to {strong:.0f} Hz; "
            f"use {_FLAT_SHARE * 0.5 / strong:.2g} s or less to record it all"
        )
