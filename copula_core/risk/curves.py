"""Yield curves: from par or zero yields to discount factors, on m days with s scenarios each.

The logarithm of the discount factor is linear in time between the curve's points, which makes the forward
rate constant there. The last forward rate continues beyond the longest point.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from copula_core.numerics import simd
from copula_core.numerics.arrays import Array, IntArray
from copula_core.numerics.broadcasting import kernel_inputs
from copula_core.numerics.jit import vector_kernel
from copula_core.risk.calendars import Dates, Mask
from copula_core.risk.tenors import Tenor, years_between

# A scenario can put a long par yield so far above the shorter ones that no discount factor fits it, or a
# yield below −100%. What a payment is then worth is held at this share of its amount, or at its inverse.
LEAST_DISCOUNT_FACTOR = 1e-6
_LEAST_LOG = float(np.log(LEAST_DISCOUNT_FACTOR))
# Halley's method triples the correct digits with each step, so one this small leaves no error.
LAST_STEP, MOST_STEPS = 1e-5, 50


@dataclass(frozen=True)
class Discounts:
    """A curve on each of m `dates`. Day i has `counts[i]` knots, the first of them at time 0.

    `times` (m, knots) holds their years from the date, and `logs` (m, knots, s) their log discount factors.
    """

    dates: Dates
    counts: IntArray
    times: Array
    logs: Array

    def present_value(self, days: Dates, amounts: Array, spread: Array | float = 0.0) -> Array:
        """The worth, (m, s), of `amounts` that are paid on `days`, which both broadcast to (m, payments).

        A payment that is past counts in full. The `spread` is added to the continuously compounded rates.
        """
        times, amounts = kernel_inputs(years_between(self.dates[:, None], days), amounts)
        values: Array = np.zeros(np.broadcast_shapes(self.logs[:, 0].shape, np.shape(spread)))
        logs = (
            self.logs if self.logs.shape[2] == values.shape[1] else self.logs.repeat(values.shape[1], axis=2)
        )
        _present_values(self.counts, self.times, logs, values + spread, times, amounts, values)
        return values


@dataclass(frozen=True)
class Curve:
    """The `series` are the yields of ascending `tenors`. Their number 1 is the fraction `unit`.

    A par yield is the coupon, paid `frequency` times a year, of a bond that is worth its face value. A zero
    yield compounds that often, or continuously if `frequency` is 0.
    """

    name: str
    is_par: bool
    frequency: int
    unit: float
    series: tuple[str, ...]
    tenors: tuple[Tenor, ...]
    currency: str | None = None

    def discounts(self, dates: Dates, levels: Sequence[Array], quoted: Mask) -> Discounts:
        """The curve on m `dates`, from the `levels`, each (m, s), of the points `quoted` (m, points)."""
        yields = np.empty((len(dates), len(levels), max(level.shape[1] for level in levels)))
        for point, level in enumerate(levels):
            np.multiply(level, self.unit, out=yields[:, point])
        days, shares = zip(*(tenor.coupons(dates, self.frequency or 1) for tenor in self.tenors), strict=True)
        ends = np.column_stack([one[:, -1] for one in days])
        # Each day's knots are its quoted points, in their order.
        order = np.ascontiguousarray(np.argsort(~quoted, axis=1, kind="stable"))
        times = np.zeros((len(dates), len(self.tenors) + 1))
        times[:, 1:] = np.take_along_axis(years_between(dates[:, None], ends), order, axis=1)
        found = Discounts(dates, quoted.sum(axis=1) + 1, times, np.zeros((*times.shape, yields.shape[2])))
        if self.is_par:
            coupons, starts = (
                years_between(dates[:, None], np.hstack(days)),
                np.cumsum([0, *map(len, shares)]),
            )
            _bootstrap(
                found.counts, times, order, yields, starts, coupons, np.concatenate(shares), found.logs
            )
        else:
            yields = yields[np.arange(len(dates))[:, None], order]
            if self.frequency:
                yields = self.frequency * np.log(
                    np.maximum(1.0 + yields / self.frequency, LEAST_DISCOUNT_FACTOR)
                )
            found.logs[:, 1:] = -yields * times[:, 1:, None]
        return found


@vector_kernel
def _add_discounted(
    knots: Array, logs: Array, spreads: Array, times: Array, amounts: Array, values: Array
) -> None:
    """Add the worth of some payments, at ascending `times`, to one day's `values` (s,)."""
    right = 1
    for payment in range(len(times)):
        time, amount = times[payment], amounts[payment]
        if amount == 0.0:
            continue
        while right < len(knots) - 1 and knots[right] < time:
            right += 1
        weight = (time - knots[right - 1]) / (knots[right] - knots[right - 1])
        before, after = logs[right - 1], logs[right]
        for i in range(len(values)):
            values[i] += amount * simd.exp(before[i] + weight * (after[i] - before[i]) - time * spreads[i])


