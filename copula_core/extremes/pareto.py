"""Peaks over a threshold and their generalised Pareto distribution.

This fit describes a tail: it takes ξ of either sign, gives standard errors, and refuses too few excesses. The
one in `margins.distributions.pareto_tails` feeds a daily simulation, so it must never fail and must have a
finite variance.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from copula_core.extremes.search import maximise_tail_likelihood
from copula_core.extremes.tail_distribution import TailDistribution, checked_probabilities, log_tail
from copula_core.extremes.tail_fit import FEWEST_EXTREMES, TailFit, checked_series
from copula_core.numerics.arrays import Array

DEFAULT_SHARE = 0.05


@dataclass(frozen=True)
class ParetoTail(TailDistribution):
    """A generalised Pareto distribution for the values above a threshold (Pickands 1975).

    From the threshold on, P(X > x) = share·(1 + ξ(x − threshold)/σ)^(−1/ξ). It says nothing about lower
    levels.

    Parameters
    ----------
    threshold : float
        The level at which the tail begins.
    share : float
        The probability of exceeding the threshold, above 0 and at most 1.
    sigma : float
        The scale σ, above 0.
    xi : float
        The shape ξ. Above 0 the tail is heavy, at 0 it is exponential, and below 0 it has an upper end.

    Examples
    --------
    >>> import copula_core as cc
    >>> tail = cc.extremes.ParetoTail(threshold=2.0, share=0.05, sigma=1.0, xi=0.5)
    >>> round(float(tail.sf(4.0)), 6), round(float(tail.isf(0.0125)), 6)
    (0.0125, 4.0)
    """

    threshold: float
    share: float
    sigma: float
    xi: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0.0 < self.share <= 1.0:
            raise ValueError(f"share is the probability above the threshold, up to 1, not {self.share!r}.")

    def sf(self, x: ArrayLike) -> Array:
        excess = np.asarray(x, dtype=np.float64) - self.threshold
        if (excess < 0.0).any():
            raise ValueError(
                f"{np.min(x):.6g} is outside the support of this tail, which begins at {self.threshold:.6g}. "
                "Fit it with a lower threshold."
            )
        return self.share * np.exp(log_tail(excess / self.sigma, self.xi))

    def isf(self, p: ArrayLike) -> Array:
        chances = checked_probabilities(p)
        if (chances > self.share).any():
            raise ValueError(
                f"A level passed with the probability {chances.max():.3g} lies below the threshold, which "
                f"has {self.share:.3g}. Ask for a longer return period, or fit with a lower threshold."
            )
        with np.errstate(divide="ignore"):
            return self.threshold + self.sigma * special.boxcox(self.share / chances, self.xi)


def fit_pareto(x: ArrayLike, threshold: float | None = None) -> TailFit[ParetoTail]:
    """Fit a generalised Pareto distribution to a series' upper tail by maximum likelihood.

    The shape is kept within −1/2 ≤ ξ ≤ 2. The standard errors take the values as independent, and those of
    return levels include the uncertainty of `share` (Coles 2001, section 4.3.3).

    Parameters
    ----------
    x : array of shape (n,)
        The whole series. For the lower tail, pass −x.
    threshold : float, optional
        The level at which the tail begins. At least 20 values must lie above it. The default leaves 5% of the
        values above it.

    Returns
    -------
    TailFit
        The fit, whose `law` is a `ParetoTail`, with its standard errors.

    Examples
    --------
    A Pareto distribution with the tail index 2 has ξ = 1/2.

    >>> import numpy as np
    >>> import copula_core as cc
    >>> x = np.random.default_rng(0).pareto(2.0, 200_000)
    >>> fit = cc.extremes.fit_pareto(x)
    >>> fit.n_obs, round(fit.params["xi"], 1)
    (10000, 0.5)
    """
    values = checked_series(x, "values")
    if threshold is None:
        threshold = np.quantile(values, 1.0 - DEFAULT_SHARE) if len(values) else 0.0
    excesses = values[values > threshold] - threshold
    if (count := len(excesses)) < FEWEST_EXTREMES:
        raise ValueError(
            f"Too few exceedances: a Pareto tail needs {FEWEST_EXTREMES} values above the threshold, but "
            f"{count} are above {threshold:.6g}. Use a lower threshold or a longer history."
        )
    if not np.ptp(excesses):
        raise ValueError("All values above the threshold are equal. Use a lower threshold.")
    spread, share = float(np.median(excesses)), count / len(values)
    z = excesses / spread

    def logpdf(params: Array) -> Array:
        sigma, xi = params
        return (1.0 + xi) * log_tail(z / sigma, xi) - math.log(sigma)

    peak, units = maximise_tail_likelihood(logpdf, np.array([1.4, 0.0])), np.array([spread, 1.0])
    covariance = np.diag([0.0, share * (1.0 - share) / len(values), 0.0, 0.0])
    covariance[2:, 2:] = peak.covariance * np.outer(units, units)
    tail = ParetoTail(float(threshold), share, *(peak.x * units).tolist())
    return TailFit(tail, covariance, peak.loglik - count * math.log(spread), count, peak.status)
