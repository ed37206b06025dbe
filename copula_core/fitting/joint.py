"""The likelihood of a copula and its margins together: Σₜ ln c(F₁(x₁ₜ), …) + Σⱼ ln fⱼ(xⱼₜ)."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from copula_core.copulas.base import Copula
from copula_core.fitting.estimator import Estimate, Estimator
from copula_core.fitting.margins import FilteredMargin, Margin
from copula_core.fitting.sandwich import at_bound, copula_covariance
from copula_core.margins.result import MarginFit
from copula_core.numerics.arrays import Array
from copula_core.numerics.ascent import Constraints, ascend
from copula_core.numerics.differences import OUTER_STEP, jacobian
from copula_core.status import Cause, search_status


class JointLikelihood:
    """The joint likelihood as a function of one vector: the copula's free parameters, then each margin's."""

    def __init__(self, copula: Copula, margins: Sequence[Margin]) -> None:
        self._copula, self._margins = copula, margins
        starts = [copula._free(copula.params), *(margin.start for margin in margins)]
        self.start, self._cuts = np.concatenate(starts), np.cumsum([len(start) for start in starts[:-1]])
        self._constraints = Constraints.product([copula._constraints(), *(m.constraints for m in margins)])

    def _split(self, x: Array) -> tuple[Copula, list[tuple[Margin, Array]]]:
        free, *own = np.split(x, self._cuts)
        return self._copula._with_free(free), list(zip(self._margins, own, strict=True))

    def parts(self, x: Array) -> tuple[Copula, list[Any]]:
        """The copula and the margins at `x`."""
        copula, margins = self._split(x)
        return copula, [margin.fitted(own) for margin, own in margins]

    def logliks(self, x: Array) -> tuple[float, float]:
        """The copula's and the margins' parts of the log-likelihood."""
        copula, margins = self._split(x)
        log_densities, u = _terms(margins)
        return float(copula._logpdf(u).sum()), float(log_densities.sum())

    def scores(self, x: Array, two_step: bool = False) -> Array:
        """Each row's derivatives, (n, k). With `two_step`, a margin's are of its own likelihood alone."""
        copula, margins = self._split(x)
        _, u = _terms(margins)
        copula_gradient = np.zeros_like(u) if two_step else copula._gradient(u)
        columns = [copula._scores(u)]
        for j, (margin, own) in enumerate(margins):
            if len(own):
                density, cdf = jacobian(margin.terms, own, margin.constraints.lower, margin.constraints.upper)
                columns.append(density + copula_gradient[:, j, None] * cdf)
        return np.hstack(columns)

    def maximise(self, two_step: Estimate) -> tuple[Estimate, Array]:
        """Maximise from the two-step estimate. One that needed a repair is kept: a search would undo it."""
        if two_step.status != "ok":
            return two_step.noting(Cause.MARGINS_NOT_REFITTED.status()), self.start

        def slope(x: Array) -> tuple[Array, Array]:
            scores = self.scores(x)
            return scores.sum(axis=0), scores

        optimum = ascend(lambda x: sum(self.logliks(x)), slope, self.start, self._constraints)
        copula, loglik = self._split(optimum.x)[0], self.logliks(optimum.x)[0]
        return Estimate(copula, loglik, optimum.converged, search_status(optimum.converged)), optimum.x

    def covariance(self, x: Array, two_step: bool) -> Array:
        """The sandwich covariance of the copula's parameters, with the margins' error in it (Joe 2005)."""
        scores = partial(self.scores, two_step=two_step)
        lower, upper = self._constraints.lower, self._constraints.upper
        slope = jacobian(lambda moved: scores(moved).sum(axis=0), x, lower, upper, OUTER_STEP)
        slope[at_bound(x, lower, upper)] = 0.0
        return copula_covariance(self._split(x)[0], scores(x), slope)


def uniforms(margins: Sequence[Margin]) -> Array:
    """Transform the data by the cdf of each margin as fitted alone, shape (n, d)."""
    return _terms([(margin, margin.start) for margin in margins])[1]


def fit_jointly(
    estimator: Estimator, fits: Sequence[MarginFit], **options: Any
) -> tuple[Estimate, list[MarginFit]]:
    """Maximise over the copula and the volatility filters together. The `loglik` is the copula's alone."""
    margins = [FilteredMargin(fit) for fit in fits]
    two_step = estimator.estimate(uniforms(margins), **options)
    likelihood = JointLikelihood(two_step.copula, margins)
    estimate, x = likelihood.maximise(two_step)
    return estimate, likelihood.parts(x)[1]


def _terms(margins: Sequence[tuple[Margin, Array]]) -> Array:
    """The log densities and the cdf values, shape (2, n, d)."""
    return np.stack([margin.terms(own) for margin, own in margins], axis=-1)
