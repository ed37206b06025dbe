"""The models that LCP serves: each one's likelihood, and the constant copulas on which it is calibrated."""

from abc import ABC, abstractmethod
from functools import cache

import numpy as np

from copula_core.archimedean.families import FLAT_COPULAS, GENERATORS
from copula_core.changepoint.breaks import Likelihood
from copula_core.changepoint.gaussian import GaussianLikelihood
from copula_core.changepoint.pooled import PooledLikelihood
from copula_core.changepoint.triple import TripleLikelihood
from copula_core.checks import did_you_mean
from copula_core.copulas.base import Copula
from copula_core.copulas.gaussian import Gaussian
from copula_core.fitting.registry import archimedean_model_names
from copula_core.hac.copula import HAC
from copula_core.numerics.arrays import Array, clip_unit

PREFIX = "lcp-"


class Searchable(ABC):
    """What LCP needs of a model.

    A survival model is searched and calibrated as the model that it reflects.
    """

    name: str

    @abstractmethod
    def likelihood(self, u: Array) -> Likelihood:
        """The likelihood of the rows `u`, newest first."""

    @abstractmethod
    def copula(self, taus: Array) -> Copula:
        """The model's copula that is nearest to a HAC's matrix of Kendall's taus."""


class _Gaussian(Searchable):
    name = "gaussian"

    def likelihood(self, u: Array) -> Likelihood:
        return GaussianLikelihood(u)

    def copula(self, taus: Array) -> Copula:
        return Gaussian(np.sin(0.5 * np.pi * taus))


class _Flat(Searchable):
    def __init__(self, family: str) -> None:
        self.name, self._generator = family, GENERATORS[family]

    def likelihood(self, u: Array) -> Likelihood:
        mirrored = self._generator.bounds(u.shape[1])[0] < self._generator.independence
        return PooledLikelihood(self._generator, u, pairwise=False, mirrored=mirrored)

    def copula(self, taus: Array) -> Copula:
        mean = float(taus[np.triu_indices(len(taus), 1)].mean())
        return FLAT_COPULAS[self.name](self._generator.theta(mean), len(taus))


class _Nested(Searchable):
    def __init__(self, family: str) -> None:
        self.name, self._generator = f"hac-{family}", GENERATORS[family]

    def likelihood(self, u: Array) -> Likelihood:
        if u.shape[1] == 3:
            return TripleLikelihood(self._generator, u)
        return PooledLikelihood(self._generator, u, pairwise=u.shape[1] > 3)

    def copula(self, taus: Array) -> Copula:
        levels, places = np.unique(taus, return_inverse=True)
        thetas = np.array([self._generator.theta(tau) for tau in levels])
        return HAC.from_pair_thetas(self._generator.name, thetas[places])


def searchable_names() -> list[str]:
    """The copula models that LCP serves, without the prefix."""
    return ["gaussian", *archimedean_model_names()]


@cache
def searchable(model: str) -> Searchable:
    """The `Searchable` for the copula model of this name, or a ValueError if LCP does not serve it."""
    if model not in (names := searchable_names()):
        raise ValueError(
            f'LCP has no model "{model}". {did_you_mean(model, names)}It serves {", ".join(names)}.'
        )
    name = model.replace("survival-", "")
    if name in GENERATORS:
        return _Flat(name)
    return _Nested(name.removeprefix("hac-")) if name.startswith("hac-") else _Gaussian()


def likelihood_of(model: str, u: Array) -> Likelihood:
    """The likelihood under a model of the rows `u`, which are in date order."""
    newest_first = u[::-1]
    return searchable(model).likelihood(
        np.ascontiguousarray(clip_unit(1.0 - newest_first if "survival-" in model else newest_first))
    )
