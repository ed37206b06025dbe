"""Which stored results a study shows after a run."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from copula_core.numerics.arrays import IntArray
from copula_core.numerics.hashes import Keys, combine, digest
from copula_core.risk.calendars import Dates
from flows.run.model_plan import ModelPlan
from flows.run.plan import Plan
from warehouse.results import link
from warehouse.schema.results import COPULA_RESULTS, FORECAST_RESULTS, LINKS_OF, MARGIN_RESULTS
from warehouse.schema.spec import REMOVED, Table, labels
from warehouse.store.changes import ROWS_AT_A_TIME
from warehouse.store.snapshot import Snapshot
from warehouse.store.transaction import Transaction


@dataclass(frozen=True)
class Links:
    """The study's links, by result table."""

    study: str
    by_table: dict[Table, pa.Table]

    @property
    def forecasts(self) -> pa.Table:
        return self.by_table[FORECAST_RESULTS]

    def store(self, transaction: Transaction) -> None:
        for table, rows in self.by_table.items():
            transaction.put_study(LINKS_OF[table], self.study, rows)


def link_results(plan: Plan, snapshot: Snapshot) -> Links:
    """For each model, series and day, find the stored result that the study is to show."""
    parts: dict[Table, list[pa.Table]] = {table: [] for table in LINKS_OF}
    days_at_a_time = max(1, ROWS_AT_A_TIME // max(len(plan.market.assets), len(plan.book.names)))
    for model in {model.label: model for model in (*plan.models, *plan.leaves)}.values():
        for first in range(0, len(model.rows), days_at_a_time):
            for table, wanted in _wanted_links(plan, model, model.rows[first : first + days_at_a_time]):
                parts[table].append(link(snapshot, table, plan.study.name, wanted, plan.span.force))
    joined = {
        table: pa.concat_tables(found or [LINKS_OF[table].schema.empty_table()])
        for table, found in parts.items()
    }
    return Links(plan.study.name, joined)


def _wanted_links(plan: Plan, model: ModelPlan, rows: IntArray) -> Iterator[tuple[Table, pa.Table]]:
    """For each result table, every link that the model could have on these days, in the span or not.

    A blend has only forecasts, and a member that the study does not list shows only its fits.
    """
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
    if model.margins and covered.any():
        counts, columns = margins.cells(rows, covered)
        found = (
            margins.days(counts, columns),
            combine(schedule, margins.settings)[columns],
            margins.keys(counts, columns),
        )
        yield MARGIN_RESULTS, slots(np.nonzero(covered)[0], *found, asset=labels(plan.market.assets, columns))
    if len(fitted := model.fitted(rows)):
        keys = plan.keys[model.label]
        found = (
            dates[model.fitting_rows(fitted)],
            combine(schedule, keys.copula_settings_on(fitted)),
            keys.copula_keys(fitted),
        )
        yield COPULA_RESULTS, slots(np.searchsorted(rows, fitted), *found)
    if model.label in plan.study.models:
        cells = day, places = np.nonzero(model.scheduled(rows))
        own = plan.forecast_keys_of(model)
        found = dates[rows[day]], own.forecast_settings_on(rows)[cells], own.forecast_keys(rows)[cells]
        yield FORECAST_RESULTS, slots(day, *found, portfolio=labels(plan.book.names, places))


def withdrawn_days(plan: Plan, transaction: Transaction) -> dict[str, int]:
    """By model, how many forecast days the transaction takes out of the current views."""
    # With a step, a portfolio's newest day in the last run had a forecast only for that, and does not count.
    sql = f"""
        WITH log AS (SELECT * FROM {{forecast_links_log}} WHERE study = $1),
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