@vector_kernel
def _present_values(
    counts: IntArray, knots: Array, logs: Array, spreads: Array, times: Array, amounts: Array, values: Array
) -> None:
    for day in range(len(counts)):
        if counts[day] > 1:
            _add_discounted(
                knots[day, : counts[day]], logs[day], spreads[day], times[day], amounts[day], values[day]
            )


@vector_kernel
def _bootstrap(
    counts: IntArray,
    knots: Array,
    points: IntArray,
    yields: Array,
    starts: IntArray,
    times: Array,
    shares: Array,
    logs: Array,
) -> None:
    """Fill in `logs`, knot by knot, so that each of the `points` has a par bond that is worth 1.

    The coupons of point j are the columns of `times` and `shares` from `starts[j]` to `starts[j + 1]`.
    """
    annuity, no_spread, work = np.empty(logs.shape[2]), np.zeros(logs.shape[2]), np.empty((4, logs.shape[2]))
    for day in range(len(counts)):
        for knot in range(1, counts[day]):
            point = points[day, knot - 1]
            first, stop = starts[point], starts[point + 1]
            left, known = knots[day, knot - 1], first
            while known < stop - 1 and times[day, known] <= left:
                known += 1
            annuity[:] = 0.0
            _add_discounted(
                knots[day, :knot], logs[day], no_spread, times[day, first:known], shares[first:known], annuity
            )
            _solve_knot(
                left,
                times[day, known:stop],
                shares[known:stop],
                yields[day, point],
                annuity,
                logs[day, knot - 1],
                logs[day, knot],
                work,
            )


@vector_kernel
def _solve_knot(
    left: float,
    times: Array,
    shares: Array,
    coupon: Array,
    annuity: Array,
    before: Array,
    after: Array,
    work: Array,
) -> None:
    """Find the log discount factors `after` at a par bond's end, given those `before` at the time `left`.

    `annuity` is the worth of a coupon of 1 up to then, and `times` and `shares` are the later coupons. A
    scenario stops by its own steps, so its result does not depend on the others.
    """
    value, slope, bend, moving = work[0], work[1], work[2], work[3]
    span, remaining = times[-1] - left, shares.sum()
    for i in range(len(after)):
        # This first guess discounts the later coupons at the mean of the two knots' factors.
        half, start = 0.5 * coupon[i] * (remaining - shares[-1]), simd.exp(before[i])
        growth = max(1.0 + half + coupon[i] * shares[-1], LEAST_DISCOUNT_FACTOR)
        guess = max(1.0 - coupon[i] * annuity[i] - half * start, 0.0) / growth
        after[i] = simd.log(max(guess, LEAST_DISCOUNT_FACTOR if len(times) == 1 else 0.05 * start))
        moving[i] = 1.0
    for _ in range(MOST_STEPS if len(times) > 1 else 0):
        work[:3] = 0.0
        for payment in range(len(times)):
            weight, face = (times[payment] - left) / span, 1.0 if payment == len(times) - 1 else 0.0
            for i in range(len(after)):
                worth = (coupon[i] * shares[payment] + face) * simd.exp(
                    before[i] + weight * (after[i] - before[i])
                )
                value[i] += worth
                slope[i] += weight * worth
                bend[i] += weight * weight * worth
        busy = 0.0
        for i in range(len(after)):
            newton = (1.0 - coupon[i] * annuity[i] - value[i]) / max(slope[i], 1e-300)
            step = min(max(newton, -2.0), 2.0)
            step /= min(max(1.0 + 0.5 * step * bend[i] / max(slope[i], 1e-300), 0.5), 2.0)
            new = min(max(after[i] + moving[i] * step, _LEAST_LOG), -_LEAST_LOG)
            moving[i] = 1.0 if abs(new - after[i]) > LAST_STEP else 0.0
            after[i] = new
            busy += moving[i]
        if not busy:
            break
