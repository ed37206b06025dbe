"""The distributions of counts and amounts, checked once and then quick to draw from and to invert."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from copula_core.joint.univariate import Univariate
from copula_core.numerics.arrays import Array, clip_unit
from copula_core.numerics.caching import cached_property

# A discrete distribution is tabulated this many standard deviations either side of its median, within limits.
TABLE_DEVIATIONS = 40
SHORTEST_REACH, LONGEST_REACH = 2**11, 2**18
GUIDE_CELLS = 2**12
# The error, in probability, of a quantile function that has to be interpolated.
RESOLUTION = 1e-12
# These SciPy families have a quantile function of their own, but it searches for each value.
SEARCHING_FAMILIES = ("norminvgauss",)
# The density is probed this many interquartile ranges out, where only a Pareto tail is still a straight line
# on logarithmic scales.
FAR_TAIL = np.array([1e15, 1e25, 1e35])


class CheckedDistribution:
    """A SciPy distribution with a finite mean, or a number for a fixed amount. `role` names it in errors."""

    def __init__(self, distribution: Any, role: str) -> None:
        self.distribution: Any = _Fixed(distribution) if isinstance(distribution, Real) else distribution
        self._family = getattr(distribution, "dist", None)
        self._plain = Univariate(self.distribution)
        self.discrete = self._plain.discrete
        if not all(hasattr(self.distribution, method) for method in ("support", "mean")):
            raise ValueError(f"The {role} needs the methods support and mean, as SciPy's distributions have.")
        with np.errstate(all="ignore"):
            support = np.asarray(self.distribution.support(), dtype=np.float64)
            if support.shape != (2,) or np.isnan(support).any():
                raise ValueError(
                    f"The {role} has invalid parameters. Each is one finite number within the range that "
                    "SciPy's page on the distribution gives, and a scale is above 0."
                )
            self.lowest, exponent = float(support[0]), self._tail_exponent()
            self.mean = float(self.distribution.mean()) if exponent > 1.0 else math.inf
            variance = getattr(self.distribution, "var", None) or distribution.variance
            self.variance = float(variance()) if exponent > 2.0 else math.inf
        if not math.isfinite(self.mean):
            raise ValueError(
                f"The {role} has an infinite mean, or SciPy knows none, so there is no expected loss or ES. "
                "Choose a lighter tail, or a bounded distribution such as truncpareto."
            )
        if math.isnan(self.variance):
            self.variance = math.inf

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "quantile"}

    @property
    def negative_share(self) -> float:
        """The probability of a value below 0."""
        if self.lowest >= 0.0:
            return 0.0
        zero = np.zeros(())
        return float(self._plain.cdf_below(zero) if self.discrete else self._plain.cdf(zero))

    @cached_property
    def quantile(self) -> Callable[[Array], Array]:
        """The quantile function, for probabilities strictly inside (0, 1)."""
        if self.discrete and self._family and not hasattr(self._family, "xk"):
            return _Lattice(self.distribution, self.variance).quantile
        if self._has_slow_quantile:
            return _interpolated_quantile(self.distribution) or self._plain.quantile
        return self._plain.quantile

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        """`n` independent values."""
        if self._defines("_rvs") or (self._family and not self.discrete and not self._has_slow_quantile):
            return np.asarray(self.distribution.rvs(size=n, random_state=rng), dtype=np.float64)
        return self.quantile(clip_unit(rng.random(n)))

    @property
    def _has_slow_quantile(self) -> bool:
        """Whether it is continuous and SciPy finds each quantile by a search, which takes milliseconds."""
        if self.discrete or not self._family:
            return False
        return not self._defines("_ppf") or self._family.name in SEARCHING_FAMILIES

    def _defines(self, method: str) -> bool:
        """Whether the SciPy family has a formula for this, in place of the generic fallback."""
        from scipy import stats

        generic = stats.rv_discrete if self.discrete else stats.rv_continuous
        own = getattr(type(self._family), method, None)
        return own is not None and own is not getattr(generic, method)

    def _tail_exponent(self) -> float:
        """The a of an upper tail like x⁻ᵃ, which has moments only below a; infinite for any other tail.

        SciPy's own moments are not enough: it gives invweibull a finite mean whatever its tail.
        """
        if self.discrete or self._has_slow_quantile or not self._family:
            return math.inf
        lower, upper = self.distribution.ppf([0.25, 0.75])
        log_density = self.distribution.logpdf(upper + (upper - lower) * FAR_TAIL)
        near, far = -np.diff(log_density) / np.diff(np.log(FAR_TAIL)) - 1.0
        return round(far, 6) if far > 0.0 and abs(far - near) < 1e-3 else math.inf


class _Fixed:
    """A fixed amount, with those methods of a SciPy distribution that `CheckedDistribution` calls."""

    def __init__(self, amount: Any) -> None:
        self._amount = float(amount) if math.isfinite(amount) else math.nan

    def cdf(self, x: Array) -> Array:
        return np.where(x < self._amount, 0.0, 1.0)

    def ppf(self, p: Array) -> Array:
        return np.full(np.shape(p), self._amount)

    def support(self) -> tuple[float, float]:
        return self._amount, self._amount

    def mean(self) -> float:
        return self._amount

    def var(self) -> float:
        return 0.0


class _Lattice:
    """The quantiles of a distribution on steps of 1, from its cdf and a guide table (Chen and Asau 1974)."""

    def __init__(self, distribution: Any, variance: float) -> None:
        spread = TABLE_DEVIATIONS * math.sqrt(variance) if math.isfinite(variance) else 0.0
        reach = int(np.clip(spread, SHORTEST_REACH, LONGEST_REACH))
        self._distribution = distribution
        self._values = distribution.median() + np.arange(-reach, reach + 1.0)
        self._cdf = np.maximum.accumulate(distribution.cdf(self._values))
        places = np.searchsorted(self._cdf, np.arange(GUIDE_CELLS + 1) / GUIDE_CELLS)
        # The guide holds the quantile of each cell of the unit interval in which it is constant, and NaN for
        # the other cells.
        self._guide = np.where(places[:-1] == places[1:], self._inside(places[:-1]), np.nan)

    def quantile(self, p: Array) -> Array:
        values = self._guide[(p * GUIDE_CELLS).astype(np.intp)]
        unsettled = np.isnan(values)
        sought = p[unsettled]
        found = self._inside(np.searchsorted(self._cdf, sought))
        if (beyond := np.isnan(found)).any():
            found[beyond] = self._distribution.ppf(sought[beyond])
        values[unsettled] = found
        return values

    def _inside(self, places: Any) -> Array:
        """The values at these places of the table, or NaN at its ends, where the answer may lie outside."""
        return np.where(
            (places > 0) & (places < len(self._values)), self._values.take(places, mode="clip"), np.nan
        )


def _interpolated_quantile(distribution: Any) -> Callable[[Array], Array] | None:
    """Interpolate the quantiles from the density (Derflinger, Hörmann and Leydold 2010). None if it fails."""
    from scipy.stats import sampling

    try:
        with np.errstate(all="ignore"):  # it probes the density at infinity
            inverse = sampling.NumericalInversePolynomial(
                distribution, center=float(distribution.median()), u_resolution=RESOLUTION
            )
    except sampling.UNURANError:
        return None
    return lambda p: np.asarray(inverse.ppf(p))
