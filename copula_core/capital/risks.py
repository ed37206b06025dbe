"""The kinds of risk. Each turns its columns of the copula into one loss a year; a high u is a bad year."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from copula_core.capital.distributions import CheckedDistribution
from copula_core.numerics.arrays import Array, IntArray
from copula_core.numerics.jit import kernel

# Severities are drawn this many at a time, which bounds memory and stays in the processor's cache.
EVENTS_AT_ONCE = 2**16
# One year cannot be split between workers, and this many events in it take seconds.
MOST_EVENTS_A_YEAR = 10**7


class Risk(ABC):
    """A source of yearly loss.

    `_columns` is the number of the copula's columns that it takes, and `_events` the mean number of
    severities that it draws in a year.
    """

    expected_loss: float
    _has_variance: bool
    _columns = 1
    _events = 0.0
    # The probability that an event's or a claim's cost is below 0.
    _negative_share = 0.0

    @abstractmethod
    def _losses(self, u: Array, rng: np.random.Generator) -> Array:
        """Turn the risk's columns of the copula, shape (columns, years), into one loss for each year."""


class Compound(Risk):
    """An operational risk, whose yearly loss is the sum of a random number of events, X₁ + … + X_N.

    The count N is what the copula joins to other risks. The amounts Xᵢ are independent of everything else
    (Bouyé and others 2000, section 4.3.4).

    Parameters
    ----------
    frequency : SciPy distribution
        The distribution of the count N, such as `scipy.stats.poisson(12)`.
    severity : SciPy distribution or float
        The distribution of each amount, or a fixed amount.

    Attributes
    ----------
    expected_loss : float
        The exact mean of the yearly loss.

    Examples
    --------
    >>> from scipy import stats
    >>> import copula_core as cc
    >>> cc.capital.Compound(stats.poisson(12), stats.expon(scale=500.0)).expected_loss
    6000.0
    """

    def __init__(self, frequency: Any, severity: Any) -> None:
        self._frequency, self._severity = (
            CheckedDistribution(frequency, "frequency"),
            CheckedDistribution(severity, "severity"),
        )
        count = self._frequency
        values = getattr(getattr(frequency, "dist", frequency), "xk", np.zeros(1))
        if not count.discrete or count.lowest < 0.0 or count.lowest % 1.0 or (values % 1.0).any():
            raise ValueError(
                "The frequency must be a distribution of counts 0, 1, 2, …, such as poisson or nbinom."
            )
        if not count.mean + math.sqrt(count.variance) <= MOST_EVENTS_A_YEAR:
            raise ValueError(
                f"The frequency has the mean {count.mean:.3g} and the standard deviation "
                f"{math.sqrt(count.variance):.3g}. Together they may be at most {MOST_EVENTS_A_YEAR:,} "
                "events a year. Give so many small losses one continuous distribution instead."
            )
        self._events, self.expected_loss = count.mean, count.mean * self._severity.mean
        self._negative_share = self._severity.negative_share
        self._has_variance = math.isfinite(self._severity.variance)

    def _losses(self, u: Array, rng: np.random.Generator) -> Array:
        return random_sums(self._frequency.quantile(u[0]).astype(np.int64), self._severity, rng)


class Claims(Risk):
    """A group of similar policies or loans, whose yearly loss is Σ BᵢXᵢ: the individual risk model.

    Each policy has its own column of the copula, and claims (Bᵢ = 1) when that column exceeds
    1 − `probability`. The amounts Xᵢ are independent of everything else (Bouyé and others 2000, section
    4.3.1.1).

    Parameters
    ----------
    probability : float
        The probability that a policy claims in a year.
    severity : SciPy distribution or float
        The distribution of each amount, or a fixed amount.
    policies : int, default 1
        The number of policies, and so of the copula's columns that this risk takes.

    Attributes
    ----------
    expected_loss : float
        The exact mean of the yearly loss.

    Examples
    --------
    >>> import copula_core as cc
    >>> cc.capital.Claims(0.02, 1000.0, policies=50).expected_loss
    1000.0
    """

    def __init__(self, probability: float, severity: Any, policies: int = 1) -> None:
        if not isinstance(probability, int | float | np.floating) or not 0.0 <= probability <= 1.0:
            raise ValueError(f"The probability must be from 0 to 1, such as 0.02, but got {probability!r}.")
        if not isinstance(policies, int | np.integer) or policies < 1:
            raise ValueError(f"The number of policies must be a whole number above 0, but got {policies!r}.")
        self._probability, self._columns = float(probability), int(policies)
        self._severity = CheckedDistribution(severity, "severity")
        self._events = self._probability * self._columns
        self.expected_loss = self._events * self._severity.mean
        self._negative_share = self._severity.negative_share
        self._has_variance = math.isfinite(self._severity.variance)

    def _losses(self, u: Array, rng: np.random.Generator) -> Array:
        return random_sums((u > 1.0 - self._probability).sum(axis=0), self._severity, rng)


class Loss(Risk):
    """A risk whose yearly loss has a given distribution: L = F⁻¹(u)."""

    def __init__(self, distribution: Any) -> None:
        self._distribution = CheckedDistribution(distribution, "loss")
        self.expected_loss, self._has_variance = (
            self._distribution.mean,
            math.isfinite(self._distribution.variance),
        )

    def _losses(self, u: Array, rng: np.random.Generator) -> Array:
        return self._distribution.quantile(u[0])


def random_sums(counts: IntArray, severity: CheckedDistribution, rng: np.random.Generator) -> Array:
    """For each count, draw that many amounts from `severity` and add them up."""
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
    """Add the events numbered from `start` to their years' sums. Year i ends before event number ends[i]."""
    year = first = 0
    while first < len(amounts):
        last, total = min(ends[year] - start, len(amounts)), 0.0
        for amount in amounts[first:last]:
            total += amount
        sums[year] += total
        year, first = year + 1, last
