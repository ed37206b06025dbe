"""Reads tables of instruments: a column `name`, and one for each key of the study's [instruments.NAME].

Whether the terms make an instrument is for the study to judge.
"""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from difflib import SequenceMatcher
from typing import Any

import numpy as np

from warehouse.errors import InputError
from warehouse.numerals import counted, listed
from warehouse.readers.columns import Column, Kind
from warehouse.readers.due_dates import read_due_dates
from warehouse.readers.grid import quoted
from warehouse.readers.numbers import is_missing, looks_numeric, marks_shown, read_numbers
from warehouse.readers.options import FormatOptions
from warehouse.readers.positions.naming import check_names, joined_names
from warehouse.readers.positions.options import PnlOptions, PositionOptions
from warehouse.readers.positions.reading import (
    PositionWarning,
    Remarks,
    SourceReading,
    TableReading,
    gather_warnings,
)
from warehouse.readers.positions.rows import check_widths, is_prose, refuse_swallowed_rows, skip_filler
from warehouse.readers.positions.sources import read_sources
from warehouse.readers.positions.table import NoTableError, Sought, Table
from warehouse.readers.positions.totals import Wording, wording_in_any_cell
from warehouse.readers.series import Mask
from warehouse.readers.vocabulary import fold

Term = float | datetime.date | str

_TEXT_KEYS = ("type", "curve", "underlying", "right", "pair", "currency", "tenor")
_DATE_KEYS = ("maturity", "expiry")
# Each of these is a number, or else text such as "par" or the name of a series.
_NUMBER_KEYS = (
    *("coupon", "frequency", "spread", "strike", "multiplier", "expires_in"),
    *("volatility", "rate", "foreign_rate", "dividend_yield"),
)
KEYS = (*_TEXT_KEYS, *_DATE_KEYS, *_NUMBER_KEYS)

_KEY_OF = {fold(key): key for key in ("name", *KEYS)}
# These headings surely mean a key, though they are not spelt like it.
_SYNONYMS = {
    "ccy": "currency",
    "contractsize": "multiplier",
    "lotsize": "multiplier",
    "divyield": "dividend_yield",
    "expiration": "expiry",
    "expirationdate": "expiry",
}
# Headings that share this much of their letters with a key are taken for its misspelling.
_NEAR_MISS = 0.8
_ADVICE = "an instrument's name and its terms. Head the columns name, type, curve, coupon, maturity and so on"


@dataclass(frozen=True)
class InstrumentRow:
    """An instrument's terms by key, without the blank ones. `place` is like "instruments.csv, line 3"."""

    name: str
    terms: dict[str, Term]
    place: str


@dataclass(frozen=True)
class InstrumentReading:
    """Each instrument once, in the order of the files. `ignored` has the headings that are no key."""

    rows: tuple[InstrumentRow, ...]
    files: tuple[SourceReading, ...]
    ignored: tuple[str, ...]
    warnings: tuple[PositionWarning, ...]


@dataclass(frozen=True)
class _Found:
    """What one table holds."""

    rows: list[InstrumentRow]
    ignored: list[str]
    reading: TableReading
    remarks: Remarks


class _SoughtKeys(Sought):
    """Looks for a row of headings with `name` and another key."""

    def fit(self, cells: Sequence[str]) -> int:
        keys = {_KEY_OF.get(fold(cell)) for cell in cells} - {None}
        return ("name" in keys) + bool(keys - {"name"})


def read_instruments(sources: Any, options: PositionOptions | None = None) -> InstrumentReading:
    """Read instruments from any sources that `read_positions` takes, and store nothing.

    The `options` of the position files say how dates, numbers and text are written, but not where the
    columns are. Anything wrong or ambiguous raises an InputError with the file, the line and the remedy.
    """
    chosen = PnlOptions.like(options or PositionOptions())
    sought = _SoughtKeys((), _ADVICE, chosen)
    files, tables = read_sources(sources, "instrument", sought, lambda table: _extract(table, chosen))
    by_name: dict[str, InstrumentRow] = {}
    for row in (row for table in tables for row in table.rows):
        if (first := by_name.setdefault(row.name, row)).terms != row.terms:
            key = next(key for key in KEYS if first.terms.get(key) != row.terms.get(key))
            raise InputError(
                f"{row.place}: {quoted(row.name)} has the {key} {row.terms.get(key, 'left blank')}, but "
                f"{first.terms.get(key, 'left blank')} in {first.place}. Give each instrument a name of its "
                "own, or remove one of the rows."
            )
    ignored = tuple(dict.fromkeys(heading for table in tables for heading in table.ignored))
    return InstrumentReading(
        tuple(by_name.values()), files, ignored, gather_warnings(table.remarks for table in tables)
    )


