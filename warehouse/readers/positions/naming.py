"""Reads the names of assets, portfolios and labels."""

import re
from functools import lru_cache

from warehouse.errors import InputError
from warehouse.readers.columns import Column
from warehouse.readers.decoding import reads_as_western
from warehouse.readers.grid import quoted
from warehouse.readers.limits import MAX_NAME_LENGTH
from warehouse.readers.positions.coded import Coded, zipped
from warehouse.readers.positions.options import nested_name
from warehouse.readers.positions.table import Table
from warehouse.readers.series import Mask

Labels = tuple[tuple[str, str], ...]

# These are fewer than the marks for a missing number, because NA, NAN and ND are tickers.
_BLANK = re.compile(r"[-–—.?_]*|(?i:n/a|n\.a\.|null|#(n/a|ref|value|name|nv).*)|nan|NaN|None|<NA>|\\N")


@lru_cache(maxsize=2**16)
def is_blank(name: str) -> bool:
    return _BLANK.fullmatch(name) is not None


def joined_names(table: Table, columns: list[Column], joint: str) -> Coded[str]:
    """Each row's cells in these columns as one name, which is "" if they are blank."""

    def tidy(name: str) -> str:
        # A spreadsheet turns the ticker TRUE into a truth value.
        is_truth = table.grid.stored_numbers is not None and name in ("True", "False")
        return "" if is_blank(name) else name.upper() if is_truth else name

    parts = [table.text(column).mapped(tidy) for column in columns]
    if len(parts) == 1:
        return parts[0]
    return zipped(parts, len(table)).mapped(lambda names: joint.join(names).rstrip(joint).strip())


def filled_from(table: Table, names: Coded[str], columns: list[Column]) -> Coded[str]:
    """Give each row without a name the first that these columns have for it."""
    if "" not in names.values:
        return names
    parts = [names, *(joined_names(table, [column], "") for column in columns)]
    return zipped(parts, len(table)).mapped(lambda found: next(filter(None, found), ""))


def read_labels(table: Table, columns: list[Column]) -> Coded[Labels]:
    """Each row's headings and values, sorted by heading so that the order of the columns does not matter."""
    by_heading = dict(sorted({str(column): column for column in reversed(columns)}.items()))
    values = zipped([joined_names(table, [column], "") for column in by_heading.values()], len(table))
    return values.mapped(lambda found: tuple(pair for pair in zip(by_heading, found, strict=True) if pair[1]))


def nested_portfolios(table: Table, names: Coded[str], rows: Mask) -> Coded[str]:
    """Check the portfolios' names in these rows, and remove the blanks around their slashes."""
    if (bad := rows & names.where(lambda name: nested_name(name) is None)).any():
        place, name = table.grid.place(bad.argmax()), names.at(bad.argmax())
        if not name:
            raise InputError(f"{place}: the portfolio is missing. Name it on every row.")
        raise InputError(
            f"{place}: the portfolio {quoted(name)} has an empty part. A slash nests portfolios, so write a "
            "name on both sides of it, as in firm/equities."
        )
    check_names(table, names, rows)
    return names.mapped(lambda name: nested_name(name) or "")


def check_names(table: Table, names: Coded[str], rows: Mask) -> None:
    """Refuse a name in these rows that is too long, or that a guessed code page has garbled."""
    if (bad := rows & names.where(lambda name: len(name) > MAX_NAME_LENGTH)).any():
        raise InputError(
            f"{table.grid.place(bad.argmax())}: the name {quoted(names.at(bad.argmax()))} is over "
            f"{MAX_NAME_LENGTH} characters. Shorten it."
        )
    encoding = table.grid.assumed_encoding
    if encoding and (bad := rows & ~names.where(reads_as_western)).any():
        raise InputError(
            f"{table.grid.place(bad.argmax())} is not UTF-8, and in {encoding} it has the name "
            f"{quoted(names.at(bad.argmax()))}. Pass --encoding, such as cp1250, cp1251, gbk or cp1252."
        )
