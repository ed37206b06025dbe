"""Reads position files into one clean table. Nothing is written."""

from typing import Any

from warehouse.readers.positions.combine import combine
from warehouse.readers.positions.extract import extract
from warehouse.readers.positions.options import PositionOptions
from warehouse.readers.positions.reading import PositionReading, gather_warnings
from warehouse.readers.positions.sources import read_sources
from warehouse.readers.positions.table import Sought
from warehouse.readers.positions.vocabulary import AMOUNTS, NAMING, Field

_ADVICE = (
    "an asset and an amount, such as ticker and shares. Pass --asset-column with --units-column or "
    "--exposure-column"
)
_IF_EMPTY = "To say that a portfolio holds nothing, give it a row with an amount of 0."


def read_positions(sources: Any, options: PositionOptions | None = None) -> PositionReading:
    """Read positions from any sources that `read_prices` takes, and store nothing.

    Anything that is wrong or ambiguous raises an InputError that gives the file, the line and the remedy.
    """
    chosen = options or PositionOptions()
    sought = Sought((NAMING, (*AMOUNTS, Field.WEIGHT)), _ADVICE, chosen, _IF_EMPTY)
    files, tables = read_sources(sources, "position", sought, lambda table: extract(table, chosen))
    rows, books = combine(tables)
    return PositionReading(rows, books, files, gather_warnings(table.remarks for table in tables))
