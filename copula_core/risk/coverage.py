"""Where a portfolio's figures rest on carried prices, on borrowed returns, or on a move across a long gap."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from copula_core.numerics.arrays import IntArray
from copula_core.risk.calendars import Mask
from copula_core.risk.histories import Histories
from copula_core.risk.market import COMMON
from copula_core.risk.positions import Membership
from copula_core.risk.tenors import years_between
from copula_core.status import OK, Cause, Status, joined_status, named

# Beside a market that trades every day of the week, one that trades five lacks under a third of the days.
SELDOM_PRICED_SHARE = 0.4
# It takes this many of a portfolio's days to tell that an asset is seldom priced.
FEWEST_DAYS_JUDGED = 20
# A new bond often runs a little longer than the tenor that it is quoted as.
FARTHEST_BEYOND_A_CURVE = 1.05


@dataclass(frozen=True)
class Coverage:
    """What is in doubt about the assets that a portfolio holds on some `rows`. Each array is (rows, columns).

    `stale` counts the portfolio's days since an asset's last price. It is 0 for an asset that is not held.
    """

    histories: Histories
    rows: IntArray
    columns: IntArray
    stale: IntArray
    borrowing: Mask
    seldom_priced: Mask

    @classmethod
    def of(cls, membership: Membership, histories: Histories, rows: IntArray) -> Self:
        market, columns = histories.market, membership.columns
        held, counts = (
            membership.needs(rows)[:, columns],
            market.counts[np.ix_(rows, columns)],
        )
        stale, borrowing = (
            market.days_stale(membership.days, rows, columns),
            histories.borrowed(counts, columns) > 0,
        )
        seldom = _seldom_priced(membership, histories, counts)
        return cls(histories, rows, columns, stale * held, borrowing & held, seldom & held)

    @property
    def stopped(self) -> Mask:
        return self.stale > self.histories.market.max_stale

    def statuses(self) -> list[Status]:
        """For each day, the status that names those assets."""
        market, stand_ins, columns = self.histories.market, self.histories.stand_ins, self.columns.tolist()
        assets = [market.assets[j] for j in columns]
        proxies = [stand_ins[j].proxy if j in stand_ins else None for j in columns]
        has_proxy = np.array([proxy is not None for proxy in proxies], bool)
        lent = [f"{asset} from {proxy}" for asset, proxy in zip(assets, proxies, strict=True)]
        remarks: list[tuple[Cause, tuple[int, ...], Mask, Sequence[str]]] = [
            (Cause.STOPPED, (market.max_stale,), self.stopped, assets),
            (Cause.BORROWS_FROM_PROXY, (), self.borrowing & has_proxy, lent),
            (Cause.BORROWS_FROM_DEFAULT, (), self.borrowing & ~has_proxy, assets),
            (Cause.SELDOM_PRICED, (), self.seldom_priced, assets),
        ]
        statuses = _long_gaps_in_window(self.histories, self.rows)
        for cause, details, found, names in remarks:
            for day in np.flatnonzero(found.any(axis=1)).tolist():
                statuses[day] = joined_status(
                    statuses[day], cause.status(*details, _named(names, found[day]))
                )
        return statuses


def _seldom_priced(membership: Membership, histories: Histories, counts: IntArray) -> Mask:
    """Whether each holding's window spans many more of the portfolio's days than it has returns."""
    own, found = histories.market.own, np.zeros(counts.shape, bool)
    elapsed = np.bincount(membership.days, minlength=len(histories.market.dates)).cumsum()
    for place, column in enumerate(membership.columns.tolist()):
        span, stops = slice(own.starts[column], own.starts[column + 1]), counts[:, place]
        spanned = np.append(0, np.cumsum(elapsed[own.rows[span]] - elapsed[own.since[span]]))
        starts = np.maximum(stops - histories.length, 0)
        days = spanned[stops] - spanned[starts]
        found[:, place] = (days >= FEWEST_DAYS_JUDGED) & (stops - starts <= (1 - SELDOM_PRICED_SHARE) * days)
    return found


def data_statuses(membership: Membership, histories: Histories, rows: IntArray) -> list[Status]:
    """What a portfolio's forecast on each of `rows` must say of its prices."""
    statuses = (
        Coverage.of(membership, histories, rows).statuses() if histories.market.has_gaps else [OK] * len(rows)
    )
    for day, status in (*_beyond_the_quotes(membership, rows), *membership.omissions(rows).items()):
        statuses[day] = joined_status(status, statuses[day])
    return statuses


def _beyond_the_quotes(membership: Membership, rows: IntArray) -> Iterator[tuple[int, Status]]:
    """The days on which a holding is a point that has left its curve, or is paid after its curve ends."""
    market, pricing = membership.market, membership.pricing
    if market.unquoted is None or not membership.holds_counted:
        return
    held, quoted, dates = membership.held(rows), market.is_quoted[rows], market.dates[rows]
    beyond, ends = np.zeros(held.shape, bool), {}
    for item, one in enumerate(pricing.instruments, pricing.catalogue.first_instrument):
        for curve in one.curves if held[:, item].any() else ():
            if curve.name not in ends:
                points = quoted[:, [market.assets.index(name) for name in curve.series]]
                ends[curve.name] = (points * [tenor.years for tenor in curve.tenors]).max(axis=1)
            beyond[:, item] |= (
                years_between(dates, one.last_payment(dates)) > FARTHEST_BEYOND_A_CURVE * ends[curve.name]
            )
    for cause, found in (
        (Cause.NOT_QUOTED, held[:, : quoted.shape[1]] & ~quoted),
        (Cause.BEYOND_THE_CURVE, beyond & held),
    ):
        for day in np.flatnonzero(found.any(axis=1)).tolist():
            yield day, cause.status(_named(pricing.names, found[day]))


def longest_gaps_in_window(histories: Histories, rows: IntArray) -> IntArray:
    """The calendar days of the longest suspension that each day's window takes for one day, or 0.

    Only the calendar "common" does that.
    """
    market, longest = histories.market, np.zeros(len(rows), np.int64)
    if market.calendar == COMMON:
        for gap in np.flatnonzero(market.long_gaps[:, 0]).tolist():
            inside = (rows >= gap) & (rows < gap + histories.length)
            days = (market.dates[gap] - market.dates[gap - 1]).astype(int)
            longest[inside] = np.maximum(longest[inside], days)
    return longest


def _long_gaps_in_window(histories: Histories, rows: IntArray) -> list[Status]:
    longest = longest_gaps_in_window(histories, rows).tolist()
    return [Cause.GAP_IN_WINDOW.status(f"{days:,}") if days else OK for days in longest]


def gaps_in_outcomes(membership: Membership, rows: IntArray, later: IntArray) -> dict[int, Status]:
    """By place among `rows`, the status of each P&L up to the row `later` that ends a holding's suspension.

    An asset that the forecast itself names as stopped is not named again.
    """
    market = membership.market
    if not market.long_gaps.any():
        return {}
    columns = membership.columns
    ended = market.long_gaps[:, columns].cumsum(axis=0)
    found = (ended[later] > ended[rows]) & membership.needs(rows)[:, columns]
    found &= market.days_stale(membership.days, rows, columns) <= market.max_stale
    assets = [market.assets[j] for j in columns.tolist()]
    return {
        day: Cause.GAP_IN_OUTCOME.status(
            "the days that all assets share" if market.calendar == COMMON else _named(assets, found[day])
        )
        for day in np.flatnonzero(found.any(axis=1)).tolist()
    }


def _named(names: Sequence[str], chosen: Mask) -> str:
    return named([names[place] for place in np.flatnonzero(chosen).tolist()])
