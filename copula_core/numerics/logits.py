"""Probabilities held as logits, ln(u/(1 − u)), which keep their digits in both tails.

A double cannot tell u from 1 once 1 − u is below 1e-16, nor from 0 below 1e-308. A logit can, and 1 − u is
just its negative.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import special

from copula_core.numerics.arrays import HIGHEST_U, LOWEST_U, Array, clip_unit

# Within this logit, u and 1 − u both keep twelve digits as plain doubles.
ORDINARY = 9.0


def uniforms_of(logits: Array) -> Array:
    """The probabilities, rounded to doubles strictly inside (0, 1)."""
    return clip_unit(special.expit(logits))


def finite_logits(logits: Array) -> Array:
    """Move the probabilities 0 and 1 just inside the unit interval, as `clip_unit` does."""
    return np.where(np.isinf(logits), special.logit(np.where(logits < 0.0, LOWEST_U, HIGHEST_U)), logits)


def far_rows(logits: Array) -> NDArray[np.bool_]:
    """Which rows hold a probability so near 0 or 1 that formulas in plain doubles may lose digits."""
    return np.asarray((np.abs(logits) > ORDINARY).any(axis=1))


def by_depth(logits: Array, ordinary: Callable[[Array], Array], far: Callable[[Array], Array]) -> Array:
    """Give the far rows to `far` as logits, and the others to the quicker `ordinary` as probabilities."""
    is_far = far_rows(logits)
    if not is_far.any():
        return ordinary(special.expit(logits))
    found = far(logits[is_far])
    result = np.empty((len(logits), *found.shape[1:]))
    result[is_far] = found
    if not is_far.all():
        result[~is_far] = ordinary(special.expit(logits[~is_far]))
    return result


def log_minus_log(logits: Array) -> Array:
    """ln(−ln u). Near u = 1, −ln u is e^(−logit) to rounding, and would underflow."""
    return np.where(logits > 40.0, -logits, np.log(-special.log_expit(np.minimum(logits, 40.0))))


def logits_of_log_minus_log(log_x: Array) -> Array:
    """Undo `log_minus_log`."""
    x = np.exp(np.maximum(log_x, -40.0))
    return np.where(log_x < -40.0, -log_x, -x - np.log(-np.expm1(-x)))
