"""The backtest stage: join in what happened, and judge every forecast that the study shows."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from flows.run.holdings import store_holdings
from flows.run.links import Links
from flows.run.outcomes import Outcomes
from flows.run.plan import Plan
from flows.runtime.blocks import BLOCK_VALUES
from flows.runtime.workers import Call, Pool
from tasks.backtests import ActualPnl, BacktestJob, backtest_portfolios, coverage_errors
from warehouse.schema.backtests import ACTUAL_BACKTESTS, BACKTESTS, COVERAGE_ERRORS, RANKINGS
from warehouse.schema.spec import Ledger
from warehouse.store.store import Store
from warehouse.store.transaction import Transaction


@dataclass(frozen=True)
class Backtests:
    """A study's positions, realised P&L, backtests and rankings, ready to be stored."""

    outcomes: Outcomes
    by_ledger: dict[Ledger, pa.Table]

    def store(self, transaction: Transaction) -> None:
        for ledger, rows in self.by_ledger.items():
            transaction.put_study(ledger, self.outcomes.plan.study.name, rows)
        store_holdings(self.outcomes, transaction)


def backtest_study(plan: Plan, links: Links, store: Store, pool: Pool) -> Backtests:
    """Score every linked forecast against what followed, a group of portfolios at a time."""
    rows = np.searchsorted(plan.market.dates, pc.unique(links.forecasts["as_of"]).sort().to_numpy(False))
    outcomes = Outcomes.of(plan, rows)
    count = len(plan.book.names)
    size = max(1, BLOCK_VALUES // (len(rows) * len(plan.models) * len(plan.study.forecast.levels)))
    groups = [slice(first, min(first + size, count)) for first in range(0, count, size)]
    jobs = (_job(outcomes, links, store, group) for group in groups)
    scored = pool.results(Call(backtest_portfolios, job, _task_name(job)) for job in jobs)
    backtests = pa.concat_tables(one.backtests for one in scored)
    by_ledger = {
        **outcomes.tables(),
        BACKTESTS: backtests,
        ACTUAL_BACKTESTS: pa.concat_tables(one.actual_backtests for one in scored),
        RANKINGS: pa.concat_tables(one.rankings for one in scored),
        COVERAGE_ERRORS: coverage_errors(backtests),
    }
    return Backtests(outcomes, by_ledger)


def _task_name(job: BacktestJob) -> str:
    first, last = job.portfolios[0], job.portfolios[-1]
    return f"backtest {first}" if first == last else f"backtest {first} to {last}"


def _job(outcomes: Outcomes, links: Links, store: Store, group: slice) -> BacktestJob:
    plan, rows = outcomes.plan, outcomes.rows
    forecast, portfolios = plan.study.forecast, plan.book.names[group]
    axes = {
        "portfolio": pa.array(portfolios),
        "level": pa.array(forecast.levels),
        # By name, so that the order of the study's tables cannot move a bootstrap.
        "model": pa.array(sorted(plan.study.models)),
        "as_of": pa.array(plan.market.dates[rows]),
    }
    chosen = links.forecasts.filter(pc.is_in(links.forecasts["portfolio"], axes["portfolio"]))
    sql = """SELECT portfolio, level, model, as_of, var, es
        FROM links JOIN {forecast_results} USING (day, key, computed_by)"""
    var, es = np.full((2, *map(len, axes.values())), np.nan)
    with store.snapshot().stream(sql, links=chosen) as batches:
        for batch in batches:
            cells = tuple(pc.index_in(batch[name], values).to_numpy() for name, values in axes.items())
            var[cells], es[cells] = batch["var"].to_numpy(), batch["es"].to_numpy()
    return BacktestJob(
        study=plan.study.name,
        portfolios=portfolios,
        levels=forecast.levels,
        models=axes["model"].to_pylist(),
        var=var,
        es=es,
        pnl=outcomes.pnl[group],
        gross=outcomes.gross[group],
        actual={
            place - group.start: ActualPnl(
                outcomes.actual[place],
                rows,
                outcomes.ends[place],
                np.flatnonzero(~np.isnan(own.daily)),
                own.strays,
            )
            for place, own in outcomes.reported.items()
            if group.start <= place < group.stop
        },
        overlap=-(-forecast.horizon // forecast.step),
        confidence_sets=[not portfolio.is_random for portfolio in plan.book.portfolios[group]],
    )
