"""A mean, a volatility and a distribution put together: one vector of coordinates and its feasible set."""

from collections.abc import Mapping
from functools import cache
from itertools import accumulate, pairwise

import numpy as np

from copula_core.margins.means.arma import Arma, ZeroMeanArma
from copula_core.margins.means.constant import ConstantMean
from copula_core.margins.means.zero import ZeroMean
from copula_core.margins.parts import Mean, Values
from copula_core.margins.registry import DISTRIBUTIONS, VOLATILITIES
from copula_core.margins.spec import MarginSpec
from copula_core.margins.volatility.garch import Garch
from copula_core.margins.volatility.implied import WEIGHT, WithImplied, mean_square
from copula_core.numerics.arrays import Array


class MarginModel:
    """The three parts of a margin of known ARMA order.

    A vector of coordinates holds those of the mean, then the volatility's, then the distribution's. With
    `implied`, the volatility's end with the weight of an implied volatility.
    """

    def __init__(self, spec: MarginSpec, implied: bool = False) -> None:
        if spec.arma == "bic":
            raise ValueError('Parameters belong to one ARMA order, not to "bic". Use the fit\'s own `spec`.')
        self.spec = spec
        self.mean = _mean_of(*spec.arma, spec.has_constant)
        self.volatility = VOLATILITIES[spec.volatility]
        self.distribution = DISTRIBUTIONS[spec.distribution]
        self.parts = (self.mean, with_implied(spec) if implied else self.volatility, self.distribution)

        self.free_names = tuple(name for part in self.parts for name in part.names)
        self.names = self.free_names + self.distribution.residual_names
        edges = accumulate((len(part.names) for part in self.parts), initial=0)
        self._slices = [slice(*edge) for edge in pairwise(edges)]

        bounds = [pair for part in self.parts for pair in part.bounds]
        self.lower, self.upper = np.reshape(bounds, (-1, 2)).T.copy()
        self.normals, self.floors = self._inequalities()
        self.starts = self._starts()

    def split(self, params: Mapping[str, float]) -> tuple[Values, Values, Values]:
        """The parameters of the mean, of the plain volatility and of the distribution."""
        values = [params[name] for name in self.names]
        mean, volatility, _ = self._slices
        return values[mean], values[volatility][: len(self.volatility.names)], values[volatility.stop :]

    def to_params(self, x: Values, scale: float, implied: Array | None = None) -> dict[str, float]:
        """Named parameters in the units of the returns and of `implied`, from search coordinates."""
        pieces = (part.to_params(x[own], scale) for part, own in zip(self.parts, self._slices, strict=True))
        values = [float(value) for piece in pieces for value in piece]
        params = dict(zip(self.free_names, values, strict=True))
        if implied is not None:
            params[WEIGHT] /= mean_square(implied)
        return params

    def to_search(self, params: Mapping[str, float], scale: float, implied: Array | None = None) -> Array:
        """The inverse of `to_params`."""
        if implied is not None:
            params = {**params, WEIGHT: params[WEIGHT] * mean_square(implied)}
        return np.concatenate(
            [part.to_search([params[name] for name in part.names], scale) for part in self.parts]
        )

    def _inequalities(self) -> tuple[Array, Array]:
        """All finite bounds and all constraints, as normals @ x ≥ floors."""
        identity = np.eye(len(self.free_names))
        normals, floors = [*identity, *-identity], [*self.lower, *-self.upper]
        for part, own in zip(self.parts, self._slices, strict=True):
            for coefficients, floor in part.constraints:
                normals.append(np.array(coefficients) @ identity[own])
                floors.append(floor)
        finite = np.isfinite(floors)
        return np.reshape(normals, (len(floors), len(identity)))[finite], np.array(floors)[finite]

    def _starts(self) -> Array:
        """Join the parts' starting values into rows.

        A part that has fewer than the others repeats its own.
        """
        count = max(len(part.starts) for part in self.parts)
        return np.array(
            [[x for part in self.parts for x in part.starts[i % len(part.starts)]] for i in range(count)]
        )


def _mean_of(p: int, q: int, has_constant: bool) -> Mean:
    if p or q:
        return Arma(p, q) if has_constant else ZeroMeanArma(p, q)
    return ConstantMean() if has_constant else ZeroMean()


@cache
def model_of(spec: MarginSpec, implied: bool = False) -> MarginModel:
    """The model behind a specification, built once."""
    return MarginModel(spec, implied)


def with_implied(spec: MarginSpec) -> WithImplied:
    """The spec's volatility with an implied one as a further term, or ValueError if it cannot take one."""
    if isinstance(plain := VOLATILITIES[spec.volatility], Garch):
        return WithImplied(plain)
    able = " or ".join(f'"{name}"' for name, part in VOLATILITIES.items() if isinstance(part, Garch))
    raise ValueError(
        f'The volatility model "{spec.volatility}" cannot take an implied volatility. '
        f"Choose {able}, or remove implied_volatility."
    )
