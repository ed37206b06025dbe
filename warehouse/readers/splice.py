"""Joining two versions of one asset's history without leaving a false jump between them.

Adjusted closes are re-based at every dividend and split, so two downloads agree on returns but not on
levels. The version that reaches the later day sets the level, whichever came first. A series that changes by
differences has no base, so it is never rescaled.
"""

from dataclasses import dataclass

import numpy as np

from warehouse.readers.series import Floats, Integers, Mask, Series

# Vendors keep six significant digits or single precision, whatever number of decimals they print.
VENDOR_NOISE = 1e-5
# Rescaling by a ratio and dividing by its inverse can differ by this much.
ROUNDING_NOISE = 1e-14
# Compounding a century of daily returns can lose this much to floating point.
COMPOUNDING_NOISE = 1e-10
# One or two days at a common ratio are as likely a correction as a new base.
MIN_COMMON_DAYS = 3
# A file this short, with stored days on both sides of it, is a correction and not a download.
MAX_PATCH_DAYS = 20
# A log return above this is far more often a split or a change of unit than a day's trading.
LARGE_MOVE = 0.15
# Two versions of one series have the same daily moves, to within this share of a typical move.
SAME_MOVE = 0.1
# An asset's prices from another source or time of day mostly differ by less than this many typical moves.
SAME_LEVEL = 2.0


@dataclass(frozen=True)
class Splice:
    """The joined series, what either side was multiplied by, and the days on which they truly disagree."""

    series: Series
    restated: Integers
    old_factor: float = 1.0
    new_factor: float = 1.0


def splice_prices(old: Series, new: Series) -> Splice:
    """Merge `new` into `old`. If they overlap at a constant ratio, the one that ends earlier is rescaled."""
    at_new, at_old = new.overlap(old)
    was, now = old.prices[at_old], new.prices[at_new]
    if (np.abs(now - was) <= ROUNDING_NOISE * was).all():
        return Splice(new.overwritten_by(old), restated=new.days[:0])

    slack = _rounding_slack(was, now)
    old_before, old_after = old.days[0] < new.days[0], old.days[-1] > new.days[-1]
    if old_before and old_after and len(new) <= MAX_PATCH_DAYS:
        return Splice(old.overwritten_by(new), restated=new.days[at_new][was != now])

    new_factor = 1.0
    if old_after and len(now) >= MIN_COMMON_DAYS:
        ratio, agree = _ratio_at_start(was[::-1], now[::-1], slack[::-1])
        if ratio != 1 and not _removes_jump(old.prices[at_old[-1] + 1], was[-1], now[-1]):
            new_factor = 1 / ratio
            new = Series(new.days, new.prices * new_factor)
            # Keeping the old digits is what makes a second ingest of an outdated file change nothing.
            now = new.prices[at_new] = np.where(agree[::-1], was, new.prices[at_new])

    ratio, agree = _ratio_at_start(was, now, slack)
    continues_after_split = abs(np.log(ratio)) > LARGE_MOVE and len(new) >= MIN_COMMON_DAYS and not old_after
    is_correction = at_old[0] > 0 and _removes_jump(old.prices[at_old[0] - 1], was[0], now[0])
    if ratio == 1 or is_correction or not (len(now) >= MIN_COMMON_DAYS or continues_after_split):
        return Splice(old.overwritten_by(new), new.days[at_new][was != now], new_factor=new_factor)

    rescaled = old.prices.copy()
    rescaled[: at_old[agree][-1]] *= ratio
    restated = new.days[at_new][~agree & (was != now)]
    return Splice(Series(old.days, rescaled).overwritten_by(new), restated, ratio, new_factor)


def splice_levels(old: Series, new: Series) -> Splice:
    """Merge `new` into `old`, of a series that changes by differences. Each value is taken as it is."""
    at_new, at_old = new.overlap(old)
    restated = differ(old.prices[at_old], new.prices[at_new], ROUNDING_NOISE)
    return Splice(new.overwritten_by(old).overwritten_by(new[at_new[restated]]), new.days[at_new][restated])


def differ(was: Floats, now: Floats, share: float) -> Mask:
    """Mark the values that have changed by more than a `share` of their size. They may have any sign."""
    return np.abs(now - was) > share * np.abs(was)


