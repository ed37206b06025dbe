"""Fitting extreme-value copulas to the ranks of block maxima."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np

from copula_core.copulas.base import Copula
from copula_core.copulas.bounds import Independence
from copula_core.extremes.families import PAIR_FAMILIES
from copula_core.extremes.khoudraji import Khoudraji
from copula_core.extremes.marshall_olkin import MarshallOlkin
from copula_core.extremes.mm1 import MM1
from copula_core.extremes.pickands import GRID, empirical_dependence_function
from copula_core.extremes.search import maximise_copula_likelihood
from copula_core.fitting.estimator import Estimate, Estimator
from copula_core.fitting.ranks import pseudo_obs
from copula_core.numerics.arrays import Array
from copula_core.options import Option
from copula_core.status import Cause

MOST_MM1_COLUMNS = 6
RESAMPLES = 100


def resampled_covariance(refit: Callable[[Array], Array], rows: Array) -> Array:
    """The covariance of an estimate over seeded bootstrap samples of the rows."""
    picks = np.random.default_rng(0).integers(len(rows), size=(RESAMPLES, len(rows)))
    return np.atleast_2d(np.cov([refit(rows[pick]) for pick in picks], rowvar=False))


class ExtremeValueEstimator(Estimator):
    """Maximum likelihood from a few fixed starts."""

    # Whether independence fixes every parameter, so that a likelihood ratio against it has a χ² bound.
    identified = False

    def __init__(self, name: str) -> None:
        self.name = name

    @abstractmethod
    def starts(self, u: Array, **options: Any) -> Sequence[Copula]: ...

    def estimate(self, u: Array, method: str | None = None, **options: Any) -> Estimate:
        self.check(u.shape[1], method)
        return maximise_copula_likelihood(self.starts(u, **options), lambda copula: copula._logpdf(u))


class PairEstimator(ExtremeValueEstimator):
    def starts(self, u: Array, **options: Any) -> Sequence[Copula]:
        family = PAIR_FAMILIES[self.name]
        return [family(*values) for values in product(*(parameter.starts for parameter in family.parameters))]

    def check(self, dim: int, method: str | None = None) -> None:
        super().check(dim, method)
        if dim > 2:
            raise ValueError(
                f"The {self.name} copula joins two series, but there are {dim}. Choose a pair, or use "
                '"hac-gumbel" or "mm1".'
            )


class KhoudrajiEstimator(PairEstimator):
    """Fits any bivariate model, made asymmetric by Khoudraji's device with the independence copula."""

    def __init__(self, name: str, base: Estimator) -> None:
        self.name, self._base = name, base

    def starts(self, u: Array, **options: Any) -> Sequence[Copula]:
        symmetric = self._base.estimate(u).copula
        return [Khoudraji(symmetric, Independence(), *p) for p in product((0.6, 0.95), repeat=2)]


class MarshallOlkinEstimator(PairEstimator):
    """Fits the two lines of 1 − A(w) = min(α₁w, α₂(1 − w)) by least squares, for every place of the kink."""

    def estimate(self, u: Array, method: str | None = None, **options: Any) -> Estimate:
        self.check(u.shape[1], method)
        return Estimate(
            MarshallOlkin(*_least_squares_alphas(u).tolist()),
            math.nan,
            status=Cause.NO_DENSITY.status(),
            covariance=lambda _: resampled_covariance(
                lambda rows: _least_squares_alphas(pseudo_obs(rows)), u
            ),
        )

    def check(self, dim: int, method: str | None = None) -> None:
        super().check(dim, method)
        if method in ("ml", "gmm"):
            raise ValueError(f'The {self.name} copula has no density. Leave out the method "{method}".')


def _least_squares_alphas(u: Array) -> Array:
    w = GRID[1:-1]
    shortfall = 1.0 - empirical_dependence_function(u, w, convex=False)
    left = np.cumsum(w * shortfall) / np.cumsum(w * w)
    right = (np.cumsum(w * shortfall[::-1]) / np.cumsum(w * w))[::-1]
    alphas = np.clip(np.column_stack([left, right]), 0.0, 1.0)
    errors = np.minimum(alphas[:, :1] * w, alphas[:, 1:] * (1.0 - w)) - shortfall
    return alphas[(errors**2).sum(axis=1).argmin()]


class MM1Estimator(ExtremeValueEstimator):
    """Fits η and every α, with the constants ν fixed by the option `nu`."""

    options = (Option("nu", "MM1: the value of ν, which is held fixed."),)
    identified = True

    def starts(self, u: Array, **options: Any) -> Sequence[Copula]:
        pairs = np.full((u.shape[1],) * 2, 1.5)
        return [MM1(1.5, pairs, options.get("nu", 0.0))]

    def check(self, dim: int, method: str | None = None) -> None:
        super().check(dim, method)
        if not 3 <= dim <= MOST_MM1_COLUMNS:
            raise ValueError(
                f"The mm1 copula is fitted to 3 to {MOST_MM1_COLUMNS} series, but there are {dim}. Use "
                '"gumbel" for two, and "hac-gumbel" for more.'
            )


EXTREME_VALUE_MODELS: dict[str, Callable[[str], ExtremeValueEstimator]] = {
    **dict.fromkeys(PAIR_FAMILIES, PairEstimator),
    MarshallOlkin.family: MarshallOlkinEstimator,
    MM1.family: MM1Estimator,
}
