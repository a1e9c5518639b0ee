"""Decimation: stations saved, against the traces that cannot be rebuilt."""

from inversion.processing import Reconstruct
from inversion.processing.skeleton import Gather
from surveys.report import Section
from surveys.study import Study, need
from surveys.workflows.loop import Pass
from surveys.workflows.sections.sampling import draw_sampling, sampling_facts, sampling_sentence
from surveys.workflows.trades.repair import Repair, in_decibels
from surveys.workflows.trades.trade import Trade, Weighing


def _chosen(study: Study) -> bool:
    # An optimised survey has no full one to be set against.
    return bool(study.survey and study.survey.decimation and not study.optimize)


def _weigh(done: Pass) -> Weighing:
    survey = need(done.study.survey, "survey")
    samplings, full = survey.samplings(), survey.replace(decimation=None)
    ideal = done.study.model_copy(update={"survey": full})
    shown: Gather = "shot" if "receivers" in samplings else "receiver"
    repair = Repair.measure(done, ideal, ideal.geometry(), Reconstruct, shown)

    kept = {f"{role.capitalize()} kept": f"{s.kept.mean():.0%}" for role, s in samplings.items()}

    def draw(section: Section) -> None:
        draw_sampling(section, samplings)
        repair.draw(section, "reconstruction", ("Full survey", "Decimated", "Reconstructed"))

    return Weighing(
        sampling_facts(samplings) | repair.facts("sampling"),
        [sampling_sentence(samplings), repair.sentence("the full survey", "reconstruct")],
        kept | {"Against the full survey": in_decibels(repair.final.records)},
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
