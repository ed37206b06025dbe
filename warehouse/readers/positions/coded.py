"""Holds a column as its distinct values and a number for each row, so that Python sees each value once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Generic, TypeVar

import numpy as np
import pyarrow as pa

from warehouse.readers.grid import distinct_cells
from warehouse.readers.headings import tidy_name
from warehouse.readers.series import Integers, Mask

Value = TypeVar("Value")
Other = TypeVar("Other")

# Daily files repeat the same names.
_tidy_name = lru_cache(maxsize=2**16)(tidy_name)


@dataclass(frozen=True)
class Coded(Generic[Value]):
    """Row i holds `values[codes[i]]`. The values differ from each other, and some may be in no row."""

    values: list[Value]
    codes: Integers

    def __getitem__(self, rows: Mask | Integers) -> "Coded[Value]":
        return Coded(self.values, self.codes[rows])

    def at(self, row: int | np.integer[Any]) -> Value:
        return self.values[self.codes[row]]

    def present(self) -> list[Value]:
        """The values that are in some row."""
        return [self.values[code] for code in np.flatnonzero(np.bincount(self.codes))]

    def where(self, test: Callable[[Value], object]) -> Mask:
        """Mark the rows whose value passes the test."""
        return np.array([bool(test(value)) for value in self.values], dtype=bool)[self.codes]

    def mapped(self, function: Callable[[Value], Other]) -> "Coded[Other]":
        found: dict[Other, int] = {}
        codes = [found.setdefault(function(value), len(found)) for value in self.values]
        return Coded(list(found), np.array(codes, np.int32)[self.codes])

    def in_order(self) -> "Coded[Value]":
        """The same rows, with codes that sort as the values do."""
        values: list[Any] = self.values
        order = sorted(range(len(values)), key=values.__getitem__)
        return Coded([values[code] for code in order], np.argsort(order).astype(np.int32)[self.codes])

    def to_arrow(self, kind: pa.DataType) -> pa.Array:
        return pa.array(self.values, kind).take(self.codes)


def coded_text(cells: pa.ChunkedArray) -> Coded[str]:
    """The cells of a column as names on one line."""
    distinct, codes = distinct_cells(cells)
    return Coded(distinct.to_pylist(), codes).mapped(_tidy_name)


def constant(value: Value, rows: int) -> Coded[Value]:
    return Coded([value], np.zeros(rows, np.int32))


def zipped(columns: Sequence[Coded[Any]], rows: int) -> Coded[tuple[Any, ...]]:
    """Each row's values in all of the columns, as a tuple."""
    joined: Coded[tuple[Any, ...]] = constant((), rows)
    for column in columns:
        size = len(column.values)
        pairs = pa.array(joined.codes.astype(np.int64) * size + column.codes).dictionary_encode()
        values = [(*joined.values[n // size], column.values[n % size]) for n in pairs.dictionary.to_pylist()]
        joined = Coded(values, pairs.indices.to_numpy())
    return joined


def stacked(columns: Sequence[Coded[Value]]) -> Coded[Value]:
    """The rows of the columns, one column after another."""
    found: dict[Value, int] = {}
    parts = [
        np.array([found.setdefault(value, len(found)) for value in column.values], np.int32)[column.codes]
        for column in columns
    ]
    return Coded(list(found), np.concatenate(parts))
