"""The sheets of an Excel or OpenDocument workbook as grids."""

import io
import re
import zipfile
from typing import Any

import numpy as np
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from warehouse.errors import InputError
from warehouse.numerals import listed
from warehouse.readers.grid import Grid, quoted, text_columns
from warehouse.readers.limits import MAX_SHEET_CELLS, check_shape
from warehouse.readers.sources import Document

WORKBOOK_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

# The address of a cell that has content; a cell with a format only is an empty tag.
_FILLED_CELL = re.compile(rb' r="([A-Z]{1,3})(\d+)"[^>/]*><(?:\w+:)?(?:v|is|f)\b')


def read_workbook(document: Document, sheet: str | None) -> list[Grid]:
    """The sheet asked for, or else every visible one. Each has its own name as its stem."""
    try:
        _check_extent(document)
        with CalamineWorkbook.from_filelike(io.BytesIO(document.data)) as book:
            return [
                _to_grid(document, name, book.get_sheet_by_name(name).to_python(skip_empty_area=False))
                for name in _chosen_sheets(document.label, book, sheet)
            ]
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


def _chosen_sheets(label: str, book: CalamineWorkbook, wanted: str | None) -> list[str]:
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if wanted is None:
        return [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    names = [sheet.name for sheet in sheets]
    by_number = {str(number): name for number, name in enumerate(names, 1)}
    by_name = {name.strip().casefold(): name for name in names}
    if found := (by_number | by_name).get(wanted.strip().casefold()):
        return [found]
    raise InputError(f"{label} has no sheet {quoted(wanted)}. Pass --sheet with one of: {listed(names, 20)}.")


def _check_extent(document: Document) -> None:
    """Refuse an xlsx sheet with a stray cell so far out that the rectangle up to it would not fit."""
    if not document.data.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(document.data)) as archive:
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                columns, rows = set(), 0
                for cell in _FILLED_CELL.finditer(archive.read(name)):
                    columns.add(cell[1])
                    rows = max(rows, int(cell[2]))
                width = max(map(_column_number, columns), default=0)
                check_shape(f"A sheet of {document.label}", rows, width, MAX_SHEET_CELLS)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))


def _to_grid(document: Document, sheet: str, rows: list[list[Any]]) -> Grid:
    label = f"{document.label}, sheet {quoted(sheet)}"
    # str gives a float's shortest exact digits, and a date in ISO form.
    text = [
        [str(cell).removesuffix(".0") if type(cell) is float else str(cell) for cell in row] for row in rows
    ]
    numbers = np.array([[type(cell) in (float, int) for cell in row] for row in rows], dtype=bool)
    lines = np.arange(1, len(rows) + 1)
    return Grid(
        label, sheet, "workbook", text_columns(label, text), lines, "row", stored_numbers=list(numbers.T)
    )
