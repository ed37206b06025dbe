"""The methods that flat and hierarchical Archimedean copulas share."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from copula_core.archimedean import conditional, sampling, tails
from copula_core.archimedean.density import INDISTINCT, add_expectation, inverse_of_each
from copula_core.archimedean.generator import Generator
from copula_core.archimedean.nesting import Nesting
from copula_core.copulas.base import Copula
from copula_core.numerics.arrays import Array, clip_unit, unit_rows
from copula_core.numerics.logits import uniforms_of
from copula_core.numerics.sobol import sobol_columns

# Beyond this θ a copula equals the comonotone one to six digits, and its logs lose six digits.
LARGEST_THETA = 1e6
# A nested copula's Kendall distribution is estimated from this many Sobol points, to about 0.001.
KENDALL_DRAWS = 2**17


class NestedArchimedean(Copula):
    """A tree of generators of one family, with one node or many."""

    def __init__(self, nesting: Nesting) -> None:
        self._nesting = nesting
        self.dim = len(nesting.owners)

    @property
    def family(self) -> str:
        """The generator's name."""
        return self._nesting.generator.name

    @property
    def params(self) -> Array:
        """The nodes' θ: root first, depth first."""
        return self._nesting.thetas.copy()

    def _cdf(self, u: Array) -> Array:
        return np.exp(self._nesting.log_partial(u, self.dim, 0))

    def _logpdf(self, u: Array) -> Array:
        return self._nesting.log_density(u)

    @property
    def _exact_in_tails(self) -> bool:
        return self._nesting.generator.inverse_of_logit is not None

    def _far_logpdf(self, logits: Array) -> Array:
        if not self._exact_in_tails:
            return super()._far_logpdf(logits)
        return self._nesting.log_partial(logits, self.dim, self.dim, logits=True)

    def _far_conditional_cdf(self, logits: Array) -> Array:
        if self._nesting.is_independent(self._nesting.owners[-1]):
            return uniforms_of(logits[:, -1])
        if not self._exact_in_tails:
            return super()._far_conditional_cdf(logits)
        given = self.dim - 1
        part, whole = (self._nesting.log_partial(logits, n, given, logits=True) for n in (self.dim, given))
        return np.exp(np.minimum(part - whole, 0.0))

    def _rosenblatt(self, u: Array) -> Array:
        return conditional.rosenblatt(self._nesting, u)

    def _inverse_rosenblatt(self, v: Array) -> Array:
        return conditional.inverse_rosenblatt(self._nesting, v)

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        uniforms = rng.random((sampling.uniforms_needed(self._nesting), n))
        if uniforms.min(initial=1.0) == 0.0:
            uniforms[uniforms == 0.0] = 2.0**-54
        return sampling.draw(self._nesting, uniforms, rng)

    def _quasi_sample(self, n: int, rng: np.random.Generator) -> Array:
        uniforms = sobol_columns(n, sampling.uniforms_needed(self._nesting), rng)
        return clip_unit(sampling.draw(self._nesting, uniforms, rng))

    def pair_thetas(self) -> Array:
        """Return the θ of the bivariate copula of every pair of columns.

        Returns
        -------
        array of shape (dim, dim)
            The θ of the lowest node above both columns, with ∞ on the diagonal.

        Examples
        --------
        >>> import copula_core as cc
        >>> cc.HAC("gumbel", (1.3, [(1.5, [0, 2]), 1])).pair_thetas().tolist()
        [[inf, 1.3, 1.5], [1.3, inf, 1.3], [1.5, 1.3, inf]]
        """
        return self._pairwise(float, diagonal=np.inf)

    def tau(self) -> Array:
        return self._pairwise(self._nesting.generator.tau)

    def rho(self) -> Array:
        return self._pairwise(self._nesting.generator.rho)

    def tail_dependence(self) -> tuple[Array, Array]:
        indices = self._nesting.generator.tail_indices
        lower = self._pairwise(lambda theta: 2.0 ** (-1.0 / a) if (a := indices(theta)[0]) else 0.0)
        return lower, self._pairwise(lambda theta: 2.0 - 2.0 ** (1.0 / indices(theta)[1]))

    def lower_tail_function(self, x: ArrayLike) -> Array:
        """Evaluate the limit of P(U ≤ εx)/ε as ε → 0 (Okhrin, Okhrin and Schmid 2013).

        Parameters
        ----------
        x : array of shape (n, dim) or (dim,)
            Finite values of 0 or more.

        Returns
        -------
        array of shape (n,), or a float for one point
            The limit. At x = (1, 1) it is the coefficient of lower tail dependence.

        Examples
        --------
        >>> import copula_core as cc
        >>> round(float(cc.Clayton(1.0).lower_tail_function([1.0, 3.0])), 4)  # 1/(1/1 + 1/3)
        0.75
        """
        return self._tail(tails.lower_tail_function, x)

    def upper_tail_function(self, x: ArrayLike) -> Array:
        """Evaluate the limit of P(U > 1 − εx)/ε as ε → 0 (Okhrin, Okhrin and Schmid 2013).

        It is a sum of 2ᵈ terms, so a copula with upper tail dependence may have at most 20 columns.

        Parameters
        ----------
        x : array of shape (n, dim) or (dim,)
            Finite values of 0 or more.

        Returns
        -------
        array of shape (n,), or a float for one point
            The limit. At x = (1, 1) it is the coefficient of upper tail dependence.

        Examples
        --------
        >>> import copula_core as cc
        >>> round(float(cc.Gumbel(2.0).upper_tail_function([3.0, 4.0])), 4)  # 3 + 4 − √(3² + 4²)
        2.0
        """
        return self._tail(tails.upper_tail_function, x)

    def stable_tail_function(self, x: ArrayLike) -> Array:
        """Evaluate the stable tail dependence function ℓ(x), the limit of (1 − C(1 − εx))/ε as ε → 0.

        Parameters
        ----------
        x : array of shape (n, dim) or (dim,)
            Finite values of 0 or more.

        Returns
        -------
        array of shape (n,), or a float for one point
            The limit, which lies between max x (perfect dependence) and Σ x (no upper tail dependence).

        Examples
        --------
        >>> import copula_core as cc
        >>> round(float(cc.Gumbel(2.0).stable_tail_function([3.0, 4.0])), 4)  # √(3² + 4²)
        5.0
        """
        return self._tail(tails.stable_tail_function, x)

    def kendall_distribution(self, v: ArrayLike) -> Array:
        """Evaluate Kendall's distribution function K(v) = P(C(U) ≤ v) (Genest and Rivest 1993).

        It is exact for a flat copula. A nested one has no closed form, and a fixed sample gives it to about
        0.001.

        Parameters
        ----------
        v : float or array
            Values from 0 to 1.

        Returns
        -------
        float or array in the shape of `v`
            The probabilities.

        Examples
        --------
        >>> import copula_core as cc
        >>> round(float(cc.Clayton(2.0).kendall_distribution(0.5)), 4)  # v + v(1 − v^θ)/θ
        0.6875
        """
        levels = unit_rows(np.reshape(v, (-1, 1)))[:, 0]
        thetas = self._nesting.thetas
        if (thetas == thetas[0]).all():
            found = _flat_kendall_cdf(self._nesting.generator, thetas[0], self.dim, clip_unit(levels))
        else:
            values = np.sort(self.cdf(self._quasi_sample(KENDALL_DRAWS, np.random.default_rng(0))))
            found = np.searchsorted(values, levels, side="right") / KENDALL_DRAWS
        return np.where(levels > 0.0, np.clip(found, levels, 1.0), 0.0).reshape(np.shape(v))[()]

    def _pairwise(self, measure: Callable[[float], float], diagonal: float = 1.0) -> Array:
        matrix = np.array([measure(theta) for theta in self._nesting.thetas.tolist()])[self._nesting.meetings]
        np.fill_diagonal(matrix, diagonal)
        return matrix

    def _tail(self, function: Callable[[Nesting, Array], Array], x: ArrayLike) -> Array:
        rows = np.atleast_2d(np.asarray(x, dtype=np.float64))
        if rows.shape[1:] != (self.dim,) or not (np.isfinite(rows) & (rows >= 0.0)).all():
            raise ValueError(f"A tail function takes finite x ≥ 0 of shape (n, {self.dim}) or ({self.dim},).")
        values = function(self._nesting, rows)
        return values[0] if np.ndim(x) == 1 else values


def _flat_kendall_cdf(generator: Generator, theta: float, dim: int, v: Array) -> Array:
    """K(v) = v + Σ tⁿ |ψ⁽ⁿ⁾(t)|/n! over 0 < n < d, with t = ψ⁻¹(v) (Barbe et al. 1996)."""
    powers = np.arange(1, dim)
    log_factorials = np.array([math.lgamma(n + 1) for n in powers])
    if abs(theta - generator.independence) <= INDISTINCT:
        log_v = np.log(v)[:, None]
        return v + np.exp(log_v + powers * np.log(-log_v) - log_factorials).sum(axis=1)
    log_t = inverse_of_each(generator.compiled, theta, v)[0]
    polynomial, log_sum = np.full((dim, len(v)), -np.inf), np.zeros(len(v))
    polynomial[1:] = (powers * log_t[:, None] - log_factorials).T
    add_expectation(generator.compiled, theta, log_t, polynomial, dim - 1, log_sum)
    return v + np.exp(log_sum)
