"""The whole past of some series, in the form that travels to a worker, and its runs of days as scenarios."""

import math
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from copula_core.numerics.arrays import Array, IntArray
from copula_core.risk.calendars import Dates, Mask
from copula_core.status import Cause, Status, joined_status, named

# The scenarios of this many sets of days are kept, which is one for each mix of markets that is held.
MOST_KEPT = 8


class Origin(IntEnum):
    """Whose return a series has on a day: its own, its proxy's, the mean of the other prices, or nobody's."""

    OWN, PROXY, OTHERS, NOBODY = range(4)


def changes_of(returns: Array, absolute: Mask) -> Array:
    """The changes that the valuation takes, for log returns (d, ...) and the `absolute` rows' differences."""
    changes = returns.copy()
    changes[~absolute] = np.expm1(returns[~absolute])
    return changes


@dataclass(frozen=True)
class Replay:
    """`returns`, `origins` and `traded` are (d, days). A series that has not `traded` has a return of 0."""

    assets: tuple[str, ...]
    proxies: tuple[str | None, ...]
    is_absolute: Mask
    max_stale: int
    dates: Dates
    returns: Array
    origins: NDArray[np.int8]
    traded: Mask
    _kept: dict[tuple[bytes, int, bool], Array] = field(default_factory=dict, init=False, repr=False)

    def part(self, columns: IntArray, days: slice) -> "Replay":
        """Some of the series on some of the days."""
        return replace(
            self,
            assets=tuple(self.assets[j] for j in columns),
            proxies=tuple(self.proxies[j] for j in columns),
            is_absolute=self.is_absolute[columns],
            dates=self.dates[days],
            returns=self.returns[columns, days],
            origins=self.origins[columns, days],
            traded=self.traded[columns, days],
        )

    def days_of(self, columns: IntArray) -> IntArray:
        """The days on which any of some series or its proxy traded, and before that those of the others."""
        traded, is_known = self.traded[columns], self.origins[columns] <= Origin.PROXY
        return np.flatnonzero((traded & (is_known | ~is_known.any(axis=0))).any(axis=0))

    def runs(self, days: IntArray, horizon: int, scaled: bool) -> Array:
        """Every series' changes over each run of `horizon` of these days, (d, runs).

        If they are `scaled`, each day makes one scenario, in which its return is multiplied by √horizon.
        """
        if (found := self._kept.get(key := (days.tobytes(), horizon, scaled))) is None:
            daily = self.returns[:, days]
            total = daily * math.sqrt(horizon) if scaled else daily[:, : len(days) - horizon + 1].copy()
            # Adding in a fixed order gives a run the same bits however many runs follow it.
            for lag in range(1, 1 if scaled else horizon):
                total += daily[:, lag : lag + total.shape[1]]
            if len(self._kept) >= MOST_KEPT:
                self._kept.clear()
            found = self._kept[key] = np.ascontiguousarray(changes_of(total, self.is_absolute))
        return found

    def doubts(self, columns: IntArray, days: IntArray) -> Status:
        """Name those of some series whose moves on these days are borrowed, or lacking for long."""
        cells = np.ix_(columns, days)
        origins, traded = self.origins[cells], self.traded[cells]
        places = np.arange(len(days))
        waited = places - np.maximum.accumulate(np.where(traded | (origins > Origin.PROXY), places, -1), 1)
        names = [self.assets[j] for j in columns]
        lent = [f"{self.assets[j]} from {self.proxies[j]}" for j in columns]
        remarks = (
            (Cause.PERIOD_FROM_PROXY, (), origins == Origin.PROXY, lent),
            (Cause.PERIOD_FROM_OTHERS, (), origins == Origin.OTHERS, names),
            (Cause.PERIOD_UNMOVED, (), origins == Origin.NOBODY, names),
            (Cause.PERIOD_STALE, (self.max_stale,), waited > self.max_stale, names),
        )
        return joined_status(
            *(
                cause.status(*details, named([texts[j] for j in np.flatnonzero(found.any(axis=1))]))
                for cause, details, found, texts in remarks
                if found.any()
            )
        )


class Past(NamedTuple):
    """What one day's forecast may know of a `replay` that serves a whole block: the days up to `as_of`."""

    replay: Replay
    as_of: np.datetime64
