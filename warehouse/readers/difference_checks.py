"""Checks a series that changes by differences. It has no splits, and no ratio of its values means much."""

from collections.abc import Iterator

import numpy as np

from warehouse.readers.moves import (
    NEIGHBOURS,
    OUTLIER_DEVIATIONS,
    local_deviation,
    spike_warnings,
    stale_runs,
    stale_warnings,
)
from warehouse.readers.reading import PriceWarning
from warehouse.readers.series import Floats, Integers, Series, to_date

# Bill yields and oil do leap and fall back, but only part of the way. A spike is this many local standard
# deviations, and all but this share of it is undone.
SPIKE_DEVIATIONS = 12.0
MAX_SHARE_LEFT = 0.15
# These factors lie between fractions, percent and basis points. The day's own move adds up to this share.
UNIT_FACTORS = (100, 10_000)
MAX_SHARE_BESIDE_A_UNIT = 0.25
# A series that moves by fewer ticks than this on an average day stands still by itself now and then.
MIN_TICKS_A_DAY = 2.0
# Differences of rounded decimals are off by up to this share of the largest value.
_ROUNDING_NOISE = 1e-12


def check_differences(asset: str, series: Series) -> list[Iterator[PriceWarning]]:
    """Return the changes of unit, the spikes and the stale runs, each with the latest first."""
    moves = np.diff(series.prices)
    sizes = np.abs(moves)
    sizes = sizes[sizes > _ROUNDING_NOISE * np.abs(series.prices).max()]
    if not len(sizes):
        return []
    typical = float(np.median(sizes))
    spikes = _spike_starts(moves, typical)
    return [
        _unit_jumps(asset, series, typical, spikes),
        spike_warnings(asset, series, spikes),
        stale_warnings(asset, series, _unlikely_runs(moves, tick=float(sizes.min()))),
    ]


def _spike_starts(moves: Floats, typical: float) -> Integers:
    """Return the positions of the outlying moves that the next one undoes.

    They must also be far beyond the `typical` move, since any tick is out of line in a still stretch.
    """
    out, back = moves[:-1], moves[1:]
    size = np.minimum(np.abs(out), np.abs(back))
    at = np.flatnonzero((size > SPIKE_DEVIATIONS * typical) & (np.abs(out + back) < MAX_SHARE_LEFT * size))
    return at[size[at] > SPIKE_DEVIATIONS * local_deviation(moves, at)] if len(at) else at


def _unit_jumps(asset: str, series: Series, typical: float, spikes: Integers) -> Iterator[PriceWarning]:
    at = np.flatnonzero(np.abs(np.diff(series.prices)) > OUTLIER_DEVIATIONS * typical)
    for i in np.setdiff1d(at, np.r_[spikes, spikes + 1])[::-1]:
        before, after = series.prices[i : i + 2]
        small, large = sorted((before, after), key=abs)
        for factor in UNIT_FACTORS:
            if abs(factor * small - large) < MAX_SHARE_BESIDE_A_UNIT * abs(large):
                date = to_date(series.days[i + 1])
                message = (
                    f"{asset}: on {date} the value goes from {before:.8g} to {after:.8g}, a factor of about "
                    f"{factor:,}, as when fractions, percent and basis points are mixed. That counts as a "
                    "huge move. Put all values in one unit, and ingest the file again."
                )
                yield PriceWarning("unit", asset, date, message)


def _unlikely_runs(moves: Floats, tick: float) -> Integers:
    """Return the runs of equal values around which the series moves too much to stand still by chance."""
    runs = stale_runs(moves)
    around = (np.r_[moves[max(a - NEIGHBOURS, 0) : a], moves[b : b + NEIGHBOURS]] for a, b in runs)
    return runs[np.array([np.abs(near).mean() > MIN_TICKS_A_DAY * tick for near in around], bool)]
