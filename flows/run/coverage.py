"""How complete the prices of each asset and each portfolio are, for the views, the summary and the alerts."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from copula_core.risk.calendars import Mask
from copula_core.risk.coverage import Coverage
from copula_core.risk.dated import AsStated, Statements
from copula_core.risk.histories import Histories
from copula_core.risk.positions import Book, Membership
from flows.run.outcomes import Outcomes
from flows.run.plan import Plan
from tasks.declare import Row
from warehouse.alerts.records import NewestStatement, Stop
from warehouse.schema.coverage import ASSET_COVERAGE, PORTFOLIO_COVERAGE
from warehouse.store.transaction import Transaction


def store_coverage(outcomes: Outcomes, transaction: Transaction) -> None:
    plan, study = outcomes.plan, outcomes.plan.study.name
    # The longest window is the last to stop borrowing.
    histories = max(plan.models, key=lambda model: model.window).histories
    by_ledger = {
        ASSET_COVERAGE: _assets(plan, histories),
        PORTFOLIO_COVERAGE: _portfolios(outcomes, histories),
    }
    for ledger, rows in by_ledger.items():
        transaction.put_study(ledger, study, ledger.from_rows({"study": study, **row} for row in rows))


def _assets(plan: Plan, histories: Histories) -> Iterator[Row]:
    market, days = plan.market, len(plan.market.dates)
    borrows = histories.borrowed(market.counts[-1], np.arange(len(market.assets))) > 0
    held = np.any([one.needs(one.days[-1:]).any(axis=0) for one in plan.book.by_membership], axis=0)
    for column in np.flatnonzero(plan.data.used).tolist():
        # A point of a curve has a made-up yield on the days on which it is no part of the curve.
        rows = np.flatnonzero(market.priced[:, column] & market.is_quoted[:, column])
        gaps = np.diff(rows, append=days) - 1 if len(rows) else np.array([days])
        yield {
            "asset": market.assets[column],
            "first_date": market.dates[rows[0]].item() if len(rows) else None,
            "last_date": market.dates[rows[-1]].item() if len(rows) else None,
            "prices": len(rows),
            "coverage": len(rows) / (len(rows) + gaps.sum()),
            "suspensions": market.long_gaps[:, column].sum(),
            "longest_gap": gaps.max(),
            "days_stale": gaps[-1],
            "stopped": gaps[-1] > market.max_stale and market.is_quoted[-1, column],
            "borrows": borrows[column],
            "proxy": histories.stand_ins[column].proxy if borrows[column] else None,
            "held": held[column],
        }


def _portfolios(outcomes: Outcomes, histories: Histories) -> Iterator[Row]:
    plan = outcomes.plan
    for membership, places in plan.book.by_membership.items():
        if not len(newest := outcomes.rows[~np.isnan(outcomes.gross[places[0]])][-1:]):
            row: Row = dict.fromkeys(("as_of", "carried", "stopped", "borrowed", "stated_on"))
            row["obstacle"] = plan.obstacles.get(
                membership, "None of its days lies between --start and --end."
            )
            yield from ({"portfolio": plan.book.names[place], **row} for place in places)
            continue
        as_of, found = plan.market.dates[newest[0]].item(), Coverage.of(membership, histories, newest)
        parts = {"carried": found.stale[0] > 0, "stopped": found.stopped[0], "borrowed": found.borrowing[0]}
        resting = {name: _resting_on(membership, chosen) for name, chosen in parts.items()}
        stated = [part.dates[part.in_force[-1]].item() for part in _begun(membership)]
        obstacle = None
        if has_ended(membership) and newest[0] == membership.days[-1]:
            obstacle = (
                f"None of its holdings has a price after {as_of}, so its newest forecast is of that day."
            )
        for place in places:
            sizes = np.abs(plan.book.portfolios[place].exposures(newest)[0])
            shares = {name: sizes[chosen].sum() / (sizes.sum() or 1.0) for name, chosen in resting.items()}
            yield {
                "portfolio": plan.book.names[place],
                "as_of": as_of,
                **shares,
                "stated_on": max(stated, default=None),
                "obstacle": obstacle,
            }


def _resting_on(membership: Membership, chosen: Mask) -> Mask:
    """The items that rest on the `chosen` ones among a portfolio's series."""
    series = np.zeros(len(membership.market.assets), bool)
    series[membership.columns] = chosen
    return membership.pricing.resting_on(series)


def _begun(membership: Membership) -> list[Statements]:
    """The statements behind a portfolio that are in force on the market's last day."""
    parts = membership.parts if isinstance(membership, AsStated) else ()
    return [part for part in parts if part.in_force[-1] >= 0]


def newest_statements(book: Book) -> Iterator[NewestStatement]:
    """The newest statement of each portfolio that has its own, unless that says that it holds nothing."""
    for place, portfolio in enumerate(book.portfolios):
        days, dates = portfolio.membership.days, book.pricing.market.dates
        for part in _begun(portfolio.membership):
            # A statement that is dated after the last price is not in force, and may be misdated.
            at = part.in_force[-1]
            if part.owner == place and part.starts[at + 1] > part.starts[at]:
                lag = int((dates[days] > part.dates[at]).sum())
                yield NewestStatement(portfolio.name, part.dates[at].item(), lag)


def has_ended(membership: Membership) -> bool:
    """Whether the study has gone on for more than `max_stale` days since the portfolio's last."""
    market = membership.market
    return not len(membership.days) or bool(len(market.dates) - 1 - membership.days[-1] > market.max_stale)


def stops_of(portfolio: str, membership: Membership) -> Iterator[Stop]:
    """Each time that one of a portfolio's holdings went without a price for more than `max_stale` days."""
    market, days, columns = membership.market, membership.days, membership.columns
    if not (market.has_gaps and len(days)):
        return
    if has_ended(membership):
        days = np.union1d(days, np.arange(days[-1], len(market.dates)))
    stale = market.days_stale(days, days, columns)
    if membership.drops_stopped:
        ends = stale == market.max_stale + 1
    else:
        stopped = (
            (stale > market.max_stale)
            & membership.needs(days)[:, columns]
            & (days[:, None] >= membership.first_row)
        )
        ends = stopped & ~np.vstack([stopped[1:], np.zeros_like(stopped[:1])])
    for day, place in np.argwhere(ends).tolist():
        row, column = days[day], columns[place]
        newest: date = market.dates[market.last_priced[row, column]].item()
        until, count = market.dates[row].item(), int(stale[day, place])
        yield Stop(portfolio, market.assets[column], newest, until, count, membership.drops_stopped)
