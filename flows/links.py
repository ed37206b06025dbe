"""Which stored results a study shows after a run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from copula_core.numerics.arrays import IntArray
from flows.plan.models import ModelPlan
from flows.plan.study import Plan
from tasks.block import Keys
from warehouse.results import link
from warehouse.schema.results import COPULA_RESULTS, FORECAST_RESULTS, LINKS_OF, MARGIN_RESULTS
from warehouse.schema.spec import Table
from warehouse.store.snapshot import Snapshot
from warehouse.store.transaction import Transaction


@dataclass(frozen=True)
class Links:
    """The study's links by result table, and by model how many forecast days leave the current views."""

    study: str
    by_table: dict[Table, pa.Table]
    withdrawn: dict[str, int]

    @property
    def forecasts(self) -> pa.Table:
        return self.by_table[FORECAST_RESULTS]

    def store(self, transaction: Transaction) -> None:
        for table, rows in self.by_table.items():
            transaction.put_study(LINKS_OF[table], self.study, rows)


def link_results(plan: Plan, snapshot: Snapshot) -> Links:
    parts = {table: [links.schema.empty_table()] for table, links in LINKS_OF.items()}
    for model in plan.models:
        for table, slots in _slots(plan, model):
            parts[table].append(
                LINKS_OF[table].conform(link(snapshot, table, plan.study.name, slots, plan.span.force))
            )
    by_table = {table: pa.concat_tables(found) for table, found in parts.items()}
    return Links(plan.study.name, by_table, _withdrawn(plan, snapshot, by_table[FORECAST_RESULTS]))


def _slots(plan: Plan, model: ModelPlan) -> Iterator[tuple[Table, pa.Table]]:
    """Every day that the model could show, in range or not, with the key of the result that belongs there."""
    rows = model.rows
    if model.margins:
        assets = {"asset": plan.market.assets}
        yield MARGIN_RESULTS, _grid(plan, model, rows, model.margin_settings, model.margin_keys(rows), assets)
    if model.model.fits_dependence:
        settings, keys = np.atleast_1d(model.copula_settings), model.copula_keys(rows)[:, None]
        yield COPULA_RESULTS, _grid(plan, model, model.fitting_rows(rows), settings, keys, {})
    settings = model.forecast_settings(plan.book, plan.simulation)
    keys = model.forecast_keys(rows, plan.book, plan.simulation)
    yield FORECAST_RESULTS, _grid(plan, model, rows, settings, keys, {"portfolio": plan.book.names})


def _grid(
    plan: Plan,
    model: ModelPlan,
    sources: IntArray,
    settings: Keys,
    keys: Keys,
    labels: dict[str, Sequence[str]],
) -> pa.Table:
    days, series = keys.shape
    as_of = np.repeat(plan.market.dates[model.rows], series)
    which = np.tile(np.arange(series, dtype=np.int32), days)
    return pa.table(
        {
            "model": pa.repeat(model.label, keys.size),
            **{column: pa.array(names).take(which) for column, names in labels.items()},
            "as_of": as_of,
            "settings": settings[which],
            "day": np.repeat(plan.market.dates[sources], series),
            "key": keys.ravel(),
            "in_range": plan.span.holds(as_of),
        }
    )


def _withdrawn(plan: Plan, snapshot: Snapshot, links: pa.Table) -> dict[str, int]:
    # With a step, the last run's newest day was only there for being the newest: its going is no news.
    sql = """
        WITH old AS (SELECT * FROM {forecast_links} WHERE study = $1)
        SELECT model, count(DISTINCT as_of) AS days FROM old ANTI JOIN new USING (model, portfolio, as_of)
        WHERE $2 = 1 OR as_of < (SELECT max(as_of) FROM old) OR as_of >= $3 GROUP BY model ORDER BY model"""
    parameters = [plan.study.name, plan.study.forecast.step, plan.market.dates[-1].item()]
    return {row["model"]: row["days"] for row in snapshot.query(sql, parameters, new=links).to_pylist()}
