"""Goes through the sources, and reads each table of positions or of P&L in them."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol, TypeVar

from warehouse.errors import InputError
from warehouse.readers.frames import grid_fingerprint
from warehouse.readers.loading import is_workbook, list_sources, load_file, load_grid, load_table
from warehouse.readers.positions.reading import Remarks, SourceReading, TableReading
from warehouse.readers.positions.table import NoTableError, Sought, Table, find_table
from warehouse.readers.sources import Document
from warehouse.readers.workbook import ONE_SHEET_ADVICE, read_workbook


class _Described(Protocol):
    @property
    def reading(self) -> TableReading: ...

    @property
    def remarks(self) -> Remarks: ...


Found = TypeVar("Found", bound=_Described)


def read_sources(
    sources: Any, noun: str, sought: Sought, extract: Callable[[Table], Found]
) -> tuple[tuple[SourceReading, ...], list[Found]]:
    """Return a record of each source, and what `extract` makes of each table."""
    files, everything = [], []
    for source in list_sources(sources, noun):
        found: list[Found] = []
        passed_over: list[str] = []
        if isinstance(source, Path):
            file = load_file(source)
            record = file.label, file.sha256, file.size
            for document in file.documents:
                if is_workbook(document):
                    found += _read_sheets(document, sought, extract, passed_over)
                else:
                    grid = load_grid(document, sought.options, sought.rate_separator)
                    found.append(extract(find_table(grid, sought)))
        else:
            grid = load_table(source, sought.options)
            found.append(extract(find_table(grid, sought)))
            record = grid.label, *grid_fingerprint(grid)
        files.append(SourceReading(*record, tuple(table.reading for table in found), tuple(passed_over)))
        everything += found
    return tuple(files), everything


def _read_sheets(
    document: Document, sought: Sought, extract: Callable[[Table], Found], passed_over: list[str]
) -> list[Found]:
    """Read every sheet that has the headings, and warn of any other that holds numbers."""
    grids = read_workbook(document, sought.options.sheet)
    found, refusals, with_numbers = [], [], []
    for grid in grids:
        try:
            found.append(extract(find_table(grid, sought)))
        except NoTableError as refusal:
            refusals.append((len(grid), str(refusal)))
            passed_over.extend([grid.label] if len(grid) else [])
            with_numbers.extend([grid] if any(mask.any() for mask in grid.stored_numbers or []) else [])
        except InputError as error:
            raise InputError(f"{error} {ONE_SHEET_ADVICE}" if grids[1:] else str(error)) from None
    if not found:
        raise InputError(
            max(refusals)[1] if refusals else f"{document.label} has no visible sheet. Pass --sheet."
        )
    for grid in with_numbers:
        message = f"{grid.label} holds numbers but no known headings, so it was not read. {ONE_SHEET_ADVICE}"
        found[0].remarks.warn("sheet", message, grid.stem)
    return found
