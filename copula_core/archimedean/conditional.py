"""The Rosenblatt transform of a nested Archimedean copula, and its inverse.

P(Uⱼ ≤ uⱼ | U₁…Uⱼ₋₁) is the derivative of the first j columns' copula in the first j − 1, over their density.
"""

import numpy as np

from copula_core.archimedean.nesting import Nesting
from copula_core.numerics.arrays import HIGHEST_U, LOWEST_U, Array, clip_unit

# Newton's error after a step is about the square of that step.
SMALLEST_STEP = 1e-9
# Newton takes about six steps. Bisection alone would narrow the bracket to rounding in sixty.
MOST_STEPS = 100


def rosenblatt(nesting: Nesting, u: Array) -> Array:
    """Each column's distribution function given the columns before it, shape (n, d)."""
    v = u.copy()
    for j in range(1, u.shape[1]):
        v[:, j] = np.exp(nesting.log_partial(u, j + 1, j) - nesting.log_partial(u, j, j))
    return np.minimum(v, 1.0)


def inverse_rosenblatt(nesting: Nesting, v: Array) -> Array:
    """The points whose Rosenblatt transform is `v`, shape (n, d)."""
    u = v.copy()
    for j in range(1, u.shape[1]):
        if not nesting.is_independent(nesting.meetings[j, :j].max()):
            _invert_column(nesting, u, j)
    return u


def _invert_column(nesting: Nesting, u: Array, j: int) -> None:
    """Replace column j by its conditional quantile: Newton's method inside a bracket.

    Both the quantile and the probability are taken as logits, between which the map is nearly straight.
    `numerics.inversion` would need more steps, since it uses neither a starting value nor the density.
    """
    log_given = nesting.log_partial(u, j, j)
    target = _logit(u[:, j])
    low, high = (np.full(len(u), _logit(np.array(end))) for end in (LOWEST_U, HIGHEST_U))
    rows, x, last_step = np.arange(len(u)), target.copy(), high - low
    for _ in range(MOST_STEPS):
        points = u[rows, : j + 1]
        log_cdf = np.minimum(nesting.log_partial(points, j + 1, j) - log_given[rows], 0.0)
        log_pdf = nesting.log_partial(points, j + 1, j + 1) - log_given[rows]
        with np.errstate(all="ignore"):  # A probability that rounds to 0 or 1 falls back on bisection.
            complement = -np.expm1(log_cdf)
            residual = log_cdf - np.log(complement) - target[rows]
            slope = np.exp(log_pdf - log_cdf + np.log(points[:, j])) * (1.0 - points[:, j]) / complement
            step = -residual / slope
        low, high = np.where(residual < 0.0, x, low), np.where(residual < 0.0, high, x)
        trusted = (x + step >= low) & (x + step <= high) & (np.abs(step) < last_step) & np.isfinite(slope)
        step = np.where(trusted, step, np.sinh(0.5 * (np.arcsinh(low) + np.arcsinh(high))) - x)
        x = x + step
        u[rows, j] = clip_unit(1.0 / (1.0 + np.exp(-x)))
        moving = (np.abs(step) > np.where(trusted, SMALLEST_STEP, 1e-14)) & (u[rows, j] != points[:, j])
        rows, x, low, high, last_step = (part[moving] for part in (rows, x, low, high, np.abs(step)))
        if not len(rows):
            return


def _logit(u: Array) -> Array:
    return np.log(u) - np.log1p(-u)
