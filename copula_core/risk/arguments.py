"""Checks of the returns and exposures that a caller gives to `forecast`."""

import warnings
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from copula_core.checks import checked_count, did_you_mean
from copula_core.labels import date_order, dates_of, is_pandas, oldest_first
from copula_core.margins.estimate import MIN_RETURNS
from copula_core.margins.implied_series import checked_implied
from copula_core.numerics.arrays import Array, IntArray, as_floats
from copula_core.risk.calendars import Dates
from copula_core.risk.market import ANY, COMMON, MAX_DAILY_FACTOR, Market

# Cash earns a positive return every day, but far less than this. A column that stays above it holds prices.
LARGEST_STEADY_RETURN = 0.005
# No traded asset moves by this much on half of its days, but returns in percent do.
LARGEST_TYPICAL_RETURN = 0.15
FEWEST_RETURNS_JUDGED, FEWEST_GAPS_JUDGED = 20, 3

_AS_RETURNS = "Pass log returns as fractions, such as np.log(prices).diff()."


def checked_returns(returns: Any) -> tuple[list[Hashable], Dates, Array]:
    """The labels of the columns, the days, and the log returns, (days, d), with NaN where there is none.

    The oldest day comes first, and is the one before the first return.
    """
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

    if len(bad := np.argwhere(np.isinf(values))):
        row, column = bad[0]
        where = f"row {row}" if days is None else str(days[row]).removesuffix(" 00:00:00")
        raise ValueError(
            f'The return of "{labels[column]}" at {where} is {values[row, column]} ({len(bad):,} in all). '
            "Put NaN in place of a price of zero before taking returns."
        )
    kept = np.flatnonzero(~np.isnan(values).all(axis=1))
    if len(kept) < MIN_RETURNS:
        raise ValueError(
            f"A forecast needs {MIN_RETURNS} days of returns or more, a day a row, not {len(kept)}."
        )
    _check_units(labels, values)
    _check_gaps(labels, values[kept[0] :])
    return labels, _days(days, kept), np.vstack([np.full(len(labels), np.nan), values[kept]])


def _days(index: Any, kept: IntArray) -> Dates:
    """The dates of the `kept` rows, after that of the day before. Rows without dates count as weekdays."""
    stamps = None if index is None else dates_of(index)
    if stamps is not None and not stamps.hasnans:
        dates = stamps.to_numpy().astype("datetime64[D]")
        if (dates[1:] > dates[:-1]).all():
            return np.append(dates[kept[0] - 1] if kept[0] else dates[0] - (dates[1] - dates[0]), dates[kept])
    return _made_up_days(len(kept) + 1)


def _made_up_days(count: int) -> Dates:
    return np.busday_offset(np.datetime64("1970-01-01"), np.arange(count))


def are_real(dates: Dates) -> bool:
    """Whether the dates that `checked_returns` gives are the rows' own."""
    return not np.array_equal(dates, _made_up_days(len(dates)))


def _check_gaps(labels: Sequence[Hashable], values: Array) -> None:
    """Warn where no return is ever missing alone, as when plain differences lose the move across each gap."""
    for label, missing in zip(labels, np.isnan(values).T, strict=True):
        gaps = np.diff(np.flatnonzero(~missing)) - 1
        if np.count_nonzero(gaps) >= FEWEST_GAPS_JUDGED and not (gaps == 1).any() and (gaps == 2).any():
            warnings.warn(
                f'The returns of "{label}" may lack the move across each missing price, as plain differences '
                "do. That understates the risk. Use np.log(prices).ffill().diff().where(prices.notna()).",
                stacklevel=4,
            )
            return


