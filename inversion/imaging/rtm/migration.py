"""The `rtm` imaging method: from shot records to reflectivity, by correlating wavefields."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
import scipy
from pydantic import Field, model_validator

from inversion.imaging.fit import stations_of
from inversion.imaging.legs import Mode
from inversion.imaging.method import ImagingMethod, Migration
from inversion.imaging.rtm.conditions import CONDITIONS
from inversion.imaging.rtm.fibre import FibrePressure, uses_fibre
from inversion.imaging.wavefields import (
    Correlation,
    Domain,
    Gather,
    WaveSettings,
    low_pass,
    low_passed,
)
from inversion.imaging.wavefields.domain import corners
from simulator import Grid, Image, InputError, Traces, TraceSource
from simulator.earth import EarthModel
from simulator.finite_difference.firing import check_source
from simulator.gathers import shot_gathers
from simulator.runtime import note, parallel_map, require_memory
from simulator.signal.sinc import windowed_sinc
from simulator.signal.tapers import ramp
from simulator.signatures import Source
from simulator.spec import Positive

_BATCH_SHOTS, _BATCH_SAMPLES = 8, 2**24  # at most; a run resumes after a whole batch
_MEETINGS = 2.3  # of the wavefields in the shortest period; their product has twice their band
_WATER_LEVEL = 0.03  # of the wavelet's spectrum, below which the records are not divided by it
_NEAR, _FAR = 0.2, 0.6  # wavelengths from the stations, between which the image fades in
_RADIUS, _KAISER = 6, 4.0  # of the sinc that takes the image to its own grid
_DIRECT_LEVEL = 0.1  # of the wavelet's peak: the direct wave has passed once it stays below this


class ReverseTime(WaveSettings, ImagingMethod):
    """Reverse-time migration: each shot's waves, correlated with its records sent back in time."""

    method: Literal["rtm"] = "rtm"
    elastic: bool = False
    """Send P and S waves through a solid, in 2-D; otherwise pressure waves alone."""
    mode: Mode = "PP"
    """The reflection to image; `PS` needs `elastic`."""
    mute: bool = True
    """Remove the direct wave and what comes ahead of it, and fade the image out near stations."""
    illumination: bool = True
    """Divide by the energy that the sources bring to each point, rather than by its mean."""
    floor: Annotated[float, Field(gt=0, le=1)] = 0.01
    """Share of its mean that is added to that energy, so that shadows are not raised to noise."""
    max_frequency: Positive | None = None
    """Frequency (Hz) at which a low-pass filter halves the records; it sets the cost."""

    @model_validator(mode="after")
    def _check_waves(self) -> Self:
        if self.mode == "PS" and not self.elastic:
            raise InputError('mode = "PS" needs elastic = true')
        if self.elastic and self.shape[1] > 1:
            raise InputError("elastic migration is 2-D; remove y, or set elastic = false")
        return self

    def check(self, model: EarthModel, dt: float) -> None:
        require_memory(
            24 * self.size, f"an image of {self.describe()}", "use fewer or larger voxels"
        )
        if self.elastic and not model.without_bodies().speeds().vs_max:
            raise InputError(
                "image.elastic needs S velocities, but the model to image with is a fluid"
            )

    def prepare(self, records: TraceSource, model: EarthModel, source: Source | None) -> Migration:
        if source is None:
            raise InputError("reverse-time migration needs a [source] table, for its wavelet")
        method = self
        if uses_fibre(records, self.components):
            if self.elastic:
                raise InputError(
                    "strain rate is migrated as P waves alone; set image.elastic = false, or use "
                    'image.method = "kirchhoff"'
                )
            method, records = (
                self.model_copy(update={"components": ("p",)}),
                FibrePressure(records, model),
            )
        return ReverseTimeMigration(method, records, model.without_bodies(), source)


