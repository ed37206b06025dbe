"""The interface that every copula shares."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from copula_core.checks import checked_count
from copula_core.copulas.orthants import upper_orthant
from copula_core.numerics.arrays import Array, Seed, clip_unit, inner_rows, unit_rows
from copula_core.numerics.ascent import Constraints
from copula_core.numerics.differences import RELATIVE_STEP, jacobian, nearby_points

# Weights whose sum is this near 1 are kept as given, so that a mixture is rebuilt to the last bit.
WEIGHT_ROUNDING = 1e-14


class NoClosedFormError(ValueError):
    """What was asked of a copula exists, but has no formula: some margins of a vine, for one."""


class Copula(ABC):
    """A distribution on the unit cube with uniform margins.

    Methods take `u` of shape (n, dim), or one point of shape (dim,), and answer in kind. They check and
    clip it here, once; a family implements the underscored twins, which see rows strictly inside the cube
    and must not write to them.
    """

    dim: int

    def cdf(self, u: ArrayLike) -> Array:
        """C(u) = P(U ≤ u), shape (n,)."""
        rows = unit_rows(u, self.dim)
        # The Fréchet bounds make the faces of the cube exact, which clipping alone would not.
        values = np.clip(self._cdf(clip_unit(rows)), *cdf_bounds(rows))
        return values[0] if np.ndim(u) == 1 else values

    def logpdf(self, u: ArrayLike) -> Array:
        """The log density, shape (n,)."""
        return self._apply(self._logpdf, u)

    def rosenblatt(self, u: ArrayLike) -> Array:
        """v_j = P(U_j ≤ u_j | U_1 = u_1, …, U_{j−1} = u_{j−1}), shape (n, dim) (Rosenblatt 1952)."""
        return self._apply(self._rosenblatt, u)

    def inverse_rosenblatt(self, v: ArrayLike) -> Array:
        """The points whose Rosenblatt transform is `v`, shape (n, dim)."""
        return self._apply(self._inverse_rosenblatt, v)

    def sample(self, n: int, rng: Seed = None) -> Array:
        """`n` independent draws, shape (n, dim). `rng` is a seed or a NumPy Generator."""
        return clip_unit(self._sample(checked_count(n, "The number of draws"), np.random.default_rng(rng)))

    def _apply(self, method: Callable[[Array], Array], u: ArrayLike) -> Array:
        values = method(inner_rows(u, self.dim)[0])
        return values[0] if np.ndim(u) == 1 else values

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
        """Draws for Monte Carlo integration: each has the copula's law, but they need not be independent."""
        return self._sample(n, rng)

    @abstractmethod
    def tau(self) -> Array:
        """Kendall's tau of every pair, shape (dim, dim)."""

    @abstractmethod
    def rho(self) -> Array:
        """Spearman's rho of every pair, shape (dim, dim)."""

    @abstractmethod
    def tail_dependence(self) -> tuple[Array, Array]:
        """The lower and the upper tail dependence coefficient of every pair, each (dim, dim)."""

    @abstractmethod
    def subcopula(self, columns: Sequence[int]) -> "Copula":
        """The copula of two or more of the columns, in the order given."""

    @property
    @abstractmethod
    def params(self) -> Array:
        """The parameters as a flat array."""

    @abstractmethod
    def param_names(self, names: Sequence[str] | None = None) -> list[str]:
        """A distinct name for each of `params`, with columns called by `names` or else by index."""

    @abstractmethod
    def with_params(self, params: ArrayLike) -> Self:
        """The copula of the same family and structure with other parameters; ValueError if invalid."""

    @abstractmethod
    def param_bounds(self) -> tuple[Array, Array]:
        """The lowest and highest value that a fit gives each of `params`."""

    @property
    def n_params(self) -> int:
        """How many of `params` vary freely: all but the last weight of each mixture."""
        return len(self.params) - len(self._weight_places)

    @property
    def _weight_places(self) -> list[range]:
        """Where in `params` the weights of each mixture lie, in rising order. Each such run sums to 1."""
        return []

    def _free(self, values: Array) -> Array:
        """Of one value for each of `params`, those of the free ones."""
        tied = [places[-1] for places in self._weight_places]
        return np.delete(values, tied) if tied else values

    def _free_bounds(self) -> tuple[Array, Array]:
        lower, upper = self.param_bounds()
        return self._free(lower), self._free(upper)

    def _complete(self, free: Array) -> Array:
        """All of `params`, from the free ones."""
        for places in self._weight_places:
            last = 1.0 - free[places[0] : places[-1]].sum()
            last = 0.0 if abs(last) < WEIGHT_ROUNDING else last
            free = np.concatenate([free[: places[-1]], [last], free[places[-1] :]])
        return free

    def _with_free(self, free: Array) -> Self:
        return self.with_params(self._complete(free))

    def _constraints(self) -> Constraints:
        """Where a search may take the free parameters."""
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
        """The structure in one line, without parameters, for a copula that has one (a tree, a vine)."""
        return None

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """A JSON-ready description, with the kind of copula under "family"; `from_dict` reverses it."""

    def _skeleton(self) -> dict[str, Any]:
        """As `to_dict`, but free to leave out what `with_params` restores, if that is large."""
        return self.to_dict()


def weight_places_of(parts: Sequence[Copula]) -> list[range]:
    """The `_weight_places` of a copula whose `params` begin with those of its `parts`, end to end."""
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
    """An argument that must be a copula, or a ValueError. The usual slip is to pass the whole fit."""
    if not isinstance(copula, Copula):
        raise ValueError(
            f"Expected a copula, such as Gumbel(2.0) or fit.copula, not {type(copula).__name__}."
        )
    return copula


def checked_columns(columns: Sequence[int], dim: int) -> list[int]:
    """The argument of `subcopula` as a list, or a ValueError."""
    chosen = list(columns)
    if len(chosen) < 2 or len(set(chosen)) < len(chosen) or not set(chosen) <= set(range(dim)):
        raise ValueError(f"Choose two or more distinct columns from 0 to {dim - 1}, but got {chosen}.")
    return [int(column) for column in chosen]


def checked_params(params: ArrayLike, count: int) -> Array:
    """The argument of `with_params` as a flat array, or a ValueError."""
    values = np.atleast_1d(np.asarray(params, dtype=np.float64))
    if values.shape != (count,):
        raise ValueError(f"This copula has {count} parameters, but got an array of shape {values.shape}.")
    return values
