"""Moments, and tests of independence and of distribution, for one series."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from copula_core.checks import checked_count
from copula_core.numerics.arrays import Array, as_floats

FEWEST_VALUES = 3
# Royston's (1992) approximation of the Shapiro–Wilk p-value holds up to here.
MOST_SHAPIRO_VALUES = 5000


@dataclass(frozen=True)
class Moments:
    """`sd` has the divisor n − 1. `skewness` is m₃/m₂^1.5 and `kurtosis` m₄/m₂², which is 3 if normal."""

    n: int
    mean: float
    sd: float
    skewness: float
    kurtosis: float
    minimum: float
    median: float
    maximum: float


@dataclass(frozen=True)
class Outcome:
    """A test's statistic and p-value."""

    statistic: float
    pvalue: float


def checked_series(x: ArrayLike) -> Array:
    values = as_floats(x)
    if values.ndim != 1 or values.size < FEWEST_VALUES:
        raise ValueError(f"Expected one series of {FEWEST_VALUES} or more values, but got {values.shape}.")
    if not np.isfinite(values).all():
        raise ValueError("The series holds NaN or an infinite value. Drop those first, as dropna() does.")
    if values.min() == values.max():
        raise ValueError("The series is constant, so there is nothing to describe or test.")
    return values


def moments(x: ArrayLike) -> Moments:
    """The size, first four moments, extremes and median of a series."""
    values = checked_series(x)
    scores = (values - values.mean()) / values.std()
    return Moments(
        n=values.size,
        mean=float(values.mean()),
        sd=float(values.std(ddof=1)),
        skewness=float(np.mean(scores**3)),
        kurtosis=float(np.mean(scores**4)),
        minimum=float(values.min()),
        median=float(np.median(values)),
        maximum=float(values.max()),
    )


def ljung_box(x: ArrayLike, lags: int = 10, *, squares: bool = False, fitted: int = 0) -> Outcome:
    """Q = n(n + 2) Σ rₖ²/(n − k) over the first `lags` autocorrelations of x, or of x² (Ljung and Box 1978).

    Q is compared with χ² on `lags` − `fitted` degrees of freedom, where `fitted` is p + q for the residuals
    of an ARMA model. Both figures are NaN if the squares are constant.
    """
    values = checked_series(x) ** (2 if squares else 1)
    n = values.size
    if not 0 <= fitted < checked_count(lags, "lags") < n:
        raise ValueError(f"lags must be above fitted ({fitted}) and below the length ({n}), but got {lags}.")
    if values.min() == values.max():
        return Outcome(math.nan, math.nan)
    scores = (values - values.mean()) / values.std()
    terms = ((np.sum(scores[k:] * scores[:-k]) / n) ** 2 / (n - k) for k in range(1, lags + 1))
    statistic = n * (n + 2) * float(sum(terms))
    return Outcome(statistic, float(special.chdtrc(lags - fitted, statistic)))


def shapiro_wilk(x: ArrayLike) -> Outcome:
    """Shapiro and Wilk's (1965) test of normality. Of a longer series it takes the last 5,000 values."""
    from scipy import stats

    values = checked_series(x)[-MOST_SHAPIRO_VALUES:]
    statistic, pvalue = stats.shapiro(values / np.abs(values).max())
    return Outcome(float(statistic), float(pvalue))


def kolmogorov_smirnov(x: ArrayLike, cdf: Callable[[Array], Array]) -> Outcome:
    """sup |Fₙ − F| against the law with this `cdf`. If it was fitted to `x`, the p-value is too high."""
    from scipy import stats

    result = stats.ks_1samp(checked_series(x), cdf)
    return Outcome(float(result.statistic), float(result.pvalue))
