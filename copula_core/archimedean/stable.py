"""Positive stable distributions, with the Laplace transform exp(−V tᵅ), for Gumbel and Clayton frailties."""

import math
from collections.abc import Callable

import numpy as np

from copula_core.archimedean.logscale import exp, expm1, inlined, log, log1p
from copula_core.numerics.arrays import Array, IntArray
from copula_core.numerics.jit import kernel

# Plain rejection takes e^V cheap trials on average. Above this V it is faster to use the envelope, whose
# trials cost more but are few.
PLAIN_REJECTION_LIMIT = 1.2


@inlined
def power_series(alpha: float, series: Array) -> None:
    """Fill each column with the Taylor coefficients of (1 − s)^(α − 1)."""
    coefficient = 1.0
    for k in range(len(series)):
        for row in range(series.shape[1]):
            series[k, row] = coefficient
        coefficient *= (k + 1.0 - alpha) / (k + 1.0)


@inlined
def _sine(x: float) -> float:
    """sin(πx) for x in [0, 1], by its Taylor series about the nearer end."""
    angle = math.pi * min(x, 1.0 - x)
    s = -angle * angle
    high = 1.0 + s * (1 / 210) * (1.0 + s * (1 / 272) * (1.0 + s * (1 / 342) * (1.0 + s * (1 / 420))))
    middle = 1.0 + s * (1 / 72) * (1.0 + s * (1 / 110) * (1.0 + s * (1 / 156) * high))
    return angle * (1.0 + s * (1 / 6) * (1.0 + s * (1 / 20) * (1.0 + s * (1 / 42) * middle)))


@inlined
def _log_zolotarev(x: float, alpha: float) -> float:
    """log ζ, where ζ(x) = sinc(αx)ᵅ sinc((1 − α)x)¹⁻ᵅ / sinc(x) rises from 1 at x = 0 to ∞ at x = 1."""
    sine, beta = _sine(x), 1.0 - alpha
    return alpha * log(_sine(alpha * x) / (alpha * sine)) + beta * log(_sine(beta * x) / (beta * sine))


@kernel
def log_stable(alpha: float, uniforms: Array) -> Array:
    """Logs of draws with the Laplace transform exp(−tᵅ), 0 < α < 1, from (2, n) uniforms (Kanter 1975)."""
    draws, beta, log_alpha = np.empty(uniforms.shape[1]), 1.0 - alpha, math.log(alpha)
    for row in range(len(draws)):
        log_power = _log_zolotarev(uniforms[0, row], alpha) + beta * log(-beta / log(uniforms[1, row]))
        draws[row] = log_alpha + log_power / alpha
    return draws


def log_tilted_stable(log_v: Array, alpha: float, rng: np.random.Generator) -> Array:
    """The log of a draw with the Laplace transform exp(−V((1 + t)ᵅ − 1)), for each V.

    It is exact, and its expected number of trials is bounded in both V and α.
    """

    def plain(log_v: Array) -> Array:
        uniforms = rng.random((3, len(log_v)))
        return _plain_trials(log_v, alpha, log_stable(alpha, uniforms[:2]), uniforms[2])

    def enveloped(log_v: Array) -> Array:
        return _envelope_trials(log_v, alpha, rng.random((3, len(log_v))))

    draws, small = np.empty(len(log_v)), log_v <= math.log(PLAIN_REJECTION_LIMIT)
    _until_accepted(plain, log_v, np.flatnonzero(small), draws)
    _until_accepted(enveloped, log_v, np.flatnonzero(~small), draws)
    return draws


