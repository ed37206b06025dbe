"""The residuals smoothed by a Gaussian kernel, with Silverman's (1986) bandwidth."""

import numpy as np

from copula_core.margins.distributions.grid import GridDensity
from copula_core.margins.distributions.residual import FromResiduals, linear_bins
from copula_core.margins.parts import FrozenDistribution, Values
from copula_core.numerics.arrays import Array

# Binning at this many points to a bandwidth widens the kernel by 0.07%.
_POINTS_PER_BANDWIDTH = 16
# The kernel is cut off where it has fallen to 1e-14.
_REACH = 8 * _POINTS_PER_BANDWIDTH
_KERNEL = np.exp(-0.5 * (np.arange(-_REACH, _REACH + 1) / _POINTS_PER_BANDWIDTH) ** 2)
# Ties, or one huge outlier, must not shrink the bandwidth to nothing.
_MIN_SPREAD = 0.05


def bandwidth(residuals: Array) -> float:
    """0.9·min(sd, IQR/1.34)·n^(−1/5)."""
    deviation, (lower, upper) = residuals.std(), np.quantile(residuals, [0.25, 0.75])
    spread = np.clip((upper - lower) / 1.34, _MIN_SPREAD * deviation, deviation)
    return float(0.9 * spread * residuals.size**-0.2)


class Smoothed(FromResiduals):
    def freeze(self, params: Values, residuals: Array) -> FrozenDistribution:
        points, shares = linear_bins(residuals, bandwidth(residuals) / _POINTS_PER_BANDWIDTH, _REACH)
        return GridDensity(points, np.convolve(shares, _KERNEL, "same"))
