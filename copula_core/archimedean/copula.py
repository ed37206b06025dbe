"""The flat Archimedean copula: one generator and one θ for all columns."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from copula_core.archimedean.generator import Generator
from copula_core.archimedean.nested import LARGEST_THETA, NestedArchimedean
from copula_core.archimedean.nesting import flat_nesting
from copula_core.checks import checked_count
from copula_core.copulas.base import Copula, checked_columns, checked_params
from copula_core.copulas.serialise import from_dict
from copula_core.numerics.arrays import Array


class _WithNegativeForm:
    """Lets a family's constructor return its negative form.

    This is a base class so that the signature shown for a family stays that of its `__init__`.
    """

    generator: ClassVar[Generator]
    # The class of the bivariate copulas with θ below independence, where the generator does not serve them.
    negative_form: ClassVar[Any] = None

    def __new__(cls, theta: Any = None, dim: Any = 2) -> Any:
        is_below = isinstance(theta, Real) and float(theta) < cls.generator.independence
        if cls.negative_form and is_below and checked_count(dim, "dim", 2) == 2:
            return cls.negative_form(theta)
        return super().__new__(cls)


class Archimedean(_WithNegativeForm, NestedArchimedean):
    """C(u) = ψ(ψ⁻¹(u₁) + … + ψ⁻¹(u_d)). A family is a subclass that names its generator."""

    def __init__(self, theta: float, dim: int = 2) -> None:
        checked_count(dim, "dim", 2)
        independence = self.generator.independence
        lowest = -LARGEST_THETA if self.generator.mirrors and dim == 2 else independence
        if (
            np.ndim(theta)
            or np.asarray(theta).dtype.kind not in "fiu"
            or not lowest <= theta <= LARGEST_THETA
        ):
            raise ValueError(
                f"The theta of a {self.generator.name} copula in {dim} dimensions must be a number from "
                f"{lowest:g} to {LARGEST_THETA:g}, not {theta!r}. It is independence at {independence:g}."
            )
        super().__init__(flat_nesting(self.generator, theta, dim))

    @property
    def theta(self) -> float:
        """The parameter θ, which all pairs of columns share."""
        return float(self._nesting.thetas[0])

    def subcopula(self, columns: Sequence[int]) -> Self:
        return type(self)(self.theta, len(checked_columns(columns, self.dim)))

    def param_names(self, names: Sequence[str] | None = None) -> list[str]:
        return ["theta"]

    def with_params(self, params: ArrayLike) -> Self:
        return type(self)(checked_params(params, 1).item(), self.dim)

    def param_bounds(self) -> tuple[Array, Array]:
        lowest, highest = self.generator.bounds(self.dim)
        return np.array([lowest]), np.array([highest])

    def to_dict(self) -> dict[str, Any]:
        return {"family": self.family, "theta": self.theta, "dim": self.dim}

    @classmethod
    def from_dict(cls, description: Mapping[str, Any]) -> Copula:
        """Rebuild an Archimedean copula from its description.

        Parameters
        ----------
        description : dict
            The result of `to_dict`, with the keys "family", "theta" and "dim".

        Returns
        -------
        Copula
            The copula that was described, of the family that the description names.

        Examples
        --------
        >>> import copula_core as cc
        >>> cc.Clayton.from_dict({"family": "clayton", "theta": 2.0, "dim": 3})
        Clayton(2.0, dim=3)
        """
        if missing := {"family", "theta", "dim"} - description.keys():
            raise ValueError(f"The description of an Archimedean copula lacks {', '.join(sorted(missing))}.")
        if description["family"] != cls.generator.name:
            return from_dict(description)
        return cls(description["theta"], description["dim"])

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.theta!r}, dim={self.dim})"
