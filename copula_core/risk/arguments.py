"""Checks of the returns and exposures that a caller gives to `forecast`."""

import warnings
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from copula_core.checks import did_you_mean
from copula_core.labels import dates_of, is_pandas, oldest_first
from copula_core.margins.estimate import MIN_RETURNS
from copula_core.numerics.arrays import Array, as_floats
from copula_core.risk.market import MAX_DAILY_FACTOR

# Cash earns a positive return every day, but far less than this. A column that stays above it holds prices.
LARGEST_STEADY_RETURN = 0.005
# No traded asset moves by this much on half of its days, but returns in percent do.
LARGEST_TYPICAL_RETURN = 0.15

_AS_RETURNS = "Pass log returns as fractions, such as np.log(prices).diff()."


def checked_returns(returns: Any) -> tuple[list[Hashable], Array]:
    """The labels of the columns, and finite log returns (n, d) with the oldest first."""
    days: Sequence[Any] | None = None
    if is_pandas(returns):
        returns = oldest_first(returns.to_frame() if returns.ndim == 1 else returns)
        days = returns.index
        if returns.index.has_duplicates and dates_of(days) is not None:
            twice = returns.index[returns.index.duplicated()][0]
            raise ValueError(f"The returns have two rows for {twice}. Keep one for each day.")
        if dated := [name for name, kind in returns.dtypes.items() if kind.kind in "Mm"]:
            raise ValueError(
                f'"{dated[0]}" holds dates. Make it the index, as in returns.set_index({dated[0]!r}).'
            )
    values = as_floats(returns)
    values = values[:, None] if values.ndim == 1 else values
    if values.ndim != 2 or not values.shape[1]:
        raise ValueError(f"Expected returns of shape (days, assets), but got shape {values.shape}.")
    labels: list[Hashable] = list(getattr(returns, "columns", range(values.shape[1])))
    if repeated := [name for name, count in Counter(map(str, labels)).items() if count > 1]:
        raise ValueError(f'Two columns of the returns are called "{repeated[0]}". Rename or drop one.')

    # Differences of prices begin with a missing row.
    first = int(np.logical_and.accumulate(np.isnan(values).all(axis=1)).sum())
    values = np.ascontiguousarray(values[first:])
    if len(values) < MIN_RETURNS:
        raise ValueError(
            f"A forecast needs {MIN_RETURNS} days of returns or more, a day a row, not {len(values)}."
        )
    if len(bad := np.argwhere(~np.isfinite(values))):
        row, column = bad[0]
        where = f"row {first + row}" if days is None else str(days[first + row]).removesuffix(" 00:00:00")
        raise ValueError(
            f'The return of "{labels[column]}" at {where} is {values[row, column]} ({len(bad):,} in all). '
            "Drop the days without a price before taking returns, as in np.log(prices.dropna()).diff()."
        )
    _check_units(labels, values)
    return labels, values


def _check_units(labels: Sequence[Hashable], values: Array) -> None:
    """Refuse prices, and warn of returns in percent. Either would give a VaR that means nothing."""
    for label, series in zip(labels, values.T, strict=True):
        if series.min() > LARGEST_STEADY_RETURN:
            raise ValueError(f'"{label}" is positive on every day, as prices are. {_AS_RETURNS}')
        if (largest := np.abs(series).max()) >= np.log(MAX_DAILY_FACTOR):
            raise ValueError(
                f'"{label}" has a value of size {largest:g}, which is no daily return. {_AS_RETURNS}'
            )
    typical = np.median(np.abs(values), axis=0)
    if typical.max() > LARGEST_TYPICAL_RETURN:
        label = labels[int(typical.argmax())]
        warnings.warn(
            f'"{label}" moves by {typical.max():.0%} on a typical day, so its returns may be in percent. '
            + _AS_RETURNS,
            stacklevel=4,
        )


def checked_exposures(exposures: Any, labels: Sequence[Hashable]) -> Array:
    """The money in each of the columns `labels`, (d,)."""
    if exposures is None:
        return np.full(len(labels), 1 / len(labels))
    by_name = isinstance(exposures, Mapping) or (is_pandas(exposures) and exposures.ndim == 1)
    amounts = (
        _by_name(list(exposures.items()), labels) if by_name else np.array(as_floats(exposures), ndmin=1)
    )
    if amounts.shape != (len(labels),):
        raise ValueError(
            f"Expected one exposure for each of the {len(labels)} assets, but got shape {amounts.shape}."
        )
    if not np.isfinite(amounts).all():
        label = labels[int(np.isfinite(amounts).argmin())]
        raise ValueError(
            f'The exposure to "{label}" is not a finite number. Give 0 for an asset that is not held.'
        )
    return amounts


def _by_name(items: Sequence[tuple[Hashable, Any]], labels: Sequence[Hashable]) -> Array:
    """A name that comes twice, as it can in a Series of lots, gets the sum of its amounts."""
    columns = {str(label): column for column, label in enumerate(labels)}
    for name, _ in items:
        if str(name) not in columns:
            known = ", ".join(list(columns)[:20]) + (", …" if len(columns) > 20 else "")
            raise ValueError(
                f'The returns have no asset "{name}". {did_you_mean(name, columns)}They have {known}. '
                "Use those names, or give a list in that order."
            )
    given = as_floats([amount for _, amount in items])
    if given.ndim != 1:
        raise ValueError("Each exposure must be one number: the money held in that asset.")
    amounts = np.zeros(len(labels))
    np.add.at(amounts, [columns[str(name)] for name, _ in items], given)
    return amounts
