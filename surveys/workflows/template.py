"""Choosing a template: the winner as a study, and why it won."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from simulator.files.table import write_table
from simulator.pictures.figures import plain, with_unit
from surveys.advice.plots import STATUSES, plot_cost_and_fold
from surveys.report import Report
from surveys.study import Study, need
from surveys.study_file import table_of, write_study
from surveys.workflows.cheapest import Cheapest, cheapest_template
from surveys.workflows.design import Design, assess_design, report_design
from surveys.workflows.result import counted, measured
from surveys.workflows.sections.advice import shortfall


@dataclass(frozen=True, eq=False)
class ChosenTemplate:
    """What `optimize` finds for `[optimize.template]`."""

    study: Study
    """With the winner, and nothing left to optimise."""
    search: Cheapest

    @cached_property
    def design(self) -> Design:
        with self.study.named_in_errors():
            return assess_design(self.study)

    def choice_facts(self) -> dict[str, Any]:
        search, binding = self.search, self.search.binding
        return {
            "template": table_of(search.winner.survey.template),
            "cost": search.winner.cost,
            "muted_fold": search.winner.fold,
            "binding_rule": binding and binding.key,
            "templates_tried": len(search.trials),
            "templates_binned": sum(trial.binned for trial in search.trials),
        }

    def facts(self) -> dict[str, Any]:
        return self.design.facts() | self.choice_facts()


def choose_template(study: Study) -> ChosenTemplate | None:
    """None unless the study lists templates to try."""
    if not (study.optimize and study.optimize.template):
        return None
    search = cheapest_template(study)
    return ChosenTemplate(study.replace(survey=search.winner.survey, optimize=None), search)


def report_template(report: Report, found: ChosenTemplate, with_design: bool = False) -> None:
    search, winner, trials = found.search, found.search.winner, found.search.trials
    currency = need(found.study.cost, "cost").currency
    write_study(report.folder / "study.toml", found.study)
    report.answer.append(
        f"Shoot the template in study.toml: {winner.describe()}. It is the cheapest of "
        f"{len(trials):,} that meets every design rule, at {measured(winner.cost, currency)}, with "
        f"a fold of {winner.fold:g} within the mute."
    )
    if (rule := search.binding) is None:
        report.answer.append("No rule binds: no listed template costs less.")
    elif other := search.relaxed.get(rule.key):
        report.answer.append(
            f'The rule that binds is "{rule.name}": without it, {1 - other.cost / winner.cost:.1%} '
            f"could be saved, by {other.describe()}."
        )
    else:
        report.answer.append(
            f'The rule that binds is "{rule.name}", which most of the cheaper templates break; '
            "none was found that breaks only one."
        )
    section = report.section("The cheapest template")
    statuses = [STATUSES[trial.binned, bool(trial.broken)] for trial in trials]
    label = with_unit("Cost", currency)
    folds, costs = [trial.fold for trial in trials], [trial.cost for trial in trials]
    wanted = need(found.study.advice, "advice").fold
    section.figure(
        "cost-and-fold",
        plot_cost_and_fold(folds, costs, statuses, trials.index(winner), wanted, plain(label)),
        f"{counted(sum(trial.binned for trial in trials), 'template')} were binned on the real "
        "site; the folds of the rest are by formula. Of equal costs, the smallest spread that "
        "will do wins.",
    )
    if search.relaxed:
        section.text("What each rule costs: the cheapest template found that breaks it alone.")
        section.table(
            ["Broken rule", label, "Saving", "Template"],
            (
                [
                    shortfall(t.broken[0]),
                    f"{t.cost:,.0f}",
                    f"{1 - t.cost / winner.cost:.1%}",
                    t.describe(),
                ]
                for t in sorted(search.relaxed.values(), key=lambda trial: trial.cost)
            ),
        )
    columns = {key: [_cell(trial.values[key]) for trial in trials] for key in winner.values}
    broken = [" ".join(rule.key for rule in trial.broken) for trial in trials]
    outcomes: dict[str, list[Any]] = {
        "cost": costs,
        "fold": folds,
        "status": statuses,
        "broken_rules": broken,
    }
    write_table(report.folder / "templates.csv", columns | outcomes)
    if with_design:
        report_design(report, found.design)


def _cell(value: Any) -> float | str:
    return value if isinstance(value, int | float) and not isinstance(value, bool) else str(value)
