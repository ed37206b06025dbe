"""The stretch of consecutive scenarios that gives the highest VaR, and the one that gives the highest ES."""

from collections.abc import Sequence

import numpy as np

from copula_core.numerics.arrays import Array, IntArray, as_kernels_take
from copula_core.numerics.jit import kernel
from copula_core.numerics.levels import tail_size


def worst_stretches(pnl: Array, length: int, levels: Sequence[float]) -> IntArray:
    """Where the worst `length` scenarios of each row of P&L begin, (rows, levels, 2): for VaR, then for ES.

    Many stretches hold the same crisis. Of those that tie on one measure, the worst by the other is taken, so
    that the two agree where they can. Of those that still tie it is the earliest, which later days leave be.
    """
    sizes = np.array([tail_size(length, level) for level in levels], np.int64)
    starts = np.zeros((len(pnl), len(levels), 2), np.int64)
    if pnl.shape[1] > length:
        _search(as_kernels_take(pnl), length, sizes, starts)
    return starts


@kernel
def _search(pnl: Array, length: int, sizes: IntArray, starts: IntArray) -> None:
    """Slide the stretch along, and look at it again only when a value enters or leaves its tail."""
    for row in range(len(pnl)):
        values = pnl[row]
        for level in range(len(sizes)):
            size = sizes[level]
            lowest = np.empty(size + 1)
            by_var = by_es = (np.inf, np.inf)
            for start in range(len(values) - length + 1):
                newest = start + length - 1
                if start == 0 or values[start - 1] <= lowest[size]:
                    for place in range(size + 1):
                        lowest[place] = np.inf
                    for day in range(start, newest):
                        _insert(lowest, values[day])
                elif values[newest] >= lowest[size]:
                    continue
                _insert(lowest, values[newest])
                total = lowest[0]
                for place in range(1, size):
                    total += lowest[place]
                edge = lowest[size]
                if edge < by_var[0] or (edge == by_var[0] and total < by_var[1]):
                    by_var, starts[row, level, 0] = (edge, total), start
                if total < by_es[0] or (total == by_es[0] and edge < by_es[1]):
                    by_es, starts[row, level, 1] = (total, edge), start


@kernel
def _insert(lowest: Array, value: float) -> None:
    """Put a value in its place among the ascending `lowest`, if it is below the last, which it pushes out."""
    place = len(lowest) - 1
    if value < lowest[place]:
        while place > 0 and lowest[place - 1] > value:
            lowest[place] = lowest[place - 1]
            place -= 1
        lowest[place] = value
