"""The parameters of bivariate extreme-value families."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from copula_core.copulas.base import checked_columns, checked_params
from copula_core.extremes.copula import LARGEST_THETA, ExtremeValue
from copula_core.numerics.arrays import LOWEST_U, Array
from copula_core.numerics.logits import log_minus_log


class Parameter(NamedTuple):
    """A parameter's valid range, the highest value that a fit gives it, and where a fit may start."""

    name: str
    lowest: float
    highest: float
    highest_fitted: float
    starts: tuple[float, ...]

    def checked(self, value: Any, family: str) -> float:
        name, lowest, highest = self[:3]
        if np.ndim(value) or np.asarray(value).dtype.kind not in "fiu" or not lowest <= value <= highest:
            raise ValueError(
                f"The {name} of a {family} copula must be a number from {lowest:g} to {highest:g}, "
                f"not {value!r}."
            )
        return float(value)


def theta_parameter(independence: float, *starts: float) -> Parameter:
    """A parameter θ that runs from its value at independence towards perfect dependence."""
    return Parameter("theta", independence, LARGEST_THETA, LARGEST_THETA / 2, starts)


def weight_parameter(name: str) -> Parameter:
    """A parameter from 0 to 1."""
    return Parameter(name, 0.0, 1.0, 1.0, (0.3, 0.6, 0.95))


class ExtremeValuePair(ExtremeValue):
    """A bivariate family. Its constructor takes `parameters` in order."""

    dim = 2
    parameters: ClassVar[tuple[Parameter, ...]]

    def __init__(self, *values: float) -> None:
        pairs = zip(self.parameters, values, strict=True)
        self._values = tuple(parameter.checked(value, self.family) for parameter, value in pairs)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(repr, self._values))})"

    def _log_derivatives(self, log_x: Array, log_y: Array) -> tuple[Array, Array]:
        """ln ∂ℓ/∂x and ln(−∂²ℓ/∂x∂y). A family that has these closed forms is exact in the far tails."""
        raise NotImplementedError

    @property
    def _exact_in_tails(self) -> bool:
        return type(self)._log_derivatives is not ExtremeValuePair._log_derivatives

    def _far_logpdf(self, logits: Array) -> Array:
        """c = (ℓₓℓᵧ − ℓₓᵧ) exp(x + y − ℓ), with x = −ln u and y = −ln v."""
        if not self._exact_in_tails:
            return super()._far_logpdf(logits) if self._has_density else self._logpdf(logits)
        log_x, log_y = log_minus_log(logits).T
        with np.errstate(divide="ignore"):
            in_x, mixed = self._log_derivatives(log_x, log_y)
            in_y, _ = self._swapped()._log_derivatives(log_y, log_x)
        return np.logaddexp(in_x + in_y, mixed) + self._overlap(*_exponentials(log_x, log_y))

    def _far_conditional_cdf(self, logits: Array) -> Array:
        """∂C/∂u = ℓₓ exp(x − ℓ)."""
        if not self._exact_in_tails:
            return super()._far_conditional_cdf(logits)
        log_x, log_y = log_minus_log(logits).T
        x, y = _exponentials(log_x, log_y)
        with np.errstate(divide="ignore"):
            return np.exp(np.minimum(self._log_derivatives(log_x, log_y)[0] + self._overlap(x, y) - y, 0.0))

    def _swapped(self) -> Self:
        """The same copula with its two columns exchanged."""
        return self

    def subcopula(self, columns: Sequence[int]) -> Self:
        return self if checked_columns(columns, 2) == [0, 1] else self._swapped()

    @property
    def params(self) -> Array:
        return np.array(self._values)

    def param_names(self, names: Sequence[str] | None = None) -> list[str]:
        return [parameter.name for parameter in self.parameters]

    def with_params(self, params: ArrayLike) -> Self:
        return type(self)(*checked_params(params, len(self.parameters)).tolist())

    def param_bounds(self) -> tuple[Array, Array]:
        lower, upper = zip(*((p.lowest, p.highest_fitted) for p in self.parameters), strict=True)
        return np.array(lower), np.array(upper)

    def to_dict(self) -> dict[str, Any]:
        return {"family": self.family, **dict(zip(self.param_names(), self._values, strict=True))}

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> Self:
        """Rebuild a copula of this family from its description.

        Parameters
        ----------
        document : dict
            What `to_dict` returned.

        Returns
        -------
        Copula
            The same copula, to the last bit.
        """
        return cls(*(document[parameter.name] for parameter in cls.parameters))


def _exponentials(log_x: Array, log_y: Array) -> tuple[Array, Array]:
    return np.maximum(np.exp(log_x), LOWEST_U), np.maximum(np.exp(log_y), LOWEST_U)
