"""Tells totals from positions, by their wording and by whether they are the sum of other rows.

Wording alone would drop the ticker TOTAL and a total return swap. Sums alone would drop a position that
happens to equal two others.
"""

import re
from enum import IntEnum
from functools import lru_cache

import numpy as np

from warehouse.errors import InputError
from warehouse.readers.columns import Kind
from warehouse.readers.grid import quoted
from warehouse.readers.positions.coded import Coded, coded_text
from warehouse.readers.positions.table import Table
from warehouse.readers.series import Floats, Integers, Mask

_TOTAL = r"(?:total[es]?|totaal|totalt|sum|summe|summa|somme|suma|gesamt|razem|итого|всего|合计|合計|总计)"
_SURE = r"(?:sub[- ]?totals?|sous[- ]total|zwischensumme|gesamt(?:summe|wert|ergebnis)|小计|小計)"
_WHOLE = (
    r"(?:grand|général|portfolio|account|fund|net|gross|assets?|market|value|holdings|positions|long|short)"
)
_SURE_WORDING = re.compile(
    rf"(?:.*\W)?{_SURE}(?:\W.*)?|(?:{_WHOLE} )*{_TOTAL}(?: {_WHOLE})*:?|net assets?(?: value)?:?"
    r"|(?:number of|no\. of) (?:positions|holdings|rows|records):?|(?:row|record) count:?",
    re.I,
)
_LOOSE_WORDING = re.compile(rf"\W*{_TOTAL}(?:\W.*)?|.*\W{_TOTAL}\W*", re.I)
# A total is the sum of figures that were rounded after it was computed.
_TOLERANCE = 1e-4
# A total may follow this many subtotals.
_MOST_SUBTOTALS = 12


class Wording(IntEnum):
    """How much a name sounds like a total."""

    NONE = 0
    # One word in capitals, such as TOTAL or SUM.
    TICKER = 1
    # "Total Energy" may be a company or a sector's subtotal.
    LOOSE = 2
    SURE = 3


@lru_cache(maxsize=2**16)
def wording_of(name: str) -> Wording:
    if name.isascii() and name.isupper() and re.fullmatch(_TOTAL, name, re.I):
        return Wording.TICKER
    if _SURE_WORDING.fullmatch(name):
        return Wording.SURE
    return Wording.LOOSE if _LOOSE_WORDING.fullmatch(name) else Wording.NONE


def _wordings(names: Coded[str]) -> Integers:
    return np.array([wording_of(name) for name in names.values], np.int8)[names.codes]


def wording_in_any_cell(table: Table, rows: Mask) -> Integers:
    """Return the surest wording in any cell of each of these rows, and none for the other rows."""
    found, at = np.zeros(len(table), np.int8), np.flatnonzero(rows)
    for column in table.columns if len(at) else []:
        if column.kind is not Kind.NUMBER or not column.index:
            found[at] = np.maximum(
                found[at], _wordings(coded_text(table.grid.columns[column.index].take(at)))
            )
    return found


def find_totals(
    table: Table, names: Coded[str], rows: Mask, complete: Mask, books: list[Integers], amounts: list[Floats]
) -> Mask:
    """Mark the totals among `rows`.

    `names` is "" for a row without a name. A `complete` row has a date and a portfolio, as a position must.
    `books` gives each row's day, and its day and portfolio, as numbers.
    """
    wording = _wordings(names) * rows
    unnamed = rows & names.where(lambda name: not name)
    if not (wording.any() or unnamed.any() or (rows & ~complete).any()):
        return np.zeros(len(table), dtype=bool)
    elsewhere = wording_in_any_cell(table, unnamed | (rows & ~complete))
    sure = (wording == Wording.SURE) | (elsewhere == Wording.SURE) | (elsewhere == Wording.TICKER)
    suspect = unnamed | (wording > Wording.NONE) | (elsewhere > Wording.NONE)
    has_amount = ~np.logical_and.reduce([np.isnan(values) for values in amounts])
    parts, whole = _rows_summed(suspect, suspect & ~sure & ~unnamed, books, amounts)

    totals = sure | (unnamed & (parts > 1)) | ((wording == Wording.LOOSE) & ((parts > 1) | ~has_amount))
    totals |= (elsewhere == Wording.LOOSE) & ((parts > 0) | ~(complete | has_amount))
    # A subtotal of one row is a coincidence, unless the table is known to have subtotals.
    totals |= (wording == Wording.LOOSE) & (parts == 1) & (totals.any() or whole.any())
    for name in names[(wording == Wording.TICKER) & ~sure].present():
        own = (wording == Wording.TICKER) & ~sure & names.where(name.__eq__)
        totals |= _ticker_totals(table, name, own, parts, whole, has_amount)
    _doubt(table, names, totals & has_amount & (parts == 0), complete & ~suspect & has_amount, complete)
    if (kept := (wording == Wording.LOOSE) & ~totals).any():
        name = names.at(row := kept.argmax())
        message = f"{quoted(name)} was kept as a position. If it is a total, pass it to --skip."
        table.remarks.warn("total", f"{table.grid.place(row)}: {message}", name)
    return totals


