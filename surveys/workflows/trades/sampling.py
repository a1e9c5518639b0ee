"""Decimation: stations saved, against the traces that cannot be rebuilt."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

from inversion.processing import Reconstruct
from simulator.gathers import Gather
from surveys.layouts.decimation import KeptStations
from surveys.layouts.zones import Role
from surveys.report import Report
from surveys.study import Study, need
from surveys.workflows.loop import Pass
from surveys.workflows.sections.sampling import draw_sampling, sampling_facts, sampling_sentence
from surveys.workflows.trades.repair import Repair, in_decibels
from surveys.workflows.trades.trade import Columns, Trade


@dataclass(frozen=True, eq=False)
class SamplingTrade(Trade):
    samplings: dict[Role, KeptStations]
    repair: Repair

    scores: ClassVar[Columns] = {
        "sampling_snr": ("Traces against the full survey (dB)", ".1f"),
        "largest_gap": ("Largest gap (m)", ",.0f"),
        "strongest_alias": ("Strongest alias", ".2f"),
        "sampling_image_snr": ("Image against the full survey (dB)", ".1f"),
    }

    @staticmethod
    def is_chosen(study: Study) -> bool:
        # An optimised survey has no full one to be set against.
        return bool(study.survey and study.survey.decimation and not study.optimize)

    @classmethod
    def weigh(cls, done: Pass) -> Self:
        survey = need(done.study.survey, "survey")
        samplings, full = survey.samplings(), survey.replace(decimation=None)
        ideal = done.study.model_copy(update={"survey": full})
        shown: Gather = "shot" if "receivers" in samplings else "receiver"
        return cls(samplings, Repair.measure(done, ideal, ideal.geometry(), Reconstruct, shown))

    def facts(self) -> dict[str, Any]:
        return sampling_facts(self.samplings) | self.repair.facts("sampling")

    def report(self, report: Report) -> None:
        repaired = self.repair.sentence("the full survey", "reconstruct")
        report.answer.append(f"{sampling_sentence(self.samplings)} {repaired}")
        for role, sampling in self.samplings.items():
            report.numbers[f"{role.capitalize()} kept"] = f"{sampling.kept.mean():.0%}"
        report.numbers["Against the full survey"] = in_decibels(self.repair.final.records)
        section = report.section("Sampling")
        draw_sampling(section, self.samplings)
        self.repair.draw(section, "reconstruction", ("Full survey", "Decimated", "Reconstructed"))
