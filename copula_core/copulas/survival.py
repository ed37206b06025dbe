"""The survival form of any copula."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from copula_core.copulas.base import Copula
from copula_core.copulas.serialise import from_dict
from copula_core.numerics.arrays import Array, clip_unit
from copula_core.numerics.ascent import Constraints

# Reflection leaves these attributes unchanged, so they are read from the copula if it has them.
SHARED_ATTRIBUTES = ("tree", "structure", "theta", "corr", "df")


class Survival(Copula):
    """The survival form of a copula: the distribution of 1 − U, which swaps the lower and upper tails.

    Its density is c(1 − u). Its cdf is P(U > 1 − u), the sum over all subsets S of the columns of (−1)^|S|
    C(1 − u on S, 1 elsewhere).

    Parameters
    ----------
    copula : Copula
        The copula of U.

    Attributes
    ----------
    copula : Copula
        The copula of U. Its `tree`, `structure`, `theta`, `corr` and `df`, where it has them, can be read
        from the survival form too.
    dim : int
        The number of columns.

    Examples
    --------
    >>> import copula_core as cc
    >>> lower, upper = cc.Survival(cc.Gumbel(2.0)).tail_dependence()
    >>> round(float(lower[0, 1]), 4), float(upper[0, 1])  # Gumbel's upper tail has 2 − √2.
    (0.5858, 0.0)
    """

    def __init__(self, copula: Copula) -> None:
        if not isinstance(copula, Copula):
            raise ValueError(f"Survival takes a copula, such as Gumbel(2.0), but got {copula!r}.")
        self.copula = copula
        self.dim, self._has_density = copula.dim, copula._has_density

    def __repr__(self) -> str:
        return f"Survival({self.copula!r})"

    def __getattr__(self, name: str) -> Any:
        if name in SHARED_ATTRIBUTES:
            return getattr(self.copula, name)
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def _cdf(self, u: Array) -> Array:
        return self.copula._reflected_cdf(u)

    def _reflected_cdf(self, u: Array) -> Array:
        return self.copula._cdf(u)

    def _logpdf(self, u: Array) -> Array:
        return self.copula._logpdf(_reflect(u))

    @property
    def _exact_in_tails(self) -> bool:
        return self.copula._exact_in_tails

    def _far_logpdf(self, logits: Array) -> Array:
        return self.copula._far_logpdf(-logits)

    def _far_conditional_cdf(self, logits: Array) -> Array:
        return 1.0 - self.copula._far_conditional_cdf(-logits)

    def _scores(self, u: Array) -> Array:
        return self.copula._scores(_reflect(u))

    def _gradient(self, u: Array) -> Array:
        return -self.copula._gradient(_reflect(u))

    def _rosenblatt(self, u: Array) -> Array:
        return 1.0 - self.copula._rosenblatt(_reflect(u))

    def _inverse_rosenblatt(self, v: Array) -> Array:
        return _reflect(self.copula._inverse_rosenblatt(_reflect(v)))

    def _conditioning_order(self) -> Sequence[int]:
        return self.copula._conditioning_order()

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return 1.0 - self.copula._sample(n, rng)

    def _quasi_sample(self, n: int, rng: np.random.Generator) -> Array:
        return _reflect(self.copula._quasi_sample(n, rng))

    def tau(self) -> Array:
        return self.copula.tau()

    def rho(self) -> Array:
        return self.copula.rho()

    def tail_dependence(self) -> tuple[Array, Array]:
        lower, upper = self.copula.tail_dependence()
        return upper, lower

    def subcopula(self, columns: Sequence[int]) -> "Survival":
        return Survival(self.copula.subcopula(columns))

    @property
    def params(self) -> Array:
        return self.copula.params

    @property
    def _weight_places(self) -> list[range]:
        return self.copula._weight_places

    @property
    def n_params(self) -> int:
        return self.copula.n_params

    def _free(self, values: Array) -> Array:
        return self.copula._free(values)

    def _complete(self, free: Array) -> Array:
        return self.copula._complete(free)

    def _constraints(self) -> Constraints:
        return self.copula._constraints()

    def param_names(self, names: Sequence[str] | None = None) -> list[str]:
        return self.copula.param_names(names)

    def with_params(self, params: ArrayLike) -> Self:
        return type(self)(self.copula.with_params(params))

    def param_bounds(self) -> tuple[Array, Array]:
        return self.copula.param_bounds()

    def describe(self, names: Sequence[str] | None = None) -> str | None:
        return self.copula.describe(names)

    def to_dict(self) -> dict[str, Any]:
        return {"family": "survival", "copula": self.copula.to_dict()}

    def _skeleton(self) -> dict[str, Any]:
        return {"family": "survival", "copula": self.copula._skeleton()}

    @classmethod
    def from_dict(cls, document: dict[str, Any]) -> Self:
        """Rebuild a survival copula from its description.

        Parameters
        ----------
        document : dict
            The result of `to_dict`.

        Returns
        -------
        Survival
            The copula that was described.

        Examples
        --------
        >>> import copula_core as cc
        >>> cc.Survival.from_dict({"family": "survival", "copula": cc.Joe(2.0).to_dict()})
        Survival(Joe(2.0, dim=2))
        """
        return cls(from_dict(document["copula"]))


def _reflect(u: Array) -> Array:
    return clip_unit(1.0 - u)
