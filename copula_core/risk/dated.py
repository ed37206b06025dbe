"""Portfolios whose positions are stated date by date, and the parents that they roll up into."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from copula_core.numerics.arrays import Array, IntArray
from copula_core.numerics.hashes import Keys
from copula_core.risk.calendars import Dates, Mask
from copula_core.risk.positions import Book, Lots, Membership, Portfolio, units_for
from copula_core.risk.pricing import Pricing
from copula_core.status import OK, Cause, Status, joined_status, named


@dataclass(frozen=True)
class Statements:
    """One portfolio's stated positions. Those of `dates[i]` are the lots from `starts[i]` to `starts[i + 1]`.

    A statement holds from its date's close until the next one. `digests` has a hash of each. `owner` is the
    portfolio's place in the book.

    Each lot has the place of its name among `names`, and its item, or −1 if it has no prices at all. It has
    `units`, a value or both, with NaN for what it lacks. The value is in units of the item `cash`, or in the
    reporting currency where that is −1. If it `skips`, a lot is left out on the days before its first price.
    An instrument lapses after its expiry, even if its statement is still in force.
    """

    pricing: Pricing
    owner: int
    skips: bool
    dates: Dates
    digests: Keys
    starts: IntArray
    names: Sequence[str]
    name: IntArray
    item: IntArray
    units: Array
    values: Array
    cash: IntArray
    labels: IntArray

    @cached_property
    def first_row(self) -> int:
        return int(np.searchsorted(self.pricing.market.dates, self.dates[0]))

    @cached_property
    def in_force(self) -> IntArray:
        """The statement that holds on each of the market's rows, or −1 before the first."""
        return np.searchsorted(self.dates, self.pricing.market.dates, side="right") - 1

    def held(self, rows: IntArray) -> Mask:
        """The items that it holds on each of `rows`, (rows, k)."""
        held = self._held[self.in_force[rows]]
        if self.pricing.instruments:
            held &= rows[:, None] < self.pricing.expired_rows
        return held & (rows[:, None] >= self.pricing.first_rows) if self.skips else held

    def lapsed(self, rows: IntArray) -> Mask:
        """The instruments that its statement on each of `rows` still lists after their expiry, (rows, k)."""
        return self._held[self.in_force[rows]] & (rows[:, None] >= self.pricing.expired_rows)

    @cached_property
    def _held(self) -> Mask:
        """By statement, and then a row of nothing for the days before the first."""
        held = np.zeros((len(self.dates) + 1, len(self.pricing.names) + 1), bool)
        held[np.repeat(np.arange(len(self.dates)), np.diff(self.starts)), self.item] = True
        return held[:, :-1]

    def stated_on(self, rows: IntArray) -> tuple[IntArray, IntArray, Mask]:
        """For each lot in force on `rows`: the place of its day, its own place, and if it has a price."""
        statement = self.in_force[rows]
        counts = np.where(statement < 0, 0, self.starts[statement + 1] - self.starts[statement])
        day = np.repeat(np.arange(len(rows)), counts)
        lot = np.arange(len(day)) + np.repeat(self.starts[statement] - np.cumsum(counts) + counts, counts)
        if self.pricing.instruments:
            alive = (self.item[lot] < 0) | (rows[day] < self.pricing.expired_rows[self.item[lot]])
            day, lot = day[alive], lot[alive]
        first_rows = np.append(self.pricing.first_rows, len(self.pricing.market.dates))
        return day, lot, rows[day] >= first_rows[self.item[lot]]

    def values_of(self, day: IntArray, lot: IntArray, unit_values: Array) -> Array:
        """The stated values of some lots in the reporting currency, given the items' `unit_values` by day."""
        cash = self.cash[lot]
        return np.where(cash < 0, self.values[lot], self.values[lot] * unit_values[day, cash])

    def lots(self, rows: IntArray, unit_values: Array) -> Lots:
        """The lots that have a price.

        Where one has both units and a value, the value is its exposure, unless the item is counted in units.
        """
        day, lot, priced = self.stated_on(rows)
        if not priced.all():
            day, lot = day[priced], lot[priced]
        item, units, values = self.item[lot], self.units[lot], self.values_of(day, lot, unit_values)
        each, counted = unit_values[day, item], self.pricing.catalogue.is_counted[item]
        follows = np.where(np.isnan(units), self.cash[lot], item)
        size = exposure = np.where(np.isnan(values), units * each, values)
        if counted.any():
            exposure = np.where(counted & ~np.isnan(units), units * each, exposure)
            units = np.where(counted & np.isnan(units), units_for(values, each), units)
            size = np.where(counted, units, exposure)
        return Lots(
            day, item, exposure, units, size, np.full(len(day), self.owner), self.labels[lot], follows
        )


