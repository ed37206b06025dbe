"""A multivariate distribution from a copula and margins."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from copula_core.checks import checked_count
from copula_core.copulas.base import Copula
from copula_core.copulas.small_probabilities import log_box_probability, log_cdf
from copula_core.joint.conditional import Conditional
from copula_core.joint.univariate import Univariate, numbers
from copula_core.labels import is_pandas, paired
from copula_core.numerics.arrays import Array, Seed
from copula_core.numerics.logits import finite_logits

Column = int | str

# A copula's cdf has an absolute error near 1e-16, so a smaller probability than this is integrated instead.
SMALLEST_CDF = 1e-12
# The integral is too slow with more columns than this.
MOST_INTEGRATED_COLUMNS = 3
# A given value whose tail probability is below the smallest double, e⁻⁷⁴⁵, is taken for a mistake.
FARTHEST_GIVEN_LOGIT = 745.0


class Joint:
    """A multivariate distribution made of a copula and margins, F(x) = C(F₁(x₁), …, F_d(x_d)) (Sklar 1959).

    Parameters
    ----------
    copula : Copula
        The dependence between the columns.
    margins : list or dict of distributions
        One distribution for each column; a dict's keys name the columns. Each is one of SciPy's, continuous
        or discrete, or any object with `cdf`, `ppf` and `logpdf`.

    Attributes
    ----------
    copula : Copula
        The copula.
    margins : tuple
        The distribution of each column.
    names : tuple of str, or None
        The names of the columns, if `margins` was a dict. A DataFrame's columns are matched by them.
    dim : int
        The number of columns.

    Examples
    --------
    >>> from scipy import stats
    >>> import copula_core as cc
    >>> joint = cc.Joint(cc.Clayton(2.0), {"USD": stats.t(4), "JPY": stats.norm()})
    >>> round(float(joint.cdf([0.0, 0.0])), 4)  # Both are below their medians: C(0.5, 0.5) = 1/√7.
    0.378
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
        self._univariates = [Univariate(margin) for margin in self.margins]

    def __repr__(self) -> str:
        return f"Joint({self.copula!r}, {len(self.margins)} margins)"

    def cdf(self, x: ArrayLike) -> Array:
        """Evaluate the joint distribution function, P(X ≤ x).

        Parameters
        ----------
        x : array or DataFrame of shape (n, dim), or one point of shape (dim,)
            Values of the columns. Infinity leaves a column unrestricted.

        Returns
        -------
        array of shape (n,), or a float for one point
            The probabilities.

        Examples
        --------
        >>> from scipy import stats
        >>> import copula_core as cc
        >>> joint = cc.Joint(cc.Gaussian(0.5), [stats.norm()] * 2)
        >>> joint.cdf([[0.0, 0.0], [0.0, float("inf")]]).round(4).tolist()
        [0.3333, 0.5]
        """
        rows = self._rows(x)
        u = self._by_column(Univariate.cdf, np.atleast_2d(rows))
        values = self.copula.cdf(u)
        smallest = u.min(axis=1)
        far = (smallest > 0.0) & (smallest < SMALLEST_CDF)
        if far.any() and self.copula._exact_in_tails and self.dim <= MOST_INTEGRATED_COLUMNS:
            logits = self._by_column(Univariate.logit, np.atleast_2d(rows)[far])
            values[far] = np.minimum(np.exp(log_cdf(self.copula, logits)), smallest[far])
        return values[0] if rows.ndim == 1 else values

    def logpdf(self, x: ArrayLike) -> Array:
        """Evaluate the log of the joint density, ln c(F₁(x₁), …) + Σ ln fⱼ(xⱼ).

        The margins must be all continuous or all discrete. If they are discrete, this is ln P(X = x).

        Parameters
        ----------
        x : array or DataFrame of shape (n, dim), or one point of shape (dim,)
            Values of the columns.

        Returns
        -------
        array of shape (n,), or a float for one point
            The log densities.

        Examples
        --------
        >>> from scipy import stats
        >>> import copula_core as cc
        >>> joint = cc.Joint(cc.Gaussian(0.6), [stats.norm()] * 2)
        >>> round(float(joint.logpdf([0.0, 0.0])), 4)  # −ln(2π √(1 − 0.6²))
        -1.6147
        """
        rows, discrete = self._rows(x), [margin.discrete for margin in self._univariates]
        if any(discrete) and not all(discrete):
            raise ValueError(
                "The density needs margins that are all continuous or all discrete. Use cdf(), or "
                "conditional() for a discrete column given continuous ones."
            )
        values = (self._log_mass if all(discrete) else self._log_density)(np.atleast_2d(rows))
        return values[0] if rows.ndim == 1 else values

    def _log_density(self, rows: Array) -> Array:
        of_margins = self._by_column(Univariate.log_density, rows).sum(axis=1)
        possible, of_copula = of_margins != -np.inf, np.zeros(len(rows))
        logits = finite_logits(self._by_column(Univariate.logit, rows[possible]))
        of_copula[possible] = self.copula._logpdf_at_logits(logits)
        return of_copula + of_margins

    def _log_mass(self, rows: Array) -> Array:
        below, u = self._by_column(Univariate.cdf_below, rows), self._by_column(Univariate.cdf, rows)
        mass = np.zeros(len(rows))
        for corner in itertools.product((False, True), repeat=self.dim):
            mass += (-1) ** sum(corner) * self.copula.cdf(np.where(corner, below, u))
        low, high = self._by_column(Univariate.logit_below, rows), self._by_column(Univariate.logit, rows)
        return log_box_probability(self.copula, low, high, mass)

    def pdf(self, x: ArrayLike) -> Array:
        """Evaluate the joint density or, if all margins are discrete, P(X = x).

        Parameters
        ----------
        x : array or DataFrame of shape (n, dim), or one point of shape (dim,)
            Values of the columns.

        Returns
        -------
        array of shape (n,), or a float for one point
            The densities or probabilities.

        Examples
        --------
        >>> from scipy import stats
        >>> import copula_core as cc
        >>> coins = cc.Joint(cc.Gaussian(0.5), [stats.bernoulli(0.5)] * 2)
        >>> coins.pdf([[0, 0], [0, 1]]).round(4).tolist()  # 1/3 and 1/6
        [0.3333, 0.1667]
        """
        return np.exp(self.logpdf(x))

    def sample(self, n: int, rng: Seed = None, given: Mapping[Any, float] | None = None) -> Array:
        """Draw independent random points, optionally with some columns held at given values.

        Parameters
        ----------
        n : int
            The number of draws.
        rng : int or numpy.random.Generator, optional
            The seed or the source of random numbers.
        given : dict, optional
            The value of each continuous column to hold, by index or name, as in {0: -0.05}. The other columns
            are drawn from their conditional distribution.

        Returns
        -------
        array of shape (n, dim)
            One draw in each row.

        Examples
        --------
        >>> from scipy import stats
        >>> import copula_core as cc
        >>> joint = cc.Joint(cc.Gaussian(0.6), [stats.norm()] * 2)
        >>> joint.sample(5000, rng=0, given={0: -2.0}).mean(axis=0).round(1).tolist()  # 0.6 · −2
        [-2.0, -1.2]
        """
        checked_count(n, "The number of draws")
        if not given:
            return self._by_column(Univariate.quantile, self.copula.sample(n, rng))
        generator, x, known = np.random.default_rng(rng), np.empty((n, self.dim)), self._given_logits(given)
        for column, value in given.items():
            x[:, self._index(column)] = value
        for j in self.copula._conditioning_order():
            if j not in known:
                known[j] = self._conditional(j, known)._rough_quantile(generator.random(n))
                x[:, j] = self._univariates[j].quantile_of_logit(known[j])
        return x

    def conditional(self, column: Column, given: Mapping[Any, ArrayLike]) -> Conditional:
        """Return the distribution of one column given the values of others.

        Parameters
        ----------
        column : int or str
            The index or name of the column.
        given : dict
            The values of one or more other continuous columns, by index or name. Arrays give several cases.

        Returns
        -------
        Conditional
            A distribution with `cdf`, `ppf`, `pdf`, `logpdf`, `mean` and `sample`.

        Examples
        --------
        >>> from scipy import stats
        >>> import copula_core as cc
        >>> joint = cc.Joint(cc.Gaussian(0.6), {"USD": stats.norm(), "JPY": stats.norm()})
        >>> round(float(joint.conditional("JPY", given={"USD": -2.0}).mean()), 4)  # 0.6 · −2
        -1.2
        """
        values = paired({f"given[{name!r}]": value for name, value in given.items()})
        index, known = self._index(column), self._given_logits(dict(zip(given.keys(), values, strict=True)))
        if not known or index in known:
            raise ValueError(
                f"Give values for one or more columns other than {column!r}, as in {{0: -0.05}}."
            )
        return self._conditional(index, known, next(filter(is_pandas, values), None))

    def quantile_regression(
        self, column: Column, given: Mapping[Any, ArrayLike], p: ArrayLike = 0.5
    ) -> Array:
        """Compute a quantile of one column as a function of other columns (Bouyé and Salmon 2009).

        Parameters
        ----------
        column : int or str
            The index or name of the column.
        given : dict
            The values of one or more other continuous columns, by index or name. They may be arrays.
        p : float or array, default 0.5
            The probability of the quantile.

        Returns
        -------
        float or array
            The conditional quantiles, in the shape of `p` broadcast against the given values.

        Examples
        --------
        >>> from scipy import stats
        >>> import copula_core as cc
        >>> joint = cc.Joint(cc.Gaussian(0.6), [stats.norm()] * 2)
        >>> joint.quantile_regression(1, {0: [0.0, 1.0]}, p=0.025).round(3).tolist()  # 0.6x − 0.8 · 1.96
        [-1.568, -0.968]
        """
        return self.conditional(column, given).ppf(p)

    def _conditional(self, column: int, known: Mapping[int, Array], labelled: Any = None) -> Conditional:
        return Conditional(
            self.copula.subcopula([*known, column]), self._univariates[column], list(known.values()), labelled
        )

    def _given_logits(self, given: Mapping[Any, ArrayLike]) -> dict[int, Array]:
        known = {}
        for column, values in given.items():
            margin = self._univariates[self._index(column)]
            if margin.discrete:
                raise ValueError(f"Column {column!r} is discrete. Condition on continuous columns only.")
            logits = margin.logit(numbers(values))
            if not (np.abs(logits) < FARTHEST_GIVEN_LOGIT).all():
                raise ValueError(
                    f"A value given for column {column!r} has the probability 0 or 1 under its margin, to "
                    "rounding. Check its unit, or choose a margin with heavier tails."
                )
            known[self._index(column)] = logits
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
        # A table, or one point as a Series, is matched by name, since its columns may come in any order.
        labels = x.axes[-1] if is_pandas(x) else getattr(x, "columns", ())
        if self.names and set(self.names) <= set(labels):
            x = x[list(self.names)]
        rows = numbers(x)
        if rows.ndim not in (1, 2) or rows.shape[-1] != self.dim:
            raise ValueError(f"Expected an array of shape (n, {self.dim}), but got {rows.shape}.")
        return rows

    def _by_column(self, method: Callable[[Univariate, Array], Array], x: Array) -> Array:
        return np.stack([method(margin, x[..., j]) for j, margin in enumerate(self._univariates)], axis=-1)
