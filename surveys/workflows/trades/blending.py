"""Blending: time saved, against the interference that is left."""

import numpy as np

from inversion.processing import Deblend
from inversion.processing.skeleton import Gather
from simulator.files import write_traces
from simulator.files.table import write_table
from simulator.shooting.blending import BlendedSimulation
from simulator.shooting.displaced import is_towed
from surveys.report import Section
from surveys.workflows.loop import Pass
from surveys.workflows.result import counted
from surveys.workflows.trades.plots import plot_schedule
from surveys.workflows.trades.repair import Repair, in_decibels
from surveys.workflows.trades.trade import Trade, Weighing, in_words


def _weigh(done: Pass) -> Weighing:
    study, records = done.study, done.records
    assert isinstance(records, BlendedSimulation)
    schedule, geometry = records.schedule, records.experiment.geometry
    unblended = study.model_copy(update={"blending": None})
    shown: Gather = "shot" if is_towed(geometry) else "receiver"
    repair = Repair.measure(done, unblended, geometry, Deblend, shown)
    pace = schedule.unblended / schedule.duration
    saved = 1 - 1 / pace
    facts = {
        "survey_time": schedule.duration,
        "unblended_time": schedule.unblended,
        "time_saved": saved,
        "blending_fold": schedule.fold,
    }
    gain = f"{saved:.0%} of the shooting time" if saved >= 0.005 else "no time"
    sentences = [
        f"Blending fires {counted(len(geometry), 'shot')} in {in_words(schedule.duration)} in "
        f"place of {in_words(schedule.unblended)}, which saves {gain}."
    ]
    if cost := study.cost:
        rates = {name: getattr(cost, name) for name in ("shots_per_day", "speed")}
        faster = cost.replace(**{name: pace * rate for name, rate in rates.items() if rate})
        facts["cost"] = faster.estimate(geometry).total
        price = f"{facts['cost']:,.0f} {cost.currency}".strip()
        sentences.append(f"It costs {price} in place of {cost.estimate(geometry).total:,.0f}.")
    sentences.append(repair.sentence("an unblended survey", "deblend"))

    def draw(section: Section) -> None:
        shots = np.arange(1, len(geometry) + 1)
        table = {"shot": shots, "source": schedule.sources, "time (s)": schedule.times}
        write_table(section.folder / "schedule.csv", table)
        write_traces(section.folder / "continuous.h5", [records.continuous], study.provenance())
        caption = "The first shots' records, and the continuous record of the middle receiver."
        section.figure("schedule", plot_schedule(schedule, records.continuous), caption)
        repair.draw(section, "deblending", ("Unblended", "Blended", "Deblended"))

    numbers = {
        "Time saved": f"{saved:z.0%}",
        "Against unblended": in_decibels(repair.final.records),
    }
    return Weighing(facts | repair.facts("blending"), sentences, numbers, draw)


BLENDING = Trade(
    "Blending",
    lambda study: study.blending,
    _weigh,
    scores={
        "blending_snr": ("Traces against unblended (dB)", ".1f"),
        "blending_image_snr": ("Image against unblended (dB)", ".1f"),
    },
    prices={"survey_time": ("Shooting time (s)", ",.0f")},
)
