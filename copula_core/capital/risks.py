"""The kinds of risk. Each turns its columns of the copula into one loss a year; a high u is a bad year."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from copula_core.capital.distributions import Law
from copula_core.numerics.arrays import Array, IntArray
from copula_core.numerics.jit import kernel

# Severities are drawn this many at a time, which bounds memory and stays in the processor's cache.
EVENTS_AT_ONCE = 2**16
# One year cannot be split between workers, and this many events in it take seconds.
MOST_EVENTS_A_YEAR = 10**7


class Risk(ABC):
    """`_columns` is its width in the copula, and `_events` the severities that it draws in a mean year."""

    expected_loss: float
    _has_variance: bool
    _columns = 1
    _events = 0.0

    @abstractmethod
    def _losses(self, u: Array, rng: np.random.Generator) -> Array:
        """Shape (years,), from `u` of shape (columns, years)."""


class Compound(Risk):
    """An operational risk: L = X₁ + … + X_N (Bouyé and others 2000, section 4.3.4).

    The count N has the discrete law `frequency`, such as `scipy.stats.poisson(12)`, and is what the copula
    joins to other risks. The Xᵢ are independent of all else, with the law `severity` or that fixed amount.
    """

    def __init__(self, frequency: Any, severity: Any) -> None:
        self._frequency, self._severity = Law(frequency, "frequency"), Law(severity, "severity")
        count = self._frequency
        values = getattr(getattr(frequency, "dist", frequency), "xk", np.zeros(1))
        if not count.discrete or count.lowest < 0.0 or count.lowest % 1.0 or (values % 1.0).any():
            raise ValueError("The frequency must be a law of counts 0, 1, 2, …, such as poisson or nbinom.")
        if not count.mean + math.sqrt(count.variance) <= MOST_EVENTS_A_YEAR:
            raise ValueError(
                f"The frequency has the mean {count.mean:.3g} and the standard deviation "
                f"{math.sqrt(count.variance):.3g}. Together they may be at most {MOST_EVENTS_A_YEAR:,} "
                "events a year. Give so many small losses one continuous law instead."
            )
        self._events, self.expected_loss = count.mean, count.mean * self._severity.mean
        self._has_variance = math.isfinite(self._severity.variance)

    def _losses(self, u: Array, rng: np.random.Generator) -> Array:
        return random_sums(self._frequency.quantile(u[0]).astype(np.int64), self._severity, rng)


class Claims(Risk):
    """The individual risk model: L = Σ BᵢXᵢ over like `policies` (Bouyé and others 2000, section 4.3.1.1).

    Each policy, or loan, has its own column of the copula, and claims (Bᵢ = 1) when that exceeds
    1 − `probability`. The Xᵢ are independent of all else, with the law `severity` or that fixed amount.
    """

    def __init__(self, probability: float, severity: Any, policies: int = 1) -> None:
        if not isinstance(probability, int | float | np.floating) or not 0.0 <= probability <= 1.0:
            raise ValueError(f"The probability must be from 0 to 1, such as 0.02, but got {probability!r}.")
        if not isinstance(policies, int | np.integer) or policies < 1:
            raise ValueError(f"The number of policies must be a whole number above 0, but got {policies!r}.")
        self._probability, self._columns = float(probability), int(policies)
        self._severity = Law(severity, "severity")
        self._events = self._probability * self._columns
        self.expected_loss = self._events * self._severity.mean
        self._has_variance = math.isfinite(self._severity.variance)

    def _losses(self, u: Array, rng: np.random.Generator) -> Array:
        return random_sums((u > 1.0 - self._probability).sum(axis=0), self._severity, rng)


class Loss(Risk):
    """A risk whose yearly loss has a given law: L = F⁻¹(u)."""

    def __init__(self, distribution: Any) -> None:
        self._law = Law(distribution, "loss")
        self.expected_loss, self._has_variance = self._law.mean, math.isfinite(self._law.variance)

    def _losses(self, u: Array, rng: np.random.Generator) -> Array:
        return self._law.quantile(u[0])


def random_sums(counts: IntArray, severity: Law, rng: np.random.Generator) -> Array:
    """For each count, the sum of so many draws of `severity`."""
    if severity.variance == 0.0:
        return counts.astype(np.float64) * severity.mean
    ends, sums = np.cumsum(counts, dtype=np.int64), np.zeros(len(counts))
    for start in range(0, ends[-1], EVENTS_AT_ONCE):
        amounts = severity.draw(min(EVENTS_AT_ONCE, ends[-1] - start), rng)
        # The first year here may have begun in the last chunk.
        year = ends.searchsorted(start, "right")
        _add_by_year(amounts, start, ends[year:], sums[year:])
    return sums


@kernel
def _add_by_year(amounts: Array, start: int, ends: IntArray, sums: Array) -> None:
    """Add the events numbered from `start` to their years. A year has those before its end."""
    year = first = 0
    while first < len(amounts):
        last, total = min(ends[year] - start, len(amounts)), 0.0
        for amount in amounts[first:last]:
            total += amount
        sums[year] += total
        year, first = year + 1, last
