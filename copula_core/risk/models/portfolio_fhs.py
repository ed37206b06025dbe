"""Historical simulation, filtered by the volatility of the portfolio's own P&L (Hull and White 1998)."""

import math

import numpy as np

from copula_core.numerics.arrays import Array, IntArray
from copula_core.risk.models.base import FitState, Tailor, TailoredModel
from copula_core.risk.models.drift import spurious_drift
from copula_core.risk.models.pnl_volatility import PnlVolatility
from copula_core.risk.scenarios import LARGEST_USUAL_RESIDUAL, Sampling, Scenarios
from copula_core.risk.valuation import Valuation
from copula_core.risk.window import Window
from copula_core.status import OK, Cause


class PortfolioFhs(TailoredModel):
    """Each past day's moves, times tomorrow's volatility of today's portfolio over what it was on that day.

    It is the moves that are rescaled and not their P&L, so an option is valued where the rescaled move takes
    it. A longer horizon takes every run of consecutive days, which keeps any lead and lag between the assets,
    and lets the volatility follow each run's own P&L.
    """

    name = "portfolio-fhs"

    def volatility_of(self, returns: Array) -> float:
        scale = math.sqrt(np.sum(returns**2) / (np.count_nonzero(returns) or 1))
        return scale * float(PnlVolatility.of(returns).sigma[-1])

    def tailor(self, window: Window, fit: FitState, sampling: Sampling) -> Tailor:
        daily = np.array(window.returns.T, dtype=np.float64, order="C")
        drift = spurious_drift(daily.mean(axis=1), daily.std(axis=1), daily.shape[1])

        def scenarios(columns: IntArray, valuation: Valuation) -> Scenarios:
            own, moves = window.part(columns), daily[columns]
            volatility = PnlVolatility.of(_shocks(moves, own, valuation.over(1)))
            found = _rescaled(moves - drift[columns, None], volatility, own, sampling.horizon)
            replays_a_break = np.abs(volatility.residuals).max() > LARGEST_USUAL_RESIDUAL
            return found.noting(
                Cause.REPLAYS_A_BREAK.status(f"{LARGEST_USUAL_RESIDUAL:g}") if replays_a_break else OK
            )

        return scenarios


def _shocks(moves: Array, window: Window, valuation: Valuation) -> Array:
    """What the portfolio would have earned from each day's `moves` (d, n), on a scale that is linear in them.

    The P&L of a delta-hedged option grows as the square of the move, so its volatility would rescale the
    moves twice over. The power is found by halving the moves, and its root is taken.
    """
    trials = np.hstack([moves, 0.5 * moves, np.zeros((len(moves), 1))])
    totals = valuation.pnl(Scenarios.from_returns(trials, window).changes).totals()[0]
    whole, half = np.split(totals[:-1] - totals[-1], 2)
    growth = np.abs(whole).sum() / max(np.abs(half).sum(), 1e-300)
    return np.asarray(np.sign(whole) * np.abs(whole) ** (1.0 / math.log2(min(max(growth, 2.0), 4.0))))


def _rescaled(moves: Array, volatility: PnlVolatility, window: Window, horizon: int) -> Scenarios:
    """The changes over every run of `horizon` days, each of which starts from tomorrow's volatility."""
    past, tomorrow = volatility.sigma[:-1], volatility.sigma[-1]
    if 2 * horizon > len(past) and horizon > 1:
        # Every run would hold the same middle days, and the scenarios would hardly differ.
        scaled = Scenarios.from_returns(moves * (math.sqrt(horizon) * tomorrow / past), window)
        return scaled.noting(Cause.SCALED_BY_ROOT_HORIZON.status())
    runs = len(past) - horizon + 1
    totals, sigma = np.zeros((len(moves), runs)), np.full(runs, tomorrow)
    for day in range(horizon):
        days = slice(day, day + runs)
        totals += moves[:, days] * (sigma / past[days])
        sigma = volatility.step(sigma, volatility.residuals[days])
    return Scenarios.from_returns(totals, window)
