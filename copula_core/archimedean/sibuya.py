"""Sibuya's distribution, with the generating function 1 − (1 − z)ᵅ, for nested Joe and Frank copulas.

For both, g(t) = const − log(1 − xᵅ), with x = 1 − z and z = pe⁻ᵗ; p is 1 for Joe and 1 − e^(−θ) for Frank.
"""

import math

import numpy as np

from copula_core.archimedean.logscale import (
    NEGLIGIBLE,
    add_logs,
    cloglog,
    exp,
    inlined,
    inverse_cloglog,
    log,
    log1p,
    log_abs_expm1,
)
from copula_core.archimedean.stable import log_stable, log_tilted_stable
from copula_core.numerics.arrays import Array, IntArray, clip_unit
from copula_core.numerics.jit import kernel

# A nested frailty is a sum of V terms, and V may have no mean. Beyond this many the sum is drawn from its
# stable limit, which moves the distribution function of those rare rows by the order of 1/V.
LONGEST_SUM = 4096
# For a draw whose log is above this, rounding it to an integer changes that log by less than the rounding
# error of log Γ.
LOG_HUGE = 17.0
# Terms whose log is below this add up without overflow.
LOG_OVERFLOW = 690.0


@inlined
def sibuya_slope(log_z: float, log_x: float, alpha: float) -> tuple[float, float]:
    """log g′, and g′ − 1 where x is near 1; elsewhere NaN. With y = −log x, g′ = α expm1(y)/expm1(αy)."""
    if log_x < -0.1:
        return log(alpha) + log_z - log_x - log_abs_expm1(-alpha * log_x), math.nan
    # g′ − 1 would cancel, so its numerator and denominator come from their series in y.
    above, below, term, power = 0.0, 1.0, 1.0, 1.0
    for k in range(2, 12):
        term *= log_x * (-1.0 / k)
        power *= alpha
        above += (1.0 - power) * term
        below += power * term
    return log1p(above / below), above / below


@kernel
def sibuya_series(log_step: Array, alpha: float, series: Array) -> None:
    """The Taylor series of g′(t − hs)/g′(t), for h = −log z.

    With r = z/x and q = g′, it follows from −r′ = r(1 + r) and −q′ = q((1 − α)r − (q − 1)).
    """
    n, rows = series.shape
    # Each is scaled by h, which keeps it in range: the series of r and of −q′/q, and q itself.
    r, decay, q, step = np.empty((n, rows)), np.empty((n, rows)), np.empty(rows), np.empty(rows)
    for row in range(rows):
        step[row] = exp(log_step[row])
        log_x = inverse_cloglog(log_step[row])
        log_slope, excess = sibuya_slope(-step[row], log_x, alpha)
        q[row], r[0, row] = exp(log_step[row] + log_slope), exp(log_step[row] - step[row] - log_x)
        scaled_excess = step[row] * excess if excess >= 0.0 else q[row] - step[row]
        decay[0, row] = (1.0 - alpha) * r[0, row] - scaled_excess
    for row in range(rows):
        series[0, row] = 1.0

    for k in range(1, n):
        for row in range(rows):
            series[k, row], r[k, row] = 0.0, step[row] * r[k - 1, row] / k
        for j in range(k):
            for row in range(rows):
                series[k, row] += decay[j, row] * series[k - 1 - j, row] * (1.0 / k)
            for row in range(rows):
                r[k, row] += r[j, row] * r[k - 1 - j, row] * (1.0 / k)
        for row in range(rows):
            decay[k, row] = (1.0 - alpha) * r[k, row] - q[row] * series[k, row]


@kernel
def _log_survival(log_k: float, alpha: float) -> float:
    """log P(K > k) = log(Γ(k + 1 − α)/(Γ(k + 1) Γ(1 − α)))."""
    if log_k > LOG_HUGE:
        return -alpha * log_k - math.lgamma(1.0 - alpha)
    k = math.exp(log_k)
    return math.lgamma(k + 1.0 - alpha) - math.lgamma(k + 1.0) - math.lgamma(1.0 - alpha)


