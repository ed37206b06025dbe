"""One day's positions at another day's prices."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from copula_core.numerics.arrays import Array, IntArray
from copula_core.risk.moves import Closes
from copula_core.risk.positions import Book, Lots, units_for
from copula_core.risk.valuation import Valuation


def crossed_valuations(book: Book, rows: IntArray) -> list[list[Valuation]]:
    """Value the positions of each of two `rows` at the prices of each, by positions and then prices.

    A position that is given in units keeps them, and one that is given in money keeps that. Whatever is
    listed only after the earlier day has the later day's price on both.
    """
    pricing, days = book.pricing, [book.valuation(row) for row in rows.tolist()]
    held = np.any([day.is_held for day in days], axis=(0, 1))
    unit_values = pricing.unit_values(rows, np.array([held, held]))
    unit_values[0] = np.where(pricing.first_rows > rows[0], unit_values[1], unit_values[0])
    earlier, later = (day.closes if (held & pricing.catalogue.is_counted).any() else None for day in days)
    if earlier and later:
        is_new = pricing.market.first_priced[:, None] > rows[0]
        earlier = replace(
            earlier,
            levels=np.where(is_new, later.levels, earlier.levels),
            quoted=np.where(is_new, later.quoted, earlier.quoted),
        )
    closes: Sequence[Closes | None] = earlier, later

    def valuation(positions: int, prices: int) -> Valuation:
        day = replace(days[positions], closes=closes[prices])
        if positions == prices:
            return day
        lots = (portfolio.lots(rows[[positions]]) for portfolio in book.portfolios)
        return replace(
            day,
            sizes=day.is_held
            * [_sizes(book, one, unit_values[positions], unit_values[prices]) for one in lots],
        )

    return [[valuation(positions, prices) for prices in (0, 1)] for positions in (0, 1)]


def _sizes(book: Book, lots: Lots, own: Array, other: Array) -> Array:
    """The sizes, (k,), of lots whose items had the unit values `own` and now have the `other`."""
    growth = np.append(np.divide(other, own, out=np.ones(len(own)), where=own != 0.0), 1.0)
    exposure, is_counted = lots.exposure * growth[lots.follows], book.pricing.catalogue.is_counted[lots.item]
    units = np.where(lots.follows == lots.item, lots.size, units_for(exposure, other[lots.item]))
    return np.bincount(lots.item, np.where(is_counted, units, exposure), len(own)).astype(float)
