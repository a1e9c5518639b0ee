"""Traces to voxels and voxels to traces, along the same times and with the same weights."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from pydantic import Field

from inversion.imaging.fit import stations_of
from inversion.imaging.kirchhoff import kernels
from inversion.imaging.kirchhoff.bands import Bands
from inversion.imaging.kirchhoff.kernels import AMPLITUDE, Tables, WeightSettings
from inversion.imaging.kirchhoff.spread import SurveyShape, distinct
from inversion.imaging.kirchhoff.tables import (
    BatchStations,
    inverse_of,
    radiation,
    station_tables,
    strength,
)
from inversion.imaging.legs import Legs, Mode
from inversion.imaging.phases import PhasedTraces
from inversion.imaging.reflection import ReflectionMethod, ReflectionSpectrum, require_on_plane
from inversion.imaging.summation import Paths, Signs, layout_of
from simulator import InputError, Traces, TraceSource
from simulator.earth import EarthModel
from simulator.fibre import STRAIN_RATE, directions_of
from simulator.grid import Brick
from simulator.runtime.lanes import LANES
from simulator.signatures import Source
from simulator.spec import Positive
from simulator.traveltimes import Traveltimes, Wave, traveltimes_in
from simulator.traveltimes.gridded import velocity_of

_BRICK = 2048  # voxels; the tables of a few stations then stay in cache
_MOST_BANDS = 8
_ASKEW = 0.3  # tangent of the angle at which a line leaves a section along x
_TAPER = 12.0  # degrees
_SHARE = 0.2  # of the aperture, over which it tapers
_AT_ONCE = 256  # converted traces, since each has its own table of directions

Degrees = Annotated[float, Field(ge=1, le=90)]


class RayMethod(ReflectionMethod):
    """Sums along the time from source to voxel to receiver, for any geometry."""

    mode: Mode = "PP"
    """The wave from the source and the wave to the receiver."""
    max_angle: Degrees = 50.0
    """Greatest angle of incidence (degrees). Wide reflections are stretched, and past the critical
    angle turned in phase."""
    max_dip: Degrees = 70.0
    """Steepest reflector (degrees)."""
    aperture: Positive | None = None
    """Greatest horizontal distance (m) between a voxel and a trace's midpoint."""
    antialias: bool = True
    """Whether steep parts of the operator read only the frequencies that the traces sample."""
    trace_spacing: Positive | None = None
    """Distance (m) between midpoints, for `antialias`; by default found from the stations."""

    @property
    def waves(self) -> tuple[Wave, Wave]:
        return "P", "P" if self.mode == "PP" else "S"

    def traveltimes(self, model: EarthModel, wave: Wave, stations: np.ndarray) -> Traveltimes:
        return traveltimes_in(model, wave, np.vstack([self.corners, stations]))

    def require_waves(self, model: EarthModel) -> None:
        for wave in set(self.waves):
            traveltimes_in(model, wave)


@dataclass(frozen=True, eq=False)
class TraceBatch:
    """The places of traces of one component, with each station listed once."""

    component: str
    ends: tuple[BatchStations, BatchStations]
    table: np.ndarray
    """Each trace's source, receiver and own index, as three rows in the order of the receivers."""
    midpoints: np.ndarray
    """[trace; x, y, z, and 2 / offset]."""
    sensitivity: np.ndarray
    """At each receiver, pressure over particle velocity."""
    fibre: np.ndarray
    """Its direction at each receiver, for strain rate."""


@dataclass(frozen=True, eq=False)
class Piece:
    """Some traces of a batch at one brick, ready for the kernels."""

    tables: Tables
    paths: Paths
    signs: Signs
    traces: np.ndarray


