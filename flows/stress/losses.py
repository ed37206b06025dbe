"""What each scenario costs each portfolio."""

import math

import numpy as np

from flows.stress.plan import Plan
from tasks.declare import Rows
from warehouse.schema.stress import STRESS_CONTRIBUTIONS, STRESS_LOSSES


def loss_rows(plan: Plan) -> Rows:
    """The loss is −Σ exposure × move, and an asset's contribution its term."""
    rows: Rows = {STRESS_LOSSES: [], STRESS_CONTRIBUTIONS: []}
    for portfolio, exposures in enumerate(plan.exposures.tolist()):
        gross = float(np.abs(exposures).sum())
        for scenario in plan.scenarios:
            key = {"scenario": scenario.name, "portfolio": plan.book.names[portfolio]}
            losses = {j: -exposures[j] * move for j, move in scenario.moves.items() if exposures[j]}
            rows[STRESS_LOSSES].append({**key, "loss": math.fsum(losses.values()), "gross": gross})
            if not plan.book.is_random(portfolio):
                rows[STRESS_CONTRIBUTIONS] += [
                    {**key, "asset": plan.market.assets[j], "exposure": exposures[j], "loss": loss}
                    for j, loss in losses.items()
                ]
    return rows
