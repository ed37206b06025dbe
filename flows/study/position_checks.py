"""Warnings about stated positions that disagree with the prices or with the study's currencies."""

from collections.abc import Iterator

import numpy as np

from copula_core.risk.currencies import major
from copula_core.risk.dated import Dated, Statements
from copula_core.risk.positions import Book
from flows.study.settings import Study
from warehouse.numerals import amount, listed
from warehouse.readers.positions.vocabulary import CURRENCIES
from warehouse.readers.reading import PriceWarning

# A market value may differ from units × price by this share: vendors take their prices at different times.
LARGEST_MISMATCH = 0.05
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
                not conversion or code != major(conversion.currencies[conversion.of_items[item]])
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
    pricing, market = book.pricing, book.pricing.market
    newest: dict[str, PriceWarning] = {}
    for part in parts:
        if np.isnan(part.units * part.values).all():
            continue
        rows = np.flatnonzero(np.isin(market.dates, part.dates))
        unit_values = pricing.unit_values(rows)
        lots = part.lots(rows, unit_values)
        worth = lots.units * unit_values[lots.day, lots.item]
        off = np.flatnonzero(np.abs(lots.exposure - worth) > LARGEST_MISMATCH * np.abs(worth))[::-1]
        for at in off[np.unique(lots.item[off], return_index=True)[1]].tolist():
            asset, day = pricing.names[lots.item[at]], market.dates[rows[lots.day[at]]].item()
            message = (
                f"{asset}: on {day}, {book.names[part.owner]} states a market value of "
                f"{amount(lots.exposure[at])}, but units × price is {amount(worth[at])}. The value is "
                "used. The prices may be adjusted for a split, or be in another currency."
            )
            if asset not in newest or newest[asset].date < day:
                newest[asset] = PriceWarning("value-mismatch", asset, day, message)
    yield from newest.values()
