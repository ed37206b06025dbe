"""The backtest stage: judge and rank the models on a group of portfolios."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import compress, product

import numpy as np
import pyarrow as pa

from copula_core.backtesting.attribution import ks_distance, rank_correlation
from copula_core.backtesting.compare import rank_models
from copula_core.backtesting.coverage import coverage_error
from copula_core.backtesting.losses import fz0_loss
from copula_core.backtesting.score import backtest
from copula_core.numerics.arrays import Array, IntArray
from copula_core.risk.calendars import Mask
from tasks.declare import Row, pure_task
from warehouse.schema.backtests import ACTUAL_BACKTESTS, BACKTESTS, COVERAGE_ERRORS, NOT_A_FORECAST, RANKINGS


@dataclass(frozen=True)
class ActualPnl:
    """A portfolio's reported `pnl` over each forecast's horizon, which runs from one of `starts` to its end.

    Those are rows of the market, as are the `reported` days. `strays` counts the figures on other dates.
    """

    pnl: Array
    starts: IntArray
    ends: IntArray
    reported: IntArray
    strays: int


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
    actual: Mapping[int, ActualPnl]
    overlap: int
    # By portfolio, whether to bootstrap the model confidence set, which costs more than all the rest.
    confidence_sets: Sequence[bool]
    # The models whose figures are no forecasts. They get rows that say so, and no others' figures move.
    unjudged: Collection[str] = ()


@dataclass(frozen=True)
class BacktestRows:
    backtests: pa.Table
    rankings: pa.Table
    actual_backtests: pa.Table


def _idle_days(pnl: Array, es: Array, gross: Array) -> Mask:
    """The days without any risk, which cannot test a model and would only dilute the rate of exceedances.

    A portfolio that never has any, such as a perfect hedge, keeps the days on which it holds something. It
    would otherwise look as if no outcome were known.
    """
    riskless: Mask = (pnl == 0.0) & ~np.nan_to_num(es).any(axis=0)
    never_at_risk = (riskless | np.isnan(pnl)).all()
    return riskless & (gross == 0.0) if never_at_risk else riskless


@pure_task("backtest")
def backtest_portfolios(job: BacktestJob) -> BacktestRows:
    backtests, rankings, actual_backtests = [], [], []
    is_judged = np.array([model not in job.unjudged for model in job.models])
    for (p, portfolio), (k, level) in product(enumerate(job.portfolios), enumerate(job.levels)):
        has_figures = np.isfinite(job.var[p, k]).any(axis=1)
        for model in compress(job.models, has_figures & ~is_judged):
            series: Row = {"study": job.study, "model": model, "portfolio": portfolio, "level": level}
            counts = {"n": 0, "exceedances": 0, "es_exceedances": 0, "verdict": NOT_A_FORECAST}
            backtests.append(dict.fromkeys(BACKTESTS.schema.names) | series | counts)
            rankings.append(dict.fromkeys(RANKINGS.schema.names) | series | {"n": 0})
        if not (present := np.flatnonzero(has_figures & is_judged)).size:
            continue
        var, es, pnl, gross = job.var[p, k, present], job.es[p, k, present], job.pnl[p], job.gross[p]
        at_risk = np.where(_idle_days(pnl, es, gross), np.nan, pnl)
        gross = np.where(gross == 0.0, 1.0, gross)
        losses = fz0_loss(at_risk, var, es, level, gross).T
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
                at_risk[days], var[m, days], es[m, days], level, gross=gross[days], overlap=job.overlap
            )
            backtests.append(series | asdict(score))
            rankings.append(series | asdict(standing))
            if actual := job.actual.get(p):
                score = backtest(
                    actual.pnl[days], var[m, days], es[m, days], level, gross=gross[days], overlap=job.overlap
                )
                actual_backtests.append(series | asdict(score) | _beside_the_book(actual, pnl, days))
    return BacktestRows(
        BACKTESTS.from_rows(backtests),
        RANKINGS.from_rows(rankings),
        ACTUAL_BACKTESTS.from_rows(actual_backtests),
    )


def _beside_the_book(actual: ActualPnl, pnl: Array, forecast: Mask) -> Row:
    """Compare the actual P&L with that of the book held, and count the days that only one side has."""
    both = forecast & ~np.isnan(actual.pnl) & ~np.isnan(pnl)
    starts, ends, reported = actual.starts[forecast], actual.ends[forecast], actual.reported
    # The newest forecast before a day covers it if any does.
    newest = np.searchsorted(starts, reported) - 1
    covered = (newest >= 0) & (np.maximum.accumulate(ends)[newest] >= reported)
    in_range = (
        (ends > starts) & (ends >= reported.min(initial=ends.max() + 1)) & (ends <= reported.max(initial=0))
    )
    return {
        "rank_correlation": rank_correlation(actual.pnl[both], pnl[both]),
        "ks_distance": ks_distance(actual.pnl[both], pnl[both]),
        "days_without_forecast": actual.strays + int((~covered).sum()),
        "days_without_pnl": int((in_range & np.isnan(actual.pnl[forecast])).sum()),
    }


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
