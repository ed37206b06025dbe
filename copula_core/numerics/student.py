"""The cdf and quantiles of Student's t distribution, at ten times SciPy's speed.

Everything here is in η = 1/df, so that η = 0 is the normal distribution. The transform w² = ln(1 + ηx²)/η
makes a t variable x almost normal. The remaining correction is so smooth that one Chebyshev series in two
variables gives it for every η in [0, 1], to a relative error under 1e-9 down to probabilities of 1e-100. The
variables are η and the "depth" into the tail, which is |w| or the size of a normal quantile z.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
import scipy
from numpy.polynomial import chebyshev
from scipy import special

from copula_core.numerics import simd
from copula_core.numerics.arrays import Array
from copula_core.numerics.jit import kernel, vector_kernel

# Below this, the squared quantile of a heavy tail overflows and SciPy's own quantile goes wrong.
SMALLEST_TAIL = 1e-100
LARGEST_QUANTILE = 1e120
# The series cover df from 1 up, and depths (z or w) as far as the smallest tail.
LARGEST_ETA = 1.0
LARGEST_DEPTH = 21.5
TERMS = 56
# The nodes crowd below these values of depth and η, where the functions bend most.
DEPTH_SCALE = 5.0
ETA_SCALE = 0.005
# Working on this many values at a time keeps the recurrence's arrays in the processor's fastest cache.
CHUNK = 512
_SCIPY_IS_PRECISE = np.lib.NumpyVersion(scipy.__version__) >= "1.17.0"


def lower_t_quantile(df: float | Array, p: Array) -> Array:
    """The quantiles of Student's t for p ≤ ½, to the last digits."""
    if _SCIPY_IS_PRECISE:
        return special.stdtrit(df, p)
    # Before 1.17 that function is wrong in the far tails, where the inverse beta functions are right.
    with np.errstate(divide="ignore", over="ignore"):
        ratio = special.betainccinv(0.5, 0.5 * df, 2.0 * p) / special.betaincinv(0.5 * df, 0.5, 2.0 * p)
    return -np.sqrt(df * ratio)


def t_quantile(p: Array, eta: float) -> Array:
    """The x with P(T ≤ x) = p, for p strictly inside (0, 1)."""
    if eta > LARGEST_ETA:
        tail = np.maximum(np.minimum(p, 1.0 - p), SMALLEST_TAIL)
        return np.copysign(np.minimum(np.abs(lower_t_quantile(1.0 / eta, tail)), LARGEST_QUANTILE), p - 0.5)
    z = _uniform_to_normal(_normal_series(), np.ravel(p))
    if eta:
        return normal_to_t(quantile_series(), eta, z).reshape(p.shape)
    z, beyond = z.reshape(p.shape), p < SMALLEST_TAIL
    if beyond.any():
        z[beyond] = special.ndtri(p[beyond])
    return z


def t_cdf(x: Array, eta: float) -> Array:
    """P(T ≤ x)."""
    if eta > LARGEST_ETA:
        return special.stdtr(1.0 / eta, x)
    p = t_to_uniform(tail_series(), eta, np.ravel(x)).reshape(x.shape)
    if eta == 0.0 and (beyond := x < -LARGEST_DEPTH).any():
        p[beyond] = special.ndtr(x[beyond])
    return p


def t_log_kernel(q: Array, eta: float) -> Array:
    """ln(1 + ηq)/η, which is q for the normal distribution."""
    return np.log1p(eta * q) / eta if eta else q


def t_log_constant(dim: int, eta: float) -> float:
    """The log density at 0 of the spherical t distribution in `dim` dimensions."""
    normal = -0.5 * dim * math.log(2.0 * math.pi)
    if eta == 0.0:
        return normal
    # ln Γ((df + d)/2) − ln Γ(df/2) by the beta function, which does not cancel at large df.
    return (
        normal + math.lgamma(dim / 2) - special.betaln(0.5 / eta, dim / 2) + 0.5 * dim * math.log(2.0 * eta)
    )


@cache
def quantile_series() -> Array:
    """The coefficients of w/z, where z is the normal quantile of the same probability."""

    def ratio(z: Array, eta: Array) -> Array:
        x = lower_t_quantile(1.0 / eta, special.ndtr(-z))
        return np.sqrt(np.log1p(eta * x * x) / eta) / z

    return _series(ratio)


@cache
def _normal_series() -> Array:
    """The coefficients of Φ⁻¹(p)/(2p − 1) in the depth w, where w² = −2 ln(4p(1 − p))."""

    def ratio(w: Array, eta: Array) -> Array:
        centred = np.sqrt(-np.expm1(-0.5 * w * w))
        tail = 0.5 * np.exp(-0.5 * w * w) / (1.0 + centred)
        z = np.where(w < 1.0, math.sqrt(2.0) * special.erfinv(centred), -special.ndtri(tail))
        return z / centred * np.ones_like(eta)

    return _series(ratio)


