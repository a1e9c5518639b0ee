"""Design choices that trade one thing for another, weighed by `run` and `compare`.

To add one, write a ``Trade`` in its own file and put it in ``TRADES``.
"""

from simulator import Simulation
from surveys.study import Study
from surveys.workflows.loop import Pass
from surveys.workflows.trades.blending import BlendingTrade
from surveys.workflows.trades.interferometry import ListeningTrade
from surveys.workflows.trades.sampling import SamplingTrade
from surveys.workflows.trades.time_lapse import TimeLapseTrade
from surveys.workflows.trades.trade import Trade

TRADES: list[type[Trade]] = [BlendingTrade, SamplingTrade, ListeningTrade, TimeLapseTrade]
PRICES = {key: column for trade in TRADES for key, column in trade.prices.items()}
SCORES = {key: column for trade in TRADES for key, column in trade.scores.items()}


def trades_in(study: Study) -> list[type[Trade]]:
    return [trade for trade in TRADES if trade.is_chosen(study)]


def check_trades(study: Study, records: Simulation) -> None:
    """Find what would stop a trade from being weighed, before anything is shot."""
    with study.named_in_errors():
        for trade in trades_in(study):
            trade.check(study, records)


def weigh_trades(done: Pass) -> list[Trade]:
    return [trade.weigh(done) for trade in trades_in(done.study)]
