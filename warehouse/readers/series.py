"""Holds one asset's prices as arrays, and converts to and from the Arrow table of many assets."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from warehouse.schema.prices import PRICES

_MANY_ROWS = 50_000

Floats = NDArray[np.float64]
Integers = NDArray[np.signedinteger[Any]]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Series:
    """Prices on strictly increasing days, which count from 1970-01-01."""

    days: Integers
    prices: Floats

    def __len__(self) -> int:
        return len(self.days)

    def __getitem__(self, rows: slice | Mask | Integers) -> "Series":
        return Series(self.days[rows], self.prices[rows])

    def begins_with(self, other: "Series") -> bool:
        """Whether this is `other`, perhaps with later days."""
        start = self[: len(other)]
        return np.array_equal(start.days, other.days) and np.array_equal(start.prices, other.prices)

    def overlap(self, other: "Series") -> tuple[Integers, Integers]:
        """The positions, here and in `other`, of the days that both have."""
        there = np.searchsorted(other.days, self.days).clip(max=len(other) - 1)
        here = np.flatnonzero(other.days[there] == self.days)
        return here, there[here]

    def overwritten_by(self, other: "Series") -> "Series":
        """The days of both, with the price of `other` wherever it has one."""
        days, first = np.unique(np.concatenate([other.days, self.days]), return_index=True)
        return Series(days, np.concatenate([other.prices, self.prices])[first])


def to_date(day: int | np.integer[Any]) -> datetime.date:
    """The date of a day counted from 1970-01-01."""
    return datetime.date(1970, 1, 1) + datetime.timedelta(int(day))


def gather(values: NDArray[Any], rows: Integers) -> NDArray[Any]:
    """values[rows], perhaps read-only. On many rows Arrow is faster, since it reuses memory."""
    if len(rows) < _MANY_ROWS:
        return values[rows]
    found: NDArray[Any] = pa.array(values).take(rows).to_numpy()
    return found


def weekday(days: Integers) -> Integers:
    """Monday is 0. Day 0 was a Thursday."""
    return (days + 3) % 7


def split_by_asset(prices: pa.Table) -> dict[str, Series]:
    """Each asset's series from a table of asset, date and price, in any row order."""
    if not prices.num_rows:
        return {}
    assets = prices["asset"].cast(pa.string())
    runs = pc.run_end_encode(assets.chunk(0) if assets.num_chunks == 1 else assets.combine_chunks())
    names, ends = runs.values, runs.run_ends.to_numpy()
    days = prices["date"].cast(pa.int32()).to_numpy()
    falls = np.flatnonzero(days[1:] < days[:-1]) + 1
    if len(names.unique()) < len(names) or not np.isin(falls, ends).all():
        names = names.unique().sort()
        return split_by_asset(sorted_table(names, pc.index_in(assets, names).to_numpy(), prices))
    whole = Series(days, prices["price"].to_numpy())
    return {
        name: whole[start:end] for name, start, end in zip(names.to_pylist(), [0, *ends], ends, strict=False)
    }


def sorted_table(names: pa.Array, codes: Integers, rows: pa.Table) -> pa.Table:
    """The dates and prices of `rows`, whose assets are `names[codes]`, by code and date."""
    keys = codes.astype(np.int64)
    keys <<= 32
    keys += rows["date"].cast(pa.int32()).to_numpy()
    columns = pa.table({"code": codes, "date": rows["date"], "price": rows["price"]})
    if (keys[1:] < keys[:-1]).any():
        # The stable sort merges the runs that are in order already.
        columns = columns.take(np.argsort(keys, kind="stable"))
    return pa.table([names.take(columns["code"]), columns["date"], columns["price"]], schema=PRICES.schema)


def to_table(series: Mapping[str, Series]) -> pa.Table:
    """The table of asset, date and price, sorted by asset and date."""
    names = sorted(name for name in series if len(series[name]))
    if not names:
        return PRICES.schema.empty_table()
    ends = np.cumsum([len(series[name]) for name in names])
    assets = pc.run_end_decode(pa.RunEndEncodedArray.from_arrays(ends, pa.array(names, pa.string())))
    # Arrow joins them in memory that it has used before, where NumPy would touch fresh pages.
    days = pa.concat_arrays([pa.array(series[name].days, pa.int32()) for name in names])
    prices = pa.concat_arrays([pa.array(series[name].prices) for name in names])
    return pa.table([assets, days.view(pa.date32()), prices], schema=PRICES.schema)
