"""Which stored results a study shows after a run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from copula_core.numerics.arrays import IntArray
from flows.run.keys import combine, digest
from flows.run.model_plan import ModelPlan
from flows.run.plan import Plan
from tasks.block import Keys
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
    parts: dict[Table, list[pa.Table]] = {table: [] for table in LINKS_OF}
    days_at_a_time = max(1, ROWS_AT_A_TIME // max(len(plan.market.assets), len(plan.book.names)))
    for model in plan.models:
        for first in range(0, len(model.rows), days_at_a_time):
            for table, slots in _slots(plan, model, model.rows[first : first + days_at_a_time]):
                parts[table].append(link(snapshot, table, plan.study.name, slots, plan.span.force))
    joined = {
        table: pa.concat_tables(found or [LINKS_OF[table].schema.empty_table()])
        for table, found in parts.items()
    }
    return Links(plan.study.name, joined)


def _slots(plan: Plan, model: ModelPlan, rows: IntArray) -> Iterator[tuple[Table, pa.Table]]:
    """All that the model could show on these days, in range or not, with the key that belongs there."""

    def grid(sources: IntArray, settings: Keys, keys: Keys, **named: Sequence[str]) -> pa.Table:
        day, series = np.divmod(np.arange(keys.size), len(settings))
        as_of, same = plan.market.dates[rows][day], np.zeros_like(day)
        columns = {
            "study": labels([plan.study.name], same),
            "model": labels([model.label], same),
            **{column: labels(names, series) for column, names in named.items()},
            "as_of": as_of,
            "settings": settings[series],
            "day": plan.market.dates[sources][day],
            "key": keys.ravel(),
            "in_range": plan.span.holds(as_of),
        }
        return pa.table(columns)

    # The fit of a refit day serves every schedule, but a link belongs to one.
    schedule = digest(model.refit)
    if model.margins:
        yield (
            MARGIN_RESULTS,
            grid(
                rows,
                combine(schedule, model.margin_settings),
                model.margin_keys(rows),
                asset=plan.market.assets,
            ),
        )
    if model.model.fits_dependence:
        settings = combine(schedule, model.copula_settings)
        yield COPULA_RESULTS, grid(model.fitting_rows(rows), settings, model.copula_keys(rows))
    settings = model.forecast_settings(plan.book, plan.simulation)
    keys = model.forecast_keys(rows, plan.book, plan.simulation)
    yield FORECAST_RESULTS, grid(rows, settings, keys, portfolio=plan.book.names)


def withdrawn_days(plan: Plan, transaction: Transaction) -> dict[str, int]:
    """By model, how many forecast days the transaction takes out of the current views."""
    # With a step, the last run's newest day was only there for being the newest: its going is no news.
    sql = f"""
        WITH log AS (SELECT * FROM {{forecast_links_log}} WHERE study = $1)
        SELECT model, count(DISTINCT as_of) AS days FROM log WHERE _version = $2 AND _change = {REMOVED}
        AND ($3 = 1 OR as_of >= $4 OR as_of < (SELECT max(as_of) FROM log WHERE _version < $2))
        GROUP BY model ORDER BY model"""
    parameters = [
        plan.study.name,
        transaction.version,
        plan.study.forecast.step,
        plan.market.dates[-1].item(),
    ]
    return {row["model"]: row["days"] for row in transaction.snapshot.rows(sql, parameters)}
