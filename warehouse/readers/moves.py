"""What the checks of log returns and of differences share: outliers, spikes and stale runs."""

from collections.abc import Iterator

import numpy as np

from warehouse.readers.reading import PriceWarning
from warehouse.readers.series import Floats, Integers, Mask, Series, to_date

# A move is an outlier at this many local standard deviations. Real crashes reach it, but they neither reverse
# overnight nor halve a price.
OUTLIER_DEVIATIONS = 8.0
# Moves on each side of a move that set its local standard deviation.
NEIGHBOURS = 20
# Holidays filled with the last price give runs of up to six equal prices.
MIN_STALE_PRICES = 8


def local_deviation(moves: Floats, at: Integers) -> Floats:
    """A robust standard deviation around each position, leaving out that move and the next."""
    offsets = np.r_[-NEIGHBOURS:0, 2 : NEIGHBOURS + 2]
    sizes = np.pad(np.abs(moves), NEIGHBOURS + 2, constant_values=np.inf)
    around = np.sort(sizes[at[:, None] + offsets + NEIGHBOURS + 2], axis=1)
    count = np.isfinite(around).sum(axis=1)
    # The upper quartile of |r| is 1.15 sigma, and unlike the median it survives many unchanged days.
    return np.where(count > 0, around[np.arange(len(at)), 3 * count // 4] / 1.15, 0.0)


def true_runs(mask: Mask) -> Integers:
    """Return a row for each run of true values: its first position, and the one after its last."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def spike_warnings(asset: str, series: Series, starts: Integers) -> Iterator[PriceWarning]:
    for i in starts[::-1]:
        before, odd, after = series.prices[i : i + 3]
        date = to_date(series.days[i + 1])
        message = (
            f"{asset}: {odd:.8g} on {date} is a spike between {before:.8g} and {after:.8g}. "
            "If it is a bad price, correct it and ingest the file again."
        )
        yield PriceWarning("spike", asset, date, message)


def stale_runs(moves: Floats) -> Integers:
    """Return a row for each long run of equal prices: the positions of its first price and of its last."""
    unchanged = moves == 0
    if np.count_nonzero(unchanged) < MIN_STALE_PRICES - 1:
        return np.empty((0, 2), np.int64)
    edges = true_runs(unchanged)
    return edges[edges[:, 1] - edges[:, 0] + 1 >= MIN_STALE_PRICES]


def stale_warnings(asset: str, series: Series, runs: Integers) -> Iterator[PriceWarning]:
    for first, last in runs[::-1]:
        date = to_date(series.days[first])
        message = (
            f"{asset}: the price is unchanged at {series.prices[first]:.8g} for {last - first + 1:,} days, "
            f"{date} to {to_date(series.days[last])}. Stale prices understate risk."
        )
        yield PriceWarning("stale", asset, date, message)
