"""A distribution given by its density on a fine grid, which is linear between the points."""

import math

import numpy as np

from copula_core.margins.distributions.residual import Standardized
from copula_core.numerics.arrays import Array
from copula_core.numerics.jit import kernel


class GridDensity(Standardized):
    """The grid must reach far enough that the probability beyond it is negligible."""

    def __init__(self, points: Array, density: Array) -> None:
        self._points, self._widths = points, np.diff(points)
        below = np.append(0.0, np.cumsum(0.5 * self._widths * (density[:-1] + density[1:])))
        self._below, self._density = below / below[-1], density / below[-1]

    def _raw_moments(self) -> tuple[float, float]:
        # Simpson's rule is exact for a straight line times x².
        middles = self._points[:-1] + 0.5 * self._widths
        left, right = self._density[:-1], self._density[1:]
        weights = np.array([left, 2.0 * (left + right), right]) * self._widths / 6.0
        x = np.array([self._points[:-1], middles, self._points[1:]])
        return float(np.sum(weights * x)), float(np.sum(weights * x**2))

    def _raw_cdf(self, x: Array) -> Array:
        x = np.clip(x, self._points[0], self._points[-1])
        cell = np.searchsorted(self._points, x, "right") - 1
        within = 0.5 * (x - self._points[cell]) * (self._density[cell] + self._raw_pdf(x))
        return np.minimum(self._below[cell] + within, 1.0)

    def _raw_ppf(self, u: Array) -> Array:
        return _invert(self._points, self._density, self._below, u)

    def _raw_pdf(self, x: Array) -> Array:
        return np.interp(x, self._points, self._density, left=0.0, right=0.0)


@kernel
def _invert(points: Array, density: Array, below: Array, u: Array) -> Array:
    """Find each u's cell from a guide table (Chen and Asau 1974), and solve the cell's quadratic."""
    size = points.size
    guide = np.empty(size + 1, np.int64)
    cell = 0
    for i in range(size + 1):
        while below[cell + 1] < i / size:
            cell += 1
        guide[i] = cell

    x = np.empty(u.size)
    for i in range(u.size):
        cell = guide[int(u[i] * size)]
        while below[cell + 1] < u[i]:
            cell += 1
        width, mass = points[cell + 1] - points[cell], u[i] - below[cell]
        slope = (density[cell + 1] - density[cell]) / width
        mean_density = 0.5 * (density[cell] + math.sqrt(max(density[cell] ** 2 + 2.0 * slope * mass, 0.0)))
        x[i] = points[cell] + (min(mass / mean_density, width) if mass > 0.0 else 0.0)
    return x
