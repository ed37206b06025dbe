"""Student's t scaled to variance 1, and its two-piece form, the skew-t:

    g(y) = Γ((ν + 1)/2) / (Γ(ν/2)·√(π(ν − 2))) · (1 + y²/(ν − 2))^(−(ν + 1)/2).

`shape` is ν.
"""

import math

import numpy as np
from scipy import special

from copula_core.margins.distributions.shaped import Shaped
from copula_core.margins.distributions.symmetric import Symmetric
from copula_core.margins.distributions.two_piece import skew_scores, unskew
from copula_core.margins.parts import (
    BY_INNOVATION,
    DENSITY_BY_COORDINATE,
    LOG_DENSITY,
    Values,
)
from copula_core.numerics import simd
from copula_core.numerics.arrays import Array
from copula_core.numerics.digamma import digamma
from copula_core.numerics.jit import kernel, vector_kernel
from copula_core.numerics.student import SMALLEST_TAIL, lower_t_quantile

# As ν nears 2, ever more of the variance comes from draws too rare to be observed, and the fitted σ grows
# without limit to make up for it. At the upper bound the distribution is normal to within any sample's error.
MIN_SHAPE, MAX_SHAPE = 2.5, 500.0


@kernel
def t_terms(nu: float) -> tuple[float, float, float, float]:
    """ln g(0) and its derivative by ν, then E|Y| and its derivative by 1/ν."""
    log_peak = math.lgamma(0.5 * (nu + 1.0)) - math.lgamma(0.5 * nu) - 0.5 * math.log(math.pi * (nu - 2.0))
    log_peak_by_nu = 0.5 * (digamma(0.5 * (nu + 1.0)) - digamma(0.5 * nu) - 1.0 / (nu - 2.0))
    m1 = 2.0 * math.exp(log_peak) * (nu - 2.0) / (nu - 1.0)
    m1_by_nu = m1 * (log_peak_by_nu + 1.0 / (nu - 2.0) - 1.0 / (nu - 1.0))
    return log_peak, log_peak_by_nu, m1, -nu * nu * m1_by_nu


@vector_kernel
def _scores(x: Array, z: Array, table: Array) -> None:
    nu = 1.0 / x[-1]
    log_peak, log_peak_by_nu, _, _ = t_terms(nu)
    log_density, by_z, by_shape = table[LOG_DENSITY], table[BY_INNOVATION], table[DENSITY_BY_COORDINATE]
    for t in range(z.size):
        square = z[t] * z[t] / (nu - 2.0)
        log_kernel = simd.log(1.0 + square)
        weight = (nu + 1.0) / (nu - 2.0) / (1.0 + square)
        by_z[t] = -weight * z[t]
        log_density[t] = log_peak - 0.5 * (nu + 1.0) * log_kernel
        by_shape[t] = -nu * nu * (log_peak_by_nu + 0.5 * (weight * square - log_kernel))


@kernel
def _skewed_scores(x: Array, z: Array, table: Array) -> None:
    xi, nu = x[0], 1.0 / x[1]
    _, _, m1, m1_by_shape = t_terms(nu)
    y = unskew(xi, m1, z)
    _scores(x, y, table)
    skew_scores(xi, m1, m1_by_shape, z, y, table)


class _ScaledT(Symmetric):
    shape_bounds = (MIN_SHAPE, MAX_SHAPE)

    @property
    def mean_absolute(self) -> float:
        return t_terms(self.shape)[2]

    def logpdf(self, y: Array) -> Array:
        nu = self.shape
        return t_terms(nu)[0] - 0.5 * (nu + 1.0) * np.log1p(y**2 / (nu - 2.0))

    def tail(self, y: Array) -> Array:
        return special.stdtr(self.shape, -y / math.sqrt(1.0 - 2.0 / self.shape))

    def tail_quantile(self, p: Array) -> Array:
        p = np.where(p > 0.0, np.maximum(p, SMALLEST_TAIL), p)
        return np.abs(lower_t_quantile(self.shape, p)) * math.sqrt(1.0 - 2.0 / self.shape)


class Student(Shaped):
    base = _ScaledT
    typical_shape = 8.0
    in_arch = "t"
    scores = staticmethod(_scores)


class SkewStudent(Student):
    skewed = True
    in_arch = "skewt"
    scores = staticmethod(_skewed_scores)

    def from_arch(self, params: Values) -> Values:
        """Hansen's (1994) skew-t is the same distribution, with λ = (ξ² − 1)/(ξ² + 1)."""
        nu, lam = params
        return float(np.sqrt(np.divide(1.0 + lam, 1.0 - lam))), nu