def _until_accepted(trials: Callable[[Array], Array], log_v: Array, rows: IntArray, draws: Array) -> None:
    """Fill `draws[rows]` by rejection sampling, all rows at once. `trials` gives NaN for a rejected trial."""
    while len(rows):
        # Once few rows are left, each gets several trials, which saves rounds that would be mostly overhead.
        tries = np.repeat(rows, max(256 // len(rows), 1)) if len(rows) <= 128 else rows
        draws[rows] = np.nan
        rows = _keep_accepted(trials(log_v[tries]), tries, rows, draws)


@kernel
def _keep_accepted(results: Array, tries: IntArray, rows: IntArray, draws: Array) -> IntArray:
    """Store an accepted result of each row, and return the rows that have none."""
    for trial in range(len(tries)):
        draws[tries[trial]] = draws[tries[trial]] if math.isnan(results[trial]) else results[trial]
    left, count = np.empty(len(rows), np.int64), 0
    for row in rows:
        left[count] = row
        count += math.isnan(draws[row])
    return left[:count]


@kernel
def _plain_trials(log_v: Array, alpha: float, log_untilted: Array, uniforms: Array) -> Array:
    """Accept X = V^(1/α) S, for a stable S, with probability e⁻ˣ."""
    draws = np.empty(len(log_v))
    for row in range(len(log_v)):
        log_x = log_v[row] / alpha + log_untilted[row]
        draws[row] = log_x if exp(log_x) <= -log(uniforms[row]) else math.nan
    return draws


@kernel
def _envelope_trials(log_v: Array, alpha: float, uniforms: Array) -> Array:
    """One trial for each V ≥ 1.

    Tilting Kanter's representation gives X = αVζ(x) y⁻ᵇ, b = (1 − α)/α, where (x, y) has a density
    proportional to ζ exp(−Vζφ) with φ(y) = (1 − α)y + αy⁻ᵇ. As ζφ ≥ ζ + φ − 1, x and y can be proposed
    independently, each under the tangents of a convex bound. Devroye (2009) starts from the same density.
    """
    draws, beta, log_alpha = np.empty(len(log_v)), 1.0 - alpha, math.log(alpha)
    for row in range(len(log_v)):
        v = exp(log_v[row])
        x, x_drop = _propose_angle(v, alpha, uniforms[0, row])
        offset, y_drop = _propose_offset(v, alpha, uniforms[1, row])
        log_zeta, log_power = _log_zolotarev(x, alpha), -beta / alpha * log1p(offset)
        zeta_excess, phi_excess = expm1(log_zeta), beta * offset + alpha * expm1(log_power)
        drop = v * (zeta_excess + phi_excess + zeta_excess * phi_excess) - log_zeta
        accepted = (x > 0.0) & (x < 1.0) & (offset > -1.0) & (log(uniforms[2, row]) <= x_drop + y_drop - drop)
        draws[row] = log_alpha + log_v[row] + log_zeta + log_power if accepted else math.nan
    return draws


@inlined
def _propose_angle(v: float, alpha: float, uniform: float) -> tuple[float, float]:
    """Propose x, and return how far the log of its envelope is below its peak there.

    The envelope follows from log ζ ≥ α(1 − α)(πx)²/2.
    """
    width = 1.0 / (math.pi * math.sqrt(2.0 * (v - 1.0) * alpha * (1.0 - alpha)))
    if width > 0.5:  # The envelope would have more mass than the flat one.
        return uniform, 0.0
    return _flat_then_exponential(2.0 * width * uniform, width, width)


@inlined
def _propose_offset(v: float, alpha: float, uniform: float) -> tuple[float, float]:
    """Propose y − 1, and return how far the log of its envelope is below its peak there.

    The envelope follows from φ(1 + z) − 1 ≥ (1 − α)z²/(2(α + max(z, 0))).
    """
    width = math.sqrt(0.5 * alpha / (v * (1.0 - alpha)))
    right_tail = width + 2.0 * width * width / alpha
    place = uniform * (3.0 * width + right_tail) - 2.0 * width
    distance, drop = _flat_then_exponential(abs(place), width, width if place < 0.0 else right_tail)
    return math.copysign(distance, place), drop


@inlined
def _flat_then_exponential(mass: float, width: float, tail: float) -> tuple[float, float]:
    """Draw z > 0 from the envelope min(1, exp(−(z − width)/tail)), and return minus its log there too.

    `mass` is uniform between 0 and the envelope's area, width + tail.
    """
    drop = -log((mass - width) / tail) if mass > width else 0.0
    return min(mass, width) + tail * drop, drop
