"""Which stored results a study shows after a run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from copula_core.numerics.arrays import IntArray
from copula_core.numerics.hashes import Keys, combine, digest
from copula_core.risk.calendars import Dates
from flows.run.model_plan import ModelPlan
from flows.run.plan import Plan
from warehouse.results import link, put_by_horizon
from warehouse.schema.results import (
    COPULA_RESULTS,
    FORECAST_LINKS,
    FORECAST_RESULTS,
    LINKS_OF,
    MARGIN_RESULTS,
    links_to,
)
from warehouse.schema.spec import REMOVED, Table, labels
from warehouse.store.changes import ROWS_AT_A_TIME
from warehouse.store.snapshot import Snapshot
from warehouse.store.transaction import Transaction


@dataclass(frozen=True)
class Links:
    """The study's links: those to `fits` by result table, and those to `forecasts` by horizon."""

    study: str
    fits: dict[Table, pa.Table]
    forecasts: dict[int, pa.Table]

    def store(self, transaction: Transaction) -> None:
        for table, rows in self.fits.items():
            transaction.put_study(LINKS_OF[table], self.study, rows)
        put_by_horizon(transaction, FORECAST_LINKS, self.study, self.forecasts)


def link_results(plan: Plan, snapshot: Snapshot) -> Links:
    """For each model, series, day and horizon, find the stored result that the study is to show.

    A blend has only forecasts, and a member that the study does not list shows only its fits.
    """
    fits = {table: _links(plan, plan.leaves, table, snapshot) for table in (MARGIN_RESULTS, COPULA_RESULTS)}
    forecasts = {
        horizon: _links(own, own.models, FORECAST_RESULTS, snapshot)
        for horizon, own in plan.by_horizon.items()
    }
    return Links(plan.study.name, fits, forecasts)


def _links(plan: Plan, models: Sequence[ModelPlan], table: Table, snapshot: Snapshot) -> pa.Table:
    days_at_a_time = max(1, ROWS_AT_A_TIME // max(len(plan.market.assets), len(plan.book.names)))
    found = [
        link(snapshot, table, plan.study.name, wanted, plan.span.force)
        for model in models
        for first in range(0, len(model.rows), days_at_a_time)
        for wanted in _wanted_links(plan, model, table, model.rows[first : first + days_at_a_time])
    ]
    return pa.concat_tables(found or [LINKS_OF[table].schema.empty_table()])


def _wanted_links(plan: Plan, model: ModelPlan, table: Table, rows: IntArray) -> Iterator[pa.Table]:
    """Every link to a table's results that the model could have on these days, in the span or not."""
    dates = plan.market.dates

    def slots(day: IntArray, sources: Dates, settings: Keys, keys: Keys, **named: pa.Array) -> pa.Table:
        as_of, same = dates[rows[day]], np.zeros_like(day)
        columns = {
            "study": labels([plan.study.name], same),
            "model": labels([model.label], same),
            **named,
            "as_of": as_of,
            "settings": settings,
            "day": sources,
            "key": keys,
            "in_range": plan.span.holds(as_of),
        }
        return pa.table(columns)

    # Models that refit at different intervals share the fit of a common refit day, but not its link.
    schedule = digest(model.refit)
    margins, covered = model.margin_plan, model.covered(rows)
    if table is MARGIN_RESULTS and model.margins and covered.any():
        counts, columns = margins.cells(rows, covered)
        found = (
            margins.days(counts, columns),
            combine(schedule, margins.settings)[columns],
            margins.keys(counts, columns),
        )
        yield slots(np.nonzero(covered)[0], *found, asset=labels(plan.market.assets, columns))
    if table is COPULA_RESULTS and len(fitted := model.fitted(rows)):
        keys = plan.keys[model.label]
        found = (
            dates[model.fitting_rows(fitted)],
            combine(schedule, keys.copula_settings_on(fitted)),
            keys.copula_keys(fitted),
        )
        yield slots(np.searchsorted(rows, fitted), *found)
    if table is FORECAST_RESULTS:
        cells = day, places = np.nonzero(model.scheduled(rows))
        own = plan.forecast_keys_of(model)
        found = dates[rows[day]], own.forecast_settings_on(rows)[cells], own.forecast_keys(rows)[cells]
        yield slots(day, *found, portfolio=labels(plan.book.names, places))


def withdrawn_days(plan: Plan, transaction: Transaction) -> dict[str, int]:
    """By model, how many forecast days the transaction takes out of the current views."""
    # With a step, a portfolio's newest day in the last run had a forecast only for that, and does not count.
    sql = f"""
        WITH log AS (SELECT * FROM {links_to(FORECAST_RESULTS, log=True)} WHERE study = $1),
        gone AS (SELECT * FROM log WHERE _version = $2 AND _change = {REMOVED}),
        newest AS (
            SELECT portfolio, max(as_of) AS last_day FROM log WHERE _version < $2 AND $3 > 1 GROUP BY ALL)
        SELECT model, count(DISTINCT as_of) AS days FROM gone LEFT JOIN newest USING (portfolio)
        WHERE $3 = 1 OR as_of >= $4 OR as_of < last_day GROUP BY model ORDER BY model"""
    parameters = [
        plan.study.name,
        transaction.version,
        plan.study.forecast.step,
        plan.market.dates[-1].item(),
    ]
    return {row["model"]: row["days"] for row in transaction.snapshot.rows(sql, parameters)}
