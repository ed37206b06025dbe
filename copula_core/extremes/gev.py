"""Block maxima and their generalised extreme value distribution."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from copula_core.checks import checked_count
from copula_core.extremes.search import maximise_tail_likelihood
from copula_core.extremes.tail_distribution import TailDistribution, checked_probabilities, log_tail
from copula_core.extremes.tail_fit import FEWEST_EXTREMES, TailFit, checked_series
from copula_core.numerics.arrays import Array, as_floats


@dataclass(frozen=True)
class GEV(TailDistribution):
    """The generalised extreme value distribution of block maxima (Jenkinson 1955).

    Its cdf is G(x) = exp(−(1 + ξ(x − μ)/σ)^(−1/ξ)). SciPy's `genextreme` is the same distribution with
    c = −ξ.

    Parameters
    ----------
    mu : float
        The location μ.
    sigma : float
        The scale σ, above 0.
    xi : float
        The shape ξ. Above 0 the tail is heavy, at 0 it is exponential, and below 0 it has an upper end.

    Examples
    --------
    With ξ = 0, the level that yearly maxima exceed once in 100 years is −ln(−ln 0.99).

    >>> import copula_core as cc
    >>> round(float(cc.extremes.GEV(0.0, 1.0, 0.0).return_level(100, per_year=1)), 3)
    4.6
    """

    mu: float
    sigma: float
    xi: float

    def _log_tail(self, x: ArrayLike) -> Array:
        # Beyond this the cdf is 0 in any case.
        return np.minimum(log_tail((np.asarray(x) - self.mu) / self.sigma, self.xi), 700.0)

    def cdf(self, x: ArrayLike) -> Array:
        """Compute the distribution function G.

        Parameters
        ----------
        x : float or array
            The levels.

        Returns
        -------
        array
            P(X ≤ x), in the shape of `x`.
        """
        return np.exp(-np.exp(self._log_tail(x)))

    def sf(self, x: ArrayLike) -> Array:
        return -np.expm1(-np.exp(self._log_tail(x)))

    def isf(self, p: ArrayLike) -> Array:
        with np.errstate(divide="ignore"):
            inverse_tail = 1.0 / np.abs(np.log1p(-checked_probabilities(p)))
        return self.mu + self.sigma * special.boxcox(inverse_tail, self.xi)

    def logpdf(self, x: ArrayLike) -> Array:
        """Compute the log density.

        Parameters
        ----------
        x : float or array
            The levels.

        Returns
        -------
        array
            The log density in the shape of `x`, which is −∞ outside the support.
        """
        logs = self._log_tail(x)
        inside = np.abs(logs) < 700.0
        logs = np.where(inside, logs, 0.0)
        return np.where(inside, (1.0 + self.xi) * logs - np.exp(logs) - math.log(self.sigma), -np.inf)[()]


def block_maxima(x: ArrayLike, block: int) -> Array:
    """Cut a series into blocks of equal length and take the largest value of each.

    The last block ends with the last row. The oldest rows, which fill no block, are left out.

    Parameters
    ----------
    x : array of shape (n,) or (n, d)
        Finite values, oldest first. For minima, pass −x.
    block : int
        The number of rows in a block.

    Returns
    -------
    array of shape (n // block,) or (n // block, d)
        The maxima, oldest first.

    Examples
    --------
    >>> import copula_core as cc
    >>> cc.extremes.block_maxima([9.0, 1.0, 5.0, 2.0, 4.0, 3.0, 0.0], block=3).tolist()
    [5.0, 4.0]
    """
    values = as_floats(x)
    checked_count(block, "block", 1)
    if values.ndim not in (1, 2) or not np.isfinite(values).all():
        raise ValueError("Expected finite numbers of shape (n,) or (n, d). Drop NaN first, as dropna() does.")
    if len(values) < block:
        raise ValueError(
            f"Too few blocks: {len(values)} rows do not fill one of {block}. Use shorter blocks."
        )
    return values[len(values) % block :].reshape(-1, block, *values.shape[1:]).max(axis=1)


def fit_gev(maxima: ArrayLike) -> TailFit[GEV]:
    """Fit the generalised extreme value distribution by maximum likelihood, with −1/2 ≤ ξ ≤ 2.

    Parameters
    ----------
    maxima : array of shape (n,)
        At least 20 block maxima, such as `block_maxima` gives.

    Returns
    -------
    TailFit
        The fit, whose `law` is a `GEV`, with its standard errors.

    Examples
    --------
    >>> import numpy as np
    >>> import copula_core as cc
    >>> maxima = cc.extremes.GEV(3.0, 1.0, 0.2).isf(np.random.default_rng(0).random(10_000))
    >>> {name: round(value, 1) for name, value in cc.extremes.fit_gev(maxima).params.items()}
    {'mu': 3.0, 'sigma': 1.0, 'xi': 0.2}
    """
    values = checked_series(maxima, "maxima")
    if len(values) < FEWEST_EXTREMES:
        raise ValueError(
            f"Too few blocks: a GEV fit needs {FEWEST_EXTREMES} maxima, but got {len(values)}. Use shorter "
            "blocks or a longer history."
        )
    low, centre, high = np.quantile(values, [0.25, 0.5, 0.75]).tolist()
    if not (spread := high - low) or (values == values.min()).mean() > 0.25:
        raise ValueError("Too many of the maxima are equal, as with stale prices, for a law to be fitted.")
    z = (values - centre) / spread
    # The search starts at ξ = 0, where every value is in the support, and with a scale at which no value's
    # density underflows.
    start = np.array([-0.25, max(0.6, z.max() / 50.0, -z.min() / 5.0), 0.0])
    peak = maximise_tail_likelihood(lambda x: GEV(*x).logpdf(z), start)
    units = np.array([spread, spread, 1.0])
    gev = GEV(*(peak.x * units + [centre, 0.0, 0.0]).tolist())
    loglik = peak.loglik - len(z) * math.log(spread)
    return TailFit(gev, peak.covariance * np.outer(units, units), loglik, len(z), peak.status)