@kernel
def _log_sibuya(alpha: float, tail: float) -> float:
    """The log of the smallest k with P(K > k) ≤ `tail`."""
    survival = 1.0
    for k in range(1, 17):
        survival *= 1.0 - alpha / k
        if survival <= tail:
            return math.log(k)
    # Inverting the tail's power-law approximation gives k to within one.
    log_k = -(math.log(tail) + math.lgamma(1.0 - alpha)) / alpha
    if log_k > LOG_HUGE:
        return log_k
    below = np.floor(math.exp(log_k))
    return math.log(below + (_log_survival(math.log(below), alpha) > math.log(tail)))


@kernel
def log_sibuya(alpha: float, uniforms: Array) -> Array:
    """Logs of Sibuya draws, by inversion."""
    draws = np.empty(len(uniforms))
    for row in range(len(draws)):
        draws[row] = _log_sibuya(alpha, 1.0 - uniforms[row])
    return draws


@inlined
def _log_logarithmic(theta: float, mixing: float, tail: float) -> float:
    """The log of a draw with P(k) ∝ (1 − e^(−θ))ᵏ/k, as a mixture of geometric distributions (Kemp 1981)."""
    log_ratio = log(-log(tail)) - cloglog(-theta * mixing)
    return log_ratio if log_ratio > -NEGLIGIBLE else log(np.floor(1.0 + exp(log_ratio)))


@kernel
def log_logarithmic(theta: float, uniforms: Array) -> Array:
    """Logs of logarithmic draws, from `uniforms` of shape (2, n)."""
    draws = np.empty(uniforms.shape[1])
    for row in range(len(draws)):
        draws[row] = _log_logarithmic(theta, uniforms[0, row], uniforms[1, row])
    return draws


def log_sibuya_sums(log_counts: Array, alpha: float, theta: float, rng: np.random.Generator) -> Array:
    """Logs of sums of Sibuya draws tilted by (1 − e^(−θ))ᵏ, with as many terms as each count."""
    # Joe passes θ = ∞, for no tilt.
    log_tilt = -math.inf if math.isinf(theta) else cloglog(-theta)
    long = log_counts > math.log(LONGEST_SUM)
    counts = np.rint(np.exp(np.where(long, -np.inf, log_counts))).astype(np.int64)
    # Most terms are 1, the more so the closer the two θ, so those are counted rather than drawn.
    chance_of_one = min(alpha * math.expm1(-theta) / math.expm1(-alpha * theta), 1.0)
    larger = rng.binomial(counts, 1.0 - chance_of_one)
    sums = _log_short_sums(counts - larger, larger, alpha, theta, log_tilt, rng)
    if math.isinf(theta):
        limit = log_stable(alpha, clip_unit(rng.random((2, int(long.sum())))))
        sums[long] = log_counts[long] / alpha + limit
    elif long.any():
        sums[long] = log_tilted_stable(log_counts[long] + alpha * log_tilt, alpha, rng) - log_tilt
    return sums


@kernel
def _log_short_sums(
    ones: IntArray, larger: IntArray, alpha: float, theta: float, log_tilt: float, rng: np.random.Generator
) -> Array:
    """Draw each term above 1 by rejection, from the logarithmic distribution or, if closer, Sibuya's."""
    sums, tilt = np.empty(len(ones)), math.exp(log_tilt)
    for row in range(len(ones)):
        total, log_rest, remaining = float(ones[row]), -math.inf, larger[row]
        while remaining > 0:
            if alpha * theta < 1.0:
                log_k = _log_logarithmic(theta, rng.random(), 1.0 - rng.random())
                # P(K ≥ k)/P(K ≥ 2) under Sibuya's distribution.
                log_chance = _log_survival(log_k, alpha) - math.log(
                    (1.0 - alpha * exp(-log_k)) * (1.0 - alpha)
                )
            else:
                log_k = _log_sibuya(alpha, (1.0 - alpha) * (1.0 - rng.random()))
                log_chance = 2.0 * tilt - math.exp(log_k + log_tilt)
            if log_k > 0.0 and (log_chance == 0.0 or math.log(rng.random()) <= log_chance):
                remaining -= 1
                if log_k < LOG_OVERFLOW:
                    total += math.exp(log_k)
                else:
                    log_rest = add_logs(log_rest, log_k)
        sums[row] = add_logs(log(total), log_rest)
    return sums
