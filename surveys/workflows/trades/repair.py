"""How near a cheaper survey comes to the full one, with and without the step that repairs it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import scipy

from inversion.processing import Step
from inversion.processing.skeleton import Skeleton
from simulator import Geometry, Image, Simulation, Traces
from simulator.files import open_traces
from simulator.gathers import Gather, group_labels
from simulator.runtime import note
from surveys.report import Section
from surveys.study import Study
from surveys.workflows.loop import Pass, shot_aside
from surveys.workflows.trades.plots import plot_gathers

_ENDS: tuple[Literal["source", "receiver"], ...] = ("source", "receiver")
_PLACES = [f"{end}_{axis}" for end in _ENDS for axis in "xyz"]


@dataclass(frozen=True, eq=False)
class Likeness:
    """A pass against the ideal one. A ratio (dB) is None if nothing differs, or is there."""

    records: float | None
    image: float | None
    gather: Traces


@dataclass(frozen=True, eq=False)
class Repair:
    ideal: Traces
    raw: Likeness
    repaired: Likeness | None
    """None if the study lacks the step."""
    noisy: Likeness | None
    """The ideal survey with the study's noise, if it has any."""

    @classmethod
    def measure(
        cls, done: Pass, ideal: Study, geometry: Geometry, step: type[Step], shown: Gather
    ) -> "Repair":
        """Shoot the ``ideal`` study without and with noise, and this one without the ``step``."""
        others = tuple(each for each in done.study.processing if not isinstance(each, step))
        ideal, folder = ideal.model_copy(update={"processing": others}), done.traces.parent
        note("Shooting the ideal survey, to compare")
        with shot_aside(ideal.model_copy(update={"noise": None}), geometry, folder) as full:
            rows, gather = sample_gather(full.traces, shown)

            def likeness(study: Study, survey: Geometry | Simulation) -> Likeness:
                with shot_aside(study, survey, folder) as other:
                    return _likeness(other, full, rows)

            final = _likeness(done, full, rows)
            noisy = likeness(ideal, geometry) if ideal.noise else None
            if others == done.study.processing:
                return cls(gather, final, None, noisy)
            raw = likeness(done.study.model_copy(update={"processing": others}), done.records)
            return cls(gather, raw, final, noisy)

    @property
    def final(self) -> Likeness:
        return self.repaired or self.raw

    def facts(self, name: str) -> dict[str, Any]:
        return {
            f"{name}_snr": self.final.records,
            f"{name}_snr_raw": self.raw.records,
            f"{name}_snr_ideal": self.noisy and self.noisy.records,
            f"{name}_image_snr": self.final.image,
            f"{name}_image_snr_raw": self.raw.image,
            f"{name}_image_snr_ideal": self.noisy and self.noisy.image,
        }

    def sentence(self, ideal: str, step: str) -> str:
        def both(raw: float | None, final: float | None) -> str:
            after = f" without {step} and {in_decibels(final)} with it" if self.repaired else ""
            return in_decibels(raw) + after

        if self.raw.records is None and self.final.records is None:
            return f"The traces are those of {ideal}."
        words = f"Against {ideal} without noise, the traces' signal to noise is "
        words += both(self.raw.records, self.final.records)
        if self.raw.image is not None:
            words += f"; the image's is {both(self.raw.image, self.final.image)}"
        if self.noisy:
            image = self.noisy.image is not None
            words += f". The noise alone would give {in_decibels(self.noisy.records)}"
            words += f", and {in_decibels(self.noisy.image)} in the image" * image
        return f"{words}." if self.repaired else f'{words}. Add step = "{step}" to mend the traces.'

    def draw(self, section: Section, name: str, titles: tuple[str, str, str]) -> None:
        panels = {titles[0]: self.ideal, titles[1]: self.raw.gather}
        panels |= {titles[2]: self.repaired.gather} if self.repaired else {}
        panels["Error"] = self.ideal.with_samples(self.final.gather.samples - self.ideal.samples)
        section.figure(
            name, plot_gathers(panels), "One gather, after any other steps, on one scale."
        )


