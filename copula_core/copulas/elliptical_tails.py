"""Normal and t quantiles at probabilities of any smallness. As elsewhere, η = 1/df, and 0 is the normal."""

import math

import numpy as np
from scipy import special

from copula_core.numerics.arrays import Array
from copula_core.numerics.student import t_quantile

# The expansion below serves for quantiles beyond 15, which any tail of a smaller log probability has.
DEEP_LOG_TAIL = -120.0
TERMS, STEPS = 14, 12


def scaled_quantiles(logits: Array, eta: float) -> tuple[Array, Array]:
    """Return the quantiles as their signs and the logs of their sizes, since a t quantile can overflow."""
    log_tail = special.log_expit(-np.abs(logits))
    with np.errstate(divide="ignore"):
        if not eta:
            return np.sign(logits), np.log(np.abs(special.ndtri_exp(log_tail)))
        log_size = np.log(np.abs(t_quantile(np.exp(log_tail), eta)))
    deep = (log_tail < DEEP_LOG_TAIL) | (log_size > -DEEP_LOG_TAIL)
    log_size[deep] = _deep_log_quantile(log_tail[deep], 0.5 / eta)
    return np.sign(logits), log_size


def log_kernel(log_q: Array, eta: float) -> Array:
    """ln(1 + ηq)/η from ln q, which is q for the normal distribution."""
    return np.logaddexp(0.0, math.log(eta) + log_q) / eta if eta else np.exp(log_q)


def _deep_log_quantile(log_tail: Array, a: float) -> Array:
    """Solve P(T > x) = zᵃ S/(2a B(a, ½) √(1 − z)) for ln x by iteration, where a = df/2.

    Here z = df/(df + x²), and S = Σₖ (½)ₖ/(a + 1)ₖ (−df/x²)ᵏ is the incomplete beta function's series.
    """
    leading = log_tail + math.log(2.0 * a) + special.betaln(a, 0.5)
    log_z = log_tail / a
    for _ in range(STEPS):
        rest = -np.expm1(log_z)
        ratio, series = -np.exp(log_z) / rest, np.ones_like(log_z)
        for k in range(TERMS, 0, -1):
            series = 1.0 + (k - 0.5) / (a + k) * ratio * series
        log_z = (leading + 0.5 * np.log(rest) - np.log(series)) / a
    return 0.5 * (math.log(2.0 * a) + np.log(-np.expm1(log_z)) - log_z)
