"""The interface that every copula shares."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from copula_core.checks import checked_count
from copula_core.copulas.orthants import upper_orthant
from copula_core.numerics.arrays import LOWEST_U, Array, Seed, clip_unit, inner_rows, unit_rows
from copula_core.numerics.ascent import Constraints
from copula_core.numerics.differences import RELATIVE_STEP, jacobian, nearby_points
from copula_core.numerics.logits import by_depth, uniforms_of

# Weights whose sum is this near 1 are kept as given, so that a mixture is rebuilt to the last bit.
WEIGHT_ROUNDING = 1e-14
# Nearer than this to 0 or 1, 1 − u has under six digits, and pyvinecopulib clips u.
SMALLEST_PLAIN_TAIL = 1e-10


class NoClosedFormError(ValueError):
    """Raised when a quantity of a copula exists but has no formula, as for some margins of a vine.

    It is a ValueError. Its message says how to get the quantity in another way.

    Examples
    --------
    In the vine 0 - 1 - 2, no edge of the first tree joins columns 0 and 2.

    >>> import copula_core as cc
    >>> u = cc.Gaussian([[1, 0.8, 0.5], [0.8, 1, 0.8], [0.5, 0.8, 1]]).sample(300, rng=0)
    >>> vine = cc.fit("d-vine", u, families=["gaussian"]).copula
    >>> try:
    ...     vine.subcopula([0, 2])
    ... except cc.NoClosedFormError:
    ...     print("no formula")
    no formula
    """


class Copula(ABC):
    """The base class of all copulas: distributions on the unit cube whose margins are uniform.

    Methods take points `u` of shape (n, dim) and return one result for each row. Given a single point of
    shape (dim,), they return a single result. Values outside [0, 1] and NaN raise a ValueError.

    Attributes
    ----------
    dim : int
        The number of columns.
    params : array
        The parameters as a flat array.
    n_params : int
        The number of free parameters.

    Notes
    -----
    The public methods check and clip their input. A family implements the methods of the same names with a
    leading underscore, which receive rows strictly inside the cube and must not modify them. Those
    whose names begin with `_far` receive logits instead, for points that a double would round to a face.

    Examples
    --------
    >>> import copula_core as cc
    >>> copula = cc.Clayton(2.0, dim=3)
    >>> isinstance(copula, cc.Copula), copula.dim
    (True, 3)
    >>> copula.cdf([[0.5, 0.5, 0.5], [0.5, 1.0, 1.0]]).round(4).tolist()  # 1/√10, and a uniform margin
    [0.3162, 0.5]
    """

    dim: int
    _has_density = True

    def cdf(self, u: ArrayLike) -> Array:
        """Evaluate the distribution function C(u) = P(U ≤ u).

        Parameters
        ----------
        u : array of shape (n, dim) or (dim,)
            Points of the unit cube.

        Returns
        -------
        array of shape (n,), or a float for one point
            The probability that no column exceeds its value in `u`.

        Examples
        --------
        >>> import copula_core as cc
        >>> round(float(cc.Clayton(2.0).cdf([0.5, 0.5])), 4)  # 1/√7
        0.378
        """
        rows = unit_rows(u, self.dim)
        # The Fréchet bounds make the faces of the cube exact, which clipping alone would not.
        values = np.clip(self._cdf(clip_unit(rows)), *cdf_bounds(rows))
        return values[0] if np.ndim(u) == 1 else values

    def logpdf(self, u: ArrayLike) -> Array:
        """Evaluate the log of the density c(u) = ∂ᵈC/∂u₁…∂u_d.

        Parameters
        ----------
        u : array of shape (n, dim) or (dim,)
            Points of the unit cube. Values of 0 and 1 are moved just inside it.

        Returns
        -------
        array of shape (n,), or a float for one point
            The log density. A copula that has no density raises a ValueError.

        Examples
        --------
        >>> import copula_core as cc
        >>> round(float(cc.Gaussian(0.6).logpdf([0.5, 0.5])), 4)  # −ln(1 − 0.6²)/2
        0.2231
        """
        return self._apply(self._logpdf_down_to_zero, u)

    def rosenblatt(self, u: ArrayLike) -> Array:
        """Transform draws of this copula into independent uniform variables (Rosenblatt 1952).

        Column j becomes vⱼ = P(Uⱼ ≤ uⱼ | U₁ = u₁, …, Uⱼ₋₁ = uⱼ₋₁). A vine takes the columns in its `order`.

        Parameters
        ----------
        u : array of shape (n, dim) or (dim,)
            Points of the unit cube.

        Returns
        -------
        array in the shape of `u`
            Each column's conditional cdf given the columns before it.

        Examples
        --------
        >>> import copula_core as cc
        >>> cc.Clayton(2.0).rosenblatt([0.5, 0.5]).round(4).tolist()  # ∂C/∂u₁ = 8/7^1.5
        [0.5, 0.432]
        """
        return self._apply(self._rosenblatt, u)

    def inverse_rosenblatt(self, v: ArrayLike) -> Array:
        """Transform independent uniform variables into draws of this copula, undoing `rosenblatt`.

        Parameters
        ----------
        v : array of shape (n, dim) or (dim,)
            Probabilities from 0 to 1.

        Returns
        -------
        array in the shape of `v`
            Each column's conditional quantile given the columns before it.

        Examples
        --------
        >>> import copula_core as cc
        >>> cc.Clayton(2.0).inverse_rosenblatt([0.5, 8 / 7**1.5]).round(4).tolist()
        [0.5, 0.5]
        """
        return self._apply(self._inverse_rosenblatt, v)

    def sample(self, n: int, rng: Seed = None) -> Array:
        """Draw independent random points from the copula.

        Parameters
        ----------
        n : int
            The number of draws.
        rng : int or numpy.random.Generator, optional
            The seed or the source of random numbers. By default every call gives different draws.

        Returns
        -------
        array of shape (n, dim)
            One draw in each row, strictly inside the unit cube.

        Examples
        --------
        >>> import copula_core as cc
        >>> u = cc.Gaussian(0.5).sample(100_000, rng=0)
        >>> u.shape
        (100000, 2)
        >>> bool(abs((u < 0.5).all(axis=1).mean() - 1 / 3) < 0.01)  # C(0.5, 0.5) is 1/3
        True
        """
        return clip_unit(self._sample(checked_count(n, "The number of draws"), np.random.default_rng(rng)))

    def _apply(self, method: Callable[[Array], Array], u: ArrayLike) -> Array:
        values = method(inner_rows(u, self.dim)[0])
        return values[0] if np.ndim(u) == 1 else values

    def _logpdf_down_to_zero(self, u: Array) -> Array:
        """`_logpdf`, with the rows near 0 taken as logits. A survival copula would round their 1 − u to 1."""
        values = self._logpdf(u)
        if u.min(initial=1.0) < SMALLEST_PLAIN_TAIL and self._exact_in_tails:
            smallest = u.min(axis=1)
            rows = (smallest < SMALLEST_PLAIN_TAIL) & (smallest > LOWEST_U)
            values[rows] = self._logpdf_at_logits(special.logit(u[rows]))
        return values

    def _logpdf_at_logits(self, logits: Array) -> Array:
        """The log density at rows of finite logits, ln(u/(1 − u))."""
        return by_depth(logits, self._logpdf, self._far_logpdf)

    def _conditional_cdf_at_logits(self, logits: Array) -> Array:
        """The last column of the Rosenblatt transform at rows of finite logits, to a small absolute error."""
        return by_depth(logits, lambda u: self._rosenblatt(u)[:, -1], self._far_conditional_cdf)

    @property
    def _exact_in_tails(self) -> bool:
        """Whether there is a density, and `_far_logpdf` is right at any logits."""
        return False

    def _far_logpdf(self, logits: Array) -> Array:
        values = self._logpdf(uniforms_of(logits))
        self._warn_if_rounded(logits)
        return values

    def _far_conditional_cdf(self, logits: Array) -> Array:
        self._warn_if_rounded(logits[:, :-1])
        return self._rosenblatt(uniforms_of(logits))[:, -1]

    def _warn_if_rounded(self, logits: Array) -> None:
        if (special.expit(-np.abs(logits)) < SMALLEST_PLAIN_TAIL).any():
            warn_of_lost_digits(self)

    @abstractmethod
    def _cdf(self, u: Array) -> Array: ...

    @abstractmethod
    def _logpdf(self, u: Array) -> Array: ...

    @abstractmethod
    def _rosenblatt(self, u: Array) -> Array: ...

    @abstractmethod
    def _inverse_rosenblatt(self, v: Array) -> Array: ...

    def _conditioning_order(self) -> Sequence[int]:
        """The order in which the Rosenblatt transform takes the columns."""
        return range(self.dim)

    def _reflected_cdf(self, u: Array) -> Array:
        """P(1 − U ≤ u), the cdf of the survival copula."""
        return upper_orthant(self, u)

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return self._inverse_rosenblatt(clip_unit(rng.random((n, self.dim))))

    def _quasi_sample(self, n: int, rng: np.random.Generator) -> Array:
        """Draw points for Monte Carlo integration. Each follows the copula, but they may be dependent."""
        return self._sample(n, rng)

    @abstractmethod
    def tau(self) -> Array:
        """Compute Kendall's tau, τ = 4∫C dC − 1, for every pair of columns.

        Returns
        -------
        array of shape (dim, dim)
            A symmetric matrix with ones on its diagonal.

        Examples
        --------
        >>> import copula_core as cc
        >>> cc.Clayton(2.0).tau().tolist()  # θ/(θ + 2)
        [[1.0, 0.5], [0.5, 1.0]]
        """

    @abstractmethod
    def rho(self) -> Array:
        """Compute Spearman's rho, ρ = 12∬C(u, v) du dv − 3, for every pair of columns.

        Returns
        -------
        array of shape (dim, dim)
            A symmetric matrix with ones on its diagonal.

        Examples
        --------
        >>> import copula_core as cc
        >>> cc.Clayton(1.0).rho().round(4).tolist()  # 4π² − 39
        [[1.0, 0.4784], [0.4784, 1.0]]
        """

    @abstractmethod
    def tail_dependence(self) -> tuple[Array, Array]:
        """Compute the coefficients of tail dependence for every pair of columns.

        The lower one is the limit of P(V ≤ ε | U ≤ ε) as ε → 0. The upper one is that of P(V > 1 − ε | U > 1
        − ε).

        Returns
        -------
        lower, upper : arrays of shape (dim, dim)
            Symmetric matrices with ones on their diagonals.

        Examples
        --------
        >>> import copula_core as cc
        >>> lower, upper = cc.Clayton(1.0).tail_dependence()
        >>> float(lower[0, 1]), float(upper[0, 1])  # 2^(−1/θ), and none
        (0.5, 0.0)
        """

    @abstractmethod
    def subcopula(self, columns: Sequence[int]) -> "Copula":
        """Return the copula of some of the columns.

        Parameters
        ----------
        columns : sequence of int
            Two or more distinct column indices, counted from 0.

        Returns
        -------
        Copula
            The copula of those columns, in the order given.

        Examples
        --------
        >>> import copula_core as cc
        >>> cc.Gaussian([[1, 0.6, 0.3], [0.6, 1, 0.5], [0.3, 0.5, 1]]).subcopula([2, 0])
        Gaussian([[1.0, 0.3], [0.3, 1.0]])
        """

    @property
    @abstractmethod
    def params(self) -> Array:
        """The parameters as a flat array, in the order of `param_names`."""

    @abstractmethod
    def param_names(self, names: Sequence[str] | None = None) -> list[str]:
        """Name each of `params`.

        Parameters
        ----------
        names : sequence of str, optional
            The names of the columns. By default a column is called by its index.

        Returns
        -------
        list of str
            A distinct name for each parameter.

        Examples
        --------
        >>> import copula_core as cc
        >>> cc.StudentT(0.5, df=4).param_names(["USD", "JPY"])
        ['corr[USD,JPY]', 'df']
        """

    @abstractmethod
    def with_params(self, params: ArrayLike) -> Self:
        """Return a copula of the same family and structure with other parameters.

        Parameters
        ----------
        params : array
            The new values, in the order of `param_names`. Invalid values raise a ValueError.

        Returns
        -------
        Copula
            The new copula. This one is unchanged.

        Examples
        --------
        >>> import copula_core as cc
        >>> cc.StudentT(0.5, df=4).with_params([0.2, 7.0])
        StudentT([[1.0, 0.2], [0.2, 1.0]], df=7)
        """

    @abstractmethod
    def param_bounds(self) -> tuple[Array, Array]:
        """Return the range within which a fit keeps each of `params`.

        Returns
        -------
        lower, upper : arrays in the shape of `params`
            The lowest and the highest values. A constructor may accept values beyond them.

        Examples
        --------
        >>> import copula_core as cc
        >>> cc.Gumbel(2.0).param_bounds()
        (array([1.]), array([100.]))
        """

    @property
    def n_params(self) -> int:
        """The number of free parameters, which leaves out the last weight of each mixture."""
        return len(self.params) - len(self._weight_places)

    @property
    def _weight_places(self) -> list[range]:
        """The indices in `params` of each mixture's weights, in rising order. Each range sums to 1."""
        return []

    def _free(self, values: Array) -> Array:
        """Given one value for each of `params`, keep those that belong to the free parameters."""
        tied = [places[-1] for places in self._weight_places]
        return np.delete(values, tied) if tied else values

    def _free_bounds(self) -> tuple[Array, Array]:
        lower, upper = self.param_bounds()
        return self._free(lower), self._free(upper)

    def _complete(self, free: Array) -> Array:
        """Rebuild all of `params` from the free ones, by adding the last weight of each mixture."""
        for places in self._weight_places:
            last = 1.0 - free[places[0] : places[-1]].sum()
            last = 0.0 if abs(last) < WEIGHT_ROUNDING else last
            free = np.concatenate([free[: places[-1]], [last], free[places[-1] :]])
        return free

    def _with_free(self, free: Array) -> Self:
        return self.with_params(self._complete(free))

    def _constraints(self) -> Constraints:
        """The constraints within which a search must keep the free parameters."""
        return Constraints.box(*self._free_bounds())

    def _scores(self, u: Array) -> Array:
        """The derivative of each row's log density in each free parameter, shape (n, n_params)."""
        free = self._free(self.params)
        if not len(free):
            return np.empty((len(u), 0))
        return jacobian(lambda x: self._with_free(x)._logpdf(u), free, *self._free_bounds())

    def _gradient(self, u: Array) -> Array:
        """The derivative of each row's log density in each of its coordinates, shape (n, dim)."""
        slopes = np.empty_like(u)
        for j in range(self.dim):
            below, above, width = nearby_points(u, j, RELATIVE_STEP)
            slopes[:, j] = (self._logpdf(above) - self._logpdf(below)) / width
        return slopes

    def describe(self, names: Sequence[str] | None = None) -> str | None:
        """Describe the structure of a HAC or a vine in one line, without its parameters.

        Parameters
        ----------
        names : sequence of str, optional
            The names of the columns. By default a column is called by its index.

        Returns
        -------
        str or None
            The structure, or None for a copula that has none.

        Examples
        --------
        >>> import copula_core as cc
        >>> cc.HAC("gumbel", (1.3, [(1.5, [0, 2]), 1])).describe(["JPY", "GBP", "USD"])
        '((JPY.USD).GBP)'
        >>> cc.Gumbel(2.0).describe() is None
        True
        """
        return None

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """Describe the copula in plain lists and numbers that can be written as JSON.

        Returns
        -------
        dict
            The kind of copula under "family", and its parameters. `copula_core.from_dict` reads it back.

        Examples
        --------
        >>> import copula_core as cc
        >>> cc.Gumbel(2.0, dim=3).to_dict()
        {'family': 'gumbel', 'theta': 2.0, 'dim': 3}
        """

    def _skeleton(self) -> dict[str, Any]:
        """Describe the copula as `to_dict` does, but omit large values that `with_params` restores."""
        return self.to_dict()