def _check_units(labels: Sequence[Hashable], values: Array) -> None:
    """Refuse prices, and warn of returns in percent. Either would give a VaR that means nothing."""
    typical = np.zeros(len(labels))
    for column, label in enumerate(labels):
        # The first few returns of a new listing can all be large and positive.
        if len(series := values[~np.isnan(values[:, column]), column]) < FEWEST_RETURNS_JUDGED:
            continue
        typical[column] = np.median(np.abs(series))
        if series.min() > LARGEST_STEADY_RETURN:
            raise ValueError(f'"{label}" is positive on every day, as prices are. {_AS_RETURNS}')
    for label, largest in zip(labels, np.abs(np.nan_to_num(values)).max(axis=0), strict=True):
        if largest >= np.log(MAX_DAILY_FACTOR):
            raise ValueError(
                f'"{label}" has a value of size {largest:g}, which is no daily return. {_AS_RETURNS}'
            )
    if typical.max() > LARGEST_TYPICAL_RETURN:
        label = labels[int(typical.argmax())]
        warnings.warn(
            f'"{label}" moves by {typical.max():.0%} on a typical day, so its returns may be in percent. '
            + _AS_RETURNS,
            stacklevel=4,
        )


def checked_exposures(exposures: Any, labels: Sequence[Hashable]) -> Array:
    """The money in each of the columns `labels`, (d,)."""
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
    _require_assets(
        (name for name, _ in items), list(columns), "Use those names, or give a list in that order."
    )
    given = as_floats([amount for _, amount in items])
    if given.ndim != 1:
        raise ValueError("Each exposure must be one number: the money held in that asset.")
    amounts = np.zeros(len(labels))
    np.add.at(amounts, [columns[str(name)] for name, _ in items], given)
    return amounts


def checked_market(
    labels: Sequence[Hashable], dates: Dates, returns: Array, calendar: Any, max_stale: Any, proxies: Any
) -> Market:
    """The market of what `checked_returns` gives, under the caller's settings."""
    assets = [str(label) for label in labels]
    if calendar not in (ANY, COMMON):
        _require_assets([calendar], assets, 'A calendar is "any", "common" or one of them.')
    if not isinstance(proxies or {}, Mapping):
        raise ValueError(
            f'proxies maps assets to their proxies, as in {{"NEW": "SPX"}}, but got {proxies!r:.60}.'
        )
    lenders = {str(asset): str(proxy) for asset, proxy in (proxies or {}).items()}
    _require_assets([*lenders, *lenders.values()], assets, "Give each proxy a column of its own.")
    market = Market.from_returns(assets, dates, returns, str(calendar))
    if len(market.dates) <= MIN_RETURNS:
        raise ValueError(
            f'The calendar "{calendar}" leaves under {MIN_RETURNS} days of returns. Use calendar="any".'
        )
    return replace(market, max_stale=checked_count(max_stale, "max_stale", 0), proxies=lenders)


def checked_implied_series(
    given: Any, returns: Any, assets: Sequence[str], dates: Dates
) -> dict[str, tuple[Dates, Array]]:
    """By asset, the dates and the values of its implied volatility. `checked_returns` gave the `dates`."""
    if not (isinstance(given, Mapping) or (is_pandas(given) and given.ndim == 2)):
        if len(assets) > 1:
            raise ValueError('implied_volatility maps assets to their series, as in {"SPX": vix}.')
        given = {assets[0]: given}
    _require_assets(given, assets, "Name each implied volatility after the asset that it belongs to.")
    order, values = date_order(returns), as_floats(returns)
    kept = ~np.isnan(values.reshape(len(values), -1)[order]).all(axis=1)
    return {
        str(asset): (
            dates[1:],
            checked_implied(series, returns, f'implied_volatility["{asset}"]')[order][kept],
        )
        for asset, series in given.items()
    }


def _require_assets(names: Iterable[Any], assets: Sequence[str], remedy: str) -> None:
    for name in names:
        if str(name) not in assets:
            known = ", ".join(assets[:20]) + (", …" if len(assets) > 20 else "")
            raise ValueError(
                f'The returns have no asset "{name}". {did_you_mean(name, assets)}They have {known}. {remedy}'
            )
