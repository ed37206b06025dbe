"""The risk of a portfolio after trades: of many on one set of scenarios, and the sizes with the least ES."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from copula_core.numerics.arrays import Array, IntArray
from copula_core.risk.forecaster import Forecaster
from copula_core.risk.measures import tail_measures
from copula_core.risk.models.blend import weighted_mean
from copula_core.risk.pnl import ordered_product
from copula_core.risk.valuation import Valuation

# Takes what some trades add to the sizes of the traded items, (trades, items), and gives the VaR and the ES
# after each, (2, trades, levels).
Assessor: TypeAlias = Callable[[Array], Array]

TRADES_AT_A_TIME = 32
# What is left of a position counts as nothing below this share of it.
CLOSED_BELOW = 1e-12
# The search for the least ES starts among these multiples of the largest position, on either side. It then
# cuts the best point's neighbourhood into so many parts, so many times, which leaves an error of about 1e-9.
_MULTIPLES = 4.0 ** np.arange(-14, 15)
_PARTS, _ROUNDS = 6, 20


def after(valuation: Valuation, items: IntArray, added: Array) -> Valuation:
    """The valuation with `added`, (portfolios, items), on top of its sizes. What is closed is not held."""
    sizes, held = valuation.sizes.copy(), valuation.is_held.copy()
    is_open = np.abs(sizes[:, items] + added) > CLOSED_BELOW * np.abs(added)
    sizes[:, items] = np.where(is_open, sizes[:, items] + added, 0.0)
    held[:, items] = np.where(added != 0.0, is_open, held[:, items])
    return replace(valuation, sizes=sizes, held=held)


def assessor(forecaster: Forecaster, portfolio: Valuation, items: IntArray) -> Assessor:
    """Assess trades in some `items` on one set of scenarios: those of the valuation's one portfolio.

    That gives a run's figures, unless the model's scenarios depend on what the portfolio holds.
    """
    held = portfolio.is_held.copy()
    held[:, items] = True
    portfolio = replace(portfolio, held=held)
    if (pnl := forecaster.scenario_pnl(portfolio)) is None:

        def by_the_model(added: Array) -> Array:
            sizes = portfolio.sizes.repeat(len(added), axis=0)
            sizes[:, items] += added
            risk = forecaster.forecast(
                replace(portfolio, sizes=sizes, held=held.repeat(len(added), axis=0))
            ).risk
            return np.array([risk.var, risk.es])

        return by_the_model
    before, per_unit = pnl.totals(), pnl.per_unit[items]

    def on_the_scenarios(added: Array) -> Array:
        blocks = np.split(added, range(TRADES_AT_A_TIME, len(added), TRADES_AT_A_TIME))
        found = [
            tail_measures(before + ordered_product(one, per_unit), forecaster.request.levels)
            for one in blocks
        ]
        return np.concatenate(found, axis=1)

    return on_the_scenarios


def blended(assessors: Sequence[Assessor], shares: Sequence[float]) -> Assessor:
    return lambda added: weighted_mean([one(added) for one in assessors], shares)


def least_es_sizes(assess: Assessor, count: int, levels: IntArray, scale: float) -> Array:
    """What to add to each of `count` items, one at a time, to bring ES to its least, (levels, items).

    `levels` are places among the assessor's, and `scale` is the size of a large position. The result is NaN
    where no size is the best: the item bears no risk, or ES falls without end. On given scenarios ES is
    convex in the size, so the minimum lies between the neighbours of the best point of any grid.
    """
    found = np.full((len(levels), count), np.nan)
    for (place, level), item in ((one, item) for one in enumerate(levels.tolist()) for item in range(count)):
        grid = scale * np.concatenate([-_MULTIPLES[::-1], [0.0], _MULTIPLES])
        for cut in range(_ROUNDS):
            es = assess(grid[:, None] * (np.arange(count) == item))[1, :, level]
            best = int(es.argmin())
            if not cut and best in (0, len(grid) - 1):
                break
            found[place, item] = grid[best]
            grid = np.linspace(grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)], _PARTS + 1)
    return found
