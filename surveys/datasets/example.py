"""The arrays of one example."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from inversion.imaging import ImagingMethod, Kirchhoff
from inversion.processing import Flow
from inversion.processing.skeleton import Skeleton
from simulator import Grid, Image, InputError, Simulation, Traces
from simulator.earth import RandomModel
from simulator.instruments import Statics
from simulator.signal.tapers import ramp
from simulator.traces import COMPONENT_UNITS
from surveys.scoring.truth import true_reflectivity
from surveys.study import Study, need
from surveys.truth.first_breaks import FirstBreaks, has_first_breaks
from surveys.truth.folder import of_primaries
from surveys.truth.grids import LABELS, UNITS, sampled


@dataclass(frozen=True)
class Slot:
    """What one array of each example is."""

    axes: tuple[str, ...]
    shape: tuple[int, ...]
    meaning: str
    unit: str = ""
    dtype: str = "float32"
    missing: float = math.nan
    """The value where an example has less than the set's shape."""

    @property
    def bytes(self) -> int:
        return math.prod(self.shape) * np.dtype(self.dtype).itemsize

    def holding(self, values: np.ndarray) -> np.ndarray:
        if values.shape == self.shape:
            return np.ascontiguousarray(values, self.dtype)
        if values.ndim != len(self.shape) or any(np.greater(values.shape, self.shape)):
            raise InputError(
                f"it needs an array of shape {values.shape}, and the ends of the ranges gave at "
                f"most {self.shape}; narrow the ranges that change the sizes"
            )
        padded = np.full(self.shape, self.missing, self.dtype)
        padded[tuple(map(slice, values.shape))] = values
        return padded


_ON_GRID: dict[str, tuple[Any, ...]] = {
    "vp": ("P velocity", "m/s"),
    "vs": ("S velocity", "m/s"),
    "density": ("Density", "kg/m3"),
    "layer": ("The bed, from 0 for the youngest", "", "int16", -1),
    "age": ("Relative geological time: the bed, plus the share of it that lies above",),
    "fault": ("The fault, from 1; 0 off all faults", "", "uint8", 0),
    "body": ("1 salt, 2 channel, 3 boulder, 4 saturated soil, 5 sea; else 0", "", "uint8", 0),
}


