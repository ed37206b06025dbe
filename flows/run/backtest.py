"""The backtest stage: join in what happened, and judge every forecast that the study shows."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from flows.run.figures import Figures, portfolio_groups
from flows.run.holdings import store_holdings
from flows.run.limits import limit_rows
from flows.run.links import Links
from flows.run.outcomes import Outcomes
from flows.run.plan import Plan
from flows.runtime.workers import Call, Pool
from tasks.backtests import ActualPnl, BacktestJob, backtest_portfolios, coverage_errors
from warehouse.results import put_by_horizon
from warehouse.schema.backtests import ACTUAL_BACKTESTS, BACKTESTS, COVERAGE_ERRORS, RANKINGS
from warehouse.schema.limits import LIMITS
from warehouse.schema.spec import Ledger
from warehouse.store.store import Store
from warehouse.store.transaction import Transaction


@dataclass(frozen=True)
class Backtests:
    """A study's positions, realised P&L, backtests, rankings and limits, ready to be stored.

    `outcomes` are those of the shortest horizon, and `by_horizon` has each horizon's rows by ledger.
    """

    outcomes: Outcomes
    by_horizon: dict[int, dict[Ledger, pa.Table]]
    limits: pa.Table

    def store(self, transaction: Transaction) -> None:
        plan = self.outcomes.plan
        for ledger in self.by_horizon[plan.horizon]:
            rows = {horizon: tables[ledger] for horizon, tables in self.by_horizon.items()}
            put_by_horizon(transaction, ledger, plan.study.name, rows)
        if len(self.limits) or transaction.before.manifest.live(LIMITS.name):
            transaction.put_study(LIMITS, plan.study.name, self.limits)
        store_holdings(self.outcomes, transaction)


def backtest_study(plan: Plan, links: Links, store: Store, pool: Pool) -> Backtests:
    """Score every linked forecast against what followed, and hold it against its limits."""
    outcomes, by_horizon = {}, {}
    limits: list[pa.Table] = []
    for horizon, own in plan.by_horizon.items():
        linked = links.forecasts[horizon]
        rows = np.searchsorted(plan.market.dates, pc.unique(linked["as_of"]).sort().to_numpy(False))
        outcomes[horizon] = Outcomes.of(own, rows)
        by_horizon[horizon] = _scores(outcomes[horizon], linked, store, pool)
        limits += limit_rows(own, linked, rows, store)
    used = pa.concat_tables(limits).combine_chunks() if limits else LIMITS.schema.empty_table()
    return Backtests(outcomes[plan.horizon], by_horizon, used)


def _scores(outcomes: Outcomes, links: pa.Table, store: Store, pool: Pool) -> dict[Ledger, pa.Table]:
    """One horizon's outcomes and backtests, which are computed a group of portfolios at a time."""
    groups = portfolio_groups(outcomes.plan, len(outcomes.plan.book.names), len(outcomes.rows))
    jobs = (_job(outcomes, links, store, group) for group in groups)
    scored = pool.results(Call(backtest_portfolios, job, _task_name(job)) for job in jobs)
    backtests = pa.concat_tables(one.backtests for one in scored)
    return {
        **outcomes.tables(),
        BACKTESTS: backtests,
        ACTUAL_BACKTESTS: pa.concat_tables(one.actual_backtests for one in scored),
        RANKINGS: pa.concat_tables(one.rankings for one in scored),
        COVERAGE_ERRORS: coverage_errors(backtests),
    }


def _task_name(job: BacktestJob) -> str:
    first, last = job.portfolios[0], job.portfolios[-1]
    return f"backtest {first}" if first == last else f"backtest {first} to {last}"


def _job(outcomes: Outcomes, links: pa.Table, store: Store, group: slice) -> BacktestJob:
    plan, rows = outcomes.plan, outcomes.rows
    figures = Figures.of(plan, links, rows, store, plan.book.names[group])
    return BacktestJob(
        study=plan.study.name,
        portfolios=figures.portfolios,
        levels=figures.levels,
        models=figures.models,
        var=figures.var,
        es=figures.es,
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
        overlap=-(-plan.horizon // plan.study.forecast.step),
        confidence_sets=[not portfolio.is_random for portfolio in plan.book.portfolios[group]],
        unjudged=[model.label for model in plan.models if not model.model.is_forecast],
    )
