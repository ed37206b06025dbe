"""Far corners of Gaussian and t copulas in many dimensions, by minimax tilting (Botev 2017).

Plain separation of variables draws each coordinate without regard to the limits of the later ones, so deep in
a corner nearly all of its draws get a negligible weight. Shifting their means makes the weights almost equal.
"""

import math
import warnings
from collections.abc import Callable

import numpy as np
from scipy import special

from copula_core.numerics.arrays import Array, clip_unit
from copula_core.numerics.maximise import maximise
from copula_core.numerics.sobol import sobol_columns
from copula_core.numerics.student import t_quantile

REPLICATES, POINTS = 8, 2048
# A relative standard error above this gets a warning.
LARGEST_ERROR = 0.01
# A t copula's scale is integrated outwards until a node adds less than this share, in logs.
LOG_NEGLIGIBLE = math.log(1e-6)
# Where η = 1/df is below this, a t copula equals the Gaussian one even this far into the tail.
SMALLEST_ETA = 1e-9


def elliptical_corner(q: Array, corr: Array, eta: float) -> float:
    """P(U ≤ q) at one point, which is also P(U > 1 − q), with η = 1/df. It is right to about three digits."""
    columns = np.argsort(q, kind="stable")
    root = np.linalg.cholesky(corr[np.ix_(columns, columns)])
    factor: Array = root / root.diagonal()[:, None]
    limits = t_quantile(clip_unit(q[columns]), eta) / root.diagonal()
    rng = np.random.default_rng(0)

    def log_normal(limits: Array, points: int) -> Array:
        shares = np.hstack([sobol_columns(points, len(q), rng) for _ in range(REPLICATES)])
        logs = _log_weights(limits, factor, _tilt(limits, factor)[0], np.log(shares)).reshape(REPLICATES, -1)
        return np.logaddexp.reduce(logs, axis=1) - math.log(points)

    if eta < SMALLEST_ETA:
        logs = log_normal(limits, POINTS)
    else:
        logs = _over_scales(
            lambda s: log_normal(s * limits, POINTS // 8), lambda s: _tilt(s * limits, factor)[1], 1 / eta
        )
    estimates = np.exp(logs - logs.max())
    if (error := estimates.std(ddof=1) / estimates.mean() / math.sqrt(REPLICATES)) > LARGEST_ERROR:
        warnings.warn(f"This joint probability is only accurate to about {2 * error:.0%}.", RuntimeWarning, 2)
    return float(estimates.mean() * np.exp(logs.max()))


def _over_scales(
    log_normal: Callable[[float], Array], log_bound: Callable[[float], float], df: float
) -> Array:
    """The log of E Φ(S·limits) for df·S² ~ χ², by the trapezoid rule in ln S from the integrand's peak."""
    half, step = 0.5 * df, 0.6 / math.sqrt(df + 2.0)

    def log_density(y: float) -> float:
        return math.log(2.0) + half * (math.log(half) + 2.0 * y - math.exp(2.0 * y)) - math.lgamma(half)

    peak = maximise(lambda y: log_density(y) + log_bound(math.exp(y)), 0.0, step, -700.0, 5.0)[0]
    total = log_density(peak) + log_normal(math.exp(peak))
    for shift in (-step, step):
        y, term = peak, total
        while term.max() > total.max() + LOG_NEGLIGIBLE:
            y += shift
            term = log_density(y) + log_normal(math.exp(y))
            total = np.logaddexp(total, term)
    return total + math.log(step)


def _tilt(limits: Array, factor: Array) -> tuple[Array, float]:
    """The means μ at the saddle point of the log weight, and its value there, which bounds the result.

    With h = φ/Φ and L = `factor`, the shifted limits solve w = limits + (LL′ − I)h(w), and μ = (I − L′)h.
    Any means give an unbiased result, so Newton's method need not converge.
    """
    identity = np.eye(len(limits))
    coupling, w = factor @ factor.T - identity, limits

    def hazard(w: Array) -> Array:
        return math.sqrt(2.0 / math.pi) / special.erfcx(-w / math.sqrt(2.0))

    def residual(w: Array) -> Array:
        return w - limits - coupling @ hazard(w)

    for _ in range(100):
        h, size = hazard(w), np.abs(residual(w)).max()
        if size < 1e-8 * (1.0 + np.abs(limits).max()):
            break
        step = np.linalg.solve(identity + coupling * np.clip(h * (w + h), 0.0, 1.0), residual(w))
        trials = (w - length * step for length in 0.5 ** np.arange(30))
        w = next((trial for trial in trials if np.abs(residual(trial)).max() < size), w - step)
    h = hazard(w)
    means = h - factor.T @ h
    return means, float((special.log_ndtr(w) + means * (h - 0.5 * means)).sum())


def _log_weights(limits: Array, factor: Array, means: Array, log_shares: Array) -> Array:
    """Draw each coordinate from its shifted normal below its limit, and return the log likelihood ratios."""
    z, total = np.empty_like(log_shares), np.zeros(log_shares.shape[1])
    for j, mean in enumerate(means):
        inside = special.log_ndtr(limits[j] - factor[j, :j] @ z[:j] - mean)
        z[j] = mean + special.ndtri_exp(inside + log_shares[j])
        total += inside + mean * (0.5 * mean - z[j])
    return total