class Example:
    """One study, checked and planned. ``grid`` is where its earth is stored."""

    def __init__(self, study: Study, grid: Grid) -> None:
        self.study, self.grid, self.model = study, grid, need(study.model, "model")
        options, is_random = study.dataset, isinstance(self.model, RandomModel)
        self._properties = [*UNITS, *(LABELS if is_random else ())]
        self.records: Simulation | None = None
        self._breaks: FirstBreaks | None = None
        self._primaries: Simulation | None = None
        self._method: ImagingMethod | None = None
        if study.simulation or study.survey or options.primaries or "migrated" in options.sections:
            self.records = records = study.records()
            if has_first_breaks(engine := need(study.simulation, "simulation"), records):
                self._breaks = FirstBreaks(engine, records)
            if options.primaries:
                self._primaries = _require_primaries(study).records(records.experiment.geometry)
            if "migrated" in options.sections:
                self._method = study.placed(study.image or self._default_method())
        if "convolved" in options.sections:
            need(study.source, "source")

    def _default_method(self) -> Kirchhoff:
        """On the earth's own grid, through velocities smoothed over a third of a wavelength."""
        frequency = need(self.study.source, "source").wavelet.dominant_frequency
        smooth = self.model.speeds().vp_min / frequency / 3
        x, y, z, line = (getattr(self.grid, key, None) for key in ("x", "y", "z", "line"))
        return Kirchhoff.from_table(
            {"x": x, "y": y, "z": z, "line": line, "velocity": {"smooth": smooth}}
        )

    def check(self) -> None:
        """Refuse what would stop the processing or the migration."""
        if self.records and self._method:
            self._method.check(self._method.background(self.model), self.records.recording.dt)
            Flow(Skeleton.of_simulation(self.records), self.study.processing, self.study.setting())

    def slots(self) -> dict[str, Slot]:
        on_grid = _grid_axes(self.grid)
        slots = {name: Slot(*on_grid, *_ON_GRID[name]) for name in self._properties}
        if "convolved" in self.study.dataset.sections:
            meaning = "Reflectivity, convolved in vertical time with the zero-phase wavelet"
            slots["convolved"] = Slot(*on_grid, meaning, missing=0)
        if self._method:
            slots["migrated"] = Slot(*_grid_axes(self._method), "The migrated records", missing=0)
        return slots | (self._record_slots(self.records) if self.records else {})

    def _record_slots(self, records: Simulation) -> dict[str, Slot]:
        recording, count = records.recording, len(records.recording.components)
        live = max(len(records.headers(index)["shot"]) for index in range(records.count)) // count
        pairs = ("shot", "receiver"), (records.count, live)
        axes: tuple[str, ...] = pairs[0]
        shape: tuple[int, ...] = pairs[1]
        if count > 1:
            axes, shape = ("shot", "component", "receiver"), (records.count, count, live)
        units = dict.fromkeys(
            records.chain.unit or COMPONENT_UNITS[c] for c in recording.components
        )
        traces = Slot(
            (*axes, "sample"), (*shape, recording.samples), "", ", ".join(units), missing=0
        )
        slots = {
            "records": replace(traces, meaning="The records"),
            "clean": replace(traces, meaning="The same without noise or faulty channels"),
        }
        if self._primaries:
            slots["primaries"] = replace(traces, meaning="The primaries alone, without noise")
        if self._breaks:
            slots["first_breaks"] = Slot(*pairs, "Traveltime of the first arrival", "s")
        if records.chain.find(Statics) and not self.study.ambient:
            slots["statics"] = Slot(*pairs, "The shift that undoes the stations' delays", "s")
        if records.noise and records.noise._has_faults:
            slots["polarity"] = Slot(
                axes, shape, "1, or -1 if reversed, or 0 if dead", "", "int8", 0
            )
        if not self.study.ambient:
            slots["sources"] = Slot(
                ("shot", "xyz"), (records.count, 3), "Positions", "m", "float64"
            )
        slots["receivers"] = Slot((*pairs[0], "xyz"), (*pairs[1], 3), "Positions", "m", "float64")
        return slots

    def axes(self) -> dict[str, np.ndarray]:
        """The coordinates of the arrays' samples."""
        axes = {name: axis.values for name, axis in zip("xyz", self.grid.axes, strict=True)}
        if self._method:
            axes |= {f"image_{n}": a.values for n, a in zip("xyz", self._method.axes, strict=True)}
        return axes | ({"time": self.records.recording.times} if self.records else {})

    def make(self, slots: dict[str, Slot]) -> dict[str, np.ndarray]:
        """Every array, in the shape of its slot."""
        images = sampled(self.model, self.grid, self._properties)
        if "convolved" in slots:
            wavelet = need(self.study.source, "source").wavelet
            images["convolved"] = true_reflectivity(self.model, wavelet, images["vp"])
        arrays = self._shoot(self.records, slots) if self.records else {}
        for name, image in images.items():
            arrays[name] = slots[name].holding(_section_or_volume(image))
        return {name: arrays[name] for name in slots}

    def _shoot(self, records: Simulation, slots: dict[str, Slot]) -> dict[str, np.ndarray]:
        by_shot = {name: slot for name, slot in slots.items() if slot.axes[0] == "shot"}
        arrays = {name: np.full(s.shape, s.missing, s.dtype) for name, s in by_shot.items()}
        to_migrate = []
        for index, (record, clean) in enumerate(records._with_clean()):
            if not len(record):
                continue
            found = self._answers(records, index, record)
            found |= {"records": record.samples, "clean": clean.samples}
            for name, slot in by_shot.items():
                values = found[name]
                if "component" in slot.axes:
                    values = values.reshape(slot.shape[1], -1, *values.shape[1:])
                arrays[name][index] = replace(slot, shape=slot.shape[1:]).holding(values)
            if self._method:
                to_migrate.append(self._for_migration(record, found.get("first_breaks")))
        if self._method:
            traces, study = Traces.join(to_migrate), self.study
            if study.processing:
                traces = Flow(traces, study.processing, study.setting()).read()
            image = self._method.migrate(traces, self.model, study.source)
            arrays["migrated"] = slots["migrated"].holding(_section_or_volume(image))
        return arrays

    def _answers(self, records: Simulation, index: int, record: Traces) -> dict[str, np.ndarray]:
        stations = record[: len(record) // len(records.recording.components)]
        delays = (stations.headers.get(f"{end}_delay", 0.0) for end in ("source", "receiver"))
        found = {
            "receivers": stations.positions("receiver"),
            "statics": np.zeros(len(stations)) - sum(delays),
            "polarity": records._polarities(index),
        }
        if "source_x" in record.headers:
            found["sources"] = record.positions("source")[0]
        if self._breaks:
            found["first_breaks"] = self._breaks.of_shot(index)
        if self._primaries:
            found["primaries"] = self._primaries.record(index).samples
        return found

    def _for_migration(self, record: Traces, breaks: np.ndarray | None) -> Traces:
        """Unless the study has its own processing, mute the direct waves, which would rule."""
        engine = self.study.simulation
        has_direct = {"direct", "refractions"} & set(getattr(engine, "events", ["direct"]))
        if self.study.processing or breaks is None or not has_direct:
            return record
        wavelet = need(self.study.source, "source").wavelet
        late = record.times - np.nan_to_num(np.resize(breaks, len(record)))[:, None]
        return record.with_samples(record.samples * ramp(late * wavelet.dominant_frequency - 1))


def _require_primaries(study: Study) -> Study:
    if (primaries := of_primaries(study)) is None:
        raise InputError(
            'dataset.primaries needs shots from the ray engine with the event "primaries", or from '
            "the convolution engine; the others cannot tell one event from another"
        )
    return primaries


def _grid_axes(grid: Grid) -> tuple[tuple[str, ...], tuple[int, ...]]:
    x, y, z = grid.shape
    return (("x", "y", "z"), (x, y, z)) if y > 1 else (("x", "z"), (x, z))


def _section_or_volume(image: Image) -> np.ndarray:
    return image.values[:, 0] if image.values.shape[1] == 1 else image.values
