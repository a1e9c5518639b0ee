"""Blending: time saved, against the interference that is left."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from inversion.processing import Deblend
from simulator import Traces
from simulator.files import write_traces
from simulator.files.table import write_table
from simulator.gathers import Gather
from simulator.shooting.blending import BlendedSimulation, Schedule
from surveys.report import Report
from surveys.study import Study, need
from surveys.workflows.loop import Pass
from surveys.workflows.result import counted
from surveys.workflows.trades.plots import plot_schedule
from surveys.workflows.trades.repair import Repair, in_decibels
from surveys.workflows.trades.trade import Columns, Trade, in_words


@dataclass(frozen=True, eq=False)
class BlendingTrade(Trade):
    study: Study
    schedule: Schedule
    continuous: Traces
    repair: Repair
    costs: tuple[float, float] | None
    """Blended and unblended."""

    scores: ClassVar[Columns] = {
        "blending_snr": ("Traces against unblended (dB)", ".1f"),
        "blending_image_snr": ("Image against unblended (dB)", ".1f"),
    }
    prices: ClassVar[Columns] = {"survey_time": ("Shooting time (s)", ",.0f")}

    @staticmethod
    def is_chosen(study: Study) -> bool:
        return study.blending is not None

    @classmethod
    def weigh(cls, done: Pass) -> Self:
        study, records = done.study, done.records
        assert isinstance(records, BlendedSimulation)
        schedule, geometry = records.schedule, records.experiment.geometry
        unblended = study.model_copy(update={"blending": None})
        shown: Gather = "shot" if geometry._is_towed else "receiver"
        repair, costs = Repair.measure(done, unblended, geometry, Deblend, shown), None
        if cost := study.cost:
            pace = schedule.unblended / schedule.duration
            rates = {name: getattr(cost, name) for name in ("shots_per_day", "speed")}
            faster = cost.replace(**{name: pace * rate for name, rate in rates.items() if rate})
            costs = faster.estimate(geometry).total, cost.estimate(geometry).total
        return cls(study, schedule, records.continuous, repair, costs)

    @property
    def time_saved(self) -> float:
        """As a share of the unblended time."""
        return 1 - self.schedule.duration / self.schedule.unblended

    def facts(self) -> dict[str, Any]:
        facts = {
            "survey_time": self.schedule.duration,
            "unblended_time": self.schedule.unblended,
            "time_saved": self.time_saved,
            "blending_fold": self.schedule.fold,
        }
        return (
            facts | ({"cost": self.costs[0]} if self.costs else {}) | self.repair.facts("blending")
        )

    def report(self, report: Report) -> None:
        schedule, saved, shots = self.schedule, self.time_saved, len(self.schedule.times)
        gain = f"{saved:.0%} of the shooting time" if saved >= 0.005 else "no time"
        sentences = [
            f"Blending fires {counted(shots, 'shot')} in {in_words(schedule.duration)} in "
            f"place of {in_words(schedule.unblended)}, which saves {gain}."
        ]
        if self.costs:
            price = f"{self.costs[0]:,.0f} {need(self.study.cost, 'cost').currency}".strip()
            sentences.append(f"It costs {price} in place of {self.costs[1]:,.0f}.")
        sentences.append(self.repair.sentence("an unblended survey", "deblend"))
        report.answer.append(" ".join(sentences))
        report.numbers["Time saved"] = f"{saved:z.0%}"
        report.numbers["Against unblended"] = in_decibels(self.repair.final.records)

        table = {
            "shot": np.arange(shots) + 1,
            "source": schedule.sources,
            "time (s)": schedule.times,
        }
        write_table(report.folder / "schedule.csv", table)
        write_traces(report.folder / "continuous.h5", [self.continuous], self.study.provenance())
        section = report.section("Blending")
        caption = "The first shots' records, and the continuous record of the middle receiver."
        section.figure("schedule", plot_schedule(schedule, self.continuous), caption)
        self.repair.draw(section, "deblending", ("Unblended", "Blended", "Deblended"))
