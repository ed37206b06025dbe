"""The * product of copulas."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from copula_core.copulas.base import (
    Copula,
    NoClosedFormError,
    checked_columns,
    checked_params,
    weight_places_of,
)
from copula_core.copulas.serialise import from_dict
from copula_core.copulas.simulated import simulated_tau
from copula_core.markov.quadrature import integrate
from copula_core.markov.transition import Transition
from copula_core.numerics.arrays import Array
from copula_core.numerics.inversion import invert_cdfs
from copula_core.numerics.sobol import sobol_points
from copula_core.numerics.tanh_sinh import tanh_sinh_rule


def star(first: Copula, second: Copula, *others: Copula) -> Copula:
    """Return the * product of copulas, which joins the ends of a Markov chain that has them as its steps.

    (A * B)(u, v) = ∫₀¹ ∂₂A(u, w) ∂₁B(w, v) dw (Darsow, Nguyen and Olsen 1992). If A joins X_s to X_r and B
    joins X_r to X_t, then A * B joins X_s to X_t. The product is associative but not commutative.

    Parameters
    ----------
    first, second : Copula
        The copulas of the first two steps, each of two columns.
    *others : Copula
        Those of any further steps. Each nests one more integral, and makes `cdf` far slower.

    Returns
    -------
    Copula
        The product, a copula of two columns.

    Examples
    --------
    Gaussian steps multiply their correlations.

    >>> import numpy as np
    >>> import copula_core as cc
    >>> product = cc.markov.star(cc.Gaussian(0.8), cc.Gaussian(0.5))
    >>> bool(np.isclose(product.cdf([0.3, 0.6]), cc.Gaussian(0.4).cdf([0.3, 0.6])))
    True
    """
    return reduce(StarProduct, others, StarProduct(first, second))


class StarProduct(Copula):
    """The copula of the ends of a chain U → W → V whose steps have the copulas `first` and `second`."""

    family, dim = "star", 2

    def __init__(self, first: Copula, second: Copula) -> None:
        self.first, self.second = first, second
        self._into, self._onward = Transition(first), Transition(second)

    def __repr__(self) -> str:
        return f"star({self.first!r}, {self.second!r})"

    def _cdf(self, u: Array) -> Array:
        back = self._into.reversed()
        return integrate(lambda u, v, w: back.cdf(w, u) * self._onward.cdf(w, v), u)

    def _logpdf(self, u: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(integrate(lambda u, v, w: self._into.density(u, w) * self._onward.density(w, v), u))

    def _rosenblatt(self, u: Array) -> Array:
        # The integral runs over the quantiles of W given U, so that the first factor needs no density.
        below = integrate(lambda u, v, p: self._onward.cdf(self._into.quantile(u, p), v), u)
        return np.column_stack([u[:, 0], np.minimum(below, 1.0)])

    def _inverse_rosenblatt(self, v: Array) -> Array:
        u = v[:, 0]
        found = invert_cdfs(lambda x, rows: self._rosenblatt(np.column_stack([u[rows], x]))[:, 1], v[:, 1])
        return np.column_stack([u, found])

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        u, w = self.first.sample(n, rng).T
        return np.column_stack([u, self._onward.quantile(w, rng.random(n))])

    def _quasi_sample(self, n: int, rng: np.random.Generator) -> Array:
        w, p, q = sobol_points(n, 3, rng).T
        return np.column_stack([self._into.reversed().quantile(w, p), self._onward.quantile(w, q)])

    def tau(self) -> Array:
        """Kendall's tau of a fixed set of quasi-random draws, shape (2, 2)."""
        return simulated_tau(self)

    def rho(self) -> Array:
        """Spearman's rho, 12 ∫ E[U | W = w] E[V | W = w] dw − 3, shape (2, 2)."""
        nodes, weights = tanh_sinh_rule(16)
        w, p = np.repeat(nodes, len(nodes)), np.tile(nodes, len(nodes))
        before, after = (
            step.quantile(w, p).reshape(len(nodes), -1) @ weights
            for step in (self._into.reversed(), self._onward)
        )
        rho = 12.0 * (before * after) @ weights - 3.0
        return np.array([[1.0, rho], [rho, 1.0]])

    def tail_dependence(self) -> tuple[Array, Array]:
        raise NoClosedFormError(
            "The tail dependence of a * product does not follow from that of its factors. Approach it with "
            "dependence.tail_curve()."
        )

    def subcopula(self, columns: Sequence[int]) -> Self:
        if checked_columns(columns, 2) == [0, 1]:
            return self
        return type(self)(self.second.subcopula([1, 0]), self.first.subcopula([1, 0]))

    @property
    def params(self) -> Array:
        """The parameters of the first factor, then those of the second."""
        return np.append(self.first.params, self.second.params)

    @property
    def _weight_places(self) -> list[range]:
        return weight_places_of([self.first, self.second])

    def param_names(self, names: Sequence[str] | None = None) -> list[str]:
        factors = {"first": self.first, "second": self.second}
        return [f"{place}.{name}" for place, factor in factors.items() for name in factor.param_names()]

    def with_params(self, params: ArrayLike) -> Self:
        first, second = np.split(checked_params(params, len(self.params)), [len(self.first.params)])
        return type(self)(self.first.with_params(first), self.second.with_params(second))

    def param_bounds(self) -> tuple[Array, Array]:
        lower, upper = np.hstack([self.first.param_bounds(), self.second.param_bounds()])
        return lower, upper

    def to_dict(self) -> dict[str, Any]:
        return {"family": self.family, "first": self.first.to_dict(), "second": self.second.to_dict()}

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> Self:
        """The copula that `to_dict` described."""
        return cls(from_dict(document["first"]), from_dict(document["second"]))
