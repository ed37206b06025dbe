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

# Without a formula for the conditional cdf, the density is integrated on the normal scale from −REACH to
# REACH, with this many nodes.
REACH, NODES = 6.3, 200
# The mean of a discrete column leaves out this much probability in each tail.
NEGLIGIBLE = 1e-12


class Conditional:
    """The distribution of one column of a `Joint`, given the values of others.

    `Joint.conditional` returns it; the constructor is not public. Its cdf is ∂ᵏC(u, F(x))/∂u₁…∂uₖ divided by
    the density of the k given uniforms u. The given values may be arrays, with one entry for each case. Every
    method broadcasts its argument against them.

    Examples
    --------
    For standard normal variables with correlation 0.6, Y given X = x is normal with mean 0.6x and standard
    deviation 0.8.

    >>> from scipy import stats
    >>> import copula_core as cc
    >>> joint = cc.Joint(cc.Gaussian(0.6), {"X": stats.norm(), "Y": stats.norm()})
    >>> joint.conditional("Y", given={"X": [-1.0, 2.0]}).mean().round(4).tolist()
    [-0.6, 1.2]
    """

    def __init__(self, copula: Copula, margin: Univariate, given: Sequence[Array]) -> None:
        """`copula` joins the `given` uniforms and, last, the column whose distribution is `margin`."""
        self._copula, self._margin, self._given = copula, margin, given
        self._has_formula = copula._conditioning_order()[-1] == copula.dim - 1

    def cdf(self, x: ArrayLike) -> Array:
        """Evaluate the conditional distribution function, P(X ≤ x | the given values).

        Parameters
        ----------
        x : float or array
            Values of the column.

        Returns
        -------
        float or array
            The probabilities, in the shape of `x` broadcast against the given values.

        Examples
        --------
        >>> from scipy import stats
        >>> import copula_core as cc
        >>> y = cc.Joint(cc.Gaussian(0.6), [stats.norm()] * 2).conditional(1, given={0: 1.0})
        >>> y.cdf([0.6, 1.4]).round(4).tolist()  # Φ(0) and Φ(1)
        [0.5, 0.8413]
        """
        u = self._margin.cdf(numbers(x))
        points, shape = self._points(u)
        return np.where((u == 0.0) | (u == 1.0), u, self._uniform_cdf(points).reshape(shape))[()]

    def ppf(self, p: ArrayLike) -> Array:
        """Evaluate the conditional quantile function, the inverse of `cdf`.

        Parameters
        ----------
        p : float or array
            Probabilities from 0 to 1.

        Returns
        -------
        float or array
            The quantiles, in the shape of `p` broadcast against the given values.

        Examples
        --------
        >>> from scipy import stats
        >>> import copula_core as cc
        >>> y = cc.Joint(cc.Gaussian(0.6), [stats.norm()] * 2).conditional(1, given={0: 1.0})
        >>> round(float(y.ppf(0.975)), 3)  # 0.6 + 0.8 · 1.96
        2.168
        """
        levels = np.asarray(p, dtype=np.float64)
        if not ((levels >= 0.0) & (levels <= 1.0)).all():
            raise ValueError("A quantile's probability must lie in [0, 1], such as 0.05.")
        u = np.where((levels == 0.0) | (levels == 1.0), levels, self._uniform_quantile(levels))
        return self._margin.quantile(u)[()]

    def logpdf(self, x: ArrayLike) -> Array:
        """Evaluate the log of the conditional density or, for a discrete column, of the probability.

        Parameters
        ----------
        x : float or array
            Values of the column.

        Returns
        -------
        float or array
            The log densities, in the shape of `x` broadcast against the given values.

        Examples
        --------
        >>> from scipy import stats
        >>> import copula_core as cc
        >>> y = cc.Joint(cc.Gaussian(0.6), [stats.norm()] * 2).conditional(1, given={0: 1.0})
        >>> round(float(y.logpdf(0.6)), 4)  # −ln(0.8 √(2π))
        -0.6958
        """
        values = numbers(x)
        if self._margin.discrete:
            below = self._points(self._margin.cdf_below(values))
            with np.errstate(divide="ignore"):
                return np.log(
                    np.maximum(self.cdf(values) - self._uniform_cdf(below[0]).reshape(below[1]), 0.0)
                )
        points, shape = self._points(self._margin.cdf(values))
        log_density = self._copula._logpdf(points) - self._log_density_of_given(points)
        return (log_density.reshape(shape) + self._margin.log_density(values))[()]

    def pdf(self, x: ArrayLike) -> Array:
        """Evaluate the conditional density or, for a discrete column, the probability.

        Parameters
        ----------
        x : float or array
            Values of the column.

        Returns
        -------
        float or array
            The densities, in the shape of `x` broadcast against the given values.

        Examples
        --------
        >>> from scipy import stats
        >>> import copula_core as cc
        >>> y = cc.Joint(cc.Gaussian(0.6), [stats.norm()] * 2).conditional(1, given={0: 1.0})
        >>> round(float(y.pdf(0.6)), 4)  # 1/(0.8 √(2π))
        0.4987
        """
        return np.exp(self.logpdf(x))

    def mean(self) -> Array:
        """Compute the regression function E[X | the given values], by integrating the conditional quantile.

        A discrete column must take whole numbers as its values.

        Returns
        -------
        float or array
            The mean, in the shape of the given values.

        Examples
        --------
        >>> from scipy import stats
        >>> import copula_core as cc
        >>> y = cc.Joint(cc.Gaussian(0.6), [stats.norm()] * 2).conditional(1, given={0: 1.0})
        >>> round(float(y.mean()), 4)
        0.6
        """
        axes = (-1, *[1] * len(self._shape))
        if not self._margin.discrete:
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
        """Draw independent values from the conditional distribution.

        Parameters
        ----------
        n : int
            The number of draws for each case.
        rng : int or numpy.random.Generator, optional
            The seed or the source of random numbers.

        Returns
        -------
        array of shape (n, ...)
            The draws along the first axis, followed by the axes of the given values.

        Examples
        --------
        >>> from scipy import stats
        >>> import copula_core as cc
        >>> y = cc.Joint(cc.Gaussian(0.6), [stats.norm()] * 2).conditional(1, given={0: [-1.0, 1.0]})
        >>> y.sample(5000, rng=0).mean(axis=0).round(1).tolist()
        [-0.6, 0.6]
        """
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
        # The cdf is inverted directly. Going through the Rosenblatt transform and back would lose given
        # values that are very unlikely together, as their transform rounds to 0 or 1.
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
