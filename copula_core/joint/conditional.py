"""The distribution of one variable given the values of others."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from copula_core.checks import checked_count
from copula_core.copulas.base import Copula
from copula_core.copulas.small_probabilities import SMALL, conditional_cdf, log_conditional_probability
from copula_core.joint.univariate import Univariate, numbers
from copula_core.labels import paired
from copula_core.numerics.arrays import Array, IntArray, Seed, clip_unit
from copula_core.numerics.logits import finite_logits, uniforms_of
from copula_core.numerics.tanh_sinh import tanh_sinh_rule

# Without a formula for the conditional cdf, the density is integrated on the normal scale from −REACH to
# REACH, with this many nodes.
REACH, NODES = 6.3, 200
# A quantile is sought between these multiples of the farthest given logit or its own, plus 40.
SEARCH_WIDTHS = (1.0, 4.0, 64.0)
# The mean leaves out this much probability in each tail.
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

    def __init__(
        self, copula: Copula, margin: Univariate, given: Sequence[Array], labelled: Any = None
    ) -> None:
        """`copula` joins the `given` uniforms, held as logits, and last the column that has this `margin`.

        If the given values came from pandas, `labelled` is one of them, by which later arguments are paired.
        """
        self._labelled = labelled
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
        given, last, shape = self._cases(self._margin.logit(numbers(self._paired(x))))
        return np.exp(self._log_probability(given, np.full_like(last, -np.inf), last)).reshape(shape)[()]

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
        levels = np.asarray(self._paired(p), dtype=np.float64)
        if not ((levels >= 0.0) & (levels <= 1.0)).all():
            raise ValueError("A quantile's probability must lie in [0, 1], such as 0.05.")
        given, flat, shape = self._cases(levels)
        logits, rough = (
            special.logit(flat),
            (np.minimum(flat, 1.0 - flat) >= SMALL) | (not self._copula._exact_in_tails),
        )
        inside = np.isfinite(logits)
        if not self._copula._exact_in_tails and self._copula._has_density:
            self._copula._warn_if_rounded(logits[inside])
        for rows, logit_of in ((inside & rough, self._rough_logit), (inside & ~rough, self._precise_logit)):
            logits[rows] = self._inverted(logit_of, given[rows], flat[rows])
        return self._margin.quantile_of_logit(logits.reshape(shape))[()]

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
        values = numbers(self._paired(x))
        if self._margin.discrete:
            given, high, shape = self._cases(self._margin.logit(values))
            low = self._cases(self._margin.logit_below(values))[1]
            return self._log_probability(given, low, high).reshape(shape)[()]
        of_margin = self._margin.log_density(values)
        logits = np.where(of_margin == -np.inf, 0.0, finite_logits(self._margin.logit(values)))
        given, last, shape = self._cases(logits)
        of_copula = self._copula._logpdf_at_logits(np.column_stack([given, last]))
        return ((of_copula - self._log_density_of_given(given, last)).reshape(shape) + of_margin)[()]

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
            logits = self._rough_quantile(nodes.clip(NEGLIGIBLE, 1.0 - NEGLIGIBLE).reshape(axes))
            return np.tensordot(weights, self._margin.quantile_of_logit(logits), 1)[()]
        ends = self._rough_quantile(np.reshape([NEGLIGIBLE, 1.0 - NEGLIGIBLE], axes))
        lowest, highest = self._margin.quantile_of_logit(np.array([ends.min(), ends.max()]))
        values = np.arange(lowest, highest + 0.5)
        given, high, shape = self._cases(self._margin.logit(values).reshape(axes))
        low = self._cases(self._margin.logit_below(values).reshape(axes))[1]
        masses = self._rough_probability(given, low, high).reshape(shape)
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

    def _paired(self, values: ArrayLike) -> Any:
        return paired({"the given values": self._labelled, "the argument": values}, stacklevel=4)[1]

    def _cases(self, last: Array) -> tuple[Array, Array, tuple[int, ...]]:
        """Broadcast the given logits against `last`. Return them as rows, `last` flat, and the shape."""
        *given, last = np.broadcast_arrays(*self._given, last)
        return np.stack(given, axis=-1).reshape(-1, len(given)), last.flatten(), last.shape

    def _rough_quantile(self, p: Array) -> Array:
        """The logits of the conditional quantiles, to a small absolute error in `p`."""
        given, flat, shape = self._cases(p)
        return self._inverted(self._rough_logit, given, flat).reshape(shape)

    def _inverted(self, logit_of: Callable[[Array, Array], Array], given: Array, p: Array) -> Array:
        """The last column's logit at which the conditional cdf, whose logit is `logit_of`, reaches `p`.

        Going through the Rosenblatt transform and back would lose given values that are very unlikely
        together, as their transform rounds to 0 or 1.
        """
        from scipy.optimize.elementwise import find_root

        # With both axes on this scale, a conditional cdf is nearly a straight line, even in the tails.
        def residual(s: Array, rows: IntArray) -> Array:
            return np.arcsinh(finite_logits(logit_of(given[rows], np.sinh(s)))) - np.arcsinh(targets[rows])

        targets, result, rows = special.logit(clip_unit(p)), np.empty(len(p)), np.arange(len(p))
        reach = 40.0 + np.abs(np.column_stack([given, targets])).max(axis=1)
        for width in SEARCH_WIDTHS:
            if len(rows):
                end = np.arcsinh(width * reach[rows])
                found = find_root(residual, (-end, end), args=(rows,), tolerances={"xatol": 1e-13})
                # Where the bracket holds no root, the quantile lies beyond it.
                beyond = found.status == -1
                result[rows] = np.where(beyond, np.where(found.f_bracket[0] > 0.0, -end, end), found.x)
                rows = rows[beyond]
        return np.sinh(result)

    def _rough_logit(self, given: Array, last: Array) -> Array:
        """The logit of the conditional cdf, whose tails may be lost to rounding."""
        if self._has_formula:
            return special.logit(conditional_cdf(self._copula, given, last).clip(0.0, 1.0))
        below, above = self._log_masses(given, last)
        return np.where(np.isfinite(last), below - above, last)

    def _precise_logit(self, given: Array, last: Array) -> Array:
        end = np.full_like(last, np.inf)
        return self._log_probability(given, -end, last) - self._log_probability(given, last, end)

    def _log_probability(self, given: Array, low: Array, high: Array) -> Array:
        if self._has_formula:
            return log_conditional_probability(self._copula, given, low, high)
        self._copula._warn_if_rounded(np.nan_to_num(np.append(low, high), posinf=0.0, neginf=0.0))
        with np.errstate(divide="ignore"):
            return np.log(self._rough_probability(given, low, high))

    def _rough_probability(self, given: Array, low: Array, high: Array) -> Array:
        below, up_to = (special.expit(self._rough_logit(given, end)) for end in (low, high))
        return np.maximum(up_to - below, 0.0)

    def _log_density_of_given(self, given: Array, last: Array) -> Array:
        if len(self._given) == 1:
            return np.zeros(len(given))
        if self._has_formula:
            return self._copula.subcopula(range(len(self._given)))._logpdf_at_logits(given)
        return np.logaddexp(*self._log_masses(given, last))

    def _log_masses(self, given: Array, last: Array) -> Array:
        """The logs of the density's integrals over the last coordinate, below and above its value, (2, n)."""
        self._copula._warn_if_rounded(given)
        points = uniforms_of(np.column_stack([given, last]))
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
