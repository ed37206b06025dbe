"""One interface to the kinds of univariate distribution that users can pass as margins."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from copula_core.joint.far_tails import (
    log_tail_integral,
    log_tail_sum,
    searched_quantile,
    warn_of_rounded_tail,
)
from copula_core.numerics.arrays import LOWEST_U, Array, as_floats
from copula_core.numerics.caching import cached_property

# A tail below this is taken from the margin's own method for it.
FAR_TAIL = 1e-3
# A tail below this that was computed as 1 − p has under seven digits.
SMALLEST_DIFFERENCE = 1e-9
# Beyond this logit a margin's own quantile is checked against its cdf.
CHECKED_LOGIT = 30.0


def numbers(x: ArrayLike) -> Array:
    """Convert `x` to an array of floats, and raise a ValueError if it holds NaN."""
    values = as_floats(x)
    if np.isnan(values).any():
        raise ValueError("The values hold NaN. Drop those rows first, as dropna() does.")
    return values


def is_family(distribution: Any) -> bool:
    """Whether this is a SciPy family that can be fitted, such as `stats.t`, and not one member of it."""
    return callable(distribution) and hasattr(distribution, "fit")


class Univariate:
    """Wraps a SciPy distribution, frozen or of the newer kind, or anything with `cdf` and `ppf`."""

    def __init__(self, distribution: Any) -> None:
        inverse = next((name for name in ("ppf", "icdf") if hasattr(distribution, name)), None)
        unfinished = isinstance(distribution, type) or bool(getattr(distribution, "numargs", 0))
        if inverse is None or unfinished or not hasattr(distribution, "cdf"):
            raise ValueError(
                "A margin is a distribution with all its parameters and with cdf and ppf methods, such as "
                f"scipy.stats.t(4), but got {distribution!r}."
            )
        self._distribution, self._inverse = distribution, inverse
        # SciPy's newer distributions all have a mass function, which is zero if they are continuous.
        self.discrete = hasattr(distribution, "pmf") and bool(
            distribution.pmf(self.quantile(np.array(0.5))) > 0.0
        )

    def cdf(self, x: Array) -> Array:
        return np.asarray(self._distribution.cdf(x), dtype=np.float64)

    def cdf_below(self, x: Array) -> Array:
        """P(X < x) of a discrete distribution."""
        return np.maximum(self.cdf(x) - self._distribution.pmf(x), 0.0)

    def logit(self, x: Array) -> Array:
        """ln(P(X ≤ x)/P(X > x)), which keeps its digits in both tails."""
        flat = np.ravel(x)
        with np.errstate(all="ignore"):
            cdf = self.cdf(flat)
            # A cdf that SciPy finds by quadrature can miss the whole peak far above it, and return 0.
            if (cdf < FAR_TAIL).any():
                cdf = np.where((cdf < FAR_TAIL) & (flat > self._median), 1.0, cdf)
            logits = special.logit(cdf)
            for sign, tail in ((-1.0, cdf), (1.0, 1.0 - cdf)):
                if (far := tail < FAR_TAIL).any():
                    log_tail = self._log_tail(flat[far], tail[far], sign)
                    logits[far] = sign * (np.log1p(-np.exp(log_tail)) - log_tail)
        return logits.reshape(np.shape(x))

    def logit_below(self, x: Array) -> Array:
        """The logit of P(X < x) for a discrete distribution."""
        logits, log_mass = self.logit(x), self.log_density(x)
        log_up_to, log_above = special.log_expit(logits), special.log_expit(-logits)
        with np.errstate(all="ignore"):
            log_below = log_up_to + np.log1p(-np.minimum(np.exp(log_mass - log_up_to), 1.0))
        below = np.where(x <= self._ends[0], -np.inf, log_below - np.logaddexp(log_above, log_mass))
        return np.where(log_mass > -np.inf, below, logits)

    def quantile_of_logit(self, logits: Array) -> Array:
        """The quantile at the probabilities that have these logits."""
        flat, from_above = np.ravel(logits), self._method("isf", "iccdf")
        with np.errstate(all="ignore"):
            x = self.quantile(special.expit(flat))
            upper = (flat > -special.logit(FAR_TAIL)) & np.isfinite(flat)
            if from_above and not self.discrete and upper.any():
                x[upper] = from_above(special.expit(-flat[upper]))
            far = np.flatnonzero((np.abs(flat) > CHECKED_LOGIT) & np.isfinite(flat))
            if len(far) and not self.discrete:
                # At the end of a bounded support no double comes nearer.
                at_end = np.isfinite(x[far]) & np.isclose(x[far, None], self._ends, 1e-9, LOWEST_U).any(
                    axis=1
                )
                far = far[~(at_end | np.isclose(self.logit(x[far]), flat[far], rtol=1e-8))]
            if len(far):
                low, median, high = self.quantile(np.array([0.25, 0.5, 0.75]))
                x[far] = searched_quantile(self.logit, flat[far], median, high - low or 1.0, self.discrete)
        return x.reshape(np.shape(logits))

    def _log_tail(self, x: Array, rough: Array, sign: float) -> Array:
        """ln P(X > x) for a positive `sign`, or else ln P(X ≤ x). `rough` is that tail by the cdf."""
        plain = self._method("sf", "ccdf") if sign > 0.0 else None
        tail = np.asarray(plain(x), dtype=np.float64) if plain else rough
        # A tail that was computed as 1 − p survives being subtracted from 1 and back.
        lost = ~(tail > LOWEST_U) | ((tail < SMALLEST_DIFFERENCE) & (1.0 - (1.0 - tail) == tail))
        logs = np.log(np.maximum(tail, 0.0))
        if not lost.any():
            return logs
        end = self._ends[int(sign > 0.0)]
        if own := (self._method("logsf", "logccdf") if sign > 0.0 else self._method("logcdf")):
            # SciPy's default is only the log of the plain tail.
            found = np.where(lost, own(x), logs)
            better = lost & np.isfinite(found) & (found != logs)
            logs[better], lost = found[better], lost & ~better
        # Near the end of a bounded support, x itself has no more digits than that.
        inside = x < end if sign > 0.0 else x > end
        lost &= inside & np.isfinite(x) & ~np.isclose(x, end, rtol=1e-6, atol=LOWEST_U)
        if lost.any():
            found = self._log_tail_from_density(x[lost], sign, end)
            logs[lost] = np.where(np.isnan(found), logs[lost], found)
            if np.isnan(found).any():
                warn_of_rounded_tail()
        return logs

    def _log_tail_from_density(self, x: Array, sign: float, end: float) -> Array:
        median = self._median
        if self.discrete and self._method("logpmf"):
            return log_tail_sum(self.log_density, median + np.floor(x - median) + (sign > 0.0), sign)
        if not self.discrete and self._method("logpdf"):
            return log_tail_integral(self.log_density, x, median, end)
        return np.full(len(x), np.nan)

    @cached_property
    def _median(self) -> float:
        return float(self.quantile(np.array(0.5)))

    @cached_property
    def _ends(self) -> Array:
        """The lowest and the highest value."""
        support = self._method("support")
        with np.errstate(all="ignore"):
            return np.array(support() if support else self.quantile(np.array([0.0, 1.0])), dtype=np.float64)

    def _method(self, *names: str) -> Any:
        """The distribution's method of the first of these names that it has, or None."""
        return next((getattr(self._distribution, n) for n in names if hasattr(self._distribution, n)), None)

    def quantile(self, p: Array) -> Array:
        return np.asarray(getattr(self._distribution, self._inverse)(p), dtype=np.float64)

    def log_density(self, x: Array) -> Array:
        """The log density or, for a discrete distribution, the log of the probability mass."""
        name = "logpmf" if self.discrete else "logpdf"
        if not hasattr(self._distribution, name):
            raise ValueError(
                f"The margin {self._distribution!r} has no {name} method, so there is no density."
            )
        return np.asarray(getattr(self._distribution, name)(x), dtype=np.float64)
