"""The backtest stage: judge and rank the models on a group of portfolios."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import product

import numpy as np
import pyarrow as pa

from copula_core.backtesting.compare import rank_models
from copula_core.backtesting.coverage import coverage_error
from copula_core.backtesting.losses import fz0_loss
from copula_core.backtesting.score import backtest
from copula_core.numerics.arrays import Array
from tasks.declare import pure_task
from warehouse.schema.backtests import BACKTESTS, COVERAGE_ERRORS, RANKINGS


@dataclass(frozen=True)
class BacktestJob:
    """`var` and `es` are (portfolios, levels, models, days), `pnl` and `gross` (portfolios, days).

    NaN marks a day that a model has no forecast for, or whose outcome is not known.
    """

    study: str
    portfolios: Sequence[str]
    levels: Sequence[float]
    models: Sequence[str]
    var: Array
    es: Array
    pnl: Array
    gross: Array
    overlap: int
    # By portfolio, whether to bootstrap the model confidence set, which costs more than all the rest.
    confidence_sets: Sequence[bool]


@dataclass(frozen=True)
class BacktestRows:
    backtests: pa.Table
    rankings: pa.Table


@pure_task("backtest")
def backtest_portfolios(job: BacktestJob) -> BacktestRows:
    backtests, rankings = [], []
    for (p, portfolio), (k, level) in product(enumerate(job.portfolios), enumerate(job.levels)):
        present = np.flatnonzero(np.isfinite(job.var[p, k]).any(axis=1))
        if not present.size:
            continue
        var, es, pnl, gross = job.var[p, k, present], job.es[p, k, present], job.pnl[p], job.gross[p]
        losses = fz0_loss(pnl, var, es, level, gross).T
        standings = rank_models(
            losses, overlap=job.overlap, confidence_set=job.confidence_sets[p], level=level
        )
        for m, standing in enumerate(standings):
            series = {
                "study": job.study,
                "model": job.models[present[m]],
                "portfolio": portfolio,
                "level": level,
            }
            days = np.isfinite(var[m])
            score = backtest(
                pnl[days], var[m, days], es[m, days], level, gross=gross[days], overlap=job.overlap
            )
            backtests.append(series | asdict(score))
            rankings.append(series | asdict(standing))
    return BacktestRows(BACKTESTS.from_rows(backtests), RANKINGS.from_rows(rankings))


def coverage_errors(backtests: pa.Table) -> pa.Table:
    """A_W and D_W of each model and level, over its backtested portfolios."""
    rates = defaultdict(list)
    for row in (
        backtests.select(["study", "model", "level", "portfolio", "rate"]).sort_by("portfolio").to_pylist()
    ):
        if row["rate"] is not None:
            rates[row["study"], row["model"], row["level"]].append(row["rate"])
    return COVERAGE_ERRORS.from_rows(
        {"study": study, "model": model, "level": level} | asdict(coverage_error(found, level))
        for (study, model, level), found in rates.items()
    )
