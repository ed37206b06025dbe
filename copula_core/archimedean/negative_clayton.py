"""The bivariate Clayton copula with θ below 0, whose generator reaches 0 and so has no frailty."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from copula_core.copulas.base import Copula, checked_columns, checked_params
from copula_core.copulas.serialise import from_dict
from copula_core.numerics.arrays import Array, clip_unit
from copula_core.numerics.tanh_sinh import tanh_sinh_rule

# The lowest θ that a fit gives. Its tau is −0.98.
LOWEST_THETA = -0.99


class NegativeClayton(Copula):
    """C(u, v) = max(uᵃ + vᵃ − 1, 0)^(1/a) with a = −θ, for −1 < θ < 0 (Nelsen 2006, family 4.2.1).

    `Clayton(theta)` returns it. No point falls below the curve uᵃ + vᵃ = 1, so the two columns are never both
    very low, and the log density there is −∞.
    """

    family = "clayton"
    dim = 2

    def __init__(self, theta: float) -> None:
        if not -1.0 < theta < 0.0:
            raise ValueError(
                f"A negative theta of a clayton copula must be above -1, not {theta!r}. The limit at -1 is "
                "the countermonotone copula."
            )
        self.theta = float(theta)

    def __repr__(self) -> str:
        return f"Clayton({self.theta!r}, dim=2)"

    def log_margin(self, u: Array) -> Array:
        """ln(uᵃ + vᵃ − 1) for each row, which is −∞ outside the support."""
        with np.errstate(divide="ignore"):
            return np.log1p(np.maximum(np.expm1(-self.theta * np.log(u)).sum(axis=1), -1.0))

    def _cdf(self, u: Array) -> Array:
        return np.exp(self.log_margin(u) / -self.theta)

    def _logpdf(self, u: Array) -> Array:
        a, margin = -self.theta, self.log_margin(u)
        inside = np.isfinite(margin)
        power = (1.0 / a - 2.0) * np.where(inside, margin, 0.0)
        return np.where(inside, np.log1p(-a) + (a - 1.0) * np.log(u).sum(axis=1) + power, -np.inf)

    def _rosenblatt(self, u: Array) -> Array:
        a = -self.theta
        given = np.exp((1.0 - a) * (self.log_margin(u) / a - np.log(u[:, 0])))
        return np.column_stack([u[:, 0], np.minimum(given, 1.0)])

    def _inverse_rosenblatt(self, v: Array) -> Array:
        a = -self.theta
        with np.errstate(divide="ignore"):
            log_power = np.log1p(v[:, 0] ** a * np.expm1(a / (1.0 - a) * np.log(v[:, 1])))
        return clip_unit(np.column_stack([v[:, 0], np.exp(log_power / a)]))

    def tau(self) -> Array:
        return _pair_matrix(self.theta / (self.theta + 2.0))

    def rho(self) -> Array:
        # 12 E[UV] − 3, over the independent uniforms behind the draws, in which the support has no edge.
        nodes, weights = tanh_sinh_rule(12)
        u = self._inverse_rosenblatt(np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2))
        return _pair_matrix(12.0 * float(np.outer(weights, weights).ravel() @ u.prod(axis=1)) - 3.0)

    def tail_dependence(self) -> tuple[Array, Array]:
        return np.eye(2), np.eye(2)

    def subcopula(self, columns: Sequence[int]) -> Self:
        checked_columns(columns, 2)
        return self

    @property
    def params(self) -> Array:
        return np.array([self.theta])

    def param_names(self, names: Sequence[str] | None = None) -> list[str]:
        return ["theta"]

    def with_params(self, params: ArrayLike) -> Any:
        """The Clayton copula of this θ, which may have either sign."""
        return from_dict(self.to_dict() | {"theta": checked_params(params, 1).item()})

    def param_bounds(self) -> tuple[Array, Array]:
        return np.array([LOWEST_THETA]), np.array([0.0])

    def to_dict(self) -> dict[str, Any]:
        return {"family": self.family, "theta": self.theta, "dim": 2}


def _pair_matrix(value: float) -> Array:
    return np.array([[1.0, value], [value, 1.0]])
