"""Warnings about stated positions that disagree with the prices or with the study's currencies."""

from collections.abc import Iterator

import numpy as np

from copula_core.risk.currencies import major
from copula_core.risk.dated import Dated, Statements
from copula_core.risk.market import Market
from copula_core.risk.positions import Book
from flows.study.settings import Study
from warehouse.numerals import amount, listed
from warehouse.readers.positions.vocabulary import CURRENCIES
from warehouse.readers.reading import PriceWarning

# A market value may differ from units × price by this share: vendors take their prices at different times.
LARGEST_MISMATCH = 0.05
# An instrument's price comes from a model without a smile, so only a gap of this share of the larger figure
# is reported. A wrong multiplier or face value leaves a wider one.
LARGEST_MODEL_MISMATCH = 0.75
_CURRENCY_LABELS = ("currency", "ccy")


def check_positions(study: Study, book: Book) -> list[PriceWarning]:
    parts = [
        part
        for place, portfolio in enumerate(book.portfolios)
        if isinstance(portfolio, Dated)
        for part in portfolio.membership.parts
        if part.owner == place
    ]
    return [*_other_currencies(study, book, parts), *_mismatches(book, parts)]


def left_out_of_equal(study: Study, market: Market) -> Iterator[PriceWarning]:
    """Warn of the series that equal weights leave out, unless they serve a curve or an instrument."""
    entries = [name for name, one in study.portfolios.items() if not (one.exposure or one.units)]
    unheld = sorted(market.absolute - market.yields - market.helpers)
    if (
        unheld
        and len(market.dates)
        and any(
            name == "equal" or study.portfolios[name].random or not study.has_dated_positions
            for name in entries
        )
    ):
        message = (
            f"Equal and random weights leave out {listed(unheld)}: money is no measure of a position in a "
            "series that changes by differences. To hold one, give its units under [portfolios.NAME]."
        )
        yield PriceWarning("not-in-equal", "", market.dates[-1].item(), message)


def _other_currencies(study: Study, book: Book, parts: list[Statements]) -> Iterator[PriceWarning]:
    """Warn of the assets that a label puts in another currency than the one in which they are valued."""
    labelled = [
        next((major(text).upper() for label, text in one.items() if label.lower() in _CURRENCY_LABELS), "")
        for one in book.label_sets
    ]
    if not (codes := CURRENCIES.intersection(labelled)) or (study.currency is None and len(codes) == 1):
        return
    pricing, conversion, found = book.pricing, book.pricing.conversion, set()
    for part in parts:
        for cell in np.unique((part.item * len(labelled) + part.labels)[part.item >= 0]).tolist():
            item, code = cell // len(labelled), labelled[cell % len(labelled)]
            if code in codes and (
                not conversion or code != major(conversion.currencies[pricing.catalogue.currency_of[item]])
            ):
                found.add(f"{pricing.names[item]} ({code})")
    if found:
        message = (
            f"The positions give {listed(sorted(found))} a currency that the study does not, so their "
            "exchange risk is left out and their prices are not converted. Set currency for the study, and "
            "for each asset under [assets.NAME]."
        )
        yield PriceWarning("positions-currency", "", max(part.dates[-1] for part in parts).item(), message)


def _mismatches(book: Book, parts: list[Statements]) -> Iterator[PriceWarning]:
    """Warn of each asset whose stated market value is not its units times its price on that day."""
    pricing, market, catalogue = book.pricing, book.pricing.market, book.pricing.catalogue
    is_modelled = np.array(
        [False] * catalogue.first_instrument + [one.is_paid_for for one in pricing.instruments]
    )
    newest: dict[str, PriceWarning] = {}
    for part in parts:
        if np.isnan(part.units * part.values).all():
            continue
        rows = np.flatnonzero(np.isin(market.dates, part.dates))
        unit_values = pricing.unit_values(rows, part.held(rows))
        days, lots, priced = part.stated_on(rows)
        days, lots = days[priced], lots[priced]
        items, stated = part.item[lots], part.values_of(days, lots, unit_values)
        worth = part.units[lots] * unit_values[days, items]
        gaps, sizes = np.abs(stated - worth), np.maximum(np.abs(stated), np.abs(worth))
        is_off = np.where(
            catalogue.is_counted[items],
            is_modelled[items] & (gaps > LARGEST_MODEL_MISMATCH * sizes),
            gaps > LARGEST_MISMATCH * np.abs(worth),
        )
        off = np.flatnonzero(is_off)[::-1]
        for at in off[np.unique(items[off], return_index=True)[1]].tolist():
            asset, day = pricing.names[items[at]], market.dates[rows[days[at]]].item()
            message = (
                f"{asset}: on {day}, {book.names[part.owner]} states a market value of "
                f"{amount(stated[at])}, but units × price is {amount(worth[at])}. "
            ) + (
                "The units are used. Check the instrument's terms: its multiplier, or that a bond's unit is "
                "1 of face value."
                if is_modelled[items[at]]
                else "The value is used. The prices may be adjusted for a split, or be in another currency."
            )
            if asset not in newest or newest[asset].date < day:
                newest[asset] = PriceWarning("value-mismatch", asset, day, message)
    yield from newest.values()
