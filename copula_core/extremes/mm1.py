"""Joe's MM1 family: any number of columns, and a parameter for every pair."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from copula_core.archimedean.gumbel import Gumbel
from copula_core.copulas.base import checked_columns, checked_params
from copula_core.extremes.copula import ExtremeValue
from copula_core.extremes.jets import Jet, norm
from copula_core.extremes.pair import theta_parameter
from copula_core.numerics.arrays import LOWEST_U, Array, clip_unit

_ETA, _ALPHA = (theta_parameter(1.0)._replace(name=name) for name in ("eta", "alpha"))


class MM1(ExtremeValue):
    """Joe's (1997) MM1 extreme-value copula, which has any number of columns and a parameter for each pair.

    With pᵢ = 1/(νᵢ + d − 1), its stable tail dependence function ℓ is given by

        ℓ(x)^η = Σᵢ<ⱼ ((pᵢxᵢ^η)^αᵢⱼ + (pⱼxⱼ^η)^αᵢⱼ)^(1/αᵢⱼ) + Σᵢ νᵢpᵢxᵢ^η.

    It has all the methods of `Copula`. Its `params` are η and then the upper triangle of α, row by row.

    Parameters
    ----------
    eta : float
        The dependence that all columns share, from 1 (none) to 200.
    alpha : array of shape (d, d)
        Each pair's further dependence, from 1 (none) to 200. It must be symmetric, and its diagonal is
        ignored.
    nu : float or array of shape (d,), default 0.0
        Constants of 0 or more. A larger one weakens its column's further dependence in all pairs.

    Examples
    --------
    A pair with α = 1 has only the shared dependence, that of a Gumbel copula with τ = 1 − 1/η.

    >>> import copula_core as cc
    >>> tau = cc.extremes.MM1(2.0, [[1, 3, 1], [3, 1, 1], [1, 1, 1]]).tau()
    >>> round(float(tau[0, 2]), 4), bool(tau[0, 1] > 0.6)
    (0.5, True)
    """

    family = "mm1"

    def __init__(self, eta: float, alpha: ArrayLike, nu: ArrayLike = 0.0) -> None:
        self.eta, self.alpha = _ETA.checked(eta, self.family), np.array(alpha, dtype=np.float64)
        if self.alpha.ndim != 2 or not 2 <= len(self.alpha) == self.alpha.shape[1]:
            raise ValueError(f"alpha must be a square matrix of two or more rows, not {self.alpha.shape}.")
        self.dim = len(self.alpha)
        np.fill_diagonal(self.alpha, 1.0)
        for value in self.alpha.ravel().tolist():
            _ALPHA.checked(value, self.family)
        if not np.array_equal(self.alpha, self.alpha.T):
            raise ValueError("alpha must be symmetric: it has one value for each pair.")
        constants = np.asarray(nu, dtype=np.float64)
        if constants.shape not in ((), (self.dim,)) or not (np.isfinite(constants) & (constants >= 0)).all():
            raise ValueError(f"nu must be one number or {self.dim}, each 0 or more, not {nu!r}.")
        self.nu = np.full(self.dim, constants)
        self._shares = 1.0 / (self.nu + self.dim - 1.0)
        self._pairs = list(combinations(range(self.dim), 2))

    def __repr__(self) -> str:
        return f"MM1({self.eta!r}, {self.alpha.tolist()}, nu={self.nu.tolist()})"

    def _stable_tail(self, *x: Jet) -> Jet:
        root = 1.0 / self.eta
        parts = [column * share**root for column, share in zip(x, self._shares, strict=True)]
        shared = [norm(self.eta * self.alpha[i, j], [parts[i], parts[j]]) for i, j in self._pairs]
        own = [part * nu**root for part, nu in zip(parts, self.nu, strict=True) if nu]
        return norm(self.eta, [*shared, *own])

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        """Each column takes the first of its own shock and its pairs', all sped up by one stable frailty."""
        times = rng.standard_exponential((n, self.dim)) / np.maximum(self.nu, LOWEST_U)
        for i, j in self._pairs:
            shocks = -np.log(clip_unit(Gumbel(self.alpha[i, j])._sample(n, rng)))
            times[:, [i, j]] = np.minimum(times[:, [i, j]], shocks)
        log_times = np.log(times / self._shares)
        if self.eta > 1.0:
            log_times -= Gumbel.generator.log_frailty(self.eta, clip_unit(rng.random((2, n))), rng)[:, None]
        return np.exp(-np.exp(log_times / self.eta))

    def subcopula(self, columns: Sequence[int]) -> Self:
        chosen = checked_columns(columns, self.dim)
        # A pair whose other column is gone acts as one more shock of the column's own.
        return type(self)(
            self.eta, self.alpha[np.ix_(chosen, chosen)], self.nu[chosen] + (self.dim - len(chosen))
        )

    @property
    def params(self) -> Array:
        return np.append(self.eta, self.alpha[np.triu_indices(self.dim, 1)])

    def param_names(self, names: Sequence[str] | None = None) -> list[str]:
        labels = range(self.dim) if names is None else names
        return ["eta", *(f"alpha[{labels[i]},{labels[j]}]" for i, j in self._pairs)]

    def with_params(self, params: ArrayLike) -> Self:
        values, upper = checked_params(params, 1 + len(self._pairs)), np.zeros_like(self.alpha)
        upper[np.triu_indices(self.dim, 1)] = values[1:]
        return type(self)(values[0].item(), upper + upper.T, self.nu)

    def param_bounds(self) -> tuple[Array, Array]:
        ones = np.ones(1 + len(self._pairs))
        return _ETA.lowest * ones, _ETA.highest_fitted * ones

    def to_dict(self) -> dict[str, Any]:
        return {"family": self.family, "eta": self.eta, "alpha": self.alpha.tolist(), "nu": self.nu.tolist()}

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
        return cls(document["eta"], document["alpha"], document["nu"])
