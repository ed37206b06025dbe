"""The Frank family: no tail dependence and, in two dimensions, dependence of either sign."""

import math

import numpy as np

from copula_core.archimedean.copula import Archimedean
from copula_core.archimedean.generator import Generator
from copula_core.archimedean.logscale import (
    FLAT_LOGIT,
    LOG_HALF,
    add_logs,
    cloglog,
    exp,
    expm1,
    inlined,
    inverse_cloglog,
    log,
    log1p,
    log1p_exp,
    log_abs_expm1,
)
from copula_core.archimedean.sibuya import log_logarithmic, log_sibuya_sums, sibuya_series, sibuya_slope
from copula_core.numerics import simd
from copula_core.numerics.arrays import HIGHEST_U, Array
from copula_core.numerics.jit import kernel

# Up to this θ, e^(−θ) is far from underflow, and the formulas need no logarithms to stay in range.
PLAIN_THETA = 400.0


@inlined
def _log_z_and_x(log_t: float, theta: float) -> tuple[float, float]:
    """log|z| and log x, for z = (1 − e^(−θ)) e⁻ᵗ and x = 1 − z."""
    t = exp(log_t)
    log_z = log_abs_expm1(-theta) - t
    if log_z < LOG_HALF:
        return log_z, log1p(-math.copysign(exp(log_z), theta))
    return log_z, add_logs(inverse_cloglog(log_t), -theta - t)


@inlined
def _log_x(log_t: float, theta: float) -> float:
    """log x, from x = (1 − e⁻ᵗ) + e^(−θ) e⁻ᵗ, in which nothing cancels if θ is positive."""
    t = exp(log_t)
    decay = exp(-t)
    z, x = -expm1(-theta) * decay, exp(-theta) * decay - expm1(-t)
    # Where x is near 1, the second term restores what rounding took from it.
    return log(x) + (((1.0 - x) - z) / x if z < 0.5 else 0.0)


@inlined
def _inverse(u: float, complement: float, theta: float) -> tuple[float, float]:
    log_whole, log_part = log_abs_expm1(-theta), log_abs_expm1(-theta * u)
    log_slope = log(abs(theta)) - theta * u - log_part
    if log_part - log_whole < LOG_HALF:
        return log(log_whole - log_part), log_slope
    # Near u = 1 the ratio rounds to 1, but its complement has a formula of its own.
    return cloglog(log_abs_expm1(-theta * complement) - theta * u - log_whole), log_slope


@kernel
def _flat_log_density(theta: float, u: Array) -> Array:
    """In two or three dimensions, ln((θ/p)ᵈ⁻¹ exp(−θ Σ uᵢ) (1 + (d − 2)z)/(1 − z)ᵈ), with p = 1 − e^(−θ)."""
    rows, dim = u.shape
    floor, p = math.exp(-theta), -math.expm1(-theta)
    constant, scale = (dim - 1) * math.log(theta / p), 1.0 / p
    cells, excess, total = u.reshape(rows * dim), np.empty(rows), np.empty(rows)

    def excess_with(so_far: float, value: float) -> float:
        # This takes one more column into the excess of 1 − z over its lowest value, e^(−θ). Subtracting z
        # from 1 would lose that excess to rounding.
        return so_far + (1.0 - so_far * scale) * (simd.exp(-theta * value) - floor)

    # A loop vectorises only if its stride is a constant, and two short ones run faster than one long one.
    if dim == 2:
        for row in range(rows):
            a, b = cells[2 * row], cells[2 * row + 1]
            excess[row], total[row] = excess_with(excess_with(0.0, a), b), a + b
        for row in range(rows):
            total[row] = constant - theta * total[row] - 2.0 * simd.log(floor + excess[row])
    else:
        for row in range(rows):
            a, b, c = cells[3 * row], cells[3 * row + 1], cells[3 * row + 2]
            excess[row], total[row] = excess_with(excess_with(excess_with(0.0, a), b), c), a + b + c
        for row in range(rows):
            shape = simd.log(1.0 + (p - excess[row])) - 3.0 * simd.log(floor + excess[row])
            total[row] = constant - theta * total[row] + shape
    return total


