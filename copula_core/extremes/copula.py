"""The base class of extreme-value copulas, which derives everything from the dependence function."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import ClassVar

import numpy as np
from scipy import special

from copula_core.copulas.base import Copula, warn_of_lost_digits
from copula_core.copulas.orthants import integrated_orthant
from copula_core.extremes.jets import Jet, variables
from copula_core.numerics.arrays import HIGHEST_U, LOWEST_U, Array, IntArray
from copula_core.numerics.inversion import invert_cdfs

# The density takes a derivative in every set of columns, at a cost of 3^d.
MOST_COLUMNS_FOR_DENSITY = 8
# The joint tail of more than two columns is a sum over every set of columns.
MOST_COLUMNS_TO_EXPAND = 16
# That sum is accurate to six digits as long as it is at least this share of the size of its terms.
SMALLEST_SHARE = 1e-9
# A derivative below this may hold terms that have underflowed.
SMALLEST_FACTOR = 1e-280
# Beyond this the trapezoid rule below no longer resolves the bend of a dependence function.
LARGEST_THETA = 200.0
# The nodes (w, 1 − w) of the trapezoid rule in logit w.
_STEP = 2.0**-8
_W = special.expit(np.arange(-36.0, 36.0, _STEP)[:, None] * [1.0, -1.0])


class ExtremeValue(Copula):
    """The base class of the extreme-value copulas, C(u) = exp(−ℓ(−ln u)) (Pickands 1981).

    These are the max-stable copulas, for which C(uᵗ) = C(u)ᵗ. The stable tail dependence function ℓ satisfies
    ℓ(tx) = tℓ(x), and for a pair ℓ(x, y) = (x + y)·A(x/(x + y)), where A is Pickands' dependence function. A
    family such as `Galambos` or `MM1` gives ℓ. The density, the conditional distributions, the draws and the
    measures of dependence follow from it. `Gumbel` is max-stable too, but belongs to the Archimedean classes.

    Attributes
    ----------
    family : str
        The family's name, as `fit` takes it.
    dim : int
        The number of columns.

    Examples
    --------
    >>> import numpy as np
    >>> import copula_core as cc
    >>> copula, u = cc.extremes.Galambos(1.0), np.array([0.3, 0.7])
    >>> isinstance(copula, cc.extremes.ExtremeValue)
    True
    >>> bool(np.isclose(copula.cdf(u**5), copula.cdf(u) ** 5))
    True
    """

    family: ClassVar[str]

    @abstractmethod
    def _stable_tail(self, *x: Jet) -> Jet: ...

    def _overlap(self, x: Array, y: Array) -> Array:
        """x + y − ℓ(x, y) of a pair. A family may have a form that does not cancel near independence."""
        return np.maximum(x + y - self._stable_tail(Jet(x), Jet(y)).value, 0.0)

    def _exponent(self, x: Array, moving: int = 0) -> Jet:
        """ℓ at the rows of `x`, with its mixed derivatives in the first `moving` columns."""
        if moving > MOST_COLUMNS_FOR_DENSITY:
            raise ValueError(
                f"The density and the conditional distributions of a {self.family} copula serve up to "
                f"{MOST_COLUMNS_FOR_DENSITY} columns, but it has {self.dim}. Take a subcopula(), or use a "
                "Gumbel HAC."
            )
        return self._stable_tail(*variables(x, moving))

    def _log_partial(self, x: Array, order: int) -> Array:
        """The log of C's derivative in its first `order` columns, at u = exp(−x)."""
        exponent = self._exponent(x, order)
        factor = (exponent.value - exponent).exp()[2**order - 1]
        moved = x[:, :order]
        return np.log(np.maximum(factor, LOWEST_U)) + (moved - np.log(moved)).sum(axis=1) - exponent.value

    def _cdf(self, u: Array) -> Array:
        return np.exp(-self._exponent(-np.log(u)).value)

    def _logpdf(self, u: Array) -> Array:
        return self._log_partial(-np.log(u), self.dim)

    def _far_logpdf(self, logits: Array) -> Array:
        return self._far_log_partial(-special.log_expit(logits), self.dim)

    def _far_conditional_cdf(self, logits: Array) -> Array:
        x, given = -special.log_expit(logits), self.dim - 1
        whole = self._far_log_partial(x * (np.arange(self.dim) < given), given)
        return np.exp(np.minimum(self._log_partial(x.clip(LOWEST_U), given) - whole, 0.0))

    def _far_log_partial(self, x: Array, order: int) -> Array:
        """`_log_partial`, with a warning if the derivatives of ℓ, which are not held as logs, underflow."""
        moved = x[:, :order].clip(LOWEST_U)
        x = np.hstack([moved, x[:, order:]])
        values = self._log_partial(x, order)
        log_factor = values - (moved - np.log(moved)).sum(axis=1) + self._exponent(x).value
        if (log_factor < math.log(SMALLEST_FACTOR)).any():
            warn_of_lost_digits(self)
        return values

    def _conditional(self, earlier: Array) -> Callable[[Array, IntArray], Array]:
        """The cdf of the next column, given some of the rows of `earlier`."""
        count = earlier.shape[1]
        x = np.zeros((len(earlier), self.dim))
        x[:, :count] = -np.log(earlier)
        whole = self._log_partial(x, count)

        def cdf(u: Array, rows: IntArray) -> Array:
            points = x[rows]
            points[:, count] = -np.log(u)
            return np.exp(np.minimum(self._log_partial(points, count) - whole[rows], 0.0))

        return cdf

    def _rosenblatt(self, u: Array) -> Array:
        rows = np.arange(len(u))
        later = [self._conditional(u[:, :j])(u[:, j], rows) for j in range(1, self.dim)]
        return np.column_stack([u[:, 0], *later])

    def _inverse_rosenblatt(self, v: Array) -> Array:
        u = v.copy()
        for j in range(1, self.dim):
            u[:, j] = invert_cdfs(self._conditional(u[:, :j]), v[:, j])
        return u

    def _reflected_cdf(self, u: Array) -> Array:
        if self.dim == 2:
            return pair_survival(self._overlap, u)
        return np.array([self._survival(point) for point in u])

    def _survival(self, q: Array) -> float:
        """P(U > 1 − q) = Σ (−1)^|S| (C_S − 1) over the sets of columns S.

        Subtracting 1 from each term leaves the sum unchanged, and keeps the terms small when the sum is
        small.
        """
        if self.dim > MOST_COLUMNS_TO_EXPAND:
            raise ValueError(
                f"The joint tail of a {self.family} copula serves up to {MOST_COLUMNS_TO_EXPAND} columns, "
                f"but it has {self.dim}. Take a subcopula(), or use a Gumbel HAC."
            )
        subsets = (np.arange(1, 2**self.dim)[:, None] >> np.arange(self.dim)) & 1
        terms = np.expm1(-self._exponent(subsets * -np.log1p(-q)).value)
        total = math.fsum(np.where(subsets.sum(axis=1) % 2, -terms, terms))
        if total > SMALLEST_SHARE * math.hypot(*terms):
            return total
        columns = np.argsort(q, kind="stable")
        return integrated_orthant(self.subcopula(columns.tolist()), q[columns], upper=True)

    def tau(self) -> Array:
        """Compute Kendall's tau of every pair, ∫ w(1 − w)/A dA′, which by parts is 1 − ∫ ℓₓℓᵧ/A² dw.

        Returns
        -------
        array of shape (dim, dim)
            The matrix of taus, with ones on the diagonal.
        """

        def of_pair(pair: ExtremeValue) -> float:
            # Derivatives in the logs bring the factor w(1 − w) that the rule needs.
            exponent = pair._exponent(_W, 2)
            return max(1.0 - _STEP * (exponent[1] * exponent[2] / exponent.value**2).sum(), 0.0)

        return self._pairwise(of_pair)

    def rho(self) -> Array:
        """Compute Spearman's rho of every pair, 12 ∫ (1 + A)⁻² dw − 3.

        Returns
        -------
        array of shape (dim, dim)
            The matrix of rhos, with ones on the diagonal.
        """
        weights = 12.0 * _STEP * _W.prod(axis=1)
        return self._pairwise(lambda pair: weights @ ((1.0 + pair._exponent(_W).value) ** -2 - 0.25))

    def tail_dependence(self) -> tuple[Array, Array]:
        upper = self._pairwise(lambda pair: pair._overlap(np.ones(1), np.ones(1)).item())
        return (upper == 1.0).astype(np.float64), upper

    def _pairwise(self, measure: Callable[["ExtremeValue"], float]) -> Array:
        matrix = np.eye(self.dim)
        for i, j in combinations(range(self.dim), 2):
            matrix[i, j] = matrix[j, i] = measure(self.subcopula([i, j]))
        return matrix

    @abstractmethod
    def subcopula(self, columns: Sequence[int]) -> "ExtremeValue": ...


def pair_survival(overlap: Callable[[Array, Array], Array], q: Array) -> Array:
    """P(U > 1 − q) = q₁q₂ + u₁u₂(exp(x + y − ℓ) − 1) for an extreme-value pair. Neither term is negative."""
    x, y = -np.log1p(-np.clip(q, LOWEST_U, HIGHEST_U)).T
    return q.prod(axis=1) + (1.0 - q).prod(axis=1) * np.expm1(overlap(x, y))
