"""Methods that take a whole stacked section at once."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np
import scipy

from inversion.imaging.fit import stations_of
from inversion.imaging.method import Migration
from inversion.imaging.reflection import ReflectionMethod, ReflectionSpectrum, require_on_plane
from inversion.imaging.stolt import stolt
from inversion.imaging.unrolling import unrolled
from inversion.imaging.vertical import Columns, to_depth, to_time
from simulator import History, Image, InputError, Traces, TraceSource
from simulator.earth import EarthModel
from simulator.exploding import OneWay
from simulator.exploding.section import SurfaceGrid, echo_size
from simulator.fibre import STRAIN_RATE
from simulator.runtime import require_memory
from simulator.signal.sinc import sample_at
from simulator.signatures import Source
from simulator.spec import Positive


@dataclass(frozen=True, eq=False)
class ZeroOffsetSection:
    """Zero-phase reflection coefficients [x, y, time] from time zero, with room at the sides."""

    values: np.ndarray
    nodes: SurfaceGrid
    dt: float
    highest: float

    @property
    def times(self) -> np.ndarray:
        return self.dt * np.arange(self.values.shape[-1])

    @property
    def spacing(self) -> tuple[float, float]:
        return self.nodes.x.step, self.nodes.y.step


class SectionMethod(ReflectionMethod):
    """For zero-offset traces that are evenly spaced along x, or along x and y."""

    migrates: ClassVar[bool] = True

    trace_spacing: Positive | None = None
    """Distance (m) between the traces of a 2-D stack, in place of their coordinates. `x` is then
    the distance from the first trace. A stack that bends is laid out straight without it."""

    def _taken(self, records: TraceSource) -> TraceSource:
        records = super()._taken(records)
        if self.is_placed and self.trace_spacing:
            raise InputError(
                "image.trace_spacing lays a stack along x; remove image.y and image.line"
            )
        return records if self.is_placed else unrolled(records, self.trace_spacing)

    def check(self, model: EarthModel, dt: float) -> None:
        self.require_room(64 * self.size)

    def prepare(self, records: TraceSource, model: EarthModel, source: Source | None) -> Migration:
        return _SectionMigration(self, records, model, source)

    def _doubts(self, history: History) -> Iterator[str]:
        return super()._doubts(replace(history, plane_wave=False))  # a stack needs no spreading

    @abstractmethod
    def in_depth(self, section: ZeroOffsetSection, model: EarthModel) -> np.ndarray:
        """The image on the section's x and y, and this method's z."""

    def _stretched(
        self, values: np.ndarray, section: ZeroOffsetSection, model: EarthModel
    ) -> np.ndarray:
        nodes = section.nodes
        image = Image(values, {"x": nodes.x.values, "y": nodes.y.values, "time": section.times})
        return to_depth(image, model, self.z, datum=nodes.datum).values


class DepthConversion(SectionMethod):
    """A stack stretched from time to depth straight down, with no migration."""

    method: Literal["depth-conversion"] = "depth-conversion"
    migrates: ClassVar[bool] = False

    def in_depth(self, section: ZeroOffsetSection, model: EarthModel) -> np.ndarray:
        return self._stretched(section.values, section, model)


class Stolt(SectionMethod):
    """Stolt's time migration of a stack: exact at one velocity, and approximate otherwise.

    It migrates with the velocities averaged along the section, and converts to depth with each
    trace's.
    """

    method: Literal["stolt"] = "stolt"
    time_section: bool = True

    def in_depth(self, section: ZeroOffsetSection, model: EarthModel) -> np.ndarray:
        x, y = (axis.values[:: -(-axis.size // 16)] for axis in self.axes[:2])
        columns = Columns.of(model, x, y, self.z, section.nodes.datum)
        edges = np.append(section.times, section.times[-1] + section.dt)
        squares = np.diff(columns.against_time(columns.moments, edges)).mean(axis=0) / section.dt
        moved = stolt(section.values, section.spacing, section.dt, np.sqrt(squares))
        return self._stretched(moved, section, model)


class PhaseShift(SectionMethod):
    """Gazdag's depth migration of a stack: exact at any dip where v changes with depth alone.

    Changes of velocity along the section get a split-step correction, which suits gentle dips.
    """

    method: Literal["phase-shift"] = "phase-shift"

    def in_depth(self, section: ZeroOffsetSection, model: EarthModel) -> np.ndarray:
        datum, z = section.nodes.datum, self.z
        above = max(0, int((z.start - datum) / z.step))
        depths = z.start + z.step * np.arange(-above, z.size)
        depths = depths[depths >= datum]
        image = np.zeros((*section.values.shape[:2], z.size), np.float32)
        if len(depths):
            velocities, steps = (
                section.nodes.velocities(model, depths),
                np.diff(depths, prepend=datum),
            )
            time = section.dt, len(section.times), 1.2 * section.highest
            levels = OneWay(velocities, steps.round(9), section.spacing, *time).migrate(
                section.values
            )
            image[..., -len(depths) :] = levels[..., -z.size :]
        return image


class _SectionMigration(Migration):
    """Sums are the traces on their nodes, [x, y, time], each followed by their count."""

    def __init__(
        self, method: SectionMethod, records: TraceSource, model: EarthModel, source: Source | None
    ) -> None:
        super().__init__(records)
        self.method, self.model = method, model
        present = list(method.survey_of(records, model, source).counts)
        self.component = "z" if "z" in present else present[0]
        if self.component == STRAIN_RATE:
            raise InputError(
                "a stack has lost the directions on which strain rate depends; migrate the shots "
                'with image.method = "kirchhoff", or stack after step = "strain-to-velocity"'
            )
        if method.components and len(present) > 1:
            raise InputError("a stack is migrated one component at a time; give z or p")
        sources, receivers = stations_of(records).reshape(2, -1, 3)
        if (offset := np.hypot(*(receivers - sources).T[:2]).max()) > 1e-3:
            raise InputError(
                f"this method takes a stack, but the records have offsets up to {offset:g} m; add "
                'the steps bin, sort, nmo and stack, or use image.method = "kirchhoff"'
            )
        require_on_plane(method, sources)
        self.nodes = SurfaceGrid.of(
            (sources + receivers) / 2, 'give image.trace_spacing, or use image.method = "kirchhoff"'
        )
        self.padded = self._padded()
        self.pulse = ReflectionSpectrum.of(method, records, model, source)
        rock = model.host(sources[len(sources) // 2])
        self.echo = echo_size(self.pulse.mechanism, rock, self.component)
        if records.history.plane_wave:  # its pressure is the pulse times the coefficient
            self.echo = -1 / (rock.density * rock.vp) if self.component == "z" else 1.0
        self._image: Image | None = None

    def _padded(self) -> SurfaceGrid:
        """With room for the image, and for what migrates out of the section."""
        method, nodes, beyond = self.method, self.nodes, 0.0
        for name, own, wanted in zip("xy", (nodes.x, nodes.y), method.axes, strict=False):
            if own.size == 1 and wanted.size > 1:
                raise InputError("the stack is one line, so it gives no volume; leave out image.y")
            if own.size > 1:
                if wanted.start > own.stop or wanted.stop < own.start:
                    raise InputError(
                        f"the stack covers {name} = {own.start:.10g} to {own.stop:.10g} m, and "
                        f"image.{name} {wanted.start:.10g} to {wanted.stop:.10g} m lies outside it"
                    )
                beyond = max(beyond, own.start - wanted.start, wanted.stop - own.stop)
        reach = 0.6 * max(method.z.stop - nodes.datum, 0) * method.migrates
        padded = nodes.padded(beyond + reach + 4 * nodes.x.step)
        samples = int(self.records.times[-1] / self.records.dt)
        require_memory(
            padded.x.size * padded.y.size * (64 * samples + 40 * method.z.size),
            f"a section of {padded.x.size:,} x {padded.y.size:,} traces with its margins",
            'shorten or resample the traces, or use image.method = "kirchhoff"',
        )
        return padded

    def batches(self) -> Iterator[Traces]:
        return self.records.blocks()

    def zeros(self) -> np.ndarray:
        return np.zeros((self.nodes.x.size, self.nodes.y.size, self.records.shape[1] + 1), "f4")

    def add(self, sums: np.ndarray, batch: Traces) -> None:
        traces = batch[batch.components == self.component]
        rows = np.column_stack([traces.samples, np.ones(len(traces), np.float32)])
        np.add.at(sums, self.nodes.index(traces.positions("source")), rows)

    def _section(self, sums: np.ndarray) -> ZeroOffsetSection:
        """Spreading is undone as for level reflectors."""
        method, nodes, pulse, records = self.method, self.nodes, self.pulse, self.records
        samples = (sums[..., :-1] / np.maximum(sums[..., -1:], 1)).reshape(-1, records.shape[1])
        response = pulse.to_zero_phase(self.component) / self.echo
        if method.line_source:
            response = response * pulse.derivative(0.5)
        ungain = method.ungain(records.times, records.dt, records.history)
        spectra = scipy.fft.rfft(samples * ungain, pulse.size)
        samples = scipy.fft.irfft(spectra * response.astype(np.complex64), pulse.size)
        times = np.arange(0, records.times[-1] + records.dt / 2, records.dt)
        samples = sample_at(samples[:, : records.shape[1]], (times - records.delay) / records.dt)
        columns = Columns.of(self.model, nodes.x.values, nodes.y.values, method.z, nodes.datum)
        spreading = columns.against_time(columns.moments, times).clip(0)
        if not records.history.plane_wave:
            samples *= np.sqrt(spreading / (2 * np.pi)) if method.line_source else spreading
        values = np.zeros((self.padded.x.size, self.padded.y.size, len(times)), np.float32)
        i, j = (int(k[0]) for k in self.padded.index(np.array([[nodes.x.start, nodes.y.start]])))
        values[i : i + nodes.x.size, j : j + nodes.y.size] = samples.reshape(*sums.shape[:2], -1)
        return ZeroOffsetSection(values, self.padded, records.dt, pulse.highest)

    def image(self, sums: np.ndarray) -> Image:
        values = self.method.in_depth(self._section(sums), self.model)
        for k, (own, wanted) in enumerate(
            zip((self.padded.x, self.padded.y), self.method.axes, strict=False)
        ):
            if own.size > 1:
                lines = np.moveaxis(values, k, -1)
                read = sample_at(
                    lines.reshape(-1, own.size), (wanted.values - own.start) / own.step
                )
                values = np.moveaxis(read.reshape(*lines.shape[:2], -1), -1, k)
        self._image = Image.on_grid(self.method, np.ascontiguousarray(values), self.pulse.measure)
        return self._image

    def extras(self, sums: np.ndarray) -> dict[str, Image]:
        if not self.method.time_section:
            return {}
        image = self._image or self.image(sums)
        return {"time": to_time(image, self.model, self.records.dt, datum=self.nodes.datum)}
