"""Splits a portfolio's VaR and ES by child, by currency, by kind of risk and by the labels of its positions.

A member's part is the sum, over its lots, of the size times the item's marginal risk in the whole
portfolio. So the parts of each dimension add up, even where two members' lots of one item cancel.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from copula_core.numerics.arrays import Array, IntArray
from copula_core.risk.calendars import Mask
from copula_core.risk.currencies import major
from copula_core.risk.kinds import CURRENCY, KINDS, PRICE
from copula_core.risk.measures import Risk
from copula_core.risk.positions import Book, Lots
from copula_core.risk.valuation import Valuation

BY_PORTFOLIO, BY_CURRENCY, BY_KIND = "portfolio", "currency", "kind"
# The member for the lots that lack a label which others of their portfolio have.
UNLABELLED = "(none)"


class Breakdown(NamedTuple):
    """One entry for each portfolio and member, in that order. `var` and `es` are (entries, levels)."""

    portfolio: IntArray
    member: IntArray
    var: Array
    es: Array


@dataclass(frozen=True)
class Splits:
    """The lots of some portfolios on a block of days, once for each dimension, sorted by day.

    `member` is a place among `members`, the sorted pairs of a dimension and a name. `kinds` has the
    member of each kind of risk, or is empty if the book is not split by kind.
    """

    members: Sequence[tuple[str, str]]
    kinds: IntArray
    day: IntArray
    portfolio: IntArray
    member: IntArray
    item: IntArray
    size: Array

    @classmethod
    def of(cls, book: Book, rows: IntArray, wanted: Mask) -> Self | None:
        """The splits of the portfolios that are `wanted`, (rows, portfolios), or None if they have none."""
        dimensions = _Dimensions(book)
        found = []
        for place in np.flatnonzero(wanted.any(axis=0)).tolist():
            if dimensions.apply_to(place):
                days = np.flatnonzero(wanted[:, place])
                lots = book.portfolios[place].lots(rows[days])
                for kept, member in dimensions.members_of(place, lots):
                    portfolio = np.full(len(member), place)
                    found.append((days[lots.day[kept]], portfolio, member, lots.item[kept], lots.size[kept]))
        if not (found or len(dimensions.kinds)):
            return None
        nothing = (*[np.empty(0, np.int64)] * 4, np.empty(0))
        day, *entries = map(np.concatenate, zip(nothing, *found, strict=True))
        order = np.argsort(day.astype(np.int16 if len(rows) < 2**15 else np.int64), kind="stable")
        return cls(dimensions.members, dimensions.kinds, day[order], *(one[order] for one in entries))

    def on(
        self, day: int, risk: Risk, portfolios: IntArray, items: IntArray, valuation: Valuation
    ) -> Breakdown:
        """Split the `risk` of one day's `valuation`, which is of the ascending `portfolios` and `items`."""
        span = slice(*np.searchsorted(self.day, [day, day + 1]))
        row, column = _places(portfolios)[self.portfolio[span]], _places(items)[self.item[span]]
        entries = [(row, column, self.member[span], self.size[span])]
        if len(self.kinds):
            entries += [
                (rows, columns, self.kinds[kinds], sizes)
                for rows, columns, kinds, sizes in _by_kind(valuation)
            ]
        row, column, member, amount = map(np.concatenate, zip(*entries, strict=True))
        cells, size = row * len(self.members) + member, len(portfolios) * len(self.members)
        present = np.flatnonzero(np.bincount(cells, minlength=size))

        def parts(marginals: Array) -> Array:
            by_level = (amount * one[row, column] for one in marginals.swapaxes(0, 1))
            return np.array([np.bincount(cells, own, size)[present] for own in by_level], float).T + 0.0

        return Breakdown(
            *np.divmod(present, len(self.members)), parts(risk.marginal_var), parts(risk.marginal_es)
        )


