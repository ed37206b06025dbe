"""What a book holds on a block of days, in the form that can travel to a worker."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from copula_core.numerics.arrays import Array, IntArray
from copula_core.risk.breakdowns import Breakdown, Splits
from copula_core.risk.calendars import Mask
from copula_core.risk.currencies import Conversion
from copula_core.risk.measures import Risk
from copula_core.risk.positions import Book
from copula_core.risk.pricing import items_among
from copula_core.risk.valuation import Valuation


@dataclass(frozen=True)
class Holdings:
    """Among some series: the `items` of the book that remain, with their `names` and `conversion`.

    `exposures` and `held` are (days, portfolios, items), and `wanted` is (days, portfolios). The methods take
    the places of one day's series among those of the block.
    """

    items: IntArray
    names: Sequence[str]
    conversion: Conversion | None
    exposures: Array
    held: Mask
    wanted: Mask
    splits: Splits | None

    @classmethod
    def of(cls, book: Book, rows: IntArray, columns: IntArray, wanted: Mask) -> Self:
        conversion = book.pricing.conversion
        items = items_among(columns, conversion)
        return cls(
            items,
            [book.pricing.names[item] for item in items.tolist()],
            conversion and conversion.part(columns),
            book.exposures(rows).take(items, axis=2),
            book.held(rows).take(items, axis=2),
            wanted,
            Splits.of(book, rows, wanted),
        )

    def items_among(self, columns: IntArray) -> IntArray:
        """The places of one day's items among the block's."""
        return items_among(columns, self.conversion)

    def valuation(self, day: int, columns: IntArray) -> Valuation:
        """That of one day's wanted portfolios."""
        whole = Valuation(self.exposures[day], self.conversion, self.held[day])
        if len(self.items_among(columns)) == len(self.items) and self.wanted[day].all():
            return whole
        return whole.part(np.flatnonzero(self.wanted[day]), columns)

    def breakdown(self, day: int, columns: IntArray, risk: Risk) -> Breakdown | None:
        """Split the risk of one day's valuation, if the portfolios have any dimension."""
        if self.splits is None:
            return None
        return self.splits.on(
            day, risk, np.flatnonzero(self.wanted[day]), self.items[self.items_among(columns)]
        )
