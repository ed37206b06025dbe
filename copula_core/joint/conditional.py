"""The distribution of one variable given the values of others."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from copula_core.checks import checked_count
from copula_core.copulas.base import Copula
from copula_core.joint.univariate import Univariate, numbers
from copula_core.numerics.arrays import Array, IntArray, Seed, clip_unit
from copula_core.numerics.inversion import invert_cdfs
from copula_core.numerics.tanh_sinh import tanh_sinh_rule

# Where the density has to be integrated: over this many normal standard deviations, with this many nodes.
REACH, NODES = 6.3, 200
# The mean of a discrete column leaves out this much probability in each tail.
NEGLIGIBLE = 1e-12


class Conditional:
    """The law of one column of a `Joint`, given others. `Joint.conditional` makes it.

    Its cdf is ∂ᵏC(u, F(x))/∂u₁…∂uₖ over the density of the k given uniforms u. The given values may be
    arrays, one entry for each case; every method broadcasts its argument against them.
    """

    def __init__(self, copula: Copula, law: Univariate, given: Sequence[Array]) -> None:
        """`copula` joins the `given` uniforms and, last, the column whose margin is `law`."""
        self._copula, self._law, self._given = copula, law, given
        self._has_formula = copula._conditioning_order()[-1] == copula.dim - 1

    def cdf(self, x: ArrayLike) -> Array:
        """P(X ≤ x | the given values)."""
        u = self._law.cdf(numbers(x))
        points, shape = self._points(u)
        return np.where((u == 0.0) | (u == 1.0), u, self._uniform_cdf(points).reshape(shape))[()]

    def ppf(self, p: ArrayLike) -> Array:
        """The conditional quantile at the probability `p`."""
        levels = np.asarray(p, dtype=np.float64)
        if not ((levels >= 0.0) & (levels <= 1.0)).all():
            raise ValueError("A quantile's probability must lie in [0, 1], such as 0.05.")
        u = np.where((levels == 0.0) | (levels == 1.0), levels, self._uniform_quantile(levels))
        return self._law.quantile(u)[()]

    def logpdf(self, x: ArrayLike) -> Array:
        """The conditional log density; of a discrete column, the log of the probability."""
        values = numbers(x)
        if self._law.discrete:
            below = self._points(self._law.cdf_below(values))
            with np.errstate(divide="ignore"):
                return np.log(
                    np.maximum(self.cdf(values) - self._uniform_cdf(below[0]).reshape(below[1]), 0.0)
                )
        points, shape = self._points(self._law.cdf(values))
        log_density = self._copula._logpdf(points) - self._log_density_of_given(points)
        return (log_density.reshape(shape) + self._law.log_density(values))[()]

    def pdf(self, x: ArrayLike) -> Array:
        """The conditional density."""
        return np.exp(self.logpdf(x))

    def mean(self) -> Array:
        """E[X | the given values], the regression function: the integral of the conditional quantile."""
        axes = (-1, *[1] * len(self._shape))
        if not self._law.discrete:
            nodes, weights = tanh_sinh_rule(8)
            return np.tensordot(weights, self.ppf(nodes.reshape(axes)), 1)[()]
        lowest, highest = self.ppf(NEGLIGIBLE).min(), self.ppf(1.0 - NEGLIGIBLE).max()
        values = np.arange(lowest, highest + 0.5)
        masses = self.pdf(values.reshape(axes))
        if not np.allclose(masses.sum(axis=0), 1.0):
            raise ValueError(
                "The mean of a discrete column needs values that are whole numbers. Use sample()."
            )
        return np.tensordot(values, masses, 1)[()]

    def sample(self, n: int, rng: Seed = None) -> Array:
        """`n` draws for each case, along a new first axis."""
        checked_count(n, "The number of draws")
        return self.ppf(clip_unit(np.random.default_rng(rng).random((n, *self._shape))))

    @property
    def _shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*(u.shape for u in self._given))

    def _points(self, last: Array) -> tuple[Array, tuple[int, ...]]:
        """Rows of the given uniforms followed by `last`, and the shape that they broadcast to."""
        columns = np.broadcast_arrays(*self._given, last)
        return clip_unit(np.stack(columns, axis=-1).reshape(-1, len(columns))), columns[0].shape

    def _uniform_quantile(self, p: Array) -> Array:
        # The inverse Rosenblatt transform would lose given values that are very unlikely together.
        points, shape = self._points(p)

        def cdf(u: Array, rows: IntArray) -> Array:
            return self._uniform_cdf(np.column_stack([points[rows, :-1], u]))

        return invert_cdfs(cdf, points[:, -1]).reshape(shape)

    def _uniform_cdf(self, points: Array) -> Array:
        if self._has_formula:
            return self._copula._rosenblatt(points)[:, -1]
        below, above = self._log_masses(points)
        return special.expit(below - above)

    def _log_density_of_given(self, points: Array) -> Array:
        if len(self._given) == 1:
            return np.zeros(len(points))
        if self._has_formula:
            return self._copula.subcopula(range(len(self._given))).logpdf(points[:, :-1])
        return np.logaddexp(*self._log_masses(points))

    def _log_masses(self, points: Array) -> Array:
        """The logs of the density's integrals over the last coordinate, below and above its value, (2, n)."""
        nodes, weights = _gauss_legendre()
        masses = np.empty((2, len(points)))
        for row, point in enumerate(points):
            middle = np.clip(special.ndtri(point[-1]), 1e-9 - REACH, REACH - 1e-9)
            widths = np.array([[-REACH], [REACH]]) - middle
            z = middle + widths * nodes
            line = np.column_stack([np.tile(point[:-1], (z.size, 1)), special.ndtr(z.ravel())])
            integrand = self._copula._logpdf(line).reshape(z.shape) - 0.5 * (z * z + np.log(2.0 * np.pi))
            masses[:, row] = np.logaddexp.reduce(integrand + np.log(np.abs(widths) * weights), axis=1)
        return masses


@cache
def _gauss_legendre() -> tuple[Array, Array]:
    return special.roots_sh_legendre(NODES)
