"""Sibuya's law, whose generating function 1 − (1 − z)ᵅ is how Joe and Frank generators nest.

For both, g(t) = const − log(1 − xᵅ), with x = 1 − z and z = pe⁻ᵗ; p is 1 for Joe and 1 − e^(−θ) for Frank.
"""

import math

import numpy as np
from numba.extending import register_jitable

from copula_core.archimedean.logscale import LOG_HALF, NEGLIGIBLE, add_logs, cloglog, log_abs_expm1
from copula_core.archimedean.stable import log_stable, log_tilted_stable
from copula_core.numerics.arrays import Array, IntArray
from copula_core.numerics.jit import kernel

# A nested frailty is a sum of V terms, and V may have no mean. Beyond this many the sum is drawn from its
# stable limit, which moves the distribution function of those rare rows by the order of 1/V.
LONGEST_SUM = 4096
# From here on, rounding a draw to an integer changes its log by less than the rounding of log Γ does.
LOG_HUGE = 17.0


@register_jitable
def sibuya_series(log_z: float, log_x: float, alpha: float, n: int, series: Array) -> tuple[float, float]:
    """log g′ and log h, with the Taylor series of g′(t − hs)/g′(t), for h = −log z.

    With r = z/x and q = g′, the series follows from −r′ = r(1 + r) and −q′ = q((1 − α)r − (q − 1)).
    """
    log_step = cloglog(log_x) if log_x < LOG_HALF else math.log(-log_z)
    step = math.exp(log_step)
    if log_x > -0.1:
        excess = _small_excess(-log_x, alpha)
        log_slope, scaled_excess = math.log1p(excess), step * excess
    else:
        log_slope = math.log(alpha) + log_z - log_x - log_abs_expm1(-alpha * log_x)
        scaled_excess = math.exp(log_step + log_slope) - step

    # The first n places hold the series of q/q(t), and the next n that of hr.
    series[0] = 1.0
    series[n] = math.exp(log_step + log_z - log_x)
    scaled_slope = math.exp(log_step + log_slope)
    for k in range(n - 1):
        next_q, next_r = -scaled_excess * series[k], step * series[n + k]
        for j in range(k + 1):
            next_q += (1.0 - alpha) * series[n + j] * series[k - j]
            next_r += series[n + j] * series[n + k - j]
        for j in range(1, k + 1):
            next_q -= scaled_slope * series[j] * series[k - j]
        series[k + 1], series[n + k + 1] = max(next_q, 0.0) / (k + 1), next_r / (k + 1)
    return log_slope, log_step


@kernel
def _small_excess(y: float, alpha: float) -> float:
    """g′ − 1 = α expm1(y)/expm1(αy) − 1 for y = −log x < 0.1, by series, since the formula cancels."""
    above, below, term, power = 0.0, 1.0, 1.0, 1.0
    for k in range(2, 13):
        term *= y / k
        power *= alpha
        above += (1.0 - power) * term
        below += power * term
    return above / below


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
    # The tail's power law lands within one of the answer (Hofert 2011).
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


@kernel
def _log_logarithmic(theta: float, mixing: float, tail: float) -> float:
    """The log of a draw with P(k) ∝ (1 − e^(−θ))ᵏ/k, which is a mixture of geometric laws (Kemp 1981)."""
    log_ratio = math.log(-math.log(tail)) - cloglog(-theta * mixing)
    return log_ratio if log_ratio > -NEGLIGIBLE else math.log(np.floor(1.0 + math.exp(log_ratio)))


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
    log_tilt = cloglog(-theta)
    long = log_counts > math.log(LONGEST_SUM)
    counts = np.rint(np.exp(np.where(long, -np.inf, log_counts))).astype(np.int64)
    sums = _log_short_sums(counts, alpha, theta, log_tilt, rng)
    if math.isinf(theta):
        size = int(long.sum())
        limit = log_stable(alpha, 1.0 - rng.random(size), rng.standard_exponential(size))
        sums[long] = log_counts[long] / alpha + limit
    elif long.any():
        sums[long] = log_tilted_stable(log_counts[long] + alpha * log_tilt, alpha, rng) - log_tilt
    return sums


@kernel
def _log_short_sums(
    counts: IntArray, alpha: float, theta: float, log_tilt: float, rng: np.random.Generator
) -> Array:
    """Each term by rejection, from whichever proposal accepts more than 63% of the time (Hofert 2011)."""
    sums, tilt = np.empty(len(counts)), math.exp(log_tilt)
    for row in range(len(counts)):
        sums[row], remaining = -math.inf, counts[row]
        while remaining > 0:
            if alpha * theta < 1.0:
                log_k = _log_logarithmic(theta, rng.random(), 1.0 - rng.random())
                log_chance = _log_survival(log_k, alpha) - math.log1p(-alpha * math.exp(-log_k))
            else:
                log_k = _log_sibuya(alpha, 1.0 - rng.random())
                log_chance = tilt - math.exp(log_k + log_tilt)
            if log_k == 0.0 or math.log(rng.random()) <= log_chance:
                sums[row] = add_logs(sums[row], log_k)
                remaining -= 1
    return sums
