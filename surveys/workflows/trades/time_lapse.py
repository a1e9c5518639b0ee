"""Time lapse: the change in the earth, against all else that does not repeat."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from simulator import Image, Simulation, Traces
from simulator.errors import warn
from simulator.files import open_traces, write_image
from simulator.runtime import note
from simulator.spec import Spec
from surveys.report import Report
from surveys.study import Study, need
from surveys.time_lapse import nrms
from surveys.workflows.loop import Pass, shot_aside
from surveys.workflows.trades.plots import plot_differences, plot_gathers
from surveys.workflows.trades.repair import sample_gather
from surveys.workflows.trades.trade import Columns, Trade

_TITLES = ("Base", "Monitor less base", "The change alone", "With no change: what does not repeat")
_NRMS = "an NRMS of {:.1f}%, and {:.1f}% with no change at all."
_NIL = "is nil, so there is none, or it lies out of reach, or the engine leaves it out"
_ROUND_OFF = 1e-5  # of the base's peak; a smaller change is none


def _again(study: Study, base: Simulation, changed: bool = True) -> Simulation:
    """The monitor's records; or, without the change, those of the same errors and noise."""
    lapse, model, source = need(study.time_lapse, "time_lapse"), study.model, base.experiment.source
    later: dict[str, Spec | None] = {}
    later["model"] = lapse.changed(need(model, "model")) if changed else model
    fresh = 1 + lapse.seed
    drawn = {name: getattr(study, name) for name in ("noise", "blending", "ambient")}
    later |= {name: each.replace(seed=each.seed + fresh) for name, each in drawn.items() if each}
    if variation := source.variation:
        later["source"] = source.replace(variation=variation.replace(seed=variation.seed + fresh))
    geometry = lapse.repeated(base.experiment.geometry, study.site())
    return study.model_copy(update=later).records(geometry)


@dataclass(frozen=True, eq=False)
class TimeLapseTrade(Trade):
    """Lists hold the base survey, the monitor, and the monitor with no change in the earth."""

    study: Study
    images: list[Image]
    """Empty if nothing is migrated."""
    gathers: list[Traces]
    trace_nrms: tuple[float, float]
    """Of the median trace (%), with the change and without it."""
    change_to_noise: float

    scores: ClassVar[Columns] = {
        "change_to_noise": ("Change over what does not repeat", ".1f"),
        "image_nrms": ("Image NRMS (%)", ".1f"),
        "image_nrms_unchanged": ("Image NRMS with no change (%)", ".1f"),
        "nrms": ("Median NRMS (%)", ".1f"),
        "nrms_unchanged": ("Median NRMS with no change (%)", ".1f"),
    }

    @staticmethod
    def is_chosen(study: Study) -> bool:
        return study.time_lapse is not None

    @staticmethod
    def check(study: Study, records: Simulation) -> None:
        _again(study, records)

    @classmethod
    def weigh(cls, base: Pass) -> Self:
        study, folder = base.study, base.traces.parent
        note("Shooting the monitor survey, with and without the change")
        with (
            shot_aside(study, _again(study, base.records), folder) as monitor,
            shot_aside(study, _again(study, base.records, changed=False), folder) as repeat,
        ):
            passes = base, monitor, repeat
            by_trace = np.hstack(
                [[nrms(b, m, 1), nrms(b, r, 1), b.any(axis=1)] for b, m, r in _blocks(passes)]
            )
            images = [done.image for done in passes if done.image]
            ratio = _visibility(lambda: [[i.values for i in images]] if images else _blocks(passes))
            rows, gather = sample_gather(base.traces, "shot")
            with open_traces(monitor.traces) as later, open_traces(repeat.traces) as same:
                gathers = [gather, later.take(rows), same.take(rows)]
            _check_noise(monitor, repeat)
            monitor.traces.with_name("records.h5").replace(folder / "monitor.h5")
        live = by_trace[2] > 0
        total, floor = np.median(by_trace[:2, live], axis=1).tolist() if live.any() else (0.0, 0.0)
        return cls(study, images, gathers, (total, floor), ratio)

    @property
    def image_nrms(self) -> list[float]:
        """With the change and without it (%)."""
        return [float(nrms(self.images[0].values, other.values)) for other in self.images[1:]]

    @property
    def is_seen(self) -> bool:
        return bool(self.change_to_noise >= need(self.study.time_lapse, "time_lapse").threshold)

    def facts(self) -> dict[str, Any]:
        changed, unchanged = self.image_nrms or (None, None)
        return {
            "nrms": self.trace_nrms[0],
            "nrms_unchanged": self.trace_nrms[1],
            "image_nrms": changed,
            "image_nrms_unchanged": unchanged,
            "change_to_noise": self.change_to_noise if np.isfinite(self.change_to_noise) else None,
            "change_seen": self.is_seen,
        }

    def report(self, report: Report) -> None:
        study, images, ratio = self.study, self.images, self.change_to_noise
        threshold = need(study.time_lapse, "time_lapse").threshold
        size = f"is {ratio:.1f} times what does not repeat, and {threshold:g} is needed"
        size = _NIL if not ratio else size if np.isfinite(ratio) else "is all that differs"
        where = "image" if images else "traces"
        sentences = [
            f"The change {'can' if self.is_seen else 'cannot'} be seen: in the {where} it {size}.",
            *(["The images have " + _NRMS.format(*self.image_nrms)] if images else []),
            "The median trace has " + _NRMS.format(*self.trace_nrms),
        ]
        report.answer.append(" ".join(sentences))
        report.numbers["Change"] = "seen" if self.is_seen else "not seen"
        shown = self.image_nrms or self.trace_nrms
        report.numbers["Image NRMS" if images else "NRMS"] = f"{shown[0]:.0f}%"

        section, folder = report.section("Time lapse"), report.folder
        if images:
            parts = _parts(*(image.values for image in images))
            pictures = {title: replace(images[0], values=part) for title, part in parts.items()}
            write_image(folder / "image-monitor.h5", images[1], study.provenance())
            write_image(folder / "image-difference.h5", pictures[_TITLES[1]], study.provenance())
            caption = "Both surveys are imaged with the base's model. Differences share a scale."
            section.figure("difference", plot_differences(pictures), caption)
        parts = _parts(*(gather.samples for gather in self.gathers))
        gathers = {title: self.gathers[0].with_samples(part) for title, part in parts.items()}
        section.figure("difference-gather", plot_gathers(gathers), "One gather, on one scale.")