@cache
def tail_series() -> Array:
    """The coefficients of ln P(T > x) + w²/2."""

    def remainder(w: Array, eta: Array) -> Array:
        return np.log(special.stdtr(1.0 / eta, -np.sqrt(np.expm1(eta * w * w) / eta))) + 0.5 * w * w

    return _series(remainder)


def _series(function: Callable[[Array, Array], Array]) -> Array:
    """Interpolate at Chebyshev nodes. Rows are the orders in η, columns those in depth."""
    nodes = chebyshev.chebpts1(TERMS)
    share = 0.5 * (nodes + 1.0) * LARGEST_DEPTH / (LARGEST_DEPTH + DEPTH_SCALE)
    eta = ETA_SCALE * np.expm1(0.5 * (nodes + 1.0) * math.log1p(LARGEST_ETA / ETA_SCALE))
    transform = np.linalg.inv(chebyshev.chebvander(nodes, TERMS - 1))
    return transform @ function(DEPTH_SCALE * share / (1.0 - share), eta[:, None]) @ transform.T


@kernel
def _coefficients_at(series: Array, eta: float) -> Array:
    """Fix η in a series of two variables, and return the coefficients of the series in depth."""
    y = 2.0 * math.log1p(eta / ETA_SCALE) / math.log1p(LARGEST_ETA / ETA_SCALE) - 1.0
    coefficients = np.zeros(TERMS)
    previous, polynomial = y, 1.0
    for order in range(TERMS):
        for k in range(TERMS):
            coefficients[k] += polynomial * series[order, k]
        previous, polynomial = polynomial, 2.0 * y * polynomial - previous
    return coefficients


@vector_kernel
def _evaluate(series: Array, eta: float, depth: Array) -> Array:
    """Evaluate the series at each |depth| by Clenshaw's recurrence, taking two orders in each pass."""
    coefficients = _coefficients_at(series, eta)
    values = np.empty(depth.size)
    doubled, even, odd = np.empty(CHUNK), np.empty(CHUNK), np.empty(CHUNK)
    for start in range(0, depth.size, CHUNK):
        given, out = depth[start : start + CHUNK], values[start : start + CHUNK]
        for i in range(given.size):
            size = min(abs(given[i]), LARGEST_DEPTH)
            doubled[i] = 4.0 * (1.0 + DEPTH_SCALE / LARGEST_DEPTH) * size / (size + DEPTH_SCALE) - 2.0
            even[i] = odd[i] = 0.0
        for k in range(TERMS - 1, 0, -2):
            higher, lower = coefficients[k], coefficients[k - 1]
            for i in range(given.size):
                odd_value = higher + doubled[i] * even[i] - odd[i]
                even[i] = lower + doubled[i] * odd_value - even[i]
                odd[i] = odd_value
        for i in range(given.size):
            out[i] = even[i] - 0.5 * doubled[i] * odd[i]
    return values


@vector_kernel
def log1p_ratio(s: float) -> float:
    """ln(1 + s)/s for s ≥ 0, in a form that vectorises."""
    series = 1.0 - s * (1 / 2 - s * (1 / 3 - s * (1 / 4 - s / 5)))
    return series if s < 1e-3 else simd.log(1.0 + s) / s


@vector_kernel
def _expm1_ratio(s: float) -> float:
    series = 1.0 + s * (1 / 2 + s * (1 / 6 + s * (1 / 24 + s / 120)))
    return series if s < 1e-3 else (simd.exp(s) - 1.0) / s


@vector_kernel
def _uniform_to_normal(series: Array, p: Array) -> Array:
    w = np.empty(p.size)
    for i in range(p.size):
        tail = max(min(p[i], 1.0 - p[i]), SMALLEST_TAIL)
        w[i] = math.sqrt(2.0 * abs(simd.log(4.0 * tail * (1.0 - tail))))
    z = _evaluate(series, 0.0, w)
    for i in range(p.size):
        z[i] *= 2.0 * p[i] - 1.0
    return z


@vector_kernel
def normal_to_t(series: Array, eta: float, z: Array) -> Array:
    """The t quantiles at the probabilities of the normal quantiles `z`, given `quantile_series()`."""
    x = _evaluate(series, eta, z)
    for i in range(z.size):
        w = x[i] * z[i]
        x[i] = w * math.sqrt(_expm1_ratio(eta * w * w))
    return x


@vector_kernel
def t_to_uniform(series: Array, eta: float, x: Array) -> Array:
    """P(T ≤ x), given `tail_series()`."""
    # For the normal distribution w is |x|. Nothing below depends on the sign of w, so x itself serves.
    w = np.empty(x.size) if eta else x
    for i in range(x.size if eta else 0):
        size = min(abs(x[i]), LARGEST_QUANTILE)
        w[i] = size * math.sqrt(log1p_ratio(eta * size * size))
    p = _evaluate(series, eta, w)
    for i in range(x.size):
        tail = simd.exp(p[i] - 0.5 * w[i] * w[i])
        p[i] = tail if x[i] < 0.0 else 1.0 - tail
    return p