def _extract(table: Table, options: FormatOptions) -> _Found:
    grid = table.grid
    refuse_swallowed_rows(table)
    columns, ignored = _columns_by_key(table)
    names = joined_names(table, [columns.pop("name")], "")
    cells = {key: _cells(table, column, options) for key, column in columns.items()}
    rows = _instrument_rows(table, names.where(bool), cells)
    check_widths(table, rows)
    check_names(table, names, rows)
    for column in columns.values():
        _refuse_error_marks(table, column, rows, options)

    given = {key: rows & np.array(list(map(bool, own))) for key, own in cells.items()}
    terms: dict[str, dict[int, Term]] = {
        key: {row: cells[key][row] for row in np.flatnonzero(given[key]).tolist()} for key in columns
    }
    dated = [key for key in _DATE_KEYS if key in columns]
    dates, date_format = read_due_dates(table, [(columns[key], given[key]) for key in dated], options)
    for key, found in zip(dated, dates, strict=True):
        terms[key].update(found)
    numeric = {
        key: given[key] & np.array([_is_number(key, cell) for cell in cells[key]])
        for key in _NUMBER_KEYS
        if key in columns
    }
    marks = _decimal_marks(table, [(columns[key], cells[key], numeric[key]) for key in numeric])
    for key in numeric:
        terms[key].update(_numbers(table, columns[key], numeric[key], options, marks))

    instruments = [
        InstrumentRow(
            names.at(row), {key: own[row] for key, own in terms.items() if row in own}, grid.place(row)
        )
        for row in np.flatnonzero(rows).tolist()
    ]
    facts = (
        ("format", grid.form),
        ("names", listed([row.name for row in instruments])),
        ("terms", listed(list(columns), len(KEYS))),
        ("dates", date_format),
        ("not used", listed(ignored)),
        *table.remarks.facts(),
    )
    headline = f"{grid.label}: {counted(len(instruments), 'instrument')}"
    return _Found(instruments, ignored, TableReading(headline, facts), table.remarks)


def _columns_by_key(table: Table) -> tuple[dict[str, Column], list[str]]:
    """Return the columns of `name` and of the keys, and the headings of the others that hold anything."""
    label, columns, others = table.grid.label, dict[str, Column](), []
    for column in table.columns:
        if (key := _KEY_OF.get(fold(column.heading))) is None:
            others += [] if column.kind is Kind.EMPTY else [column]
        elif (first := columns.setdefault(key, column)) is not column:
            raise InputError(
                f"{label} has two columns for {key}, {first.index + 1} and {column.index + 1}. Remove one."
            )
    for column in others:
        if key := _key_meant(column.heading, columns):
            percent = ", and write 4% or 0.04 in its cells" if "%" in column.heading else ""
            raise InputError(
                f"{label}: the heading {quoted(column.heading)} is no key, but is close to {key}. If that is "
                f"meant, head the column {key}{percent}. Otherwise rename or remove it."
            )
    if lacking := [key for key in ("name", "type") if key not in columns]:
        raise NoTableError(f"{label} has no column {lacking[0]}. It needs {_ADVICE}.")
    return columns, list(map(str, others))


