"""A multivariate distribution from a copula and margins."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from copula_core.checks import checked_count
from copula_core.copulas.base import Copula
from copula_core.joint.conditional import Conditional
from copula_core.joint.univariate import Univariate, numbers
from copula_core.numerics.arrays import Array, Seed, clip_unit

Column = int | str


class Joint:
    """F(x) = C(F₁(x₁), …, F_d(x_d)) (Sklar 1959).

    `margins` is a list with a distribution for each column, or a dict, whose keys then name the columns.
    A distribution is one of SciPy's, continuous or discrete, or any object with `cdf`, `ppf` and `logpdf`.
    Methods take `x` of shape (n, dim), or one point of shape (dim,), and answer in kind.
    """

    def __init__(self, copula: Copula, margins: Sequence[Any] | Mapping[str, Any]) -> None:
        if not isinstance(copula, Copula):
            raise ValueError(
                f"Joint takes a copula first, such as fit(...).copula, but got {type(copula).__name__}."
            )
        if not isinstance(margins, Sequence | Mapping) or len(margins) != copula.dim:
            raise ValueError(
                f"Give a list or dict of {copula.dim} margins, one for each column of the copula."
            )
        self.copula, self.dim = copula, copula.dim
        self.names = tuple(margins) if isinstance(margins, Mapping) else None
        self.margins = tuple(margins.values() if isinstance(margins, Mapping) else margins)
        self._laws = [Univariate(margin) for margin in self.margins]

    def __repr__(self) -> str:
        return f"Joint({self.copula!r}, {len(self.margins)} margins)"

    def cdf(self, x: ArrayLike) -> Array:
        """P(X ≤ x), shape (n,)."""
        return self.copula.cdf(self._by_column(Univariate.cdf, self._rows(x)))

    def logpdf(self, x: ArrayLike) -> Array:
        """ln c(F₁(x₁), …) + Σ ln fⱼ(xⱼ), shape (n,). If all margins are discrete, ln P(X = x)."""
        rows = self._rows(x)
        u, discrete = self._by_column(Univariate.cdf, rows), [law.discrete for law in self._laws]
        if not any(discrete):
            return self.copula.logpdf(u) + self._by_column(Univariate.log_density, rows).sum(axis=-1)
        if not all(discrete):
            raise ValueError(
                "The density needs margins that are all continuous or all discrete. Use cdf(), or "
                "conditional() for a discrete column given continuous ones."
            )
        below, mass = self._by_column(Univariate.cdf_below, rows), np.zeros(u.shape[:-1])
        for corner in itertools.product((False, True), repeat=self.dim):
            mass += (-1) ** sum(corner) * self.copula.cdf(np.where(corner, below, u))
        with np.errstate(divide="ignore"):
            return np.log(np.where((below < u).all(axis=-1), np.maximum(mass, 0.0), 0.0))

    def pdf(self, x: ArrayLike) -> Array:
        """The density, shape (n,). If all margins are discrete, P(X = x)."""
        return np.exp(self.logpdf(x))

    def sample(self, n: int, rng: Seed = None, given: Mapping[Any, float] | None = None) -> Array:
        """`n` independent draws, shape (n, dim). `given` fixes some columns, as in {0: -0.05}."""
        checked_count(n, "The number of draws")
        if not given:
            return self._by_column(Univariate.quantile, self.copula.sample(n, rng))
        generator, x, known = np.random.default_rng(rng), np.empty((n, self.dim)), self._uniforms(given)
        for column, value in given.items():
            x[:, self._index(column)] = value
        for j in self.copula._conditioning_order():
            if j not in known:
                known[j] = self._conditional(j, known)._uniform_quantile(generator.random(n))
                x[:, j] = self._laws[j].quantile(known[j])
        return x

    def conditional(self, column: Column, given: Mapping[Any, ArrayLike]) -> Conditional:
        """The law of `column` given the values of others, with cdf, ppf, pdf, logpdf, mean and sample."""
        index, known = self._index(column), self._uniforms(given)
        if not known or index in known:
            raise ValueError(
                f"Give values for one or more columns other than {column!r}, as in {{0: -0.05}}."
            )
        return self._conditional(index, known)

    def quantile_regression(
        self, column: Column, given: Mapping[Any, ArrayLike], p: ArrayLike = 0.5
    ) -> Array:
        """The `p`-quantile of `column` as a function of the `given` columns (Bouyé and Salmon 2009)."""
        return self.conditional(column, given).ppf(p)

    def _conditional(self, column: int, known: Mapping[int, Array]) -> Conditional:
        return Conditional(self.copula.subcopula([*known, column]), self._laws[column], list(known.values()))

    def _uniforms(self, given: Mapping[Any, ArrayLike]) -> dict[int, Array]:
        known = {}
        for column, values in given.items():
            law = self._laws[self._index(column)]
            if law.discrete:
                raise ValueError(f"Column {column!r} is discrete. Condition on continuous columns only.")
            u = law.cdf(numbers(values))
            if ((u <= 0.0) | (u >= 1.0)).any():
                raise ValueError(
                    f"A value given for column {column!r} has the probability 0 or 1 under its margin, to "
                    "rounding. Check its unit, or choose a margin with heavier tails."
                )
            known[self._index(column)] = clip_unit(u)
        return known

    def _index(self, column: Column) -> int:
        if self.names and column in self.names:
            return self.names.index(column)
        if isinstance(column, int | np.integer) and 0 <= column < self.dim:
            return int(column)
        raise ValueError(
            f"There is no column {column!r}. The columns are {list(self.names or range(self.dim))}."
        )

    def _rows(self, x: Any) -> Array:
        # A table is matched by name, since its columns may come in any order.
        if self.names and set(self.names) <= set(getattr(x, "columns", ())):
            x = x[list(self.names)]
        rows = numbers(x)
        if rows.ndim not in (1, 2) or rows.shape[-1] != self.dim:
            raise ValueError(f"Expected an array of shape (n, {self.dim}), but got {rows.shape}.")
        return rows

    def _by_column(self, method: Callable[[Univariate, Array], Array], x: Array) -> Array:
        return np.stack([method(law, x[..., j]) for j, law in enumerate(self._laws)], axis=-1)
