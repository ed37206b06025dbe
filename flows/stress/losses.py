"""What each scenario costs each portfolio and, unless that is a random one, each of its positions."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from copula_core.risk.pnl import ScenarioPnl
from copula_core.status import OK, Cause
from flows.stress.plan import Plan
from tasks.declare import Rows
from tasks.next_day import Expected
from warehouse.schema import stress as schema


def loss_rows(plan: Plan, expected: Mapping[int, Expected]) -> Rows:
    """`expected` has, by its place, the outcome of each scenario in which other series follow."""
    book, valuation = plan.data.book, plan.valuation
    rows: Rows = defaultdict(list)
    gross, exposures = valuation.gross, valuation.exposures
    itemised = np.array([not portfolio.is_random for portfolio in book.portfolios])[:, None]
    for place, scenario in enumerate(plan.scenarios):
        changes = np.zeros(len(plan.market.assets))
        changes[list(scenario.changes)] = list(scenario.changes.values())
        pnl = alone = valuation.pnl(changes[:, None])
        moved, found = changes != 0.0, expected.get(place)
        if found:
            pnl = ScenarioPnl(found.per_unit[:, None], alone.sizes)
            moved[list(found.moves)] = True
        keys = [{"scenario": scenario.name, "portfolio": name} for name in book.names]
        rows[schema.STRESS_LOSSES] += [
            {**key, "loss": 0.0 - total, "gross": size}
            for key, total, size in zip(keys, pnl.totals()[:, 0], gross, strict=True)
        ]
        cells = np.argwhere(itemised & book.pricing.resting_on(moved) & (pnl.sizes != 0.0))
        rows[schema.STRESS_CONTRIBUTIONS] += [
            {
                **keys[portfolio],
                "asset": book.pricing.names[item],
                "exposure": exposures[portfolio, item],
                "loss": 0.0 - pnl.sizes[portfolio, item] * pnl.per_unit[item, 0],
            }
            for portfolio, item in cells.tolist()
        ]
        if found:
            status = Cause.VOLATILITY_RAISED.status(f"{found.scale:,.1f}") if found.scale >= 1.05 else OK
            rows[schema.CONDITIONAL_LOSSES] += [
                {**key, "loss_low": low, "loss_high": high, "loss_alone": 0.0 - total, "status": status}
                for key, (low, high), total in zip(keys, found.ranges, alone.totals()[:, 0], strict=True)
            ]
            rows[schema.CONDITIONAL_MOVES] += [
                {
                    "scenario": scenario.name,
                    "asset": plan.market.assets[j],
                    "move_low": low,
                    "move_high": high,
                }
                for j, (_, low, high) in found.moves.items()
            ]
    return rows