def _key_meant(heading: str, present: dict[str, Column]) -> str | None:
    """Return the key that a heading misspells, or the absent one that it shortens or says in more words."""
    whole = fold(heading)
    for spelling, key in _KEY_OF.items():
        if sorted(whole) == sorted(spelling) or SequenceMatcher(None, whole, spelling).ratio() >= _NEAR_MISS:
            return key
    words = [fold(word) for word in re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", heading)]
    meant = [_SYNONYMS.get(whole), *map(_KEY_OF.get, words)]
    meant += [key for spelling, key in _KEY_OF.items() if len(whole) >= 3 and spelling.startswith(whole)]
    return next((key for key in meant if key and key not in present), None)


def _cells(table: Table, column: Column, options: FormatOptions) -> list[str]:
    """Each row's text, which is "" where it is blank or marks a missing value."""
    cells = joined_names(table, [column], "")
    if (key := _KEY_OF[fold(column.heading)]) in ("type", "right"):
        cells = cells.mapped(str.lower)
    if key in ("curve", "underlying"):
        # NA and ND mark missing numbers, but they are also tickers.
        cells = cells.mapped(lambda cell: "" if cell in options.missing else cell)
    else:
        cells = cells.mapped(lambda cell: "" if is_missing(cell, options) else cell)
    return [cells.values[code] for code in cells.codes]


def _instrument_rows(table: Table, named: Mask, cells: dict[str, list[str]]) -> Mask:
    """Mark the rows that hold an instrument, and note what the others are."""
    grid, remarks = table.grid, table.remarks
    by_row = [list(filter(None, row)) for row in zip(*cells.values(), strict=True)]
    typed = np.array([bool(cell) and fold(cell) != "type" for cell in cells["type"]])
    left = skip_filler(table, ~typed)
    totals = wording_in_any_cell(table, left & ~typed) > Wording.NONE
    lacks_terms = np.array([not terms for terms in by_row])
    is_remark = ~named & np.array([len(terms) == 1 and is_prose(terms[0]) for terms in by_row])
    notes = left & ~totals & (lacks_terms | is_remark)
    remarks.skip("of titles", table.titles, grid.unit)
    remarks.skip("of totals", grid.lines[totals], grid.unit)
    remarks.skip("without terms", grid.lines[notes], grid.unit)
    rows = left & ~totals & ~notes
    if (unnamed := rows & ~named).any():
        raise InputError(
            f"{grid.place(unnamed.argmax())}: the name is missing. Name the instrument on every row."
        )
    if not rows.any():
        raise NoTableError(f"{grid.label} has headings but no instruments. Check the export.")
    return rows


def _refuse_error_marks(table: Table, column: Column, rows: Mask, options: FormatOptions) -> None:
    """Refuse a cell such as #REF!, since a term that is taken for blank would silently get its default."""
    marked = table.text(column).where(lambda cell: cell.startswith("#") and cell not in options.missing)
    if (bad := rows & marked).any():
        raise InputError(
            f"{table.where(bad.argmax(), column)} is a spreadsheet's error. Correct it, or pass it to "
            "--missing if it marks an empty cell."
        )


def _is_number(key: str, cell: str) -> bool:
    """Tell a number from a name. DGS10 is a series, and 3M a tenor, but a strike may have its currency."""
    if not looks_numeric(cell) or (cell.endswith(("K", "M", "B")) and not re.search(r"[A-Z]{3}$", cell)):
        return False
    return key == "strike" or not re.search(r"[^\W\d_]", re.sub(r"(?<=\d)[eE][-+]?\d+", "", cell))


def _decimal_marks(table: Table, columns: list[tuple[Column, list[str], Mask]]) -> frozenset[str]:
    """Return the marks that the written numbers prove, or else those that the kind of file allows."""
    stored = table.grid.stored_numbers
    marks = marks_shown(
        cells[row]
        for column, cells, rows in columns
        for row in np.flatnonzero(rows & ~stored[column.index] if stored else rows).tolist()
    )
    return marks if marks or table.grid.separator == "," else frozenset(".,")


def _numbers(
    table: Table, column: Column, rows: Mask, options: FormatOptions, marks: frozenset[str]
) -> dict[int, float]:
    """Read these rows of a column, with 4% as 0.04."""
    numbers = read_numbers(table.grid, column.index, rows, options, lambda: marks)
    if (bad := rows & (numbers.unreadable | ~np.isfinite(numbers.values))).any():
        mark = f" with the decimal mark {quoted(options.decimal)}" if options.decimal else ""
        raise InputError(f"{table.where(bad.argmax(), column)} is not a number{mark}. Correct it.")
    if numbers.decimal == ",":
        table.remarks.note("numbers have a decimal comma")
    # Dividing by 100 would make 4.1% differ from 0.041 in its last digit.
    return {
        row: float(Decimal(repr(value)).scaleb(-2)) if numbers.percent[row] else value
        for row, value in zip(np.flatnonzero(rows).tolist(), numbers.values[rows].tolist(), strict=True)
    }
