"""Tests of how often and when VaR was exceeded. A hit is a day of exceedance, and `alpha` is 1 − level."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import bdtrc, chdtrc

from copula_core.numerics.arrays import Array
from copula_core.numerics.levels import tail_probability

Hits = NDArray[np.bool_]

# The number of earlier hits in the dynamic quantile test, as in Engle and Manganelli (2004).
DYNAMIC_QUANTILE_LAGS = 4


def kupiec_lr(n: int, exceedances: int, alpha: float) -> float:
    """The likelihood ratio of the observed rate against α, χ²(1) under the null (Kupiec 1995)."""
    return _likelihood_ratio((exceedances, n * alpha), (n - exceedances, n * (1.0 - alpha)))


def independence_lr(hits: Hits) -> float:
    """The likelihood ratio of a Markov chain against independent hits, χ²(1) (Christoffersen 1998)."""
    before, after = hits[:-1], hits[1:]
    n, first, second = len(before), int(before.sum()), int(after.sum())
    both = int((before & after).sum())
    return _likelihood_ratio(
        (both, first * second / n),
        (first - both, first * (n - second) / n),
        (second - both, (n - first) * second / n),
        (n - first - second + both, (n - first) * (n - second) / n),
    )


def _likelihood_ratio(*cells: tuple[float, float]) -> float:
    """2 Σ observed · ln(observed / expected), where an empty cell adds nothing."""
    return max(2.0 * float(sum(seen * math.log(seen / expected) for seen, expected in cells if seen)), 0.0)


def dynamic_quantile_p(hits: Hits, var: Array, alpha: float) -> float | None:
    """Whether a constant, the last four hits and the VaR itself predict a hit (Engle and Manganelli 2004).

    With H = hits − α and those regressors X, the statistic H′X(X′X)⁻X′H / (α(1 − α)) is χ²(rank X).
    None where there are no more days than regressors.
    """
    lags = DYNAMIC_QUANTILE_LAGS
    if len(hits) - lags <= lags + 2:
        return None
    centred = hits - alpha
    # Scaled, so that the rank does not depend on the unit of money.
    regressors = np.array(
        [np.ones(len(hits) - lags), var[lags:] / (np.abs(var).max() or 1.0)]
        + [centred[lags - lag : -lag] for lag in range(1, lags + 1)]
    )
    sizes, directions = np.linalg.eigh(regressors @ regressors.T)
    # With no hits, or a constant VaR, some regressors repeat the constant.
    distinct = sizes > 1e-11 * sizes[-1]
    explained = (regressors @ centred[lags:] @ directions[:, distinct]) ** 2 / sizes[distinct]
    return float(chdtrc(distinct.sum(), explained.sum() / (alpha * (1.0 - alpha))))


def chance_of_more(hits: Hits, alpha: float) -> float:
    """The binomial probability that a right model is exceeded more often than this."""
    return float(bdtrc(int(np.count_nonzero(hits)), len(hits), alpha))


@dataclass(frozen=True)
class CoverageError:
    """The mean and the standard deviation of the relative error in the exceedance rate; best near 0."""

    portfolios: int
    a_w: float | None
    d_w: float | None


def coverage_error(rates: ArrayLike, level: float) -> CoverageError:
    """A_W = mean e_w and D_W = √mean (e_w − A_W)², with e_w = (rate_w − α)/α for each portfolio w.

    `rates` holds the portfolios' exceedance rates; those that are None or NaN are left out.
    """
    alpha = tail_probability(level)
    errors = np.asarray(rates, dtype=np.float64) / alpha - 1.0
    errors = errors[~np.isnan(errors)]
    if not errors.size:
        return CoverageError(0, None, None)
    return CoverageError(errors.size, float(errors.mean()), float(errors.std()))
