"""The copulas without parameters: independence, and the two Fréchet–Hoeffding bounds."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from copula_core.checks import checked_count
from copula_core.copulas.base import Copula, checked_columns, checked_params
from copula_core.numerics.arrays import Array, clip_unit
from copula_core.numerics.logits import uniforms_of
from copula_core.numerics.sobol import sobol_points


class ParameterFree(Copula):
    """A copula without parameters. It is its own survival copula, and tau = rho = `_concordance`."""

    family: str
    _concordance: float
    _has_density = False

    def __init__(self, dim: int = 2) -> None:
        self.dim = checked_count(dim, "dim", 2)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(dim={self.dim})"

    def _reflected_cdf(self, u: Array) -> Array:
        return self._cdf(u)

    def _logpdf(self, u: Array) -> Array:
        raise ValueError(f"{self!r} puts all its mass on a line and has no density. Use cdf() or sample().")

    def _quasi_sample(self, n: int, rng: np.random.Generator) -> Array:
        return self._inverse_rosenblatt(sobol_points(n, self.dim, rng))

    def _for_every_pair(self, value: float) -> Array:
        return value + (1.0 - value) * np.eye(self.dim)

    def tau(self) -> Array:
        return self._for_every_pair(self._concordance)

    def rho(self) -> Array:
        return self._for_every_pair(self._concordance)

    def tail_dependence(self) -> tuple[Array, Array]:
        coefficients = self._for_every_pair(max(self._concordance, 0.0))
        return coefficients, coefficients.copy()

    def subcopula(self, columns: Sequence[int]) -> Self:
        return type(self)(len(checked_columns(columns, self.dim)))

    @property
    def params(self) -> Array:
        return np.empty(0)

    def param_names(self, names: Sequence[str] | None = None) -> list[str]:
        return []

    def with_params(self, params: ArrayLike) -> Self:
        checked_params(params, 0)
        return self

    def param_bounds(self) -> tuple[Array, Array]:
        return np.empty(0), np.empty(0)

    def to_dict(self) -> dict[str, Any]:
        return {"family": self.family, "dim": self.dim}

    @classmethod
    def from_dict(cls, document: dict[str, Any]) -> Self:
        """Rebuild a copula of this class from its description.

        Parameters
        ----------
        document : dict
            The result of `to_dict`.

        Returns
        -------
        Copula
            The copula that was described.

        Examples
        --------
        >>> import copula_core as cc
        >>> cc.Independence.from_dict({"family": "independence", "dim": 3})
        Independence(dim=3)
        """
        return cls(document["dim"])


class Independence(ParameterFree):
    """The copula of independent variables, C(u) = ∏ uⱼ.

    Parameters
    ----------
    dim : int, default 2
        The number of columns.

    Attributes
    ----------
    dim : int
        The number of columns.

    Examples
    --------
    >>> import copula_core as cc
    >>> float(cc.Independence(3).cdf([0.5, 0.5, 0.5]))
    0.125
    """

    family, _concordance = "independence", 0.0
    _has_density = True

    def _cdf(self, u: Array) -> Array:
        return u.prod(axis=1)

    def _logpdf(self, u: Array) -> Array:
        return np.zeros(len(u))

    @property
    def _exact_in_tails(self) -> bool:
        return True

    def _far_logpdf(self, logits: Array) -> Array:
        return np.zeros(len(logits))

    def _far_conditional_cdf(self, logits: Array) -> Array:
        return uniforms_of(logits[:, -1])

    def _rosenblatt(self, u: Array) -> Array:
        return u.copy()

    def _inverse_rosenblatt(self, v: Array) -> Array:
        return v.copy()


class Comonotone(ParameterFree):
    """The copula of perfect positive dependence, C(u) = min uⱼ: the upper Fréchet–Hoeffding bound.

    Every column equals the first, so there is no density.

    Parameters
    ----------
    dim : int, default 2
        The number of columns.

    Attributes
    ----------
    dim : int
        The number of columns.

    Examples
    --------
    >>> import copula_core as cc
    >>> float(cc.Comonotone(3).cdf([0.7, 0.2, 0.5]))
    0.2
    """

    family, _concordance = "comonotone", 1.0

    def _cdf(self, u: Array) -> Array:
        return u.min(axis=1)

    def _rosenblatt(self, u: Array) -> Array:
        return np.column_stack([u[:, 0], u[:, 1:] >= u[:, :1]])

    def _far_conditional_cdf(self, logits: Array) -> Array:
        return np.where(logits[:, -1] >= logits[:, 0], 1.0, 0.0)

    def _inverse_rosenblatt(self, v: Array) -> Array:
        return np.repeat(v[:, :1], self.dim, axis=1)


class Countermonotone(ParameterFree):
    """The copula of perfect negative dependence, C(u) = max(u₁ + u₂ − 1, 0).

    It is the lower Fréchet–Hoeffding bound. The second column is 1 minus the first, so there is no density.

    Parameters
    ----------
    dim : int, default 2
        The number of columns, which must be 2.

    Attributes
    ----------
    dim : int
        The number of columns.

    Examples
    --------
    >>> import copula_core as cc
    >>> cc.Countermonotone().cdf([[0.75, 0.5], [0.25, 0.5]]).tolist()
    [0.25, 0.0]
    """

    family, _concordance = "countermonotone", -1.0

    def __init__(self, dim: int = 2) -> None:
        if dim != 2:
            raise ValueError(f"Only two variables can be countermonotone, but dim is {dim}.")
        super().__init__(dim)

    def _cdf(self, u: Array) -> Array:
        return np.maximum(u.min(axis=1) - (1.0 - u.max(axis=1)), 0.0)

    def _rosenblatt(self, u: Array) -> Array:
        return np.column_stack([u[:, 0], u[:, 1] >= 1.0 - u[:, 0]])

    def _far_conditional_cdf(self, logits: Array) -> Array:
        return np.where(logits[:, 1] >= -logits[:, 0], 1.0, 0.0)

    def _inverse_rosenblatt(self, v: Array) -> Array:
        return clip_unit(np.column_stack([v[:, 0], 1.0 - v[:, 0]]))
