"""Fitting extreme-value copulas to the ranks of block maxima."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any, TypeVar

import numpy as np

from copula_core.copulas.base import Copula
from copula_core.copulas.bounds import Independence
from copula_core.extremes.families import PAIR_FAMILIES
from copula_core.extremes.khoudraji import Khoudraji
from copula_core.extremes.marshall_olkin import MarshallOlkin
from copula_core.extremes.mm1 import MM1
from copula_core.extremes.pickands import GRID, empirical_dependence_function
from copula_core.fitting.estimator import Estimate, Estimator
from copula_core.fitting.ranks import pseudo_obs
from copula_core.numerics.arrays import Array
from copula_core.numerics.ascent import ascend
from copula_core.numerics.differences import jacobian

# A likelihood of several parameters may have several peaks: so many of the best starts are climbed.
CLIMBS = 3
MOST_MM1_COLUMNS = 6
RESAMPLES = 100
NO_LIKELIHOOD = "no density: fitted by least squares to the CFG dependence function"

AnyCopula = TypeVar("AnyCopula", bound=Copula)


def climb(starts: Sequence[AnyCopula], logliks: Callable[[AnyCopula], Array]) -> Estimate:
    """Maximise the sum of `logliks` from the best of `starts`, which share a family and a structure."""
    ranked = sorted(starts, key=lambda start: -logliks(start).sum())
    template, count = ranked[0], ranked[0].n_params

    def terms(free: Array) -> Array:
        return logliks(template._with_free(free))

    def slope(free: Array) -> tuple[Array, Array]:
        scores = jacobian(terms, free, *template.param_bounds())
        return scores.sum(axis=0), scores

    summits = [
        ascend(lambda free: terms(free).sum(), slope, start.params[:count], template._constraints())
        for start in ranked[: CLIMBS if count > 1 else 1]
    ]
    best = max(summits, key=lambda summit: summit.value)
    highest = template.param_bounds()[1][:count]
    status = "ok" if best.converged else "not converged"
    # A weight may well be 1, unless it is all that the family has.
    if (np.isclose(best.x, highest) & ((highest > 1.0) | (count == 1))).any():
        status = "stronger dependence than the family allows: a parameter is at its bound"
    return Estimate(template._with_free(best.x), float(best.value), best.converged, status)


def resampled_covariance(refit: Callable[[Array], Array], rows: Array) -> Array:
    """The covariance of an estimate over seeded bootstrap samples of the rows."""
    picks = np.random.default_rng(0).integers(len(rows), size=(RESAMPLES, len(rows)))
    return np.atleast_2d(np.cov([refit(rows[pick]) for pick in picks], rowvar=False))


class ExtremeValueEstimator(Estimator):
    """Maximum likelihood from a few fixed starts."""

    def __init__(self, name: str) -> None:
        self.name = name

    @abstractmethod
    def starts(self, u: Array, **options: Any) -> Sequence[Copula]: ...

    def estimate(self, u: Array, method: str | None = None, **options: Any) -> Estimate:
        self.check(u.shape[1], method)
        return climb(self.starts(u, **options), lambda copula: copula._logpdf(u))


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
    """Any bivariate model, made asymmetric with the independence copula."""

    def __init__(self, name: str, base: Estimator) -> None:
        self.name, self._base = name, base

    def starts(self, u: Array, **options: Any) -> Sequence[Copula]:
        symmetric = self._base.estimate(u).copula
        return [Khoudraji(symmetric, Independence(), *p) for p in product((0.6, 0.95), repeat=2)]


class MarshallOlkinEstimator(PairEstimator):
    """1 − A(w) = min(α₁w, α₂(1 − w)) is two lines: fit both by least squares, for every place of the kink."""

    def estimate(self, u: Array, method: str | None = None, **options: Any) -> Estimate:
        self.check(u.shape[1], method)
        return Estimate(
            MarshallOlkin(*_two_lines(u).tolist()),
            math.nan,
            status=NO_LIKELIHOOD,
            covariance=lambda _: resampled_covariance(lambda rows: _two_lines(pseudo_obs(rows)), u),
        )

    def check(self, dim: int, method: str | None = None) -> None:
        super().check(dim, method)
        if method in ("ml", "gmm"):
            raise ValueError(f'The {self.name} copula has no density. Leave out the method "{method}".')


def _two_lines(u: Array) -> Array:
    w = GRID[1:-1]
    depth = 1.0 - empirical_dependence_function(u, w, convex=False)
    left = np.cumsum(w * depth) / np.cumsum(w * w)
    right = (np.cumsum(w * depth[::-1]) / np.cumsum(w * w))[::-1]
    alphas = np.clip(np.column_stack([left, right]), 0.0, 1.0)
    misses = np.minimum(alphas[:, :1] * w, alphas[:, 1:] * (1.0 - w)) - depth
    return alphas[(misses**2).sum(axis=1).argmin()]


class MM1Estimator(ExtremeValueEstimator):
    """η and every α, for the constants given as the option `nu`."""

    options = ("nu",)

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
