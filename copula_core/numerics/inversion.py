"""Quantiles of distributions on the unit interval that have only a cdf.

With a density as well, Newton's method takes fewer steps: see `archimedean.conditional`.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from copula_core.numerics.arrays import HIGHEST_U, LOWEST_U, Array, IntArray, clip_unit


def invert_cdfs(cdf: Callable[[Array, IntArray], Array], p: Array) -> Array:
    """Return, for each i, the p[i]-quantile of the i-th distribution.

    `cdf(u, rows)` evaluates the distributions whose indices are `rows`, each at its own element of `u`.
    """
    from scipy.optimize.elementwise import find_root

    # With both axes on the normal scale, a conditional cdf is nearly a straight line, even in the tails.
    def residual(z: Array, rows: IntArray) -> Array:
        return special.ndtri(clip_unit(cdf(clip_unit(special.ndtr(z)), rows))) - targets[rows]

    if not len(p):
        return p
    targets, (lowest, highest) = special.ndtri(clip_unit(p)), special.ndtri([LOWEST_U, HIGHEST_U])
    found = find_root(residual, (lowest, highest), args=(np.arange(len(p)),), tolerances={"xatol": 1e-13})
    # Where the bracket holds no root, the quantile lies beyond it.
    beyond = np.where(found.f_bracket[0] > 0.0, lowest, highest)
    return clip_unit(special.ndtr(np.where(found.status == -1, beyond, found.x)))