def in_decibels(ratio: float | None) -> str:
    return "perfect" if ratio is None else f"{ratio:.1f} dB"


def sample_gather(path: Path, kind: Gather) -> tuple[np.ndarray, Traces]:
    """The rows and traces of a full gather near the middle, in one component; or of a section."""
    with open_traces(path) as file:
        line = Skeleton.of(file)
        rows = np.flatnonzero(line.components == line.components[0])
        if {"shot", *_PLACES} <= line.names:
            labels = line.labels(kind)[rows]
            sizes = np.bincount(labels)
            fullest = np.flatnonzero(sizes == sizes.max())
            rows = rows[labels == fullest[len(fullest) // 2]] if sizes.max() >= 8 else rows
        rows = rows[max(0, len(rows) // 2 - 300) :][:600]
        return rows, file.take(rows)


def _likeness(done: Pass, full: Pass, shown: np.ndarray) -> Likeness:
    with open_traces(full.traces) as ideal, open_traces(done.traces) as file:
        matches = _matches(Skeleton.of(ideal), Skeleton.of(file))

        def counterparts(traces: Traces, rows: np.ndarray) -> Traces:
            samples = np.zeros_like(traces.samples)
            if (there := rows >= 0).any():
                samples[there] = file.take(rows[there]).samples
            return traces.with_samples(samples)

        energies, start = np.zeros(2), 0
        for block in ideal.blocks():
            found = counterparts(block, matches[start : start + len(block)])
            energies, start = energies + _energies(block.samples, found.samples), start + len(block)
        gather = counterparts(ideal.take(shown), matches[shown])
    return Likeness(_ratio(energies), _image_ratio(full.image, done.image), gather)


def _matches(ideal: Skeleton, other: Skeleton) -> np.ndarray:
    """For each ideal trace, the row of the other line that has its stations, or -1."""
    names = [name for name in _PLACES if name in ideal.names]
    if len(ideal) == len(other) and all((ideal.header(n) == other.header(n)).all() for n in names):
        return np.arange(len(ideal))
    # Interpolated stations lie off a crooked line, so each takes the nearest true one.
    columns, gaps = [np.r_[ideal.components, other.components]], np.zeros(len(other))
    if "source_x" not in names:  # records of noise
        columns.append(np.r_[ideal.header("shot"), other.header("shot")])
    for end in filter(lambda end: f"{end}_x" in names, _ENDS):
        stations = np.unique(ideal.positions(end), axis=0)
        both = np.vstack([ideal.positions(end), other.positions(end)])
        distances, nearest = scipy.spatial.KDTree(stations).query(both)
        columns.append(nearest)
        gaps += distances[len(ideal) :]
    labels = group_labels(columns, len(ideal) + len(other))
    rows = np.full(labels.max() + 1, -1)
    order = np.argsort(gaps, kind="stable")  # traces rebuilt inside an obstacle have no true place
    claimed, firsts = np.unique(labels[len(ideal) :][order], return_index=True)
    rows[claimed] = order[firsts]
    return rows[labels[: len(ideal)]]


def _energies(ideal: np.ndarray, found: np.ndarray) -> np.ndarray:
    return np.array([np.square(values, dtype=float).sum() for values in (ideal, found - ideal)])


def _ratio(energies: np.ndarray) -> float | None:
    return float(10 * np.log10(energies[0] / energies[1])) if energies.all() else None


def _image_ratio(ideal: Image | None, found: Image | None) -> float | None:
    """After the one gain that fits best, since a sum over fewer traces may be weaker."""
    if ideal is None or found is None or not found.values.any():
        return None
    values = found.values.astype(float)
    gain = np.sum(values * ideal.values) / np.sum(values**2)
    return _ratio(_energies(ideal.values, gain * values))
