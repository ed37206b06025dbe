"""Finds the currency that each market value is in."""

import re
from collections.abc import Iterable
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from warehouse.errors import InputError
from warehouse.numerals import listed
from warehouse.readers.columns import Column, Kind
from warehouse.readers.positions.coded import Coded, coded_text, constant, zipped
from warehouse.readers.positions.naming import is_blank
from warehouse.readers.positions.table import Table, field_of
from warehouse.readers.positions.vocabulary import CURRENCIES, SHARED_SIGNS, Field, currency_of, meaning_of
from warehouse.readers.series import Mask

_IN_TITLE = re.compile(
    r"(?i:currency|ccy|währung|(?:values?|amounts?|figures|werte|^\W*) ?in)\W+([A-Z]{3})\b"
)
_DOLLARS = {"USD", "CAD", "AUD", "NZD", "HKD", "SGD", "TWD"}


def currency_labels(table: Table, values: list[Column]) -> list[Column]:
    """The columns of currencies that are labels, because there are no values or those are a plain exposure.

    A heading such as "Exposure Currency" says that it is about the values, so it is never one of them.
    """
    if values and not _is_plain(values):
        return []
    return [
        column
        for column in table.headed(Field.CURRENCY, Field.LOCAL_CURRENCY)
        if field_of(column) is Field.LOCAL_CURRENCY or meaning_of(column.heading).rank > 0
    ]


def _is_plain(values: list[Column]) -> bool:
    """Say whether the values are headed just "exposure", which is money in the study's currency."""
    return values[0].heading.casefold() == "exposure"


def read_currencies(
    table: Table,
    values: list[Column],
    rows: Mask,
    stated: str | None = None,
    stated_column: str | None = None,
) -> tuple[Coded[str], Column | None]:
    """Return the currency of the amounts in `values`, and the column of currencies if one was used.

    It is "" where it is unknown, and outside `rows`. A code beside the number counts most, then the heading,
    then a column of currencies, then the title. A sign that several currencies share counts least.
    """
    if not values or not rows.any():
        return constant("", len(table)), None
    heading = meaning_of(values[0].heading)
    if not heading.currency and not re.search(r"[1-9]", below := table.grid.cell(0, values[0].index)):
        # A second row of headings may name the currency.
        heading = replace(heading, currency="" if rows[0] else meaning_of(below).currency)
    if len({meaning_of(column.heading).currency for column in values} - {""}) > 1:
        raise InputError(f"{table.grid.label}: {values[0]} and {values[1]} differ in currency. Convert one.")
    is_named = heading.currency not in ("", *SHARED_SIGNS)
    column = None
    if stated_column or not is_named:
        column = _currency_column(table, heading.basis, stated_column, currency_labels(table, values))
    in_column = _codes_in(table, column, rows) if column else constant("", len(table))
    codes = set(in_column[rows].present()) - {""}
    if heading.currency == "$" and not stated_column and not codes <= _DOLLARS:
        # Values in dollars beside a column with yen: that column is about the assets.
        column, in_column, codes = None, constant("", len(table)), set()
    if stated and codes - {stated}:
        raise InputError(
            f"{table.grid.label} has {listed(sorted(codes))} in {column}, but --currency is {stated}. Drop "
            "that option, or add --currency-column none if that column is not the currency of the values."
        )
    if len(codes) > 1 and not stated_column and heading.basis != "local":
        table.remarks.warn(
            "currency",
            f"{table.grid.label}: each amount in {values[0]} was taken to be in the currency in {column}. "
            "If all are in one currency, pass --currency-column none. Otherwise name that column, to end "
            "this warning.",
        )
    if heading.basis == "local" and not (codes or stated or is_named):
        raise InputError(
            f"{table.grid.label}: {values[0]} is in each asset's own currency, and no column says which. "
            "Pass --currency-column, or --currency if all are the same."
        )
    titled = _in_titles(table.titles.values())
    if _is_plain(values):
        if not (column or stated_column):
            _note_unused_currencies(table, values)
    elif not (column or stated_column or stated or heading.currency or heading.basis or titled):
        _refuse_unknown_currencies(table, values[0])

    def settle(found: tuple[str, ...]) -> str:
        is_wanted, code, *signs = found
        named = [*signs, stated or "", code, heading.currency, titled]
        exact = next((name for name in named if name and name not in SHARED_SIGNS), "")
        return (exact or next(filter(None, named), "")) if is_wanted else ""

    wanted = Coded(["", "yes"], rows.view("int8"))
    signs = [found for column in values if (found := _signs_in(table, column, rows))]
    currencies = zipped([wanted, in_column, *signs], len(table)).mapped(settle)
    return _without_shared_signs(table, currencies, values[0]), column