def _by_kind(valuation: Valuation) -> Iterator[tuple[IntArray, IntArray, IntArray, Array]]:
    """Portfolios, rows of the valuation, kinds and sizes, whose marginal risks add up to each kind's.

    An item counts in full for its main kind, and each of its pieces is moved from there to the piece's own
    kind. The piece of an asset in another currency is what as much cash in that currency earns. A portfolio
    of nothing but assets in the reporting currency is not split.
    """
    catalogue = valuation.catalogue
    assert catalogue is not None
    held, sizes, kinds = valuation.is_held, valuation.sizes, catalogue.kinds
    owners, others = catalogue.pieces.T
    rows = len(kinds) + np.arange(len(owners))
    if (conversion := catalogue.conversion) is not None:
        foreign = np.flatnonzero(conversion.powers[conversion.of_series].any(axis=1) & ~catalogue.is_absolute)
        owners, rows = (
            np.append(owners, foreign),
            np.append(rows, len(catalogue.series) + conversion.of_series[foreign]),
        )
        others = np.append(others, np.full(len(foreign), CURRENCY))
    is_mixed = (kinds != PRICE) | (np.arange(len(kinds)) >= catalogue.first_instrument)
    is_mixed[owners] = True
    portfolio, item = np.nonzero(held & np.any(held[:, np.flatnonzero(is_mixed)], axis=1, keepdims=True))
    yield portfolio, item, kinds[item], sizes[portfolio, item]
    portfolio, piece = np.nonzero(held[:, owners])
    size = sizes[portfolio, owners[piece]]
    yield portfolio, rows[piece], others[piece], size
    yield portfolio, rows[piece], kinds[owners[piece]], -size


def _places(chosen: IntArray) -> IntArray:
    """The place of each number among the ascending `chosen`."""
    places = np.zeros(chosen.max(initial=0) + 1, np.int64)
    places[chosen] = np.arange(len(chosen))
    return places


class _Dimensions:
    """Every member of a book's dimensions, and the member that each lot belongs to."""

    def __init__(self, book: Book) -> None:
        self._book, conversion, catalogue = book, book.pricing.conversion, book.pricing.catalogue
        currencies = [major(conversion.currencies[c]) for c in catalogue.currency_of] if conversion else []
        kinds = KINDS if catalogue.has_kinds else ()
        taken = {BY_PORTFOLIO, BY_KIND, *([BY_CURRENCY] if conversion else [])}
        self._parents = {name.rpartition("/")[0] for name in book.names}
        by_label = {
            f"{label} (label)" if label in taken else label: [one.get(label) for one in book.label_sets]
            for label in {label for one in book.label_sets for label in one}
        }
        self.members = sorted(
            {(BY_PORTFOLIO, one.name) for one in book.portfolios if not one.is_random}
            | {(BY_CURRENCY, currency) for currency in currencies}
            | {(BY_KIND, kind) for kind in kinds}
            | {(label, name or UNLABELLED) for label, names in by_label.items() for name in names}
        )
        self._places = {member: place for place, member in enumerate(self.members)}
        self.kinds = np.array([self._places[BY_KIND, kind] for kind in kinds], np.int64)
        self._of_items = np.array([self._places[BY_CURRENCY, currency] for currency in currencies], np.int64)
        self._of_label_sets = [
            np.array([self._places[label, name or UNLABELLED] for name in names])
            for label, names in by_label.items()
        ]

    def apply_to(self, place: int) -> bool:
        return bool(len(self._of_items) or self._of_label_sets or self._book.names[place] in self._parents)

    def members_of(self, place: int, lots: Lots) -> Iterator[tuple[Mask, IntArray]]:
        """For each dimension, which lots take part in it, and their members.

        A dimension counts on the days on which a lot has a member in it, so a later one changes no earlier
        day.
        """

        def on_days_with(has_member: Mask, members: IntArray) -> tuple[Mask, IntArray]:
            kept = (np.bincount(lots.day, has_member) > 0)[lots.day]
            return kept, members[kept]

        if (name := self._book.names[place]) in self._parents:
            children = np.array(
                [self._places.get((BY_PORTFOLIO, _child(name, other)), 0) for other in self._book.names]
            )
            yield on_days_with((lots.owner >= 0) & (lots.owner != place), children[lots.owner])
        if len(self._of_items):
            yield np.ones(len(lots.day), bool), self._of_items[lots.item]
        for members in self._of_label_sets:
            yield on_days_with(members[lots.labels] != members[0], members[lots.labels])


def _child(parent: str, owner: str) -> str:
    """The child of `parent` that `owner` lies in. The parent's own lots go by its own name."""
    return "/".join(owner.split("/")[: parent.count("/") + 2])
