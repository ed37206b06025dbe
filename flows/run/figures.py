"""Reads the stored VaR and ES that a study shows into arrays, a group of portfolios at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from copula_core.numerics.arrays import Array, IntArray
from flows.run.plan import Plan
from flows.runtime.blocks import BLOCK_VALUES
from warehouse.store.store import Store


def portfolio_groups(plan: Plan, count: int, days: int) -> list[slice]:
    """Cut `count` portfolios into groups whose figures on so many days fit into one block."""
    size = max(1, BLOCK_VALUES // (days * len(plan.models) * len(plan.study.forecast.levels)))
    return [slice(first, min(first + size, count)) for first in range(0, count, size)]


@dataclass(frozen=True)
class Figures:
    """`var` and `es` are (portfolios, levels, models, rows), with NaN where there is no forecast."""

    portfolios: Sequence[str]
    levels: Sequence[float]
    models: Sequence[str]
    rows: IntArray
    var: Array
    es: Array

    @classmethod
    def of(cls, plan: Plan, links: pa.Table, rows: IntArray, store: Store, portfolios: Sequence[str]) -> Self:
        """The figures of the forecasts that `links` name, all of which are of one horizon."""
        # The models go by name, so that the order of the study's tables cannot move a bootstrap.
        levels, models = plan.study.forecast.levels, sorted(plan.study.models)
        axes = {
            "portfolio": pa.array(portfolios),
            "level": pa.array(levels),
            "model": pa.array(models),
            "as_of": pa.array(plan.market.dates[rows]),
        }
        chosen = links.filter(pc.is_in(links["portfolio"], axes["portfolio"]))
        sql = """SELECT portfolio, level, model, as_of, var, es
            FROM links JOIN {forecast_results} USING (day, key, computed_by)"""
        var, es = np.full((2, *map(len, axes.values())), np.nan)
        with store.snapshot().stream(sql, links=chosen) as batches:
            for batch in batches:
                cells = tuple(pc.index_in(batch[name], values).to_numpy() for name, values in axes.items())
                var[cells], es[cells] = batch["var"].to_numpy(), batch["es"].to_numpy()
        return cls(portfolios, levels, models, rows, var, es)

    def series(self, portfolio: str, model: str, level: float, measure: str) -> Array:
        """One portfolio's "var" or "es" on each of the rows."""
        at = self.portfolios.index(portfolio), self.levels.index(level), self.models.index(model)
        return np.asarray({"var": self.var, "es": self.es}[measure][at])
