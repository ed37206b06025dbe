"""Finds and reads the column that says which positions are short."""

import re

import numpy as np

from warehouse.errors import InputError
from warehouse.readers.columns import Column, Kind
from warehouse.readers.positions.table import Table, field_of
from warehouse.readers.positions.vocabulary import Field
from warehouse.readers.series import Floats, Mask
from warehouse.readers.vocabulary import fold

_LONG = {"long", "buy", "bought", "buy long", "kauf", "achat"}
_SHORT = {"short", "sell", "sold", "sell short", "short sell", "short sale", "sold short", "verkauf", "vente"}
# These could be sizes or grades too, so they count only in a column that is known to hold sides.
_LONG_MARKS = {"l", "b", "+", "1", "+1"}
_SHORT_MARKS = {"s", "ss", "sh", "-", "-1"}
_YES, _NO = {"y", "yes", "t", "true", "1", "x"}, {"n", "no", "f", "false", "0"}
_SOUNDS_SHORT = re.compile(r"(shorts?|sells?|sold)\b(?![- ](term|dated|duration))")


def _side_words(column: Column) -> tuple[set[str], set[str]]:
    """The words for long and for short in a column of sides, which may answer a question such as Is Short."""
    if fold(column.heading) in ("short", "isshort", "shortflag"):
        return _LONG | _NO, _SHORT | _YES
    if fold(column.heading) in ("long", "islong"):
        return _LONG | _YES, _SHORT | _NO
    return _LONG | _LONG_MARKS, _SHORT | _SHORT_MARKS


def side_column_of(table: Table, stated: str | None, free: list[Column]) -> Column | None:
    """The column that the user named, or else one with a heading such as Side or with sides alone in it."""
    headed = [
        column
        for column in free
        if field_of(column) is Field.SIDE
        or (column.kind is Kind.TEXT and fold(column.heading) in ("long", "short"))
    ]
    if stated is not None or headed:
        return table.choose(stated, "--side-column", headed)
    for column in free:
        if column.kind is not Kind.TEXT or field_of(column) not in (None, Field.UNITS):
            continue
        words = {word.casefold() for word in table.text(column).values} - {"", column.heading.casefold()}
        # A short maturity is no short position.
        about_time = any(
            word in column.heading.lower() for word in ("term", "durat", "tenor", "matur", "horiz")
        )
        if words <= _LONG | _SHORT and not about_time:
            return column
        if words & _SHORT or any(map(_SOUNDS_SHORT.match, words)) or words in ({"l", "s"}, {"b", "s"}):
            raise InputError(
                f"{table.grid.label}: {column} may say which positions are short. Pass --side-column with "
                "that heading if it does, or --side-column none."
            )
    return None


def short_rows(table: Table, column: Column | None) -> Mask:
    if column is None:
        return np.zeros(len(table), dtype=bool)
    sides = table.text(column)
    # Without a plus sign in the column, a dash only marks an empty cell.
    short = _side_words(column)[1] - (set() if "+" in sides.values else {"-"})
    return sides.where(lambda word: word.casefold() in short)


def check_sides(table: Table, column: Column, rows: Mask, written: list[Floats]) -> None:
    """Refuse a side that is unknown, or that the signs of the amounts as `written` contradict."""
    sides, short = table.text(column), short_rows(table, column) & rows
    long = sides.where(lambda word: word.casefold() in _side_words(column)[0]) & rows
    remedy = "Correct it, or pass --side-column none if the amounts carry their own signs."
    if (unknown := rows & ~long & ~short & sides.where(lambda word: word.strip("-"))).any():
        raise InputError(f"{table.where(unknown.argmax(), column)} is neither long nor short. {remedy}")
    for amounts in written:
        if (wrong := long & (amounts < 0)).any():
            raise InputError(f"{table.where(wrong.argmax(), column)} has a negative amount. {remedy}")
        if (wrong := short & (amounts < 0)).any() and (short & (amounts > 0)).any():
            raise InputError(
                f"{table.where(wrong.argmax(), column)} has a negative amount, but other short rows have "
                f"positive ones, so the minus sign may undo the side. {remedy}"
            )
