"""Hashes of what each portfolio holds on each day, in a study with positions or currencies.

They go by the names of the items that are held, so that a later trade in another asset moves none of them.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from copula_core.numerics.arrays import Array, IntArray
from copula_core.numerics.hashes import Keys, combine, digest
from copula_core.risk.calendars import Mask
from copula_core.risk.dated import Dated
from copula_core.risk.kinds import PRICE
from copula_core.risk.moves import Closes
from copula_core.risk.positions import Book, Membership, Portfolio
from copula_core.risk.pricing import Pricing


@dataclass(frozen=True)
class HoldingKeys:
    """Each array is (the market's days, portfolios).

    `stated` hashes the statements in force, and `defined` how the items that are held are valued, with the
    amounts that the study file gives. `valued` hashes the sizes, and the closes on which any instruments
    rest.
    """

    stated: Keys
    defined: Keys
    valued: Keys

    @classmethod
    def of(cls, book: Book) -> Self:
        days, items = len(book.pricing.market.dates), _item_hashes(book.pricing)
        stated, defined, valued = np.zeros((3, days, len(book.names)), np.uint64)
        for place, portfolio in enumerate(book.portfolios):
            if not len(rows := np.arange(portfolio.membership.first_row, days)):
                continue
            held = portfolio.membership.held(rows)
            valued[rows, place] = _hash_held(items, held, portfolio.sizes(rows))
            if portfolio.in_units:
                defined[rows, place] = combine(_hash_held(items, held, portfolio.amounts_on(rows)))
            elif portfolio.membership.holds_counted:
                defined[rows, place] = _hash_held(items, held, portfolio.exposures(rows))
            else:
                defined[rows, place] = valued[rows, place]
            if portfolio.membership.holds_counted:
                valued[rows, place] += _hash_closes(portfolio.membership, items, rows)
            stated[rows, place] = _hash_statements(portfolio, book, rows)
        return cls(stated, defined, valued)


def _item_hashes(pricing: Pricing) -> Keys:
    """A hash of each item's name or terms, its kind of risk, its currency and that currency's rates."""
    catalogue, assets, conversion = pricing.catalogue, pricing.market.assets, pricing.conversion
    first = catalogue.first_instrument
    found = [
        digest(name, place < len(assets)) if conversion else digest(name)
        for place, name in enumerate(pricing.names[:first])
    ]
    for one, depends in zip(pricing.instruments, catalogue.depends, strict=True):
        terms = vars(one) | {"expiry": str(one.expiry)}
        found.append(
            digest(
                one.type, one.version, terms, {assets[j]: catalogue.kinds[j] for j in np.flatnonzero(depends)}
            )
        )
    hashes = np.array(found, np.uint64)
    hashes = np.where(catalogue.kinds == PRICE, hashes, combine(hashes, catalogue.kinds.view(np.uint64)))
    if conversion is None:
        return hashes
    currencies = [
        digest(name, scale, {assets[column]: powers[column] for column in np.flatnonzero(powers)})
        for name, scale, powers in zip(
            conversion.currencies, conversion.scales, conversion.powers, strict=True
        )
    ]
    paid_in = [currencies[conversion.place_of(one.currency)] for one in pricing.instruments]
    hashes[first:] += np.array(paid_in, np.uint64)
    return combine(hashes, np.array(currencies)[catalogue.currency_of])


def _hash_closes(membership: Membership, items: Keys, rows: IntArray) -> Keys:
    """A hash of the day and of the series behind the items counted in units, or 0 if none is held."""
    catalogue, closes = membership.pricing.catalogue, Closes.of(membership.market, rows)
    needs = catalogue.series_of(membership.held(rows) & catalogue.is_counted, closes.quoted.T)
    levels, quoted = (_hash_held(items, needs, one.T.astype(float)) for one in (closes.levels, closes.quoted))
    return np.where(needs.any(axis=1), combine(levels, quoted, closes.dates.view(np.uint64)), np.uint64(0))


def _hash_held(items: Keys, held: Mask, amounts: Array) -> Keys:
    day, item = np.nonzero(held)
    sums = np.append(np.uint64(0), np.cumsum(combine(items[item], amounts[day, item].view(np.uint64))))
    return np.diff(sums[np.searchsorted(day, np.arange(len(held) + 1))])


def _hash_statements(portfolio: Portfolio, book: Book, rows: IntArray) -> Keys:
    """A parent's hash holds its children's names, since its breakdown does."""
    found = np.zeros(len(rows), np.uint64)
    for part in portfolio.membership.parts if isinstance(portfolio, Dated) else ():
        in_force, name = part.in_force[rows], digest(portfolio.name, book.names[part.owner], part.skips)
        found += np.where(in_force < 0, np.uint64(0), combine(name, part.digests[in_force]))
    return found
