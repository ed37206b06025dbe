"""Moments, and tests of independence and of distribution, for one series."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from copula_core.checks import checked_count
from copula_core.labels import oldest_first
from copula_core.numerics.arrays import Array, as_floats

FEWEST_VALUES = 3
# Royston's (1992) approximation of the Shapiro–Wilk p-value holds up to here.
MOST_SHAPIRO_VALUES = 5000


@dataclass(frozen=True)
class Moments:
    """The summary statistics of a series. `moments` returns it.

    Attributes
    ----------
    n : int
        The number of values.
    mean, sd : float
        The mean, and the standard deviation with the divisor n − 1.
    skewness : float
        m₃/m₂^1.5, where mₖ is the k-th central moment.
    kurtosis : float
        m₄/m₂², which is 3 for a normal distribution.
    minimum, median, maximum : float
        The lowest, the middle and the highest value.

    Examples
    --------
    >>> import copula_core as cc
    >>> found = cc.diagnostics.moments([1.0, 2.0, 6.0])
    >>> found.n, found.mean, found.minimum, found.median, found.maximum
    (3, 3.0, 1.0, 2.0, 6.0)
    """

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
    """The result of a statistical test of one series.

    Attributes
    ----------
    statistic : float
        The test statistic.
    pvalue : float
        Its p-value. A small one rejects the null hypothesis.

    Examples
    --------
    >>> import copula_core as cc
    >>> outcome = cc.diagnostics.ljung_box([1.0, -1.0] * 5, lags=1)
    >>> round(outcome.statistic, 1), round(outcome.pvalue, 3)
    (10.8, 0.001)
    """

    statistic: float
    pvalue: float


def checked_series(x: ArrayLike) -> Array:
    values = as_floats(oldest_first(x))
    if values.ndim != 1 or values.size < FEWEST_VALUES:
        raise ValueError(f"Expected one series of {FEWEST_VALUES} or more values, but got {values.shape}.")
    if not np.isfinite(values).all():
        raise ValueError("The series holds NaN or an infinite value. Drop those first, as dropna() does.")
    if values.min() == values.max():
        raise ValueError("The series is constant, so there is nothing to describe or test.")
    return values


def moments(x: ArrayLike) -> Moments:
    """Compute the size, the first four moments, the extremes and the median of a series.

    Parameters
    ----------
    x : array or Series of shape (n,)
        Three or more finite values that are not all equal.

    Returns
    -------
    Moments
        The statistics. The kurtosis is not the excess: it is 3 for a normal distribution.

    Examples
    --------
    >>> import copula_core as cc
    >>> found = cc.diagnostics.moments([1.0, 2.0, 3.0, 4.0, 5.0])
    >>> found.mean, round(found.sd**2, 6), round(found.kurtosis, 6)
    (3.0, 2.5, 1.7)
    """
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
    """Test a series, or its squares, for autocorrelation (Ljung and Box 1978).

    The statistic is Q = n(n + 2) Σ rₖ²/(n − k) over the first `lags` autocorrelations rₖ. It is compared with
    χ² on `lags` − `fitted` degrees of freedom.

    Parameters
    ----------
    x : array or Series of shape (n,)
        Three or more finite values that are not all equal.
    lags : int, default 10
        The number of autocorrelations, which must be below n.
    squares : bool, default False
        Whether to test x², which detects volatility clustering.
    fitted : int, default 0
        p + q, if `x` holds the residuals of an ARMA model.

    Returns
    -------
    Outcome
        Q and its p-value. Both are NaN if the squares are constant.

    Examples
    --------
    Ten alternating values have r₁ = −0.9, so Q = 10 × 12 × 0.81/9.

    >>> import copula_core as cc
    >>> round(cc.diagnostics.ljung_box([1.0, -1.0] * 5, lags=1).statistic, 6)
    10.8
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
    """Test a series for normality (Shapiro and Wilk 1965).

    Parameters
    ----------
    x : array or Series of shape (n,)
        Three or more finite values that are not all equal. Of a longer series, only the last 5,000 values are
        tested.

    Returns
    -------
    Outcome
        The statistic W, which is near 1 for normal data, and its p-value.

    Examples
    --------
    For three values W is half the squared range over the sum of squared deviations, here 8/(26/3).

    >>> import copula_core as cc
    >>> round(cc.diagnostics.shapiro_wilk([1.0, 2.0, 5.0]).statistic, 3)
    0.923
    """
    from scipy import stats

    values = checked_series(x)[-MOST_SHAPIRO_VALUES:]
    statistic, pvalue = stats.shapiro(values / np.abs(values).max())
    return Outcome(float(statistic), float(pvalue))


def kolmogorov_smirnov(x: ArrayLike, cdf: Callable[[Array], Array]) -> Outcome:
    """Test a series against a given distribution, by the largest gap sup |Fₙ − F| between their cdfs.

    Parameters
    ----------
    x : array or Series of shape (n,)
        Three or more finite values that are not all equal.
    cdf : callable
        The distribution function F, which takes and returns an array. If it was fitted to `x`, the p-value is
        too high.

    Returns
    -------
    Outcome
        The largest gap and its p-value.

    Examples
    --------
    All three values are at most 0.3, where the uniform cdf is still 0.7 short of 1.

    >>> from scipy import stats
    >>> import copula_core as cc
    >>> round(cc.diagnostics.kolmogorov_smirnov([0.1, 0.2, 0.3], stats.uniform.cdf).statistic, 6)
    0.7
    """
    from scipy import stats

    result = stats.ks_1samp(checked_series(x), cdf)
    return Outcome(float(result.statistic), float(result.pvalue))
