"""What a portfolio earned from the market's real moves, by the same revaluation as its scenarios."""

import numpy as np

from copula_core.numerics.arrays import Array
from copula_core.risk.moves import Closes, Realised
from copula_core.risk.pnl import ScenarioPnl, ordered_sums
from copula_core.risk.positions import Portfolio
from copula_core.risk.pricing import DAYS_AT_A_TIME
from copula_core.risk.revaluation import per_unit_pnl


def realised_pnl(portfolio: Portfolio, move: Realised) -> tuple[Array, Array]:
    """What a portfolio, as held on each of the move's rows, earned from it; and its gross exposure."""
    pricing, rows = portfolio.membership.pricing, move.rows
    if not portfolio.membership.holds_counted:
        sizes = portfolio.sizes(rows)
        # Each day's holding counts as a portfolio of its own, and what followed that day as its scenario.
        per_unit = per_unit_pnl(pricing.catalogue, None, move, np.empty(0, bool))
        return ScenarioPnl(per_unit, sizes[:, : len(per_unit)]).diagonal(), ordered_sums(np.abs(sizes))
    earned, gross = np.empty((2, len(rows)))
    for first in range(0, len(rows), DAYS_AT_A_TIME):
        days = slice(first, first + DAYS_AT_A_TIME)
        sizes, some = portfolio.sizes(rows[days]), Realised(move.market, rows[days], move.later[days])
        per_unit = per_unit_pnl(
            pricing.catalogue, Closes.of(move.market, rows[days]), some, np.asarray(sizes.any(axis=0))
        )
        earned[days] = ScenarioPnl(np.where(sizes.T != 0.0, per_unit, 0.0), sizes).diagonal()
        gross[days] = ordered_sums(np.abs(portfolio.exposures(rows[days])))
    return earned, gross
