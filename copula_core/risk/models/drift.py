"""The part of a window's mean return that is only noise.

Four years tell a stock's mean to within about its own size, so forecasts are better without it. A crawling
peg or a money-market fund does drift, by many standard errors, and keeps nearly all of its mean.
"""

import numpy as np

from copula_core.numerics.arrays import Array

# A mean that is nearer to zero than this many standard errors is dropped whole.
SIGNIFICANT = 3.0


def spurious_drift(mean: Array, spread: Array, days: Array | int) -> Array:
    """What to take off each daily `mean`: all of it, or the share (3/t)² where its t statistic exceeds 3."""
    noise = SIGNIFICANT**2 * spread**2 / days
    return np.asarray(mean * noise / np.maximum(np.maximum(mean**2, noise), 1e-300))