def splice_returns(old: Series, new: Series) -> Splice:
    """Chain an index built from returns, whose first row is its base, onto `old`.

    Every return of `new` is kept, and so is every return of `old` outside its range.
    """
    before = int(np.searchsorted(old.days, new.days[1]))
    at_new, at_old = new.overlap(old)
    if before:
        anchor = old.prices[before - 1] / new.prices[0]
    elif len(at_new):
        anchor = old.prices[at_old[0]] / new.prices[at_new[0]]
    else:
        anchor = old.prices[0] / new.prices[-1]
    new = Series(new.days, new.prices * anchor)[1 if before else 0 :]

    at_new, at_old = new.overlap(old)
    drift = np.log(new.prices[at_new] / old.prices[at_old])
    same = np.abs(drift) < COMPOUNDING_NOISE
    new.prices[at_new[same]] = old.prices[at_old[same]]
    restated = new.days[at_new][np.abs(np.diff(drift, prepend=0)) > COMPOUNDING_NOISE]

    # Each old day that `new` lacks keeps its return, so it moves with the last day of `new` before it.
    last_new = np.searchsorted(new.days, old.days, side="right") - 1
    old_then = (np.searchsorted(old.days, new.days[last_new], side="right") - 1).clip(min=0)
    factor = np.where(last_new >= 0, new.prices[last_new] / old.prices[old_then], 1)
    factor[np.abs(factor - 1) < COMPOUNDING_NOISE] = 1
    return Splice(Series(old.days, old.prices * factor).overwritten_by(new), restated)


def are_unrelated(was: Floats, now: Floats) -> bool:
    """Say whether two sets of prices for the same days belong to different series.

    They do if they agree neither in level, as after corrections, nor in most daily moves, as after an
    adjustment for splits and dividends or a change of unit.
    """
    gap = np.log(now / was)
    moves = np.maximum(*(np.abs(_within_unit(np.diff(np.log(prices)))) for prices in (was, now)))
    if not (moved := moves > COMPOUNDING_NOISE).any():
        return False
    # The first price is left out, because an index begins at a round number without being rounded.
    typical, slack = np.median(moves[moved]), _rounding_slack(was[1:], now[1:])
    same_move = np.abs(_within_unit(np.diff(gap))) <= np.maximum(2 * slack, SAME_MOVE * typical)
    return bool(np.quantile(np.abs(gap), 0.8) > SAME_LEVEL * typical and same_move[moved].mean() < 0.5)


def are_unrelated_levels(was: Floats, now: Floats) -> bool:
    """Say the same as `are_unrelated` of a series that changes by differences."""
    moves = np.maximum(np.abs(np.diff(was)), np.abs(np.diff(now)))
    if not (moved := moves > 0).any():
        return False
    gap, typical = now - was, np.median(moves[moved])
    same_move = np.abs(np.diff(gap)) <= SAME_MOVE * typical
    return bool(np.quantile(np.abs(gap), 0.8) > SAME_LEVEL * typical and same_move[moved].mean() < 0.5)


def _within_unit(log_ratios: Floats) -> Floats:
    """Take the nearest power of ten out of each ratio."""
    rest: Floats = log_ratios - np.log(10) * np.round(log_ratios / np.log(10))
    return rest


def _rounding_unit(prices: Floats) -> float:
    """The unit to which prices were rounded, such as 0.01; 0 if they were not. Rescaled ones do not count."""
    rounded = prices[np.round(prices, 8) == prices]
    if not len(rounded):
        return 0.0
    return next(10.0**-places for places in range(9) if (np.round(rounded, places) == rounded).all())


def _rounding_slack(was: Floats, now: Floats) -> Floats:
    """How far rounding alone can move log(now / was) on each day."""
    unit_now = _rounding_unit(now)
    unit_was = _rounding_unit(was) or unit_now
    return unit_was / (2 * was) + unit_now / (2 * now) + VENDOR_NOISE


def _ratio_at_start(was: Floats, now: Floats, slack: Floats) -> tuple[float, Mask]:
    """The constant now / was of the first days, or else of most days, and the days that agree with it.

    It is exactly 1 where there is no such constant, or where rounding can explain it.
    """
    gap = np.log(now / was)
    run = np.maximum.accumulate(gap - slack) <= np.minimum.accumulate(gap + slack)
    if run.sum() < min(MIN_COMMON_DAYS, len(gap)):
        run = np.abs(gap - np.median(gap)) <= slack
        if run.mean() < 0.8:
            return 1.0, was == now
    if (np.abs(gap[run]) <= slack[run]).all():
        return 1.0, was == now
    ratio = float(now[run].sum() / was[run].sum())
    # The ratio has a rounding error of its own, hence twice the slack.
    return ratio, np.abs(gap - np.log(ratio)) <= 2 * slack


def _removes_jump(neighbour: float, was: float, now: float) -> bool:
    """Say whether the old price jumps from its neighbour, and the new price removes that jump unscaled."""
    jump = abs(np.log(was / neighbour))
    return bool(jump > LARGE_MOVE and abs(np.log(now / neighbour)) < jump / 3)
