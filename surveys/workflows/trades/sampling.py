"""Decimation: stations saved, against the traces that cannot be rebuilt."""

from typing import Any

from inversion.processing import Reconstruct
from inversion.processing.outline import Gather
from surveys.layouts import Survey
from surveys.report import Section
from surveys.study import Study, need
from surveys.workflows.loop import Pass
from surveys.workflows.trades.plots import plot_sampling
from surveys.workflows.trades.repair import Repair, in_decibels
from surveys.workflows.trades.trade import Trade, Weighing


def weigh_layout(survey: Survey) -> Weighing:
    """What the stations alone tell of a decimated survey."""
    samplings, method = survey.samplings(), need(survey.decimation, "survey.decimation").method
    facts: dict[str, Any] = {
        "largest_gap": max(float(each.gaps().max()) for each in samplings.values()),
        "strongest_alias": max(each.strongest_alias for each in samplings.values()),
    }
    sentences = [
        f"{method.capitalize()} decimation keeps {each.kept.sum():,} of {len(each.kept):,} {role}, "
        f"with gaps of up to {each.gaps().max():,.4g} m in place of {each.spacing:,.4g} m, and "
        f"aliases of up to {each.strongest_alias:.0%} of a wave."
        for role, each in samplings.items()
    ]

    def draw(section: Section) -> None:
        for role, sampling in samplings.items():
            caption = f"The {role} that are kept, and the copies of a wave that the gaps add."
            section.figure(f"sampling-{role}", plot_sampling(sampling, role), caption)

    return Weighing(facts, sentences, {"Largest gap": f"{facts['largest_gap']:,.4g} m"}, draw)


def _chosen(study: Study) -> bool:
    # An optimised survey has no full one to be set against.
    return bool(study.survey and study.survey.decimation and not study.optimize)


def _weigh(done: Pass) -> Weighing:
    survey = need(done.study.survey, "survey")
    layout, full = weigh_layout(survey), survey.replace(decimation=None)
    ideal = done.study.model_copy(update={"survey": full})
    shown: Gather = "shot" if "receivers" in survey.samplings() else "receiver"
    repair = Repair.measure(done, ideal, full.geometry(), Reconstruct, shown)

    def draw(section: Section) -> None:
        layout.draw(section)
        repair.draw(section, "reconstruction", ("Full survey", "Decimated", "Reconstructed"))

    return Weighing(
        layout.facts | repair.facts("sampling"),
        [*layout.sentences, repair.sentence("the full survey", "reconstruct")],
        layout.numbers | {"Against the full survey": in_decibels(repair.final.records)},
        draw,
    )


SAMPLING = Trade(
    "Sampling",
    _chosen,
    _weigh,
    scores={
        "sampling_snr": ("Traces against the full survey (dB)", ".1f"),
        "largest_gap": ("Largest gap (m)", ",.0f"),
        "strongest_alias": ("Strongest alias", ".2f"),
        "sampling_image_snr": ("Image against the full survey (dB)", ".1f"),
    },
)
