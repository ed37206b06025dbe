"""Reverse stress: the typical moves behind a loss of a given size.

They are the mean of the scenarios that lose about that much. A book that loses on a fall and on a rise, as a
short straddle does, loses nothing on their mean, so such scenarios are first sorted into several *ways*.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from copula_core.numerics.arrays import Array

# The moves are doubled, at most this often, until this share of the scenarios loses enough. As large a share
# of them, the nearest in loss, are then averaged.
MOST_DOUBLINGS, NEAR_SHARE = 8, 0.02
# Fewer scenarios than this give neither a probability nor a mean.
FEWEST_SCENARIOS = 10
MOST_WAYS = 4
# A group is split if the means of its parts come nearer to the loss by this share of it.
LEAST_GAIN = 0.1
# A mean is scaled to the exact loss by at most this factor, found on ever finer grids.
LARGEST_FACTOR, GRID, REFINEMENTS = 4.0, 33, 4


class Way(NamedTuple):
    """Typical `returns` (d,) that lose the amount, the `share` of such losses that come about like this, and
    those scenarios themselves, (d, m)."""

    returns: Array
    share: float
    scenarios: Array


@dataclass(frozen=True)
class Reversed:
    """The `ways`, likeliest first. There are none if no scenario loses more than the `most` that was found.

    `probability` is that of such a loss or a larger one, or None if too few scenarios reach it.
    """

    ways: list[Way]
    probability: float | None
    most: float


def reverse_stress(returns: Array, loss_of: Callable[[Array], Array], loss: float) -> Reversed:
    """`returns` (d, n) are equally likely, and `loss_of` gives the loss (m,) under any returns (d, m)."""
    n, tried = returns.shape[1], []
    for doublings in range(MOST_DOUBLINGS + 1):
        tried.append(loss_of(returns * 2.0**doublings))
        if (tried[-1] >= loss).mean() >= NEAR_SHARE:
            break
    counts = [int((losses >= loss).sum()) for losses in tried]
    probability = counts[0] / n if counts[0] >= FEWEST_SCENARIOS else None
    best, most = int(np.argmax(counts)), float(np.max(tried))
    if not counts[best]:
        return Reversed([], probability, most)
    size = max(min(counts[best], round(NEAR_SHARE * n)), FEWEST_SCENARIOS)
    near = returns[:, np.argsort(np.abs(tried[best] - loss), kind="stable")[:size]] * 2.0**best
    groups = sorted(_grouped(near, loss_of, loss), key=lambda group: -group.shape[1])
    return Reversed(
        [_way(group, group.shape[1] / size, loss_of, loss) for group in groups], probability, most
    )


def _grouped(near: Array, loss_of: Callable[[Array], Array], loss: float) -> list[Array]:
    waiting, groups = [near], list[Array]()
    while waiting:
        group = waiting.pop(0)
        has_room = len(groups) + len(waiting) + 2 <= MOST_WAYS
        if has_room and (parts := _split(group, loss_of, loss)):
            waiting += parts
        else:
            groups.append(group)
    return groups


def _split(group: Array, loss_of: Callable[[Array], Array], loss: float) -> list[Array]:
    """The group's falls and its rises in the series for which that helps most, or nothing if none does."""
    falls = group < 0.0
    counts = falls.sum(axis=1)
    falls = falls[np.minimum(counts, group.shape[1] - counts) >= FEWEST_SCENARIOS]
    if not len(falls):
        return []
    explained = sum(
        side.mean(axis=1) * loss_of(group @ side.T / side.sum(axis=1)) for side in (falls, ~falls)
    )
    best = int(np.argmax(explained))
    if np.max(explained) - loss_of(group.mean(axis=1, keepdims=True))[0] < LEAST_GAIN * loss:
        return []
    return [group[:, falls[best]], group[:, ~falls[best]]]


def _way(group: Array, share: float, loss_of: Callable[[Array], Array], loss: float) -> Way:
    """Scale the group's mean to the exact loss. If it never loses that much, the worst member stands in."""
    mean = group.mean(axis=1)
    if (factor := _factor(mean, loss_of, loss)) is not None:
        return Way(factor * mean, share, factor * group)
    worst = group[:, loss_of(group).argmax()]
    return Way((_factor(worst, loss_of, loss) or 1.0) * worst, share, group)


def _factor(returns: Array, loss_of: Callable[[Array], Array], loss: float) -> float | None:
    """The least multiple of some returns that loses this much, if there is one."""
    low, high = 0.0, LARGEST_FACTOR
    for _ in range(REFINEMENTS):
        factors = np.linspace(low, high, GRID)
        losses = loss_of(returns[:, None] * factors)
        if not (first := int((losses >= loss).argmax())):
            return None
        low, high = factors[first - 1 : first + 1]
    return float(np.interp(loss, losses[first - 1 : first + 1], [low, high]))
