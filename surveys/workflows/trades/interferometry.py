"""Noise as a source: no shots, against the time spent listening."""

from collections.abc import Iterator

import numpy as np

from inversion.processing import Flow, Select, VirtualShots
from inversion.velocity.direct import DirectWave, direct_wave
from simulator import InputError, Simulation, Traces
from simulator.files import open_traces
from surveys.report import Section
from surveys.study import Study, need
from surveys.workflows.loop import Pass
from surveys.workflows.result import counted
from surveys.workflows.trades.plots import plot_listening
from surveys.workflows.trades.trade import Trade, Weighing, in_words

_HALVINGS = 4
_NOT_P = 10  # per cent from the P velocity


def _check(study: Study, records: Simulation) -> None:
    if study.image and not any(isinstance(step, VirtualShots) for step in study.processing):
        raise InputError('noise has no shots to image; add step = "virtual-shots" to make some')


def _weigh(done: Pass) -> Weighing:
    ambient, geometry = need(done.study.ambient, "ambient"), done.records.experiment.geometry
    time = ambient.records * ambient.length
    opening = (
        f"The survey listens to {counted(len(geometry), 'noise source')} for {in_words(time)}."
    )
    numbers = {"Listening time": in_words(time)}
    shots = {count * ambient.length: shot for count, shot in _virtual_shots(done, ambient.records)}
    waves = {span: wave for span, shot in shots.items() if (wave := direct_wave(shot))}
    if time not in waves:
        lack = "Too few receivers are live to measure a wave."
        sentences = [opening, lack if shots else 'Add step = "virtual-shots" to make shots of it.']
        return Weighing(
            {"listening_time": time}, sentences, numbers, lambda s: s.text(sentences[1])
        )
    shot, wave, least = shots[time], waves[time], min(waves)
    model = need(done.study.model, "model")
    true = 1 / float(np.mean(1 / model.background(shot.positions("receiver")).vp))
    error = 100 * (wave.speed / true - 1)
    facts = {
        "listening_time": time,
        "virtual_speed": wave.speed,
        "virtual_speed_error": error,
        "virtual_snr": wave.snr,
    }
    sentences = [
        opening,
        f"The strongest wave of a virtual shot runs at {wave.speed:,.0f} m/s, "
        f"{abs(error):.1f}% {'below' if error < 0 else 'above'} the P velocity of {true:,.0f} m/s "
        f"at the receivers. It stands {wave.snr:.1f} dB above the rest of the record"
        + (
            f", against {waves[least].snr:.1f} dB after {in_words(least)}." if least < time else "."
        ),
    ]
    if abs(error) > _NOT_P:
        sentences.append(
            "So it is not the direct P wave: surface waves are slower, and sources off the line "
            "leave false events that are faster."
        )
    numbers |= {"Virtual wave": f"{wave.speed:,.0f} m/s", "Above the rest": f"{wave.snr:.1f} dB"}
    return Weighing(facts, sentences, numbers, lambda section: _draw(section, shots, waves, true))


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


def _draw(
    section: Section, shots: dict[float, Traces], waves: dict[float, DirectWave], true: float
) -> None:
    caption = (
        "The first virtual shot after the shortest and the longest time. Random noise falls by "
        "3 dB as the time doubles; where the curve levels off, the sources' layout is the limit."
    )
    ratios = {time: wave.snr for time, wave in waves.items()}
    section.figure("listening", plot_listening(shots, ratios, true), caption)


INTERFEROMETRY = Trade(
    "Noise as a source",
    lambda study: study.ambient,
    _weigh,
    scores={
        "virtual_speed_error": ("Error in the strongest wave's velocity (%)", "z.1f"),
        "virtual_snr": ("That wave over the rest (dB)", ".1f"),
    },
    prices={"listening_time": ("Listening time (s)", ",.0f")},
    check=_check,
)