def _ticker_totals(
    table: Table, name: str, own: Mask, parts: Integers, whole: Mask, has_amount: Mask
) -> Mask:
    """Decide for all rows of a name such as TOTAL at once whether they are totals or positions."""
    is_sum = own & ((parts > 1) | whole | ~has_amount)
    # Over many days a position will equal a sum now and then.
    if 4 * is_sum.sum() < own.sum():
        return np.zeros_like(own)
    place = table.grid.place(is_sum.argmax())
    if not ((whole & (parts > 1)) | ~has_amount)[own].all():
        raise InputError(f"{place}: {name} may be a total or an asset. Pass --skip {name} or --keep {name}.")
    message = (
        f"{place}: {name} is the sum of the other rows, and was skipped. If it is an asset, pass --keep "
        f"{name}."
    )
    table.remarks.warn("total", message, name)
    return own


def _doubt(table: Table, names: Coded[str], unequal: Mask, positions: Mask, complete: Mask) -> None:
    """Speak up about totals that are not the sum of any rows."""
    if not unequal.any():
        return
    one_word = unequal & complete & names.where(lambda name: re.fullmatch(_TOTAL, name, re.I))
    if one_word.any() and any(name != name.upper() for name in names[positions].present()):
        name = names.at(row := one_word.argmax())
        raise InputError(
            f"{table.grid.place(row)}: {name} is not the sum of the other rows, so it may be a company. Pass "
            f"--skip {name} or --keep {name}."
        )
    table.remarks.warn(
        "total",
        f"{table.grid.place(unequal.argmax())} was skipped as a total, but it is not the sum of the rows "
        "that were read. Check that no position is missing. If it is a position, pass its name to --keep.",
    )


def _rows_summed(
    suspect: Mask, may_be_held: Mask, books: list[Integers], amounts: list[Floats]
) -> tuple[Integers, Mask]:
    """Return the number of rows that each suspect row is the sum of, and whether they are its whole book.

    The sum may be net or gross, and with or without the suspects that may be positions. A row is judged by
    the first of `amounts` that it gives.
    """
    at, size = np.flatnonzero(suspect), len(suspect)
    parts, whole = np.zeros(size, np.int64), np.zeros(size, dtype=bool)
    # The runs of rows above each suspect, back to an earlier suspect, and the run below it.
    edges = np.r_[np.zeros(_MOST_SUBTOTALS, np.int64), at]
    runs = [(edges[back : back + len(at)], at) for back in range(_MOST_SUBTOTALS)]
    runs.append((at + 1, np.r_[at[1:], size]))
    groups = [np.zeros(size, np.int64), *(np.unique(book, return_inverse=True)[1] for book in books)]
    undecided = np.ones(len(at), dtype=bool)
    for values in amounts:
        own = np.where(undecided, np.abs(values[at]), np.nan)
        undecided &= np.isnan(own)
        for counted in [~suspect, ~suspect | may_be_held][: 1 + may_be_held.any()]:
            net = np.where(counted, np.nan_to_num(values), 0.0)
            terms = np.array([net, np.abs(net), net != 0])
            running = np.pad(terms.cumsum(axis=1), ((0, 0), (1, 0)))
            sums = [running[:, end] - running[:, start] for start, end in runs]
            sums += [np.array([np.bincount(g, term)[g[at]] for term in terms]) - terms[:, at] for g in groups]
            for index, (total, gross, count) in enumerate(sums):
                equal = np.minimum(np.abs(own - np.abs(total)), np.abs(own - gross)) <= _TOLERANCE * gross
                parts[at] = np.maximum(parts[at], np.where(equal, count, 0))
                whole[at] |= equal & (count > 0) & (index >= len(runs))
    return parts, whole
