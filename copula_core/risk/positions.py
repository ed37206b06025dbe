"""What each portfolio holds, day by day. `dated.py` has the portfolios whose positions are stated by date."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from copula_core.numerics.arrays import Array, IntArray
from copula_core.risk.calendars import Mask
from copula_core.risk.moves import Closes
from copula_core.risk.pnl import ordered_sums
from copula_core.risk.pricing import Pricing
from copula_core.risk.valuation import Valuation
from copula_core.status import Status


class Membership(ABC):
    """Which items a portfolio holds on each day. Portfolios that differ only in amounts can share one."""

    drops_stopped: ClassVar[bool] = False
    # The market's row from which on the portfolio exists.
    first_row = 0

    def __init__(self, pricing: Pricing, items: Mask) -> None:
        """`items`, (k,), are those that it ever holds. `columns` are the series that it ever depends on."""
        self.pricing, self.market, self.items = pricing, pricing.market, items
        self.columns = np.flatnonzero(pricing.series_of(items))

    @cached_property
    def days(self) -> IntArray:
        """The market's rows that are the portfolio's days, also before it exists."""
        return self.market.days_of(self.pricing.series_of(self.items)[None])

    @abstractmethod
    def held(self, rows: IntArray) -> Mask:
        """The items that it holds on each of `rows`, (rows, k)."""

    def needs(self, rows: IntArray) -> Mask:
        """The series that it depends on on each of `rows`, (rows, d)."""
        quoted = self.market.is_quoted[rows] if self.pricing.instruments else True
        return self.pricing.catalogue.series_of(self.held(rows), quoted)

    @cached_property
    def holds_counted(self) -> bool:
        """Whether it ever holds an item that is counted in units."""
        return bool((self.items & self.pricing.catalogue.is_counted).any())

    def omissions(self, rows: IntArray) -> dict[int, Status]:
        """By place among `rows`, the status of each day on which it leaves out a position."""
        return {}


class Always(Membership):
    """The same items on every day, whether or not they trade."""

    def held(self, rows: IntArray) -> Mask:
        return np.broadcast_to(self.items, (len(rows), len(self.items)))


class WhileTrading(Membership):
    """Those of some assets that are listed and have not stopped."""

    drops_stopped = True

    def held(self, rows: IntArray) -> Mask:
        return self._held[rows]

    def listed(self, rows: IntArray) -> Mask:
        """Those that can be valued on each of `rows`, (rows, k)."""
        return self.items & (rows[:, None] >= self.pricing.first_rows)

    @cached_property
    def _held(self) -> Mask:
        rows, columns = map(np.arange, self.market.prices.shape)
        held = self.listed(rows)
        held[:, columns] &= self.market.days_stale(self.days, rows, columns) <= self.market.max_stale
        return held


class Lots(NamedTuple):
    """A portfolio's positions on some rows, one entry for each. An item may have several on a day.

    `day` is the place among those rows, and `units` is NaN where only the money is known. `size` is one or
    the other, as the catalogue has it. `owner` is the place in the book of the portfolio that holds the lot
    itself, and `labels` a place in the book's `label_sets`.

    `follows` is the item whose price moves the lot's exposure: its own if it has units, or the cash that its
    value is stated in. It is −1 for an amount of the reporting currency.
    """

    day: IntArray
    item: IntArray
    exposure: Array
    units: Array
    size: Array
    owner: IntArray
    labels: IntArray
    follows: IntArray


def units_for(money: Array, unit_values: Array) -> Array:
    """The units that this money buys. It is 0 where a unit is worth 0 or less, which a study refuses."""
    return np.asarray(money / np.where(unit_values > 0.0, unit_values, np.inf))


@dataclass(frozen=True)
class Portfolio(ABC):
    """`entry` names the definition that gave it: its own name, unless it is one of many random ones."""

    name: str
    entry: str
    membership: Membership

    @property
    def is_random(self) -> bool:
        return self.name != self.entry

    @property
    def in_units(self) -> bool:
        """Whether it is defined by units, or can be."""
        return False

    def only_adds_up(self, book: "Book") -> bool:
        """Whether it is a parent with no positions of its own."""
        return False

    @abstractmethod
    def nominal(self, listed: Mask) -> Array:
        """The amounts by which it is defined, (k,), for a day on which the `listed` items all trade."""

    def amounts_on(self, rows: IntArray) -> Array:
        """The amounts by which it is defined on each of `rows`, (rows, k)."""
        items = self.membership.items
        return np.broadcast_to(self.nominal(items), (len(rows), len(items)))

    @abstractmethod
    def exposures(self, rows: IntArray) -> Array:
        """The money in each item at the close of each of `rows`, (rows, k)."""

    def sizes(self, rows: IntArray) -> Array:
        """The same, but with the units of the items that are counted."""
        return self.exposures(rows)

    def lots(self, rows: IntArray) -> Lots:
        """One lot for each item that it holds, with no owner but itself, and no labels."""
        day, item = np.nonzero(self.membership.held(rows))
        units = self.amounts_on(rows)[day, item] if self.in_units else np.full(len(day), np.nan)
        exposure, size = self.exposures(rows)[day, item], self.sizes(rows)[day, item]
        units = np.where(self.membership.pricing.catalogue.is_counted[item], size, units)
        nobody = np.full(len(day), -1)
        return Lots(
            day, item, exposure, units, size, nobody, np.zeros_like(day), item if self.in_units else nobody
        )


@dataclass(frozen=True)
class Fixed(Portfolio):
    """The same money in each item every day or, with `units`, the same number of units."""

    amounts: Array
    units: bool = False

    @property
    def in_units(self) -> bool:
        return self.units

    def nominal(self, listed: Mask) -> Array:
        return self.amounts

    def exposures(self, rows: IntArray) -> Array:
        if self.units:
            return self.amounts * self._unit_values(rows)
        return np.broadcast_to(self.amounts, (len(rows), len(self.amounts)))

    def sizes(self, rows: IntArray) -> Array:
        if not self.membership.holds_counted:
            return self.exposures(rows)
        units = self.amounts if self.units else units_for(self.amounts, self._unit_values(rows))
        return np.where(self.membership.pricing.catalogue.is_counted, units, self.exposures(rows))

    def _unit_values(self, rows: IntArray) -> Array:
        return self.membership.pricing.unit_values(rows, self.membership.held(rows))


@dataclass(frozen=True)
class Spread(Portfolio):
    """A value of 1, spread over the assets that trade: evenly, or by weights that are uniform on the simplex.

    A random portfolio is the one at `place` among those that share the exponential draws `spacings`. With n
    assets listed it takes the n draws after the first `place` × n. So neither more portfolios nor a later
    listing change its weights on a day. With `units`, the weights are numbers of units and not money.
    """

    membership: WhileTrading
    spacings: Array | None = None
    place: int = 0
    units: bool = False

    @property
    def in_units(self) -> bool:
        return self.units

    def nominal(self, listed: Mask) -> Array:
        amounts, chosen = np.zeros(len(listed)), listed & self.membership.items
        count = int(chosen.sum())
        sizes = np.ones(count) if self.spacings is None else self.spacings[self.place * count :][:count]
        amounts[chosen] = sizes / sizes.sum()
        return amounts

    def exposures(self, rows: IntArray) -> Array:
        weights = self.amounts_on(rows)
        if not self.units:
            return weights
        return weights * self.membership.pricing.unit_values(rows, self.membership.held(rows))

    def amounts_on(self, rows: IntArray) -> Array:
        listed, held = self.membership.listed(rows), self.membership.held(rows)
        _, firsts, which = np.unique(listed.sum(axis=1), return_index=True, return_inverse=True)
        amounts = np.array([self.nominal(listed[first]) for first in firsts])[which] * held
        thinned = (held != listed).any(axis=1)
        amounts[thinned] /= np.maximum(ordered_sums(amounts[thinned]), 1e-300)[:, None]
        return np.asarray(amounts)


@dataclass(frozen=True)
class Book:
    """Several portfolios on one market. The first of the `label_sets` is empty."""

    pricing: Pricing
    portfolios: Sequence[Portfolio]
    label_sets: Sequence[dict[str, str]] = ({},)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(portfolio.name for portfolio in self.portfolios)

    @cached_property
    def by_membership(self) -> dict[Membership, list[int]]:
        """The places of the portfolios that share each membership."""
        groups: dict[Membership, list[int]] = {}
        for place, portfolio in enumerate(self.portfolios):
            groups.setdefault(portfolio.membership, []).append(place)
        return groups

    @cached_property
    def needs(self) -> Mask:
        """The series that any portfolio depends on, on each of the market's days, (days, d)."""
        rows = np.arange(len(self.pricing.market.dates))
        found = np.zeros(self.pricing.market.prices.shape, bool)
        for membership in self.by_membership:
            found[membership.first_row :] |= membership.needs(rows[membership.first_row :])
        return found

    def sizes(self, rows: IntArray) -> Array:
        """The money in each item, or its units if it is counted, (rows, portfolios, k)."""
        return np.stack([portfolio.sizes(rows) for portfolio in self.portfolios], axis=1)

    def valuation(self, row: int) -> Valuation:
        """That of the holdings on one row, over 0 days. A portfolio that has not begun holds nothing."""
        rows, catalogue = np.array([row]), self.pricing.catalogue
        held = self.held(rows)[0] & np.array([[row >= one.membership.first_row] for one in self.portfolios])
        closes = Closes.of(self.pricing.market, rows) if catalogue.is_counted.any() else None
        return Valuation(self.sizes(rows)[0] * held, catalogue, held, closes)

    def held(self, rows: IntArray) -> Mask:
        """The items that each portfolio holds, even if its lots of one cancel, (rows, portfolios, k)."""
        found = np.empty((len(rows), len(self.portfolios), len(self.pricing.names)), bool)
        for membership, places in self.by_membership.items():
            found[:, places] = membership.held(rows)[:, None]
        return found