class ReverseTimeMigration(Migration):
    """The sums are the reflectivity times the illumination, and the illumination."""

    def __init__(
        self, method: ReverseTime, records: TraceSource, model: EarthModel, source: Source
    ) -> None:
        super().__init__(records)
        self.method, self.source = method, source
        self.components = method.chosen(records, "xz" if method.shape[1] == 1 else "xyz", "image")
        self.corner = method.max_frequency
        if source.wavelet.highest_frequency > 0.5 / records.dt:
            self.corner = min(self.corner or np.inf, 0.3 / records.dt)
        wavelet = low_passed(source.wavelet, self.corner) if self.corner else source.wavelet

        sources, receivers = ends = stations_of(records).reshape(2, -1, 3)
        self.reach = model.speeds().vp_max * (records.times[-1] - wavelet.span[0])
        if not (heard := self._can_hear(sources, receivers)).any():
            raise InputError(
                f"the records end at {records.times[-1]:g} s, before any wave from the image "
                f"can arrive; the stations lie around x = {ends[..., 0].mean():.0f} m, so check "
                "image.x, y and z"
            )
        stations = ends[:, heard].reshape(-1, 3)
        self.domain = domain = Domain.around(
            method, stations, model, wavelet, method, method.elastic
        )
        origin, step = corners(domain.grid)[0], domain.grid.x.step
        self.occupied = np.zeros(domain.grid.shape, bool)
        self.occupied[*np.rint((domain.placed(stations) - origin) / step).astype(int).T] = True
        self.occupied[..., 0] |= bool(method.free_surface)
        rock = model.cell_average(domain.grid)
        near = model.background(stations[:: 1 + len(stations) // 1000])
        self.impedance = float(np.median(near.vp * near.density))
        # With one impedance everywhere, the model's own interfaces reflect little.
        nodes = {"vp": rock.vp, "density": self.impedance / rock.vp}
        if method.elastic:
            nodes |= {"vs": rock.vs, "epsilon": rock.epsilon, "delta": rock.delta}
        fastest = float(np.max(rock.vp * np.sqrt(1 + 2 * rock.epsilon.clip(0))))
        self.medium = domain.medium(domain.model(**nodes), fastest)
        check_source(source.firing(wavelet), self.medium.scheme, model.background(sources[heard]))
        self.clock = domain.clock(self.medium, records.times[-1])
        note(
            f"Migrating up to {wavelet.highest_frequency:.3g} Hz on {domain.grid.describe()} of "
            f"{domain.grid.x.step:.3g} m, in time steps of {1e3 * self.clock.dt:.3g} ms"
        )

    def _can_hear(self, sources: np.ndarray, receivers: np.ndarray) -> np.ndarray:
        box = corners(self.method)
        legs = [np.linalg.norm(end - np.clip(end, *box), axis=1) for end in (sources, receivers)]
        return legs[0] + legs[1] < self.reach

    def batches(self) -> Iterator[Traces]:
        batch: list[Traces] = []
        for gather in shot_gathers(self.records):
            batch.append(gather)
            if len(batch) == _BATCH_SHOTS or sum(g.samples.size for g in batch) > _BATCH_SAMPLES:
                yield Traces.join(batch)
                batch = []
        if batch:
            yield Traces.join(batch)

    def zeros(self) -> np.ndarray:
        return np.zeros((2, *self.domain.grid.shape))

    def add(self, sums: np.ndarray, batch: Traces) -> None:
        batch = batch[self._can_hear(batch.positions("source"), batch.positions("receiver"))]
        gathers = [Gather.of(shot, self.components, self.domain) for shot in shot_gathers(batch)]
        live = [gather for gather in gathers if gather]
        workers = max(1, min(len(live), Correlation.at_once(self.domain, self.medium, self.clock)))
        for (x, y), part in parallel_map(self._migrate, live, workers):
            sums[:, x.start : x.stop, y.start : y.stop] += part

    def _migrate(self, gather: Gather) -> tuple[tuple[range, ...], np.ndarray]:
        clock, condition = self.clock, CONDITIONS[self.method.mode]
        every = int(1 / (_MEETINGS * clock.wavelet.highest_frequency * clock.dt))
        shot = Correlation(self.domain, self.medium, clock, self.source, gather, every)
        shot.forward()
        signals = self._to_fire(gather).on_steps(self._response, clock, -0.5 * gather.is_pressure)
        sums = shot.backward(signals[shot.steps : 0 : -1], condition.reflected)
        window = shot.wave.window
        if self.method.elastic:  # as the stress along the ray, which does not jump at an interface
            along, across = (self.medium.coefficient(c, window.nodes()) for c in ("c_zz", "c_xz"))
            sums *= (2 * along / (along + across + 1)) ** 2
        sums[0] = condition.finish(sums[0], shot.wave) / (shot.scale * self.domain.grid.x.step**2)
        return window.spans, sums[:, *window.interior()]

    def _to_fire(self, gather: Gather) -> Gather:
        """Volume rates and forces that rebuild the waves which the receivers met."""
        wavelet, times = self.clock.wavelet, gather.times[:, None]
        period = 1 / wavelet.dominant_frequency
        weights = ramp((times[-1] - times) / period)
        if self.method.mute:
            passed = np.tile(self._direct_times(gather), len(gather.components))
            passed += wavelet.waveform.trimmed(_DIRECT_LEVEL).stop
            weights = weights * ramp((times - passed) / period)
        # Pressure and velocity would each rebuild the whole wave.
        kinds = len(np.unique(gather.is_pressure))
        gains = np.where(gather.is_pressure, 1 / self.impedance, -gather.impedances)
        gains *= 2 * np.tile(self._shares(gather), len(gather.components)) / kinds
        return replace(gather, samples=gather.samples * (weights * gains).astype(np.float32))

    def _direct_times(self, gather: Gather) -> np.ndarray:
        """Along the straight line from the source to each receiver (s)."""
        paths, shares = gather.receivers - gather.source, (np.arange(32) + 0.5) / 32
        velocities = self.domain.earth.background(gather.source + shares[:, None, None] * paths).vp
        return np.linalg.norm(paths, axis=1) * np.mean(1 / velocities, axis=0)

    def _shares(self, gather: Gather) -> np.ndarray:
        """The length, or in 3-D the area, for which each receiver stands.

        It tapers at the edges of the spread, which would otherwise leave smiles in the image.
        """
        wavelength = (
            self.domain.earth.host(gather.source).vp / self.clock.wavelet.dominant_frequency
        )
        centred, count = gather.receivers - gather.receivers.mean(axis=0), len(gather.receivers)
        _, directions = np.linalg.eigh(centred.T @ centred)
        shares = np.full(count, 1 / count)
        for along in (centred @ directions).T[4 - self.medium.scheme.dimensions :]:
            side = max(np.sqrt(12) * along.std(), wavelength / 2)
            inside = side / 2 - np.abs(along - (along.min() + along.max()) / 2)
            inside -= min(0, inside.min() - side / count / 2)  # where receivers crowd the middle
            shares *= side * ramp(inside / min(wavelength, side / 4))
        return shares

    def _response(self, frequencies: np.ndarray) -> np.ndarray:
        """The filter that leaves the wavelet's zero-phase equivalent in the image, with unit peak.

        The correlation holds the wavelet's power, which a line source divides by frequency, and
        the imaging condition multiplies it by the angular frequency squared.
        """
        wavelet = self.clock.wavelet
        size = np.abs(wavelet.spectrum(frequencies))
        size /= size.max()
        angular = 2 * np.pi * np.hypot(frequencies, wavelet.dominant_frequency / 16)
        power = size**2 / angular ** (3 - self.medium.scheme.dimensions)
        gain = size / (size**2 + _WATER_LEVEL**2) * angular ** (3 - self.medium.scheme.dimensions)
        gain *= power.sum() / (power @ gain) / angular**2
        return gain * low_pass(frequencies, self.corner) if self.corner else gain

    def image(self, sums: np.ndarray) -> Image:
        if not sums[0].any():
            raise InputError(
                "there is nothing to image: the records are zero"
                + ", apart from the direct wave, which image.mute removes" * self.method.mute
            )
        mean = sums[1].mean()
        energy = sums[1] + self.method.floor * mean if self.method.illumination else mean
        rock = self.medium.model.cell_average(self.domain.grid)
        values = sums[0] / energy * CONDITIONS[self.method.mode].factor(rock)
        if self.method.mute:
            distance = self.domain.grid.x.step * scipy.ndimage.distance_transform_edt(
                ~self.occupied
            )
            wavelengths = distance * self.clock.wavelet.dominant_frequency / rock.vp
            values *= ramp((wavelengths - _NEAR) / (_FAR - _NEAR))
        return Image.on_grid(
            self.method, _resampled(values, self.domain.grid, self.method), "reflectivity"
        )

    def extras(self, sums: np.ndarray) -> dict[str, Image]:
        level = 10 * np.log10(sums[1] / sums[1].mean() + 1e-6)
        values = _resampled(level, self.domain.grid, self.method)
        return {"illumination": Image.on_grid(self.method, values, "illumination", "dB")}


def _resampled(values: np.ndarray, grid: Grid, onto: Grid) -> np.ndarray:
    """By windowed sinc interpolation; what lies above the grid is zero."""
    for given, wanted in zip(grid.axes, onto.axes, strict=True):
        distances = (wanted.values[:, None] - given.values) / given.step
        weights, near = np.zeros(distances.shape), np.abs(distances) < _RADIUS
        weights[near] = windowed_sinc(distances[near], _RADIUS, _KAISER)
        values = np.tensordot(values, weights, (0, 1))
    return values.astype(np.float32)
