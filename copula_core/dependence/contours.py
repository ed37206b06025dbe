"""The curves along which a pair's copula has one value, for data and for copulas alike."""

from collections.abc import Callable

import numpy as np

from copula_core.numerics.arrays import Array

LEVELS = np.array([0.02, 0.1, 0.25, 0.5, 0.75])
# One ray is the diagonal, where the contours of strong dependence have a corner.
RAYS, STEPS = 31, 41


def contours(cdf: Callable[[Array], Array]) -> Array:
    """The points (u₁, u₂) at which `cdf` is each of LEVELS, from (level, 1) to (1, level); (levels, RAYS, 2).

    A copula falls from 1 to 0 along any ray from the corner (1, 1), so each ray is interpolated.
    """
    # The rays are closer together near the diagonal, where the contours bend.
    slopes = np.sin(np.linspace(0.0, 0.5 * np.pi, RAYS // 2 + 1))
    half = np.column_stack([np.ones_like(slopes), slopes])
    rays, reach = np.vstack([half, half[-2::-1, ::-1]]), 1.0 - np.linspace(0.0, 1.0, STEPS) ** 2
    values = cdf((1.0 - rays[:, None] * reach[:, None]).reshape(-1, 2)).reshape(RAYS, STEPS)
    found = np.array([np.interp(LEVELS, np.maximum.accumulate(own), reach) for own in values])
    return np.asarray(1.0 - found.T[:, :, None] * rays)
