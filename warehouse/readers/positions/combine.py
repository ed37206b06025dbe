"""Adds up the lots of all tables, and counts a book once if several tables state it."""

import math
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from warehouse.errors import InputError
from warehouse.readers.positions.coded import Coded, stacked
from warehouse.readers.positions.extract import Lots
from warehouse.readers.positions.reading import BOOKS, ROWS
from warehouse.readers.series import Floats, Integers, Mask, to_date

# Sums of the same lots in another order differ by less than this share.
_ROUNDING = 1e-12


def combine(tables: Sequence[Lots]) -> tuple[pa.Table, pa.Table]:
    """Return the table of positions and the table of books."""
    source = np.repeat(np.arange(len(tables), dtype=np.int32), [len(table.days) for table in tables])
    days = np.concatenate([table.days for table in tables]).astype(np.int32)
    units = np.concatenate([table.units for table in tables])
    exposure = np.concatenate([table.exposure for table in tables])
    portfolios = stacked([table.portfolios for table in tables]).in_order()
    assets = stacked([table.assets for table in tables]).in_order()
    labels = stacked([table.labels for table in tables]).in_order()
    currencies = stacked([table.currencies for table in tables]).in_order()
    kinds = np.isnan(units).view(np.int8) * np.int8(2) + np.isnan(exposure).view(np.int8)
    identity = [assets.codes, labels.codes, currencies.codes, kinds]

    # A statement is one table's rows for one book. Sorting puts those of one book side by side.
    order = _sorted_rows([portfolios.codes, days, source, *identity])
    new_book = _changes([portfolios.codes, days], order)
    new_statement = new_book | _changes([source], order)
    starts = np.flatnonzero(new_statement | _changes(identity, order))
    statements, is_first = order[new_statement], new_book[new_statement]
    statement_of = np.cumsum(new_statement[starts], dtype=np.int32) - 1

    def name(statement: int) -> tuple[Lots, str]:
        row = statements[statement]
        return tables[source[row]], f"{portfolios.at(row)} on {to_date(days[row])}"

    units, exposure = units[order], exposure[order]
    if (doubled := _doubled([units, exposure], starts, statement_of)) is not None:
        table, book = name(doubled)
        message = f"{table.label} has every row of {book} more than once. They were added up as lots."
        table.remarks.warn("repeated", message)
    units, exposure = _sums(units, starts), _sums(exposure, starts)
    held = (np.abs(units) > 0) | (np.abs(exposure) > 0)
    rows, statement_of, units, exposure = order[starts][held], statement_of[held], units[held], exposure[held]
    # On ten million rows these hold memory that the Arrow table is about to need.
    del order, starts

    if not is_first.all():
        columns = [*(key[rows] for key in identity), units, exposure]
        if clash := _first_disagreement(statement_of, is_first, columns):
            (one, book), (other, _) = map(name, clash)
            raise InputError(
                f"{one.label} and {other.label} both state {book}, with different positions. The rows of one "
                "date and portfolio are the whole portfolio, so leave one out or join them in one table. If "
                "they are different portfolios, add a column of portfolios or pass --name-by-file."
            )
        once = is_first[statement_of]
        rows, units, exposure = rows[once], units[once], exposure[once]

    def keys(at: Integers) -> list[pa.Array]:
        return [pa.array(days[at]).view(pa.date32()), portfolios[at].to_arrow(pa.string())]

    known: Coded[str | None] = currencies[rows].mapped(lambda code: code or None)
    positions = [
        *keys(rows),
        assets[rows].to_arrow(pa.string()),
        *(pa.array(values, from_pandas=True) for values in (units, exposure)),
        known.to_arrow(pa.string()),
        labels[rows].to_arrow(ROWS.field("labels").type),
    ]
    return pa.table(positions, schema=ROWS), pa.table(keys(statements[is_first]), schema=BOOKS)


def _sorted_rows(keys: list[Integers]) -> Integers:
    """Return the stable order of the rows by these keys, which sort fastest when packed into one number."""
    spans = [int(key.max()) - int(key.min()) + 1 for key in keys]
    if math.prod(spans) >= 2**63:
        return np.lexsort(keys[::-1])
    packed = np.zeros(len(keys[0]), np.int64)
    for key, span in zip(keys, spans, strict=True):
        packed *= span
        packed += key - key.min()
    return np.argsort(packed, kind="stable")


def _changes(keys: list[Integers], order: Integers) -> Mask:
    """Mark the sorted rows that differ from the one before in any key, and the first."""
    changed = np.zeros(len(order), dtype=bool)
    changed[0] = True
    for key in keys:
        in_order = key[order]
        changed[1:] |= in_order[1:] != in_order[:-1]
    return changed


def _sums(values: Floats, starts: Integers) -> Floats:
    """Add up each run of lots. Lots that cancel, such as 0.1, 0.2 and -0.3, give exactly 0."""
    if len(starts) == len(values):
        return values
    sums = np.add.reduceat(values, starts)
    return np.where(np.abs(sums) <= _ROUNDING * np.add.reduceat(np.abs(values), starts), 0.0, sums)


def _doubled(amounts: list[Floats], starts: Integers, statement_of: Integers) -> int | None:
    """Return a statement of several assets whose every row is repeated, as when it was pasted in twice."""
    repeated = np.diff(starts, append=len(amounts[0])) > 1
    if not repeated.any():
        return None
    for values in amounts:
        repeated &= ~(np.maximum.reduceat(values, starts) > np.minimum.reduceat(values, starts))
    sizes = np.bincount(statement_of)
    found = np.flatnonzero((np.bincount(statement_of, repeated) == sizes) & (sizes > 1))
    return int(found[0]) if len(found) else None


def _first_disagreement(
    statement_of: Integers, is_first: Mask, columns: list[np.ndarray]
) -> tuple[int, int] | None:
    """Return the first statement of some book and a later one that differs from it, if there are any."""
    first_of = np.flatnonzero(is_first)[np.cumsum(is_first) - 1]
    sizes = np.bincount(statement_of, minlength=len(is_first))
    differs = sizes != sizes[first_of]
    if not differs.any():
        starts = np.cumsum(sizes) - sizes
        twins = np.arange(len(statement_of)) - (starts - starts[first_of])[statement_of]
        for values in columns:
            unequal = ~np.isclose(values, values[twins], rtol=_ROUNDING, atol=0, equal_nan=True)
            differs[statement_of[unequal]] = True
    return (int(first_of[differs.argmax()]), int(differs.argmax())) if differs.any() else None
