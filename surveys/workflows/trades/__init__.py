"""Design choices that trade one thing for another, weighed by `run` and `compare`.

To add one, write a ``Trade`` in its own file and put it in ``TRADES``.
"""

from typing import Any

from simulator import Simulation
from surveys.report import Report
from surveys.study import Study
from surveys.workflows.loop import Pass
from surveys.workflows.trades.blending import BLENDING
from surveys.workflows.trades.interferometry import INTERFEROMETRY
from surveys.workflows.trades.sampling import SAMPLING
from surveys.workflows.trades.time_lapse import TIME_LAPSE
from surveys.workflows.trades.trade import Trade, Weighing

TRADES = [BLENDING, SAMPLING, INTERFEROMETRY, TIME_LAPSE]
PRICES = {key: column for trade in TRADES for key, column in trade.prices.items()}
SCORES = {key: column for trade in TRADES for key, column in trade.scores.items()}


def trades_in(study: Study) -> list[Trade]:
    return [trade for trade in TRADES if trade.chosen(study)]


def check_trades(study: Study, records: Simulation) -> None:
    """Find what would stop a trade from being weighed, before anything is shot."""
    with study.named_in_errors():
        for trade in trades_in(study):
            trade.check(study, records)


def weigh_trades(done: Pass) -> dict[str, Weighing]:
    """By title."""
    return {trade.title: trade.weigh(done) for trade in trades_in(done.study)}


def report_trades(report: Report, done: Pass) -> dict[str, Any]:
    """Open the report with the study's trades, and give their facts."""
    facts: dict[str, Any] = {}
    for title, weighing in reversed(weigh_trades(done).items()):
        weighing.draw(report.section(title))
        report.sections.insert(0, report.sections.pop())
        report.answer.insert(0, " ".join(weighing.sentences))
        report.numbers = weighing.numbers | report.numbers
        facts |= weighing.facts
    return facts
