"""A margin's tail probabilities and quantiles where its own methods round to 0 or 1."""

import warnings
from collections.abc import Callable

import numpy as np
from scipy import special

from copula_core.numerics.arrays import Array

Function = Callable[[Array], Array]

# A discrete tail is summed over this many values in turn, until the last adds less than e^NEGLIGIBLE of it.
TERM_COUNTS = (2**6, 2**10, 2**14)
NEGLIGIBLE = -30.0
MOST_DOUBLINGS, HALVINGS = 1000, 60


def log_tail_integral(log_density: Function, x: Array, median: float, end: float) -> Array:
    """The log probability between each `x` and the support's `end`. It is NaN where it does not settle."""
    from scipy.integrate import tanhsinh

    # Distances are measured in units of that from the median, whatever the unit of x.
    unit = x - median

    def integrand(t: Array, start: Array, step: Array) -> Array:
        values = log_density(start + step * np.real(t))
        return np.where(np.isfinite(values), values, -1e300)

    with np.errstate(all="ignore"):
        found = tanhsinh(integrand, 0.0, (end - x) / unit, args=(x, unit), log=True, rtol=-23.0, minlevel=4)
        settled = np.real(found.error - found.integral) < -12.0
        return np.where(settled, np.real(found.integral) + np.log(np.abs(unit)), np.nan)


def log_tail_sum(log_mass: Function, first: Array, step: float) -> Array:
    """The log probability of `first`, `first + step` and so on. It is NaN where it does not settle."""
    result = np.full(len(first), np.nan)
    for count in TERM_COUNTS:
        if len(rows := np.flatnonzero(np.isnan(result))):
            terms = log_mass(first[rows, None] + step * np.arange(count))
            total = special.logsumexp(terms, axis=1)
            result[rows] = np.where(terms[:, -1] < total + NEGLIGIBLE, total, np.nan)
    return result


def searched_quantile(logit_of: Function, logits: Array, start: float, step: float, whole: bool) -> Array:
    """The least x at which `logit_of` reaches each of `logits`, on a lattice through `start` if `whole`.

    The search walks out from `start` in doubling steps, and then bisects.
    """
    sign = np.sign(logits)
    inner, outer = np.full_like(logits, start), start + sign * step
    for _ in range(MOST_DOUBLINGS):
        short = (sign * logit_of(outer) < np.abs(logits)) & np.isfinite(outer)
        if not short.any():
            break
        inner, outer = np.where(short, outer, inner), np.where(short, 2.0 * outer - start, outer)
    low, high = np.minimum(inner, outer), np.maximum(inner, outer)
    for _ in range(HALVINGS):
        middle = low + np.floor(0.5 * (high - low)) if whole else 0.5 * (low + high)
        reached = logit_of(middle) >= logits
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return high


def warn_of_rounded_tail() -> None:
    warnings.warn(
        "A value lies so far out that its margin's tail probability is lost to rounding, so the result may "
        "be wrong. Check its unit, or give the margin a logsf and a logcdf method.",
        RuntimeWarning,
        stacklevel=2,
    )