class AsStated(Membership):
    """Whatever some portfolios' statements hold: those of a portfolio itself, and of all below it."""

    def __init__(self, parts: Sequence[Statements]) -> None:
        self.parts, self.first_row = parts, min(part.first_row for part in parts)
        pricing = parts[0].pricing
        # The days before the first statement are those of what it holds, which has a history all the same.
        days = len(pricing.market.dates)
        self._rows = np.maximum(np.arange(days), min(self.first_row, days - 1))
        self._held = np.logical_or.reduce([part.held(np.arange(self._rows[0], days)) for part in parts])
        super().__init__(pricing, self._held.any(axis=0))

    def held(self, rows: IntArray) -> Mask:
        return np.asarray(self._held[self._rows[rows] - self._rows[0]])

    @cached_property
    def days(self) -> IntArray:
        """A day counts if a series that is held at its close, or was at the close before, has a price."""
        needs = self.needs(np.arange(len(self.market.dates)))
        needs[1:] |= needs[:-1].copy()
        return self.market.days_of(needs)

    def lots(self, rows: IntArray) -> Lots:
        unit_values = self._unit_values(rows)
        return Lots(
            *map(np.concatenate, zip(*(part.lots(rows, unit_values) for part in self.parts), strict=True))
        )

    def _unit_values(self, rows: IntArray) -> Array:
        return self.pricing.unit_values(rows, self.held(rows) if self.pricing.instruments else None)

    def omissions(self, rows: IntArray) -> dict[int, Status]:
        found = self._unpriced(rows) if self.parts[0].skips else {}
        if self.pricing.instruments:
            lapsed = np.logical_or.reduce([part.lapsed(rows) for part in self.parts])
            for day in np.flatnonzero(lapsed.any(axis=1)).tolist():
                names = named([self.pricing.names[item] for item in np.flatnonzero(lapsed[day])])
                found[day] = joined_status(found.get(day, OK), Cause.EXPIRED.status(names))
        return found

    def _unpriced(self, rows: IntArray) -> dict[int, Status]:
        unit_values, names = self._unit_values(rows), self.parts[0].names
        gross, unknown = np.zeros(len(rows)), []
        for part in self.parts:
            day, lot, priced = part.stated_on(rows)
            day, lot = day[~priced], lot[~priced]
            unknown.append((day, part.name[lot], part.values_of(day, lot, unit_values)))
            kept = part.lots(rows, unit_values)
            gross += np.bincount(kept.day, np.abs(kept.exposure), len(rows))
        day, name, value = map(np.concatenate, zip(*unknown, strict=True))
        order, counts = np.argsort(day, kind="stable"), self.held(rows).sum(axis=1)
        days, firsts = np.unique(day[order], return_index=True)
        found = {}
        for at, lots in zip(days.tolist(), np.split(order, firsts[1:]), strict=False):
            left_out = sorted({names[place] for place in name[lots].tolist()})
            found[at] = Cause.LEAVES_OUT.status(
                _share(value[lots], gross[at], len(left_out), counts[at]), named(left_out)
            )
        return found


def _share(values: Array, gross: float, left_out: int, kept: int) -> str:
    """The share of a portfolio that some lots make up: by value if all have one, and otherwise by count."""
    if np.isnan(values).any():
        count = left_out + kept
        return f"{left_out:,} of {count:,} positions ({left_out / count:.1%}), of unknown value"
    missing = np.abs(values).sum()
    return f"{missing / (missing + gross):.1%} of the gross exposure"


@dataclass(frozen=True)
class Dated(Portfolio):
    """A portfolio of the position files, with all that lie below it."""

    membership: AsStated

    @property
    def in_units(self) -> bool:
        return True

    def only_adds_up(self, book: Book) -> bool:
        return all(book.names[part.owner] != self.name for part in self.membership.parts)

    def nominal(self, listed: Mask) -> Array:
        return np.zeros(len(listed))

    def exposures(self, rows: IntArray) -> Array:
        lots = self.lots(rows)
        return self._by_item(lots, lots.exposure, len(rows))

    def sizes(self, rows: IntArray) -> Array:
        lots = self.lots(rows)
        return self._by_item(lots, lots.size, len(rows))

    def _by_item(self, lots: Lots, amounts: Array, days: int) -> Array:
        width = len(self.membership.items)
        return (
            np.bincount(lots.day * width + lots.item, amounts, days * width).reshape(-1, width).astype(float)
        )

    def lots(self, rows: IntArray) -> Lots:
        return self.membership.lots(rows)
