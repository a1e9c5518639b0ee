"""Noise as a source: no shots, against the time spent listening."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from inversion.processing import Flow, Select, VirtualShots
from inversion.velocity.direct import DirectWave, direct_wave
from simulator import InputError, Simulation, Traces
from simulator.files import open_traces
from surveys.report import Report
from surveys.study import Study, need
from surveys.workflows.loop import Pass
from surveys.workflows.result import counted
from surveys.workflows.trades.plots import plot_listening
from surveys.workflows.trades.trade import Columns, Trade, in_words

_HALVINGS = 4
_NOT_P = 0.1  # share by which a velocity differs from that of P waves


@dataclass(frozen=True, eq=False)
class ListeningTrade(Trade):
    sources: int
    time: float
    """Spent listening (s)."""
    shots: dict[float, Traces]
    """The first virtual shot, by listening time."""
    waves: dict[float, DirectWave]
    """The strongest wave of each, where one can be measured."""
    true_velocity: float | None
    """Of P waves at the receivers (m/s); None unless the last shot has such a wave."""

    scores: ClassVar[Columns] = {
        "virtual_speed_error": ("Error in the strongest wave's velocity (%)", "z.1f"),
        "virtual_snr": ("That wave over the rest (dB)", ".1f"),
    }
    prices: ClassVar[Columns] = {"listening_time": ("Listening time (s)", ",.0f")}

    @staticmethod
    def is_chosen(study: Study) -> bool:
        return study.ambient is not None

    @staticmethod
    def check(study: Study, records: Simulation) -> None:
        if study.image and not any(isinstance(step, VirtualShots) for step in study.processing):
            raise InputError('noise has no shots to image; add step = "virtual-shots" to make some')

    @classmethod
    def weigh(cls, done: Pass) -> Self:
        ambient, model = need(done.study.ambient, "ambient"), need(done.study.model, "model")
        time, true = ambient.records * ambient.length, None
        shots = {n * ambient.length: shot for n, shot in _virtual_shots(done, ambient.records)}
        waves = {span: wave for span, shot in shots.items() if (wave := direct_wave(shot))}
        if time in waves:
            true = 1 / float(np.mean(1 / model.background(shots[time].positions("receiver")).vp))
        return cls(len(done.simulated.geometry), time, shots, waves, true)

    def facts(self) -> dict[str, Any]:
        if self.true_velocity is None:
            return {"listening_time": self.time}
        wave = self.waves[self.time]
        return {
            "listening_time": self.time,
            "virtual_speed": wave.velocity,
            "virtual_speed_error": 100 * (wave.velocity / self.true_velocity - 1),
            "virtual_snr": wave.snr,
        }

    def report(self, report: Report) -> None:
        section, time = report.section("Noise as a source"), in_words(self.time)
        opening = f"The survey listens to {counted(self.sources, 'noise source')} for {time}."
        report.numbers["Listening time"] = time
        if self.true_velocity is None:
            lack = "Too few receivers are live to measure a wave."
            lack = lack if self.shots else 'Add step = "virtual-shots" to make shots of it.'
            report.answer.append(f"{opening} {lack}")
            section.text(lack)
            return
        wave = self.waves[self.time]
        report.answer.append(f"{opening} {self._verdict(self.true_velocity)}")
        report.numbers["Virtual wave"] = f"{wave.velocity:,.0f} m/s"
        report.numbers["Above the rest"] = f"{wave.snr:.1f} dB"
        ratios = {span: each.snr for span, each in self.waves.items()}
        section.figure(
            "listening",
            plot_listening(self.shots, ratios, self.true_velocity),
            "The first virtual shot after the shortest and the longest time. Random noise falls by "
            "3 dB as the time doubles; where the curve levels off, the sources' layout is the "
            "limit.",
        )

    def _verdict(self, true: float) -> str:
        wave, least = self.waves[self.time], min(self.waves)
        error = wave.velocity / true - 1
        earlier = f", against {self.waves[least].snr:.1f} dB after {in_words(least)}"
        return (
            f"The strongest wave of a virtual shot runs at {wave.velocity:,.0f} m/s, "
            f"{abs(error):.1%} {'below' if error < 0 else 'above'} the P velocity of "
            f"{true:,.0f} m/s at the receivers. It stands {wave.snr:.1f} dB above the rest of the "
            f"record{earlier if least < self.time else ''}."
        ) + (
            " So it is not the direct P wave: surface waves are slower, and sources off the line "
            "leave false events that are faster."
        ) * (abs(error) > _NOT_P)


def _virtual_shots(done: Pass, records: int) -> Iterator[tuple[int, Traces]]:
    """The first virtual shot in one component, from ever more of the records."""
    steps = list(done.study.processing)
    for index, step in enumerate(steps):
        if isinstance(step, VirtualShots):
            lags = "sum" if step.lags == "both" else step.lags
            one = step.replace(sources=(step.sources or (1,))[:1], lags=lags)
            with open_traces(done.traces.with_name("records.h5")) as file:
                for count in sorted({max(1, records >> k) for k in range(_HALVINGS + 1)}):
                    flow = [Select(keep={"shot": {"max": count}}), *steps[:index], one]
                    shot = Flow(file, flow, done.study.setting(), scratch=done.traces.parent).read()
                    yield count, shot[shot.components == shot.components[0]]
            return
