"""How much of each limit the study's forecasts use, day by day."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from copula_core.numerics.arrays import Array, IntArray
from copula_core.risk.calendars import Dates, Mask
from flows.run.figures import Figures, portfolio_groups
from flows.run.plan import Plan
from flows.study.limits import Limit
from flows.study.net_assets import net_assets_on
from warehouse.schema.limits import LIMITS
from warehouse.schema.spec import labels
from warehouse.store.store import Store

_NO_DAY: Any = np.datetime64("NaT", "D")


@dataclass(frozen=True)
class Use:
    """A limit in money, the share of it that is used, and whether it is breached.

    `maximum` is NaN where it is not known, and nothing is then breached. `used` is also NaN where the maximum
    is not above 0.
    """

    maximum: Array
    used: Array
    breached: Mask


def use_of(limit: Limit, value: ArrayLike, basis: ArrayLike = np.nan) -> Use:
    """Hold a VaR or ES, or an array of them, against a limit.

    `basis` is the net assets, or the reference portfolio's figure by the same model, level and horizon. A
    limit that is an amount needs none.
    """
    value, maximum = np.broadcast_arrays(value, limit.size * np.asarray(1.0 if limit.amount else basis))
    return Use(maximum, value / np.where(maximum > 0, maximum, np.nan), value > maximum)


def limit_rows(plan: Plan, links: pa.Table, rows: IntArray, store: Store) -> Iterator[pa.Table]:
    """The rows of the ledger for the limits on the plan's horizon, given the `links` to its forecasts."""
    limits = {
        one.name: own
        for one in plan.book.portfolios
        if (own := [limit for limit in plan.study.limits_of(one.entry) if limit.horizon == plan.horizon])
    }
    references = {limit.reference for own in limits.values() for limit in own if limit.reference}
    names = list(limits)
    for group in portfolio_groups(plan, len(names), len(rows)):
        figures = Figures.of(plan, links, rows, store, sorted({*names[group], *references}))
        for portfolio, model in product(names[group], figures.models):
            # A limit on one model may repeat one on every model.
            distinct = {str(limit): limit for limit in limits[portfolio] if limit.applies_to(model)}
            yield from (_rows_of(plan, figures, portfolio, model, limit) for limit in distinct.values())


def _rows_of(plan: Plan, figures: Figures, portfolio: str, model: str, limit: Limit) -> pa.Table:
    values = figures.series(portfolio, model, limit.level, limit.measure)
    rows, values = figures.rows[~np.isnan(values)], values[~np.isnan(values)]
    basis, based_on = np.full(len(rows), np.nan), np.full(len(rows), _NO_DAY)
    if limit.share_of_nav:
        basis, based_on = net_assets_on(plan.data, portfolio, plan.market.dates[rows])
    elif limit.reference:
        reference = figures.series(limit.reference, model, limit.level, limit.measure)
        basis, based_on = _carried(
            plan, figures.rows[~np.isnan(reference)], reference[~np.isnan(reference)], rows
        )
    use, same = use_of(limit, values, basis), np.zeros_like(rows)
    unknown = np.isnan(use.maximum)
    texts = {"study": plan.study.name, "portfolio": portfolio, "model": model}
    texts |= {"measure": limit.measure, "rule": limit.rule}
    columns = {
        **{name: labels([text], same) for name, text in texts.items()},
        "as_of": plan.market.dates[rows],
        "level": np.full(len(rows), limit.level),
        "horizon": np.full(len(rows), limit.horizon),
        "value": values,
        "maximum": pa.array(np.array(use.maximum), mask=unknown),
        "used": pa.array(use.used, mask=np.isnan(use.used)),
        "breached": pa.array(use.breached, mask=unknown),
        "based_on": pa.array(based_on, LIMITS.schema.field("based_on").type, mask=np.isnat(based_on)),
    }
    return pa.table(columns)


def _carried(plan: Plan, known: IntArray, values: Array, rows: IntArray) -> tuple[Array, Dates]:
    """A reference's newest figure on each of `rows`, and its day. It has `values` on the rows `known`.

    Its markets may be shut, or its steps fall on other days, but a figure is not carried beyond `max_stale`.
    """
    newest = np.searchsorted(known, rows, side="right") - 1
    made_on = np.append(known, 0)[newest]
    holds = (newest >= 0) & (rows - made_on < plan.study.forecast.step + plan.market.max_stale)
    return (
        np.where(holds, np.append(values, np.nan)[newest], np.nan),
        np.where(holds, plan.market.dates[made_on], _NO_DAY),
    )
