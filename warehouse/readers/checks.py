"""Checks prices for the data errors that distort a VaR.

Each is reported but not repaired, as it may be real.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import islice

import numpy as np
import pyarrow as pa

from warehouse.numerals import counted, listed
from warehouse.readers.difference_checks import check_differences
from warehouse.readers.moves import (
    OUTLIER_DEVIATIONS,
    local_deviation,
    spike_warnings,
    stale_runs,
    stale_warnings,
    true_runs,
)
from warehouse.readers.reading import PriceWarning
from warehouse.readers.series import Floats, Integers, Series, split_by_asset, to_date

# Below this log return a reversal is a tick of a pegged or thinly traded price.
MIN_SPIKE = 0.03
# An outlier counts as a split if its price ratio is above this, or close to that of a 3-for-2 split.
MIN_SPLIT_RATIO = 1.8
# A volatility index rises by half far more often than shares merge 2-for-3, so that needs more deviations.
MODEST_RISE_DEVIATIONS = 12.0
# A move counts as a power of ten if the day's own log return, which comes on top, is below this.
MAX_MOVE_BESIDE_A_UNIT = 0.35
# The longest regular closures, Lunar New Year and Golden Week, put up to 13 days between two prices.
MAX_CLOSURE_DAYS = 13
# Series that begin within a week of each other differ by holidays only.
MIN_DAYS_CUT_AT_START = 5
# This limits the warnings of one kind for one asset, or a thinly traded stock would bury all the others.
MAX_WARNINGS = 25


def check_prices(prices: pa.Table, absolute: Collection[str] = ()) -> list[PriceWarning]:
    """Find the likely errors in a table of asset, date and price, and list them by asset and date.

    They are days in another unit, splits, spikes, stale runs and gaps. The `absolute` series change by
    differences.
    """
    found: list[PriceWarning] = []
    for asset, series in split_by_asset(prices).items():
        if len(series) < 2:
            continue
        check = check_differences if asset in absolute else _check_returns
        for latest_first in (*check(asset, series), _gaps(asset, series)):
            found.extend(islice(latest_first, MAX_WARNINGS))
    return sorted(found, key=lambda warning: (warning.asset, warning.date))


def _check_returns(asset: str, series: Series) -> Iterator[Iterator[PriceWarning]]:
    """Yield the days in another unit, the splits, the spikes and the stale runs of a positive price."""
    returns = np.diff(np.log(series.prices))
    if (powers := _powers_of_ten(returns)) is not None:
        yield _other_units(asset, series, powers)
        # The other checks look past the unit, or they would report each of those days again.
        returns -= np.log(10) * np.diff(powers)
    large = np.flatnonzero(np.abs(returns) > MIN_SPIKE)
    spikes = _spike_starts(returns, large)
    yield _splits(asset, series, returns, large, spikes)
    yield spike_warnings(asset, series, spikes)
    yield stale_warnings(asset, series, stale_runs(returns))


def check_alignment(prices: pa.Table, assets: Sequence[str]) -> list[PriceWarning]:
    """Warn of the days that a study loses by using only those on which all of its assets have a price."""
    held = split_by_asset(prices)
    days = {asset: held[asset].days for asset in assets if asset in held}
    if len(days) < 2:
        return []
    start, end = max(d[0] for d in days.values()), min(d[-1] for d in days.values())
    return [*_late_start(days, start), *_lost_days(days, start, end), *_early_end(days, end)]


def check_provenance(read: pa.Table, merged: pa.Table, used: Mapping[str, Integers]) -> list[PriceWarning]:
    """Warn of the days on which a study uses a stored price because the files `read` have none.

    `merged` holds the read prices with the stored ones, and `used` the days of the study by asset. Days
    before a file's first do not count, since a file of the latest prices is meant to continue the history.
    """
    series, stored = split_by_asset(read), split_by_asset(merged)
    not_in_files = {}
    for asset in filter(series.__contains__, used):
        days = np.setdiff1d(np.intersect1d(used[asset], stored[asset].days), series[asset].days)
        if len(found := days[days > series[asset].days[0]]):
            not_in_files[asset] = found
    if not not_in_files:
        return []
    every = np.unique(np.concatenate(list(not_in_files.values())))
    first, last = to_date(every[0]), to_date(every[-1])
    message = (
        f"{listed(list(not_in_files))}: on {counted(len(every), 'day')} "
        f"({first if first == last else f'{first} to {last}'}) the study uses prices of an earlier ingest "
        "that its files lack. If those are wrong, or another series of the same name, give the right "
        "prices for these days or use another --warehouse."
    )
    return [PriceWarning("not-in-files", next(iter(not_in_files)), first, message)]


def _powers_of_ten(returns: Floats) -> Integers | None:
    """Return the power of ten by which each price is off the series' usual unit, or None if none is.

    A price must move by a power of ten in both directions, since splits alone can move it so in one. Those
    moves are taken out before they are compared with their neighbours, which in a burst are just as large.
    """
    at = np.flatnonzero(np.abs(returns) > np.log(10) - MAX_MOVE_BESIDE_A_UNIT)
    if len(at) < 2:
        return None
    jumps = np.zeros(len(returns), dtype=np.int64)
    nearest = np.round(returns[at] / np.log(10))
    # The further a move is beyond any real one, the less it needs to be an exact power of ten.
    is_near = np.abs(returns[at] - np.log(10) * nearest) < MAX_MOVE_BESIDE_A_UNIT * np.abs(nearest)
    jumps[at] = nearest * is_near
    if not jumps.min() < 0 < jumps.max():
        return None
    deviations = local_deviation(returns - np.log(10) * jumps, at[is_near])
    if OUTLIER_DEVIATIONS * np.median(deviations) > np.log(10):
        return None
    # A rate near zero does move tenfold now and then, but it doubles or halves more often.
    other_large_moves = np.count_nonzero((jumps == 0) & (np.abs(returns) > np.log(MIN_SPLIT_RATIO)))
    if np.abs(jumps).max() == 1 and other_large_moves > np.count_nonzero(jumps):
        return None
    powers = np.r_[0, np.cumsum(jumps)]
    levels, days = np.unique(powers, return_counts=True)
    powers -= levels[np.argmax(days + 0.5 * (levels == 0))]  # in a tie, the first price sets the unit
    # A single such day is reported as a spike.
    return powers if np.count_nonzero(powers) > 1 else None


def _other_units(asset: str, series: Series, powers: Integers) -> Iterator[PriceWarning]:
    """Yield one warning for each power of ten, however many days are off by it."""
    for power in np.unique(powers[powers != 0]).tolist():
        is_off = powers == power
        runs = [
            (to_date(series.days[first]), to_date(series.days[end - 1])) for first, end in true_runs(is_off)
        ]
        days = listed([f"{first}" if first == last else f"{first} to {last}" for first, last in runs])
        factor = f"{10**power:,} times" if power > 0 else f"1/{10**-power:,} of"
        message = (
            f"{asset}: on {counted(int(is_off.sum()), 'day')} ({days}) the price is about {factor} its usual "
            f"level, first at {series.prices[is_off][0]:.8g}, as when pounds and pence are mixed. Each "
            "switch counts as a huge gain or loss. Put these prices in the unit of the rest, and ingest the "
            "file again."
        )
        yield PriceWarning("unit", asset, runs[0][0], message)


def _spike_starts(returns: Floats, large: Integers) -> Integers:
    """Return the positions of the outlying returns that the next return reverses."""
    at = large[large < len(returns) - 1]
    out, back = returns[at], returns[at + 1]
    size = np.minimum(np.abs(out), np.abs(back))
    undone = (size > MIN_SPIKE) & (np.abs(out + back) < size / 2)
    at, size = at[undone], size[undone]
    return at[size > OUTLIER_DEVIATIONS * local_deviation(returns, at)] if len(at) else at


def _splits(
    asset: str, series: Series, returns: Floats, large: Integers, spikes: Integers
) -> Iterator[PriceWarning]:
    ratio = np.exp(np.abs(returns[large]))
    at = large[(ratio > MIN_SPLIT_RATIO) | (np.abs(ratio - 1.5) < 0.06)]
    if not len(at):
        return
    at = np.setdiff1d(at, np.r_[spikes, spikes + 1])
    is_modest_rise = (returns[at] > 0) & (returns[at] < np.log(MIN_SPLIT_RATIO))
    deviations = np.where(is_modest_rise, MODEST_RISE_DEVIATIONS, OUTLIER_DEVIATIONS)
    for i in at[np.abs(returns[at]) > deviations * local_deviation(returns, at)][::-1]:
        before, after = series.prices[i : i + 2]
        date = to_date(series.days[i + 1])
        move = (
            f"falls to 1/{before / after:.3g}" if after < before else f"rises to {after / before:.3g} times"
        )
        message = (
            f"{asset}: on {date} the price {move} the day before's ({before:.8g} to {after:.8g}), like an "
            "unadjusted split or a change of unit. If so, ingest adjusted closes."
        )
        yield PriceWarning("split", asset, date, message)


def _gaps(asset: str, series: Series) -> Iterator[PriceWarning]:
    steps = np.diff(series.days)
    at = np.flatnonzero(steps > MAX_CLOSURE_DAYS)
    if not len(at):
        return
    # In a weekly or monthly series, only a step well beyond the usual one is a gap.
    for i in at[steps[at] > 3 * np.quantile(steps, 0.5, method="lower")][::-1]:
        date = to_date(series.days[i + 1])
        message = (
            f"{asset}: a gap of {steps[i]:,} days without a price, {to_date(series.days[i])} to {date}. "
            'A study counts the move across it in the P&L, but fits it only with calendar = "common".'
        )
        yield PriceWarning("gap", asset, date, message)


def _late_start(days: dict[str, Integers], start: int) -> Iterator[PriceWarning]:
    cut = {asset: int(np.searchsorted(d, start)) for asset, d in days.items()}
    longest = max(cut, key=cut.__getitem__)
    if cut[longest] >= MIN_DAYS_CUT_AT_START:
        late = [asset for asset, d in days.items() if d[0] == start]
        message = (
            f"{listed(late)}: no prices before {to_date(start)}, which cuts {counted(cut[longest], 'day')} "
            f"from the start of the study ({longest} begins on {to_date(days[longest][0])})."
        )
        yield PriceWarning("short-history", late[0], to_date(start), message)


def _early_end(days: dict[str, Integers], end: int) -> Iterator[PriceWarning]:
    cut = {asset: len(d) - int(np.searchsorted(d, end, side="right")) for asset, d in days.items()}
    longest = max(cut, key=cut.__getitem__)
    # Even one day matters here: it makes the newest forecast an old one.
    if cut[longest]:
        early = [asset for asset, d in days.items() if d[-1] == end]
        message = (
            f"{listed(early)}: no prices after {to_date(end)}, which cuts {counted(cut[longest], 'day')} "
            f"from the end of the study ({longest} runs to {to_date(days[longest][-1])})."
        )
        yield PriceWarning("short-history", early[0], to_date(end), message)


def _lost_days(days: dict[str, Integers], start: int, end: int) -> Iterator[PriceWarning]:
    inside = {asset: d[(d >= start) & (d <= end)] for asset, d in days.items()}
    every, holders = np.unique(np.concatenate(list(inside.values())), return_counts=True)
    lost = every[holders < len(days)]
    if len(lost):
        lacking = sorted((a for a in inside if len(inside[a]) < len(every)), key=lambda a: len(inside[a]))
        shares = listed([f"{asset} lacks {len(every) - len(inside[asset]):,}" for asset in lacking], most=4)
        message = (
            f"Aligning calendars drops {len(lost):,} of {counted(len(every), 'day')} on which not every "
            f"asset has a price ({shares}). The return after such a day spans it."
        )
        yield PriceWarning("alignment", lacking[0], to_date(lost[0]), message)
