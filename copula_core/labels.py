"""The labels of pandas objects: putting dated rows in order, and pairing several objects by label.

Arrays have no labels and pass through unchanged. pandas is slow to load, so it is used only if it is loaded.
"""

import datetime
import sys
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

_DATE_TYPES = ("datetime64", "datetime", "date")


def is_pandas(data: object) -> bool:
    """Whether `data` is a DataFrame or a Series."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(data, pandas.DataFrame | pandas.Series)


def dates_of(index: Any) -> Any:
    """The labels of a pandas index as a DatetimeIndex without a time zone, or None if they are not dates."""
    import pandas as pd

    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        return index.tz_localize(None)
    if index.inferred_type in _DATE_TYPES or (len(index) and all(map(_is_iso_date, index))):
        return pd.DatetimeIndex([pd.Timestamp(label).tz_localize(None) for label in index])
    return None


def _is_iso_date(label: Any) -> bool:
    try:
        datetime.datetime.fromisoformat(label)
    except (TypeError, ValueError):
        return False
    return True


def date_order(data: Any) -> Any:
    """The positions that put the rows of `data` oldest first. Rows without dates stay as they are."""
    dates = dates_of(data.index) if is_pandas(data) else None
    if dates is None or dates.hasnans or dates.is_monotonic_increasing:
        return slice(None)
    return np.argsort(dates.to_numpy(), kind="stable")


def oldest_first(data: Any) -> Any:
    """`data` in date order, if its rows have dates. Vendors often give them newest first."""
    return data.iloc[date_order(data)] if is_pandas(data) else data


def paired(arguments: Mapping[str, Any], stacklevel: int = 3) -> list[Any]:
    """The values of `arguments`, with each pandas object put in the order of the first one's labels.

    That goes for rows, and for the columns of DataFrames. Objects whose labels differ by more than their
    order stay paired by position, with a warning. `stacklevel` is that of the warning, counted from here.
    """
    values = dict(arguments)
    for axis, what in enumerate(("rows", "columns")):
        names = [name for name, value in values.items() if is_pandas(value) and value.ndim > axis]
        for name in names[1:]:
            order = _order_like(values[name].axes[axis], values[names[0]].axes[axis])
            if order is not None:
                values[name] = values[name].take(order, axis=axis)
            elif values[name].shape[axis] == values[names[0]].shape[axis]:
                warnings.warn(
                    f"The {what} of {name} and {names[0]} have different labels, so they are paired by "
                    "position. Give them the same labels or, if their order is right, pass .to_numpy().",
                    stacklevel=stacklevel,
                )
    return list(values.values())


def columns_like(points: Any, data: Any) -> Any:
    """`points` with its columns, or a single point's entries, in the order of the same columns of `data`."""
    if not (is_pandas(points) and is_pandas(data) and data.ndim == 2):
        return points
    order = _order_like(points.axes[-1], data.columns)
    return points if order is None else points.take(order, axis=points.ndim - 1)


def _order_like(labels: Any, wanted: Any) -> Any:
    """The positions that turn `labels` into `wanted`, or None if no reordering does."""
    if len(labels) != len(wanted):
        return None
    # The same days may come as timestamps in one object, and as dates or text in the other.
    if (dates := dates_of(labels)) is not None and (wanted_dates := dates_of(wanted)) is not None:
        labels, wanted = dates, wanted_dates
    if labels.equals(wanted):
        return np.arange(len(labels))
    if not (labels.is_unique and wanted.is_unique):
        return None
    order = labels.get_indexer(wanted)
    return order if (order >= 0).all() else None
