"""What each portfolio holds, day by day."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from copula_core.numerics.arrays import Array, IntArray
from copula_core.risk.calendars import Mask
from copula_core.risk.market import Market
from copula_core.risk.pnl import ordered_sums


class Membership(ABC):
    """Which assets a portfolio holds on each day. Portfolios that differ only in amounts can share one."""

    drops_stopped: ClassVar[bool] = False

    def __init__(self, market: Market, assets: Mask) -> None:
        """`assets`, (d,), are those that it ever holds."""
        self.market, self.assets, self.columns = market, assets, np.flatnonzero(assets)

    @cached_property
    def days(self) -> IntArray:
        """The market's rows that are the portfolio's days."""
        return self.market.days_of(self.assets)

    @abstractmethod
    def held(self, rows: IntArray) -> Mask:
        """The assets that it holds on each of `rows`, (rows, d)."""


class Always(Membership):
    """The same assets on every day, whether or not they trade."""

    def held(self, rows: IntArray) -> Mask:
        return np.broadcast_to(self.assets, (len(rows), len(self.assets)))


class WhileTrading(Membership):
    """Those of the assets that are listed and have not stopped."""

    drops_stopped = True

    def held(self, rows: IntArray) -> Mask:
        return self._held[rows]

    def listed(self, rows: IntArray) -> Mask:
        """Those that have had a price by each of `rows`, (rows, d)."""
        return self.assets & (rows[:, None] >= self.market.first_priced)

    @cached_property
    def _held(self) -> Mask:
        rows, columns = map(np.arange, self.market.prices.shape)
        return self.listed(rows) & (self.market.days_stale(self.days, rows, columns) <= self.market.max_stale)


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
        """Whether its exposures depend on the level of prices."""
        return False

    @abstractmethod
    def nominal(self, listed: Mask) -> Array:
        """Its amounts, (d,), on a day on which the `listed` assets all trade."""

    @abstractmethod
    def exposures(self, rows: IntArray) -> Array:
        """The money in each asset at the close of each of `rows`, (rows, d)."""


@dataclass(frozen=True)
class Fixed(Portfolio):
    """The same money in each asset every day or, with `units`, the same number of units."""

    amounts: Array
    units: bool = False

    @property
    def in_units(self) -> bool:
        return self.units

    def nominal(self, listed: Mask) -> Array:
        return self.amounts

    def exposures(self, rows: IntArray) -> Array:
        if self.units:
            return self.amounts * np.nan_to_num(self.membership.market.carried(rows))
        return np.broadcast_to(self.amounts, (len(rows), len(self.amounts)))


@dataclass(frozen=True)
class Spread(Portfolio):
    """A value of 1, spread over the assets that trade: evenly, or by weights that are uniform on the simplex.

    A random portfolio is the one at `place` among those that share the exponential draws `spacings`. With k
    assets listed it takes the k draws after the first `place` × k. So neither more portfolios nor a later
    listing change its weights on a day.
    """

    membership: WhileTrading
    spacings: Array | None = None
    place: int = 0

    def nominal(self, listed: Mask) -> Array:
        amounts, chosen = np.zeros(len(listed)), listed & self.membership.assets
        count = int(chosen.sum())
        sizes = np.ones(count) if self.spacings is None else self.spacings[self.place * count :][:count]
        amounts[chosen] = sizes / sizes.sum()
        return amounts

    def exposures(self, rows: IntArray) -> Array:
        listed, held = self.membership.listed(rows), self.membership.held(rows)
        _, firsts, which = np.unique(listed.sum(axis=1), return_index=True, return_inverse=True)
        amounts = np.array([self.nominal(listed[first]) for first in firsts])[which] * held
        thinned = (held != listed).any(axis=1)
        amounts[thinned] /= np.maximum(ordered_sums(amounts[thinned]), 1e-300)[:, None]
        return np.asarray(amounts)


@dataclass(frozen=True)
class Book:
    """Several portfolios on one market."""

    portfolios: Sequence[Portfolio]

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

    def exposures(self, rows: IntArray) -> Array:
        """The money in each asset, (rows, portfolios, d)."""
        return np.stack([portfolio.exposures(rows) for portfolio in self.portfolios], axis=1)
