"""The interface that every copula shares."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from copula_core.numerics.arrays import Array, Seed, clip_unit, unit_rows


class Copula(ABC):
    """A distribution on the unit cube with uniform margins.

    Methods take `u` of shape (n, dim), or one point of shape (dim,), and answer in kind. They check and
    clip it here, once; a family implements the underscored twins, which see rows strictly inside the cube.
    """

    dim: int

    def cdf(self, u: ArrayLike) -> Array:
        """C(u) = P(U ≤ u), shape (n,)."""
        rows = unit_rows(u, self.dim)
        # The Fréchet bounds make the faces of the cube exact, which clipping alone would not.
        upper = rows.min(axis=1)
        lower = np.clip(1.0 - (1.0 - rows).sum(axis=1), 0.0, upper)
        values = np.clip(self._cdf(clip_unit(rows)), lower, upper)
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
        return clip_unit(self._sample(n, np.random.default_rng(rng)))

    def _apply(self, method: Callable[[Array], Array], u: ArrayLike) -> Array:
        values = method(clip_unit(unit_rows(u, self.dim)))
        return values[0] if np.ndim(u) == 1 else values

    @abstractmethod
    def _cdf(self, u: Array) -> Array: ...

    @abstractmethod
    def _logpdf(self, u: Array) -> Array: ...

    @abstractmethod
    def _rosenblatt(self, u: Array) -> Array: ...

    @abstractmethod
    def _inverse_rosenblatt(self, v: Array) -> Array: ...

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
        """The free parameters as a flat array."""

    @abstractmethod
    def param_names(self, names: Sequence[str] | None = None) -> list[str]:
        """A distinct name for each of `params`, with columns called by `names` or else by index."""

    @abstractmethod
    def with_params(self, params: ArrayLike) -> Self:
        """The copula of the same family and structure with other parameters; ValueError if invalid."""

    @abstractmethod
    def param_bounds(self) -> tuple[Array, Array]:
        """The lowest and highest value that a fit gives each of `params`."""

    def describe(self, names: Sequence[str] | None = None) -> str | None:
        """The structure in one line, without parameters, for a copula that has one (a tree, a vine)."""
        return None

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """A JSON-ready description, with the kind of copula under "family"; `from_dict` reverses it."""
