"""Finds the columns that tell securities apart, where the names that were read do not."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from warehouse.readers.behaviour import MAX_BAR_COLUMNS
from warehouse.readers.body import Body
from warehouse.readers.columns import Column, Kind
from warehouse.readers.grid import as_text, distinct_cells, quoted
from warehouse.readers.numbers import is_missing
from warehouse.readers.options import ReadOptions
from warehouse.readers.reading import PriceWarning
from warehouse.readers.series import Integers, to_date
from warehouse.readers.vocabulary import PRICE_ROLES, Role, ends_like_code


def is_numeric_code(body: Body, column: Column) -> bool:
    """Say whether a column of whole numbers holds a security's code, though its heading is not a known one.

    A code has a leading zero or a heading such as FundID. Or else it repeats, and stands before the dates or
    in a narrow table that has a field such as NAV.
    """
    if column.kind is not Kind.NUMBER or column.role not in (None, Role.COUNTER):
        return False
    if not all(re.fullmatch(r"[0-9]{4,12}", cell) for cell in column.sample):
        return False
    if ends_like_code(column.heading) or any(cell[0] == "0" for cell in column.sample):
        return True
    dates = body.date_column.index
    leads = column.index < dates and any(c.kind is Kind.NUMBER for c in body.columns[dates + 1 :])
    beside_field = len(body.columns) <= MAX_BAR_COLUMNS and any(c.role in PRICE_ROLES for c in body.columns)
    return (leads or beside_field) and 2 * len(body.grid.columns[column.index].unique()) <= len(body.grid)


def flag_to_tell_apart(body: Body, naming: Sequence[Column], rows: Integers, days: Integers) -> str | None:
    """Return the --asset-column flag under which one asset's rows no longer share a day, if there is one."""
    for column in body.columns:
        is_label = column.kind in (Kind.TEXT, Kind.DATE) or column.role is Role.CODE
        if column is not body.date_column and (is_label or is_numeric_code(body, column)):
            _, labels = distinct_cells(body.grid.columns[column.index].take(rows))
            if np.unique(np.stack([days, labels]), axis=1).shape[1] == len(rows):
                return _flag([*naming, column])
    return None


def reused_names(
    body: Body, naming: Sequence[Column], rows: Mapping[str, Integers], days: Integers, options: ReadOptions
) -> Iterator[PriceWarning]:
    """Warn of each asset whose identifier, such as its ISIN, changes: two companies may have had its ticker.

    `rows` holds each asset's rows in order of time, and `days` the day of every row.
    """
    ends = np.array([own[[0, -1]] for own in rows.values()])
    warned = set()
    for column in _identifiers(body, naming, options):
        cells = body.grid.columns[column.index]
        # Only the ends are compared at first, which costs a large file next to nothing.
        first, last = np.reshape(as_text(cells.take(ends.ravel())), (-1, 2)).T
        changed = [asset for asset, differs in zip(rows, first != last, strict=True) if differs]
        if not changed:
            continue
        distinct, positions = distinct_cells(cells)
        codes = np.array([("" if is_missing(code, options) else code) for code in as_text(distinct)])
        for asset in (asset for asset in changed if asset not in warned):
            own = rows[asset][codes[positions[rows[asset]]] != ""]
            its = codes[positions[own]]
            changes = np.flatnonzero(its[1:] != its[:-1]) + 1
            # A number that changes on most rows identifies the row.
            if len(changes) and (column.role is Role.CODE or 2 * len(changes) < len(own)):
                at = changes[0]
                warned.add(asset)
                date = to_date(days[own[at]])
                message = (
                    f"{asset}: on {date} its {column} changes from {quoted(its[at - 1])} to "
                    f"{quoted(its[at])}, so the series may join two securities. To keep them apart, pass "
                    f"{_flag([column])}."
                )
                yield PriceWarning("identifier", asset, date, message)


def _identifiers(body: Body, naming: Sequence[Column], options: ReadOptions) -> list[Column]:
    """The unused columns that are headed as a security's code, or else those that look like one."""
    named_by_code = any(column.role is Role.CODE or is_numeric_code(body, column) for column in naming)
    if named_by_code and options.asset_column:
        return []
    others = [c for c in body.columns if c.kind in (Kind.TEXT, Kind.NUMBER) and c not in naming]
    headed = [column for column in others if column.role is Role.CODE and column.may_name_assets]
    if headed or named_by_code:
        return headed
    return [
        c
        for c in others
        if is_numeric_code(body, c) or (c.may_name_assets and ends_like_code(c.heading, only_id=True))
    ]


def _flag(columns: Sequence[Column]) -> str:
    """The flag that names these columns, by number where a heading would need quotes in a shell."""
    names = (c.heading if re.fullmatch(r"[^\W\d][\w.]*", c.heading) else str(c.index + 1) for c in columns)
    return f"--asset-column {','.join(names)}"