def _check_noise(monitor: Pass, repeat: Pass) -> None:
    """Noise that grows with the change would be counted as part of it."""
    if not (monitor.study.noise and monitor.study.noise.snr):
        return
    later, same = (np.abs(done.gathers[0].samples).max() for done in (monitor, repeat))
    if abs(later - same) > 0.1 * same:
        warn(
            "noise.snr counts from each record's peak, which the change alters, so the monitor's "
            "noise changes too and is taken for signal; give noise.level instead"
        )


def _parts(base: np.ndarray, monitor: np.ndarray, repeat: np.ndarray) -> dict[str, np.ndarray]:
    return dict(zip(_TITLES, (base, monitor - base, monitor - repeat, repeat - base), strict=True))


def _blocks(passes: tuple[Pass, Pass, Pass]) -> Iterator[list[np.ndarray]]:
    """The samples of the three surveys, in step."""
    one, two, three = (open_traces(done.traces) for done in passes)
    with one, two, three:
        for blocks in zip(one.blocks(), two.blocks(), three.blocks(), strict=True):
            yield [block.samples for block in blocks]


def _visibility(blocks: Callable[[], Iterable[list[np.ndarray]]]) -> float:
    """The RMS of the change over that of the noise, where it is over a third of its peak."""
    peaks = [(np.abs(b).max(), np.abs(m - r).max()) for b, m, r in blocks()]
    base_peak, peak = np.max(peaks, axis=0)
    if peak <= _ROUND_OFF * base_peak:
        return 0.0
    change = noise = 0.0
    for base, monitor, repeat in blocks():
        strong = np.abs(monitor - repeat) > peak / 3
        change += np.square((monitor - repeat)[strong], dtype=float).sum()
        noise += np.square((repeat - base)[strong], dtype=float).sum()
    return float(np.sqrt(change / noise)) if noise else np.inf
