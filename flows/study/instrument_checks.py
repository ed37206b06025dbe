"""Refuses positions in instruments, and in series that change by differences, that cannot be valued."""

import numpy as np

from copula_core.numerics.arrays import IntArray
from copula_core.risk.dated import Dated, Statements
from copula_core.risk.positions import Book, Portfolio
from warehouse.errors import InputError


def check_counted(book: Book, rows: IntArray) -> None:
    """Check what the portfolios hold on the ascending `rows`."""
    for place, portfolio in enumerate(book.portfolios):
        if not portfolio.membership.holds_counted:
            continue
        own = rows[rows >= portfolio.membership.first_row]
        if isinstance(portfolio, Dated):
            for part in (part for part in portfolio.membership.parts if part.owner == place):
                _refuse_stated_after_expiry(portfolio.name, part, own)
                if np.isnan(
                    part.units[book.pricing.catalogue.is_counted[part.item] & (part.item >= 0)]
                ).any():
                    _refuse_money_without_a_price(portfolio, own)
        else:
            _refuse_expired(portfolio, own)
            if not portfolio.in_units:
                _refuse_money_without_a_price(portfolio, own)


def _refuse_expired(portfolio: Portfolio, rows: IntArray) -> None:
    pricing = portfolio.membership.pricing
    if (expired := portfolio.membership.items & (pricing.expired_rows <= rows.max(initial=-1))).any():
        one = pricing.instruments[expired.argmax() - pricing.catalogue.first_instrument]
        raise InputError(
            f'portfolios.{portfolio.name} holds "{one.name}" on {pricing.market.dates[rows[-1]]}, but that '
            "expired "
            f"on {one.expiry}. Remove it, or pass --end {one.expiry}. Positions that change go in a file "
            "under [positions]."
        )


def _refuse_stated_after_expiry(portfolio: str, part: Statements, rows: IntArray) -> None:
    """A statement that is older than the expiry is no mistake: the instrument lapses."""
    pricing, first = part.pricing, part.pricing.catalogue.first_instrument
    lots = np.flatnonzero(part.item >= first)
    statement = np.searchsorted(part.starts, lots, side="right") - 1
    expiries = np.array([one.expiry for one in pricing.instruments], "datetime64[D]")[part.item[lots] - first]
    late = (part.dates[statement] > expiries) & np.isin(statement, part.in_force[rows])
    if late.any() and not part.skips:
        at = late.argmax()
        raise InputError(
            f"The positions of {portfolio} on {part.dates[statement[at]]} hold "
            f'"{pricing.names[part.item[lots[at]]]}", which expired on {expiries[at]}. Remove that row or '
            'correct the expiry, or set unpriced = "skip" under [positions].'
        )


def _refuse_money_without_a_price(portfolio: Portfolio, rows: IntArray) -> None:
    pricing, lots = portfolio.membership.pricing, portfolio.lots(rows)
    is_lost = (lots.size == 0.0) & (lots.exposure != 0.0) & (rows[lots.day] >= pricing.first_rows[lots.item])
    # What ends that day earns nothing more, whatever its size.
    for item, one in enumerate(pricing.instruments, pricing.catalogue.first_instrument):
        if one.expiry is not None and is_lost.any():
            is_lost &= (lots.item != item) | (pricing.market.dates[rows[lots.day]] < one.expiry)
    if is_lost.any():
        at = is_lost.argmax()
        raise InputError(
            f'{portfolio.name} gives "{pricing.names[lots.item[at]]}" as an exposure, but on '
            f"{pricing.market.dates[rows[lots.day[at]]]} a unit of it is worth 0 or less, so money says "
            "nothing of how much is held. Give its units instead."
        )
