"""The generalised error distribution (Nelson 1991), and its two-piece form, the SGED:

    g(y) = exp(−|y/a|^ν) / (2a·Γ(1 + 1/ν)),    a² = Γ(1/ν)/Γ(3/ν).

`shape` is ν: 2 is the normal distribution and 1 Laplace's.
"""

import math

import numpy as np
from scipy import special

from copula_core.margins.distributions.shaped import Shaped
from copula_core.margins.distributions.symmetric import Symmetric
from copula_core.margins.distributions.two_piece import skew_scores, unskew
from copula_core.margins.parts import BY_INNOVATION, DENSITY_BY_COORDINATE, LOG_DENSITY
from copula_core.numerics import simd
from copula_core.numerics.arrays import Array
from copula_core.numerics.digamma import digamma
from copula_core.numerics.jit import kernel, vector_kernel

# Below 1 the density has a cusp, and the likelihood a peak wherever the mode meets a return.
# At the upper bound the distribution is all but uniform.
MIN_SHAPE, MAX_SHAPE = 1.01, 10.0
_TINY = 1e-300


@kernel
def _log_width(eta: float) -> tuple[float, float]:
    """ln a, and its derivative by η = 1/ν."""
    return 0.5 * (math.lgamma(eta) - math.lgamma(3.0 * eta)), 0.5 * digamma(eta) - 1.5 * digamma(3.0 * eta)


@kernel
def _mean_absolute(eta: float) -> tuple[float, float]:
    """E|Y| = a·Γ(2η)/Γ(η), and its derivative by η."""
    log_width, log_width_by_eta = _log_width(eta)
    m1 = math.exp(log_width + math.lgamma(2.0 * eta) - math.lgamma(eta))
    return m1, m1 * (log_width_by_eta + 2.0 * digamma(2.0 * eta) - digamma(eta))


@vector_kernel
def _scores(x: Array, z: Array, table: Array) -> None:
    eta, nu = x[-1], 1.0 / x[-1]
    log_width, log_width_by_eta = _log_width(eta)
    log_peak = -math.log(2.0) - log_width - math.lgamma(1.0 + eta)
    log_peak_by_eta = -log_width_by_eta - digamma(1.0 + eta)
    log_density, by_z, by_shape = table[LOG_DENSITY], table[BY_INNOVATION], table[DENSITY_BY_COORDINATE]
    for t in range(z.size):
        y = z[t]
        log_power = nu * (simd.log(max(abs(y), _TINY)) - log_width)
        power = simd.exp(log_power)
        log_density[t] = log_peak - power
        by_z[t] = -nu * power / y if y != 0.0 else 0.0
        by_shape[t] = log_peak_by_eta + nu * power * (log_power + log_width_by_eta)


@kernel
def _skewed_scores(x: Array, z: Array, table: Array) -> None:
    m1, m1_by_eta = _mean_absolute(x[1])
    y = unskew(x[0], m1, z)
    _scores(x, y, table)
    skew_scores(x[0], m1, m1_by_eta, z, y, table)


class _GeneralizedError(Symmetric):
    shape_bounds = (MIN_SHAPE, MAX_SHAPE)

    @property
    def mean_absolute(self) -> float:
        return _mean_absolute(1.0 / self.shape)[0]

    def logpdf(self, y: Array) -> Array:
        log_peak = -math.log(2.0 * self._width) - math.lgamma(1.0 + 1.0 / self.shape)
        return log_peak - np.abs(y / self._width) ** self.shape

    def tail(self, y: Array) -> Array:
        return 0.5 * special.gammaincc(1.0 / self.shape, (y / self._width) ** self.shape)

    def tail_quantile(self, p: Array) -> Array:
        return self._width * special.gammainccinv(1.0 / self.shape, 2.0 * p) ** (1.0 / self.shape)

    @property
    def _width(self) -> float:
        return math.exp(_log_width(1.0 / self.shape)[0])


class Ged(Shaped):
    base = _GeneralizedError
    typical_shape = 1.5
    in_arch: str | None = "ged"
    scores = staticmethod(_scores)


class SkewGed(Ged):
    skewed = True
    in_arch = None
    scores = staticmethod(_skewed_scores)
