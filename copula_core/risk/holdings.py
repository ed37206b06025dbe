"""What a book holds on a block of days, in the form that can travel to a worker."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from copula_core.numerics.arrays import Array, IntArray
from copula_core.risk.breakdowns import Breakdown, Splits
from copula_core.risk.calendars import Mask
from copula_core.risk.catalogue import Catalogue
from copula_core.risk.measures import Risk
from copula_core.risk.moves import Closes
from copula_core.risk.positions import Book
from copula_core.risk.valuation import Valuation


@dataclass(frozen=True)
class Holdings:
    """The part of the book's `catalogue` that a block needs. `places` has its rows' places in the whole.

    `sizes` and `held` are (days, portfolios, rows), and `wanted` is (days, portfolios).
    """

    catalogue: Catalogue
    places: IntArray
    closes: Closes | None
    sizes: Array
    held: Mask
    wanted: Mask
    splits: Splits | None

    @classmethod
    def of(cls, book: Book, rows: IntArray, columns: IntArray, wanted: Mask) -> Self:
        """The holdings on `rows`, among the series in `columns`."""
        held = book.held(rows)
        catalogue, places = book.pricing.catalogue.part(columns, np.asarray(held[wanted].any(axis=0)))
        items, pieces = places[: len(catalogue.kinds)], [(0, 0), (0, 0), (0, len(catalogue.pieces))]
        closes = Closes.of(book.pricing.market, rows).part(columns) if catalogue.is_counted.any() else None
        sizes, held = (
            np.pad(book.sizes(rows).take(items, axis=2), pieces),
            np.pad(held.take(items, axis=2), pieces),
        )
        return cls(catalogue, places, closes, sizes, held, wanted, Splits.of(book, rows, wanted))

    def valuation(self, day: int, columns: IntArray) -> tuple[Valuation, IntArray]:
        """That of one day's wanted portfolios on some series, and its rows' places in the block."""
        closes = self.closes and self.closes.part(np.arange(len(self.catalogue.series)), slice(day, day + 1))
        whole = Valuation(self.sizes[day], self.catalogue, self.held[day], closes)
        if (
            len(columns) == len(self.catalogue.series)
            and self.wanted[day].all()
            and not self.catalogue.instruments
        ):
            return whole, np.arange(len(self.places))
        return whole.placed_part(np.flatnonzero(self.wanted[day]), columns)

    def breakdown(self, day: int, valuation: Valuation, places: IntArray, risk: Risk) -> Breakdown | None:
        """Split the risk of one day's valuation, if the portfolios have any dimension."""
        if self.splits is None:
            return None
        return self.splits.on(day, risk, np.flatnonzero(self.wanted[day]), self.places[places], valuation)
