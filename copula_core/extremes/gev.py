"""Block maxima and their generalised extreme value law."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from copula_core.checks import checked_count
from copula_core.extremes.search import maximise_tail_likelihood
from copula_core.extremes.tail_distribution import TailLaw, checked_probabilities, log_tail
from copula_core.extremes.tail_fit import FEWEST_EXTREMES, TailFit, checked_series
from copula_core.numerics.arrays import Array, as_floats


@dataclass(frozen=True)
class GEV(TailLaw):
    """G(x) = exp(−(1 + ξ(x − μ)/σ)^(−1/ξ)) (Jenkinson 1955). SciPy's `genextreme` has c = −ξ."""

    mu: float
    sigma: float
    xi: float

    def _log_tail(self, x: ArrayLike) -> Array:
        # Beyond this the cdf is 0 in any case.
        return np.minimum(log_tail((np.asarray(x) - self.mu) / self.sigma, self.xi), 700.0)

    def cdf(self, x: ArrayLike) -> Array:
        """G(x), in the shape of `x`."""
        return np.exp(-np.exp(self._log_tail(x)))

    def sf(self, x: ArrayLike) -> Array:
        return -np.expm1(-np.exp(self._log_tail(x)))

    def isf(self, p: ArrayLike) -> Array:
        with np.errstate(divide="ignore"):
            inverse_tail = 1.0 / np.abs(np.log1p(-checked_probabilities(p)))
        return self.mu + self.sigma * special.boxcox(inverse_tail, self.xi)

    def logpdf(self, x: ArrayLike) -> Array:
        """The log density, −∞ outside the support."""
        logs = self._log_tail(x)
        inside = np.abs(logs) < 700.0
        logs = np.where(inside, logs, 0.0)
        return np.where(inside, (1.0 + self.xi) * logs - np.exp(logs) - math.log(self.sigma), -np.inf)[()]


def block_maxima(x: ArrayLike, block: int) -> Array:
    """The largest value of each `block` rows of `x`, (n,) or (n, d). For minima, pass −x.

    The last block ends with the last row; the oldest rows that fill no block are left out.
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
    """Fit the GEV law to block maxima, shape (n,), by maximum likelihood, with −1/2 ≤ ξ ≤ 2."""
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
    # The Gumbel law has every value in its support, and at this scale none is too far out to count.
    start = np.array([-0.25, max(0.6, z.max() / 50.0, -z.min() / 5.0), 0.0])
    peak = maximise_tail_likelihood(lambda x: GEV(*x).logpdf(z), start)
    units = np.array([spread, spread, 1.0])
    law = GEV(*(peak.x * units + [centre, 0.0, 0.0]).tolist())
    loglik = peak.loglik - len(z) * math.log(spread)
    return TailFit(law, peak.covariance * np.outer(units, units), loglik, len(z), peak.status)
