"""The positive stable law, whose Laplace transform exp(−V tᵅ) is how Gumbel and Clayton generators nest."""

import math
from typing import Any

import numpy as np
from numba.extending import register_jitable

from copula_core.numerics.arrays import Array
from copula_core.numerics.jit import kernel

# Plain rejection takes e^V trials on average. Above this V the envelope takes fewer.
PLAIN_REJECTION_LIMIT = 1.0


@register_jitable
def power_series(alpha: float, n: int, series: Array) -> None:
    """The first n Taylor coefficients of (1 − s)^(α − 1)."""
    series[0] = 1.0
    for k in range(1, n):
        series[k] = series[k - 1] * (k - alpha) / k


@register_jitable
def _log_zolotarev(angle: Any, alpha: float) -> Any:
    """log ζ, where ζ(x) = sinc(αx)ᵅ sinc((1 − α)x)¹⁻ᵅ / sinc(x) rises from 1 at 0 to ∞ at π."""
    sine, beta = np.sin(angle), 1.0 - alpha
    return alpha * np.log(np.sin(alpha * angle) / (alpha * sine)) + beta * np.log(
        np.sin(beta * angle) / (beta * sine)
    )


@register_jitable
def log_stable(alpha: float, uniform: Any, exponential: Any) -> Any:
    """The log of a draw with the Laplace transform exp(−tᵅ), 0 < α < 1 (Kanter 1975); scalars or arrays."""
    beta = 1.0 - alpha
    log_zeta = _log_zolotarev(np.pi * uniform, alpha)
    return math.log(alpha) + (log_zeta + beta * np.log(beta / exponential)) / alpha


@kernel
def log_tilted_stable(log_v: Array, alpha: float, rng: np.random.Generator) -> Array:
    """The log of a draw with the Laplace transform exp(−V((1 + t)ᵅ − 1)), for each V. Exact."""
    draws = np.empty(len(log_v))
    for row in range(len(log_v)):
        v = math.exp(log_v[row])
        if v > PLAIN_REJECTION_LIMIT:
            draws[row] = log_v[row] + _log_tilted_per_unit(v, alpha, rng)
            continue
        while True:
            draws[row] = log_v[row] / alpha + log_stable(
                alpha, 1.0 - rng.random(), rng.standard_exponential()
            )
            if math.exp(draws[row]) <= rng.standard_exponential():
                break
    return draws


@kernel
def _log_tilted_per_unit(v: float, alpha: float, rng: np.random.Generator) -> float:
    """log(X/V) for the tilted stable X and V ≥ 1, in a number of trials bounded in both V and α.

    Tilting Kanter's representation gives X = αVζ(x) y⁻ᵇ, b = (1 − α)/α, where (x, y) has a density
    proportional to ζ exp(−Vζφ) with φ(y) = (1 − α)y + αy⁻ᵇ. As ζφ ≥ ζ + φ − 1, x and y can be proposed
    independently: x from log ζ ≥ α(1 − α)x²/2, and y from the convexity of φ, under a half normal, a flat
    piece and an exponential tail. Both bounds are those of Devroye (2009).
    """
    beta = 1.0 - alpha
    precision = (v - 1.0) * alpha * beta
    sigma = math.sqrt(alpha / (v * beta))
    # A lower bound on the slope of Vφ at 1 + σ, from (1 + σ)^(1/α) ≥ 1 + σ/α.
    ratio = sigma / alpha
    slope = v * beta * ratio / (1.0 + ratio)
    left = sigma * math.sqrt(0.5 * math.pi)
    while True:
        # `slack` is an exponential variable less the log of the envelope: what the target must stay under.
        slack = rng.standard_exponential()
        if precision > 0.16:  # Where the half normal has less mass than the flat bound on (0, π).
            normal = rng.standard_normal()
            angle = abs(normal) / math.sqrt(precision)
            slack += 0.5 * normal * normal
        else:
            angle = math.pi * rng.random()
        piece = rng.random() * (left + sigma + 1.0 / slope)
        if piece < left:
            normal = rng.standard_normal()
            offset = -sigma * abs(normal)
            slack += 0.5 * normal * normal
        elif piece < left + sigma:
            offset = piece - left
        else:
            exponential = rng.standard_exponential()
            offset = sigma + exponential / slope
            slack += exponential
        if offset <= -1.0 or not 0.0 < angle < math.pi:
            continue
        log_power = -beta / alpha * math.log1p(offset)
        excess = beta * offset + alpha * math.expm1(log_power)
        log_zeta = _log_zolotarev(angle, alpha)
        zeta_less_one = math.expm1(log_zeta)
        if v * (zeta_less_one + excess + zeta_less_one * excess) - log_zeta <= slack:
            return math.log(alpha) + log_zeta + log_power
