"""One interface to the kinds of univariate distribution that users can pass as margins."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from copula_core.numerics.arrays import Array, as_floats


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
