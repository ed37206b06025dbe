"""The sheets of an Excel or OpenDocument workbook as grids."""

import io
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from warehouse.errors import InputError
from warehouse.numerals import listed
from warehouse.readers.excel import XLS_MAGIC, LenientXls, counts_from_1904, sheet_xml
from warehouse.readers.grid import Grid, quoted, text_columns
from warehouse.readers.limits import MAX_SHEET_CELLS, check_shape
from warehouse.readers.sources import Document

WORKBOOK_MAGIC = (b"PK\x03\x04", XLS_MAGIC)
ONE_SHEET_ADVICE = "To read one sheet only, pass --sheet."

# The address of a cell that has content; a cell with a format only is an empty tag.
_FILLED_CELL = re.compile(rb' r="([A-Z]{1,3})(\d+)"[^>/]*><(?:\w+:)?(?:v|is|f)\b')


def read_workbook(document: Document, sheet: str | None) -> list[Grid]:
    """The sheet asked for, or else every visible one. Each has its own name as its stem."""
    try:
        try:
            return _read_strictly(document, sheet)
        except CalamineError:
            if not document.data.startswith(XLS_MAGIC):
                raise
        book = LenientXls(document.data)
        return _read_sheets(document, _chosen_sheets(document.label, book.visibility(), sheet), book.rows)
    except (InputError, MemoryError):
        raise
    except BaseException as error:
        # A panic in the Rust library is no Exception, and has no class to import. Interrupts must pass.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"{document.label} is not a workbook that can be read ({error}). "
            "Save it again without a password, as xlsx or CSV."
        ) from None


def _read_strictly(document: Document, wanted: str | None) -> list[Grid]:
    with CalamineWorkbook.from_filelike(io.BytesIO(document.data)) as book:
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        visibility = {sheet.name: sheet.visible == SheetVisibleEnum.Visible for sheet in sheets}
        return _read_sheets(
            document,
            _chosen_sheets(document.label, visibility, wanted),
            lambda name: book.get_sheet_by_name(name).to_python(skip_empty_area=False),
        )


def _read_sheets(document: Document, names: list[str], rows: Callable[[str], list[list[Any]]]) -> list[Grid]:
    from_1904, grids = counts_from_1904(document.data), []
    for name in names:
        label = f"{document.label}, sheet {quoted(name)}"
        try:
            _check_extent(Document(label, name, sheet_xml(document.data, name)))
        except InputError as error:
            raise InputError(f"{error} {ONE_SHEET_ADVICE}" if names[1:] else str(error)) from None
        grid = _to_grid(label, name, rows(name))
        grids.append(replace(grid, workbook_stem=document.stem, counts_from_1904=from_1904))
    return grids


def _chosen_sheets(label: str, visibility: dict[str, bool], wanted: str | None) -> list[str]:
    names = list(visibility)
    if wanted is None:
        return [name for name in names if visibility[name]]
    by_number = {str(number): name for number, name in enumerate(names, 1)}
    by_name = {name.strip().casefold(): name for name in names}
    if found := (by_number | by_name).get(wanted.strip().casefold()):
        return [found]
    raise InputError(f"{label} has no sheet {quoted(wanted)}. Pass --sheet with one of: {listed(names, 20)}.")


def _check_extent(sheet: Document) -> None:
    """Refuse a sheet's XML if it has a stray cell so far out that the rectangle up to it would not fit."""
    columns, rows = set(), 0
    for cell in _FILLED_CELL.finditer(sheet.data):
        columns.add(cell[1])
        rows = max(rows, int(cell[2]))
    check_shape(sheet.label, rows, max(map(_column_number, columns), default=0), MAX_SHEET_CELLS)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))


def _to_grid(label: str, sheet: str, rows: list[list[Any]]) -> Grid:
    # str gives a float's shortest exact digits, and a date in ISO form.
    text = [
        [str(cell).removesuffix(".0") if type(cell) is float else str(cell) for cell in row] for row in rows
    ]
    numbers = np.array([[type(cell) in (float, int) for cell in row] for row in rows], dtype=bool)
    lines = np.arange(1, len(rows) + 1)
    return Grid(
        label, sheet, "workbook", text_columns(label, text), lines, "row", stored_numbers=list(numbers.T)
    )
