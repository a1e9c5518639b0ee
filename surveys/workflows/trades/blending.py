"""Blending: time saved, against the interference that is left."""

import numpy as np

from inversion.processing import Deblend
from simulator.blending import BlendedSimulation
from simulator.files import write_traces
from simulator.files.table import write_table
from simulator.moving_spread import MovingSpread
from surveys.report import Section
from surveys.workflows.loop import Pass
from surveys.workflows.result import counted
from surveys.workflows.trades.plots import plot_schedule
from surveys.workflows.trades.repair import Repair, in_decibels
from surveys.workflows.trades.trade import Trade, Weighing


def _weigh(done: Pass) -> Weighing:
    study, records = done.study, done.records
    assert isinstance(records, BlendedSimulation)
    schedule, geometry = records.schedule, records.experiment.geometry
    unblended = study.model_copy(update={"blending": None})
    towed = isinstance(geometry, MovingSpread)
    repair = Repair.measure(done, unblended, geometry, Deblend, "shot" if towed else "receiver")
    pace = schedule.unblended / schedule.duration
    saved = 1 - 1 / pace
    facts = {
        "survey_time": schedule.duration,
        "unblended_time": schedule.unblended,
        "time_saved": saved,
        "blending_fold": schedule.fold,
    }
    sentences = [
        f"Blending fires {counted(len(geometry), 'shot')} in {schedule.duration:,.0f} s in place "
        f"of {schedule.unblended:,.0f} s, which saves {saved:.0%} of the shooting time."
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

    numbers = {"Time saved": f"{saved:.0%}", "Against unblended": in_decibels(repair.final.records)}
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
