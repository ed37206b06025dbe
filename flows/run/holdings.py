"""Stores the positions that each forecast was made for, which the view `positions` shows."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from copula_core.numerics.arrays import IntArray
from copula_core.numerics.hashes import combine
from copula_core.risk.positions import Book, Portfolio, Spread
from flows.run.holding_keys import HoldingKeys
from flows.run.outcomes import Outcomes
from warehouse.schema.positions import HOLDINGS
from warehouse.schema.spec import labels
from warehouse.store.digests import put_by_digest
from warehouse.store.transaction import Transaction

# So many of a portfolio's days times the items are built at a time.
CELLS_AT_A_TIME = 500_000


def store_holdings(outcomes: Outcomes, transaction: Transaction) -> None:
    """Equal and random portfolios are left out: they follow from a rule, and would be most of the rows."""
    plan, book = outcomes.plan, outcomes.plan.book
    is_named = np.array([not isinstance(portfolio, Spread) for portfolio in book.portfolios])
    which, day = np.nonzero(~np.isnan(outcomes.gross) & is_named[:, None])
    rows = outcomes.rows[day]
    named = Book(
        book.pricing, [one for one in book.portfolios if not isinstance(one, Spread)], book.label_sets
    )
    keys, columns = (
        (plan.holding_keys, which)
        if plan.holding_keys
        else (HoldingKeys.of(named), is_named.cumsum()[which] - 1)
    )
    wanted = {
        "study": labels([plan.study.name], np.zeros_like(which)),
        "portfolio": labels(book.names, which),
        "as_of": plan.market.dates[rows],
        "digest": combine(
            keys.stated[rows, columns], keys.defined[rows, columns], keys.valued[rows, columns]
        ),
    }

    def build(changed: IntArray) -> Iterator[pa.Array]:
        size = max(CELLS_AT_A_TIME // len(book.pricing.names), 1)
        for own in np.split(changed, np.flatnonzero(np.diff(which[changed])) + 1):
            for first in range(0, len(own), size):
                yield _held(book, book.portfolios[which[own[0]]], rows[own[first : first + size]])

    put_by_digest(transaction, HOLDINGS, plan.study.name, pa.table(wanted), build, exclusive=True)


def _held(book: Book, portfolio: Portfolio, rows: IntArray) -> pa.ListArray:
    """For each of `rows`, one record for each item, which adds up its lots."""
    lots, width = portfolio.lots(rows), len(book.pricing.names)
    cells = lots.day * width + lots.item
    is_held = np.bincount(cells, minlength=len(rows) * width) > 0
    group, (day, item) = (np.cumsum(is_held) - 1)[cells], np.divmod(np.flatnonzero(is_held), width)
    units, exposure = (
        np.bincount(group, amounts, len(day)).astype(float) for amounts in (lots.units, lots.exposure)
    )
    columns = [
        pa.array(book.pricing.names).take(item),
        pa.array(units, mask=np.isnan(units)),
        pa.array(exposure),
        _common_labels(book, lots.labels, group, len(day)),
    ]
    records = pa.StructArray.from_arrays(columns, fields=list(HOLDINGS.schema.field("held").type.value_type))
    return pa.ListArray.from_arrays(np.searchsorted(day, np.arange(len(rows) + 1)).astype(np.int32), records)


def _common_labels(book: Book, label_sets: IntArray, group: IntArray, groups: int) -> pa.MapArray:
    """For each group of lots, the labels that all of them have."""
    chosen, sets = np.zeros(groups, np.int64), list(book.label_sets)
    chosen[group] = label_sets
    # Each step narrows the labels of the groups that have a lot with one other set.
    differing = np.flatnonzero(chosen[group] != label_sets)
    while len(differing):
        at, firsts = np.unique(group[differing], return_index=True)
        pairs, which = np.unique(chosen[at] * len(sets) + label_sets[differing[firsts]], return_inverse=True)
        chosen[at], count = len(sets) + which, len(sets)
        sets += [
            dict(sorted(sets[pair // count].items() & sets[pair % count].items())) for pair in pairs.tolist()
        ]
        differing = np.delete(differing, firsts)
    used, places = np.unique(chosen, return_inverse=True)
    return pa.array(
        [list(sets[one].items()) for one in used.tolist()], pa.map_(pa.string(), pa.string())
    ).take(places)