class FrankGenerator(Generator):
    """ψ(t) = −log(1 − z)/θ with z = (1 − e^(−θ)) e⁻ᵗ. For θ > 0 its frailty is logarithmic."""

    name = "frank"
    independence = 0.0
    strongest = 400.0
    mirrors = True

    @staticmethod
    def psi(log_t: float, theta: float) -> float:
        if 0.0 < theta <= PLAIN_THETA:
            return -_log_x(log_t, theta) / theta
        return -_log_z_and_x(log_t, theta)[1] / theta

    @staticmethod
    def plain_psi(t: Array, theta: float) -> Array:
        # 1/(1 − z) = 1 + (1 − e^(−θ))/(eᵗ − 1 + e^(−θ)), in which nothing cancels.
        return np.log1p(-math.expm1(-theta) / (np.expm1(t) + math.exp(-theta))) * (1.0 / theta)

    @staticmethod
    def inverse(u: float, theta: float) -> tuple[float, float]:
        return _inverse(u, 1.0 - u, theta)

    @staticmethod
    def inverse_of_logit(logit: float, theta: float) -> tuple[float, float]:
        limited = min(max(logit, -FLAT_LOGIT), FLAT_LOGIT)
        return _inverse(exp(-log1p_exp(-limited)), exp(-log1p_exp(limited)), theta)

    @staticmethod
    def derivative(log_t: float, theta: float) -> tuple[float, float, float]:
        # b = 1/x and r = z. The sign of z is lost, but r first appears in the third derivative.
        log_z, log_x = _log_z_and_x(log_t, theta)
        return log_z - log_x - log(abs(theta)), -log_x, log_z

    @staticmethod
    def recurrence(n: int, k: int, theta: float) -> tuple[float, float]:
        return k + 1.0, n - k - 1.0  # This is the recurrence of the Eulerian numbers.

    @staticmethod
    def nest(log_t: float, outer: float, inner: float) -> tuple[float, float, float]:
        alpha, log_step = outer / inner, add_logs(log_t, cloglog(-inner))
        log_z, log_x = -exp(log_step), inverse_cloglog(log_step)
        if log_z < -100.0:  # For large t, ψ(t) underflows, and 1 − xᵅ = αz to the last digit.
            log_g = log(log_abs_expm1(-outer) - log(alpha) - log_z)
        else:
            u = min(-log_x / inner, HIGHEST_U)
            log_g = _inverse(u, 1.0 - u, outer)[0]
        return log_g, sibuya_slope(log_z, log_x, alpha)[0], log_step

    @staticmethod
    def nest_series(log_step: Array, outer: float, inner: float, series: Array) -> None:
        sibuya_series(log_step, outer / inner, series)

    def tail_indices(self, theta: float) -> tuple[float, float]:
        return 0.0, 1.0

    def flat_log_density(self, theta: float, u: Array) -> Array | None:
        return _flat_log_density(theta, u) if u.shape[1] <= 3 and 0.01 <= theta <= PLAIN_THETA else None

    def log_frailty(self, theta: float, uniforms: Array, rng: np.random.Generator) -> Array:
        return log_logarithmic(theta, uniforms)

    def log_nested_frailty(
        self, log_outer: Array, outer: float, inner: float, uniforms: Array, rng: np.random.Generator
    ) -> Array:
        return log_sibuya_sums(log_outer, outer / inner, inner, rng)


class Frank(Archimedean):
    """The Frank copula, which has no tail dependence (Frank 1979).

    C(u) = −ln(1 + Π (exp(−θuᵢ) − 1)/(exp(−θ) − 1)ᵈ⁻¹)/θ.

    Parameters
    ----------
    theta : float
        The strength of dependence, from 0 (independence) to 1e6. With two columns it may be negative, down to
        −1e6, which gives negative dependence.
    dim : int, default 2
        The number of columns.

    Attributes
    ----------
    theta : float
        The parameter θ.
    dim : int
        The number of columns.

    Examples
    --------
    >>> import copula_core as cc
    >>> round(float(cc.Frank(5.0).cdf([0.5, 0.5])), 4)
    0.3771
    >>> round(float(cc.Frank(-5.0).tau()[0, 1]), 4)
    -0.4567
    """

    generator = FrankGenerator()
