"""The exact VaR and ES of more simulated years than fit in memory.

With the n losses sorted and k = ⌊αn⌋, VaR is the (k + 1)-th largest and ES the mean of the k largest, as for
market risk. Losses far above VaR matter only through their sums, and those far below not at all. So a `Tail`
keeps single losses only in a window where VaR can still turn out to lie (Munro and Paterson 1980).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from copula_core.numerics.arrays import Array
from copula_core.numerics.levels import tail_size

# The window reaches this many standard deviations of VaR's rank, plus some years, to either side. The
# chance that VaR or its error band ends up outside is below 1e-14.
WINDOW_DEVIATIONS, WINDOW_YEARS = 10.0, 50.0
# VaR's error is read from the losses this many standard deviations of its rank away.
BAND_DEVIATIONS = 2.0
# Losses within this relative distance count as equal, because in floating point 0.1 + 0.2 is not 0.3.
TIE = 1e-13


@dataclass(frozen=True)
class Measures:
    """VaR and ES with their errors.

    `es` and `es_error` hold the whole loss's figure, then each part's share.
    """

    var: float
    var_error: float
    es: Array
    es_error: Array


@dataclass(frozen=True)
class Tail:
    """A summary of `years` simulated losses that is enough to give their VaR and ES at one `level`.

    `values` are the distinct losses from `high` down to `low`. Each has a row of `sums` over the years with
    that loss: their number, then the loss and its parts, then the squares of those. `above` is one such row
    for all the years beyond `high`.
    """

    level: float
    years: int
    low: float
    high: float
    values: Array
    sums: Array
    above: Array

    def merged(self, other: "Tail") -> "Tail":
        """The tail of both sets of years together."""
        values, sums = _grouped(np.append(self.values, other.values), np.vstack([self.sums, other.sums]))
        low, high = max(self.low, other.low), min(self.high, other.high)
        return _narrowed(
            self.level, self.years + other.years, low, high, values, sums, self.above + other.above
        )

    def measures(self) -> Measures:
        """VaR, ES and the parts' shares of ES (Tasche 1999), with their standard errors.

        The years at VaR share what is left of the k places equally, which keeps ES coherent and the shares
        whole where losses have atoms (Acerbi and Tasche 2002). The error of a mean over the tail comes from
        its influence function, (X − E[X | L = VaR]) 1{tail} / α (Manistre and Hancock 2005).
        """
        size, deviation = tail_size(self.years, self.level), _rank_deviation(self.years, self.level)
        reach = min(math.ceil(BAND_DEVIATIONS * deviation), size, self.years - size - 1)
        ranks, wanted = self.above[0] + np.cumsum(self.sums[:, 0]), size + 1 + np.array([-reach, 0, reach])
        if not len(ranks) or wanted[0] <= self.above[0] or wanted[-1] > ranks[-1]:
            raise ValueError("The blocks of simulated years disagree beyond chance. Try another seed.")
        upper, var, lower = self.values[np.searchsorted(ranks, wanted)]
        beyond = self.above + self.sums[self.values > _raised(var)].sum(axis=0)
        atom = self._between(var, var)
        weight = (size - beyond[0]) / atom[0]
        total, _ = np.split((beyond + weight * atom)[1:], 2)

        band = self._between(lower, upper)
        at_var = np.append(var, band[2 : len(total) + 1] / band[0])
        weighted = beyond + weight**2 * atom
        first, second = np.split(weighted[1:], 2)
        squares = second - 2.0 * at_var * first + weighted[0] * at_var**2
        variance = np.maximum(squares - (total - size * at_var) ** 2 / self.years, 0.0)

        es = total / size
        es[0] = max(es[0], var)  # the mean of equal losses can round to just below them
        return Measures(var, (upper - lower) * deviation / (2 * reach), es, np.sqrt(variance) / size)

    def _between(self, low: float, high: float) -> Array:
        return self.sums[(self.values >= _lowered(low)) & (self.values <= _raised(high))].sum(axis=0)


def tails_of(losses: Array, levels: Sequence[float]) -> list[Tail]:
    """A tail for each level, of `losses` (1 + parts, years): first the loss, then any parts of it."""
    loss, years = losses[0], losses.shape[1]
    place = years - math.ceil(max(_window(years, level)[1] for level in levels))
    low = _lowered(np.partition(loss, place)[place]) if place >= 0 else -math.inf
    kept = losses[:, loss >= low].T
    values, sums = _grouped(kept[:, 0], np.column_stack([np.ones(len(kept)), kept, kept**2]))
    return [_narrowed(level, years, low, math.inf, values, sums, np.zeros(sums.shape[1])) for level in levels]


def _grouped(values: Array, sums: Array) -> tuple[Array, Array]:
    """The distinct values in falling order, and the sum of the rows of each."""
    order = np.argsort(-values, kind="stable")
    values, sums = values[order], sums[order]
    firsts = np.flatnonzero(np.diff(values, prepend=np.inf))
    return (values, sums) if len(firsts) == len(values) else (values[firsts], np.add.reduceat(sums, firsts))


def _narrowed(
    level: float, years: int, low: float, high: float, values: Array, sums: Array, above: Array
) -> Tail:
    """The tail with the narrowest safe window within `low` and `high`, where `values` are complete."""
    first, last = np.searchsorted(above[0] + np.cumsum(sums[:, 0]), _window(years, level))
    if 0 < first < len(values):
        high = min(high, _raised(values[first]))
    if last < len(values):
        low = max(low, _lowered(values[last]))
    inside = (values >= low) & (values <= high)
    return Tail(
        level, years, low, high, values[inside], sums[inside], above + sums[values > high].sum(axis=0)
    )


def _window(years: int, level: float) -> tuple[float, float]:
    """The first and last rank, counted from the largest loss, that are kept."""
    reach = WINDOW_DEVIATIONS * _rank_deviation(years, level) + WINDOW_YEARS
    return years * (1.0 - level) - reach, years * (1.0 - level) + reach


def _rank_deviation(years: int, level: float) -> float:
    return math.sqrt(years * level * (1.0 - level))


def _raised(loss: float) -> float:
    return loss + TIE * abs(loss)


def _lowered(loss: float) -> float:
    return loss - TIE * abs(loss)