def warn_of_lost_digits(copula: Copula) -> None:
    """Say that a point is too far out for this copula's formulas."""
    warnings.warn(
        f"A value lies so far in a tail that this {type(copula).__name__} copula loses it to rounding, so "
        "the result may be wrong. Check its unit, or choose a margin with heavier tails.",
        RuntimeWarning,
        stacklevel=2,
    )


def weight_places_of(parts: Sequence[Copula]) -> list[range]:
    """Find the mixture weights in the `params` of a copula that begin with those of its `parts`, in order."""
    found: list[range] = []
    start = 0
    for part in parts:
        found += [range(start + places.start, start + places.stop) for places in part._weight_places]
        start += len(part.params)
    return found


def cdf_bounds(u: Array) -> tuple[Array, Array]:
    """Fréchet's bounds on any copula at each row: max(Σuⱼ − d + 1, 0) and min uⱼ."""
    upper = u.min(axis=1)
    return np.clip(1.0 - (1.0 - u).sum(axis=1), 0.0, upper), upper


def checked_copula(copula: object) -> Copula:
    """Return `copula`, or raise a ValueError if it is not one. The usual mistake is to pass the whole fit."""
    if not isinstance(copula, Copula):
        raise ValueError(
            f"Expected a copula, such as Gumbel(2.0) or fit.copula, not {type(copula).__name__}."
        )
    return copula


def checked_columns(columns: Sequence[int], dim: int) -> list[int]:
    """Check the argument of `subcopula` and return it as a list."""
    chosen = list(columns)
    if len(chosen) < 2 or len(set(chosen)) < len(chosen) or not set(chosen) <= set(range(dim)):
        raise ValueError(f"Choose two or more distinct columns from 0 to {dim - 1}, but got {chosen}.")
    return [int(column) for column in chosen]


def checked_params(params: ArrayLike, count: int) -> Array:
    """Check the argument of `with_params` and return it as a flat array."""
    values = np.atleast_1d(np.asarray(params, dtype=np.float64))
    if values.shape != (count,):
        raise ValueError(f"This copula has {count} parameters, but got an array of shape {values.shape}.")
    return values