def _currency_column(table: Table, basis: str, stated: str | None, labels: list[Column]) -> Column | None:
    """The column of the currency of the values. A "Market Currency" is that of local values only."""
    if basis == "base":
        return table.choose(stated, "--currency-column", table.headed(Field.BASE_CURRENCY))
    if basis == "local":
        return table.choose(stated, "--currency-column", table.headed(Field.LOCAL_CURRENCY, Field.CURRENCY))
    # Beside both a currency and a base currency, a plain market value could be in either.
    found = [column for column in table.headed(Field.CURRENCY, Field.BASE_CURRENCY) if column not in labels]
    return table.choose(stated, "--currency-column", found, lambda c: "value" in c.heading.lower())


def _unknown_currency_columns(table: Table) -> list[Column]:
    return [
        column
        for column in table.columns
        if column.kind is Kind.TEXT and field_of(column) is None and CURRENCIES.issuperset(column.sample)
    ]


def _note_unused_currencies(table: Table, values: list[Column]) -> None:
    for column in (*currency_labels(table, values), *_unknown_currency_columns(table)):
        if column.kind is Kind.TEXT:
            table.remarks.note(
                f"{column} was not taken for the currency of {values[0]}; pass --currency-column with that "
                "heading if the amounts are in it"
            )


def _refuse_unknown_currencies(table: Table, values: Column) -> None:
    """Refuse currencies under an unknown heading, since yen might otherwise be taken for dollars."""
    if found := _unknown_currency_columns(table):
        raise InputError(
            f"{table.grid.label} has currencies in {found[0]}. Pass --currency-column with that heading if "
            f"the amounts in {values} are in them, or else --currency-column none."
        )


def _codes_in(table: Table, column: Column, rows: Mask) -> Coded[str]:
    def code(cell: str) -> str | None:
        if is_blank(cell):
            return ""
        return currency_of(cell) or (cell.upper() if re.fullmatch("[A-Za-z]{3}", cell) else None)

    codes = table.text(column).mapped(code)
    if (bad := rows & codes.where(lambda found: found is None)).any():
        raise InputError(
            f"{table.where(bad.argmax(), column)} is not a currency. Write a code such as EUR, or pass "
            "--currency-column none."
        )
    return codes.mapped(lambda found: found or "")


def _signs_in(table: Table, column: Column, rows: Mask) -> Coded[str] | None:
    """Return the currency that is written beside each number, as in €5 or 5 EUR; None if none is."""
    cells = table.grid.columns[column.index]
    if not pa.types.is_string(cells.type) or not pc.any(pc.match_substring_regex(cells, r"[^-\d.,]")).as_py():
        return None
    signs = coded_text(pc.replace_substring_regex(cells, r"^\D*$|\d[eE][-+]?\d|[-−–+()\d.,'’\s\pZ]", ""))
    if (bad := rows & signs.where(lambda sign: sign and not currency_of(sign))).any():
        raise InputError(
            f"{table.where(bad.argmax(), column)} is in no known currency. Write the number alone, and the "
            "currency's code in a column of its own."
        )
    return signs.mapped(currency_of)


def _in_titles(titles: Iterable[str]) -> str:
    codes = {code for title in titles for code in _IN_TITLE.findall(title)} & CURRENCIES
    return codes.pop() if len(codes) == 1 else ""


def _without_shared_signs(table: Table, currencies: Coded[str], column: Column) -> Coded[str]:
    """Take $ for US dollars, and leave the currency unknown for another sign that several share."""
    label, present = table.grid.label, set(currencies.present()) - {""}
    if "$" in present:
        table.remarks.note("$ was taken for USD; pass --currency if it is another dollar")
    for sign in sorted(present.intersection(SHARED_SIGNS) - {"$"}):
        if len(present) > 1:
            raise InputError(
                f"{label}: {column} has several currencies, and {sign} stands for more than one. Write their "
                "codes, such as JPY or SEK, in a column headed currency."
            )
        message = (
            f"{label}: {sign} stands for several currencies, so that of {column} is unknown. Pass --currency."
        )
        table.remarks.warn("currency", message, sign)
    return currencies.mapped(lambda name: "USD" if name == "$" else "" if name in SHARED_SIGNS else name)