class KirchhoffOperator:
    """A method's operator for one survey. With ``is_modelling`` it has the weights that make
    records from reflectivity, and otherwise those that undo them."""

    def __init__(
        self,
        method: RayMethod,
        records: TraceSource,
        model: EarthModel,
        source: Source | None,
        components: list[str],
        is_modelling: bool = False,
    ) -> None:
        stations = stations_of(records)
        require_on_plane(method, stations)
        self.method, self.model, self.components = method, model, components
        self.spread = spread = SurveyShape.of(stations)
        if method.mode == "PS" and not set(components) <= {*"xyz", STRAIN_RATE}:
            raise InputError("an S wave has no pressure; image.mode = 'PS' needs x, y or z")
        east, north, _ = np.ptp(spread.box, axis=0)
        if not spread.is_areal and method.shape[1] == 1 and north > _ASKEW * east:
            raise InputError(
                f"the records' line runs {east:.0f} m along the image's section and {north:.0f} m "
                "across it; leave out image.y and image.line, and the section will follow it"
            )
        if method.line_source and spread.is_areal:
            raise InputError("image.line_source needs stations along one line")
        times = {wave: method.traveltimes(model, wave, spread.box) for wave in set(method.waves)}
        self.traveltimes = times["P"], times[method.waves[1]]
        self.pulse = pulse = ReflectionSpectrum.of(method, records, model, source)
        if STRAIN_RATE in components:  # it follows the acceleration
            self.pulse = replace(pulse, spectrum=pulse.spectrum * pulse.derivative(1))
        gain = method.ungain(records.times, records.dt, records.history)
        gain = 1 / gain if is_modelling else gain
        spacing = method.trace_spacing or spread.spacing
        if is_modelling:  # the voxels sample a reflector as the traces sample a reflection
            spacing = max(spacing, *(axis.step for axis in method.axes[:2] if axis.size > 1), 0)
        reach, alias = method.aperture, float(spacing * self.pulse.highest * method.antialias)
        velocities = model.speeds(*method.corners)
        steepest = 1 / velocities.vp_min + 1 / (
            velocities.slowest if method.mode == "PS" else velocities.vp_min
        )
        cycles = alias * steepest * math.sin(math.radians(method.max_dip))
        count = min(math.ceil(math.log2(max(2 * cycles**2, 1))) + 1, _MOST_BANDS)
        self.bands = Bands(self.pulse, records.dt, records.delay, gain, count)
        self.weighting = WeightSettings(
            spread.is_areal,
            not (spread.is_areal or method.line_source),
            is_modelling,
            _taper(method.max_angle),
            _taper(method.max_angle, lambda angles: 1 / np.tan(angles)),
            _taper(method.max_dip),
            (-reach, 1 / (_SHARE * reach)) if reach else (0.0, 0.0),
            alias,
            count,
            float(records.times[-1]),
        )
        self.bricks = list(method.bricks(_BRICK))

    def response(self, component: str) -> np.ndarray:
        """The filter on traces before they are summed, with the constants of the weights."""
        pulse, weighting = self.pulse, self.weighting
        # Summing over dips integrates half a time in each direction; a line source's pulse has
        # been through half an integration more.
        if weighting.is_areal:
            shaping = pulse.derivative(1).conj() / (2 * np.pi)
        elif weighting.spreads_across:
            shaping = pulse.derivative(0.5).conj() / math.sqrt(2 * np.pi)
        else:
            shaping = pulse.frequencies + 0j
        if not weighting.is_modelling:
            return shaping * pulse.to_zero_phase(component)
        sides = 2 if weighting.is_areal else 1
        x, y, _ = self.method.axes
        spectrum = (
            pulse.recorded(component) * pulse.frequencies**sides * x.step * y.step ** (sides - 1)
        )
        return np.conj(spectrum / np.where(shaping == 0, np.inf, shaping))

    def arrange(self, traces: Traces) -> TraceBatch:
        """Of traces of one component."""
        ends, rows = [], []
        for name, wave in zip(("source", "receiver"), self.method.waves, strict=True):
            positions, row = distinct(traces.positions(name))  # type: ignore[arg-type]
            velocities, rock = (
                velocity_of(self.model, wave, positions),
                self.model.background(positions),
            )
            factors = np.sqrt(rock.density * velocities)
            if name == "source":
                factors *= 4 * np.pi / strength(self.pulse.mechanism, velocities)
            ends.append(BatchStations(positions, velocities, factors))
            rows.append(row)
        table = np.array([*rows, np.arange(len(traces))])[:, np.argsort(rows[1], kind="stable")]
        sources, receivers = traces.positions("source"), traces.positions("receiver")
        offsets = np.hypot(*(receivers - sources).T[:2])
        midpoints = np.column_stack([(sources + receivers) / 2, 2 / (offsets + 1e-3)])
        sensitivity = rock.density * (rock.vp - 4 / 3 * rock.vs**2 / rock.vp)
        component, fibre = traces.components[0], np.zeros_like(positions)
        if component == STRAIN_RATE:
            fibre[rows[1]] = directions_of(traces)
        return TraceBatch(component, (ends[0], ends[1]), table, midpoints, sensitivity, fibre)

    def pieces(self, batch: TraceBatch, brick: Brick) -> Iterator[Piece]:
        """The traces that can reach ``brick``. Its last voxel is repeated to fill the lanes."""
        method, weighting = self.method, self.weighting
        points = method.points(brick)
        points = np.vstack([points, np.repeat(points[-1:], -len(points) % LANES, axis=0)])
        table = batch.table[:, self._within_reach(batch, points)[batch.table[2]]]
        if not table.size:
            return
        used = [np.unique(row, return_inverse=True) for row in table[:2]]
        ends = [
            BatchStations(*(c[kept] for c in end))
            for end, (kept, _) in zip(batch.ends, used, strict=True)
        ]
        legs = Legs(self.traveltimes, method.mode, ends[0].positions, ends[1].positions, points)
        times = legs.times()
        velocities = [
            velocity_of(self.model, wave, points).astype(np.float32) for wave in method.waves
        ]
        rows, nearest = (self.spread.sources, self.spread.receivers), method.x.step
        (down, leaving), (up, returning) = (
            station_tables(waves, end, row, points, time, velocity, weighting, nearest)
            for waves, end, row, time, velocity in zip(
                self.traveltimes, ends, rows, times, velocities, strict=True
            )
        )
        if (mechanism := self.pulse.mechanism) and not mechanism.explosive:
            pattern = radiation(mechanism, ends[0].velocities, leaving)
            down[:, AMPLITUDE] *= (
                pattern if weighting.is_modelling else inverse_of(pattern, pattern**2)
            )
        if method.mode == "PS":  # from a ratio of energy fluxes to one of displacements
            down[:, AMPLITUDE] *= (velocities[0] / velocities[1]) ** (
                -0.5 if weighting.is_modelling else 0.5
            )
        voxels = np.array([*(points - points[0]).T, *velocities], np.float32)
        step = _AT_ONCE if method.mode == "PS" else table.shape[1]
        for first in range(0, table.shape[1], step):
            some = slice(first, first + step)
            sources, receivers, traces = used[0][1][some], used[1][1][some], table[2, some]
            if batch.component == STRAIN_RATE:
                shares, sign_rows = legs.strain(sources, receivers, batch.fibre[used[1][0]])
                local = ends[1].velocities[receivers] if method.mode == "PS" else ends[1].velocities
                signs = Signs(self._strained(shares, local.astype(np.float32)[:, None]), sign_rows)
            elif method.mode == "PS":
                motion, sign_rows = legs.motion(sources, receivers)
                signs = Signs(self._sensed(batch.component, -motion), sign_rows)
            elif batch.component == "p":
                power = 1 if weighting.is_modelling else -1
                factors = batch.sensitivity[used[1][0], None].astype(np.float32) ** power
                signs = Signs(np.repeat(factors, len(points), axis=1), receivers)
            else:
                signs = Signs(self._sensed(batch.component, returning), receivers)
            midpoints = (batch.midpoints[traces] - [*points[0], 0]).astype(np.float32)
            paths = Paths(*times, sources, receivers, traces * self.bands.count)
            yield Piece(Tables(down, up, voxels, midpoints), paths, signs, traces)

    def _within_reach(self, batch: TraceBatch, points: np.ndarray) -> np.ndarray:
        """Whether each trace's midpoint lies near enough; with no aperture, all do."""
        if not self.method.aperture:
            return np.ones(len(batch.midpoints), bool)
        places = batch.midpoints[:, :2]
        gaps = places - places.clip(points[0, :2], points[-1, :2])
        return np.hypot(*gaps.T) < self.method.aperture

    def _sensed(self, component: str, backwards: np.ndarray) -> np.ndarray:
        """[row, voxel] factors of a component, for motion against the directions ``backwards``."""
        if component not in ("x", "y", "z"):  # unnamed traces are taken as they come
            return np.ones(backwards[:, 0].shape, np.float32)
        share = -backwards[:, "xyz".index(component)]
        if self.weighting.is_modelling:
            return share
        axes = ["xyz".index(name) for name in self.components if name]
        return inverse_of(share, np.square(backwards[:, axes]).sum(axis=1))

    def _strained(self, shares: np.ndarray, velocities: np.ndarray) -> np.ndarray:
        """The same for a fibre with these ``shares``, in rock of these ``velocities`` (m/s)."""
        if self.weighting.is_modelling:
            return shares / velocities
        return inverse_of(shares, shares**2) * velocities

    def gather(
        self,
        pieces: Iterator[Piece] | list[Piece],
        phased: PhasedTraces,
        total: np.ndarray,
        bins: np.ndarray | None = None,
        places: np.ndarray | None = None,
    ) -> None:
        """Add to a brick's ``total`` [bin, image or illumination, x, y, z]: see the kernel."""
        voxels = math.prod(total.shape[2:])
        sums = np.zeros((len(total), 2, voxels + -voxels % LANES), np.float32)
        values, layout = phased.values.ravel(), layout_of(phased)
        places = np.zeros(0, np.float32) if places is None else places
        for piece in pieces:
            own = np.zeros_like(piece.traces) if bins is None else bins[piece.traces]
            arguments = piece.tables, piece.paths, piece.signs, layout, self.weighting
            kernels.gather(sums, values, *arguments, own, places)
        total += sums[:, : total.shape[1], :voxels].reshape(total.shape)

    def scatter(
        self, pieces: Iterator[Piece] | list[Piece], phased: PhasedTraces, image: np.ndarray
    ) -> None:
        """Add a brick's ``image`` to the traces."""
        padded = np.pad(image.ravel(), (0, -image.size % LANES))
        values, layout = phased.values.ravel(), layout_of(phased)
        for piece in pieces:
            kernels.scatter(
                values, padded, piece.tables, piece.paths, piece.signs, layout, self.weighting
            )


def _taper(limit: float, of: Callable[[np.ndarray], np.ndarray] = np.cos) -> tuple[float, float]:
    """On a falling function of an angle: 0 at ``limit`` (degrees), and 1 well inside it."""
    outer, inner = of(np.radians([limit, limit - min(_TAPER, limit / 3)])).tolist()
    return outer, 1 / (inner - outer)


def by_component(traces: Traces, components: list[str]) -> Iterator[np.ndarray]:
    """The rows of each of ``components`` that ``traces`` hold."""
    return filter(len, (np.flatnonzero(traces.components == name) for name in components))
