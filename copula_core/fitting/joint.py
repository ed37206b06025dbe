"""The likelihood of a copula and its margins together: Σₜ ln c(F₁(x₁ₜ), …) + Σⱼ ln fⱼ(xⱼₜ)."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from copula_core.copulas.base import SMALLEST_PLAIN_TAIL, Copula
from copula_core.fitting.estimator import Estimate, Estimator
from copula_core.fitting.margins import Margin, RoundedFilteredMargin
from copula_core.fitting.sandwich import at_bound, copula_covariance
from copula_core.margins.result import MarginFit
from copula_core.numerics.arrays import Array, IntArray
from copula_core.numerics.ascent import Constraints, Optimum, ascend
from copula_core.numerics.differences import OUTER_STEP, RELATIVE_STEP, jacobian
from copula_core.numerics.logits import uniforms_of
from copula_core.status import Cause, search_status

# A search is begun afresh from its own end until that gains less log-likelihood than this.
SETTLED_GAIN = 1e-3
MOST_SEARCHES = 6
# A search that stalls is continued by the simplex method if it has no more parameters than this.
MOST_SIMPLEX_PARAMS = 15


class _Likelihood:
    """The joint likelihood as a function of one vector: the copula's free parameters, then each margin's.

    The margins' `terms` give their cdfs as plain probabilities.
    """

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
        return self._sums(copula, np.stack([margin.final_terms(own) for margin, own in margins], axis=-1))

    def _value(self, x: Array) -> float:
        copula, margins = self._split(x)
        return sum(self._sums(copula, _terms(margins)))

    def _sums(self, copula: Copula, terms: Array) -> tuple[float, float]:
        return float(self._copula_logpdf(copula, terms[1]).sum()), float(terms[0].sum())

    def _copula_logpdf(self, copula: Copula, points: Array) -> Array:
        return copula._logpdf(points)

    def _copula_scores(self, copula: Copula, points: Array) -> Array:
        return copula._scores(points)

    def _copula_gradient(self, copula: Copula, points: Array) -> Array:
        return copula._gradient(points)

    def scores(self, x: Array, two_step: bool = False) -> Array:
        """Each row's derivatives, (n, k). With `two_step`, a margin's are of its own likelihood alone."""
        copula, margins = self._split(x)
        _, points = _terms(margins)
        copula_gradient = np.zeros_like(points) if two_step else self._copula_gradient(copula, points)
        columns = [self._copula_scores(copula, points)]
        for j, (margin, own) in enumerate(margins):
            if len(own):
                density, cdf = jacobian(margin.terms, own, margin.constraints.lower, margin.constraints.upper)
                columns.append(density + copula_gradient[:, j, None] * cdf)
        return np.hstack(columns)

    def maximise(self, two_step: Estimate) -> tuple[Estimate, Array]:
        """Maximise from the two-step estimate. One that needed a repair is kept: a search would undo it."""
        if two_step.status != "ok":
            return two_step.noting(Cause.MARGINS_NOT_REFITTED.status()), self.start
        optimum = self._search()
        copula, loglik = self._split(optimum.x)[0], self.logliks(optimum.x)[0]
        return Estimate(copula, loglik, optimum.converged, search_status(optimum.converged)), optimum.x

    def _search(self) -> Optimum:
        return _climb(self._value, self.scores, self.start, self._constraints)

    def covariance(self, x: Array, two_step: bool) -> Array:
        """The sandwich covariance of the copula's parameters, with the margins' error in it (Joe 2005)."""
        scores = partial(self.scores, two_step=two_step)
        lower, upper = self._constraints.lower, self._constraints.upper
        slope = jacobian(lambda moved: scores(moved).sum(axis=0), x, lower, upper, OUTER_STEP)
        slope[at_bound(x, lower, upper)] = 0.0
        return copula_covariance(self._split(x)[0], scores(x), slope)


class JointLikelihood(_Likelihood):
    """The same for margins whose `terms` give logits, so that a value far in either tail counts in full.

    `maximise` may change how the margins are parametrised. Its x is then for this object's methods.
    """

    def _copula_logpdf(self, copula: Copula, points: Array) -> Array:
        return copula._logpdf_at_logits(points)

    def _copula_scores(self, copula: Copula, points: Array) -> Array:
        scores, rounded = copula._scores(uniforms_of(points)), _rounded_rows(copula, points)
        if len(rounded) and copula.n_params:
            free, far = copula._free(copula.params), points[rounded]
            scores[rounded] = jacobian(
                lambda x: copula._with_free(x)._far_logpdf(far), free, *copula._free_bounds()
            )
        return scores

    def _copula_gradient(self, copula: Copula, points: Array) -> Array:
        slopes = copula._gradient(uniforms_of(points)) * special.expit(points) * special.expit(-points)
        if len(rounded := _rounded_rows(copula, points)):
            for j, step in enumerate(RELATIVE_STEP * np.eye(copula.dim)):
                above, below = (copula._far_logpdf(points[rounded] + shift) for shift in (step, -step))
                slopes[rounded, j] = (above - below) / (2.0 * RELATIVE_STEP)
        return slopes

    def two_step(self, rounded: Estimate) -> tuple[Estimate, Array]:
        """Correct a copula that was fitted to `uniforms` for the values that those round. Return x too."""
        copula, (_, logits) = self._copula, _terms(self._split(self.start)[1])
        free, converged = self.start[: self._cuts[0]], rounded.converged
        if len(_rounded_rows(copula, logits)) and len(free) and rounded.status == "ok":
            optimum = _climb(
                lambda x: float(copula._with_free(x)._logpdf_at_logits(logits).sum()),
                lambda x: self._copula_scores(copula._with_free(x), logits),
                free,
                copula._constraints(),
            )
            copula, free, converged = copula._with_free(optimum.x), optimum.x, optimum.converged
        loglik, status = (
            float(copula._logpdf_at_logits(logits).sum()),
            search_status(converged, rounded.status),
        )
        estimate = replace(rounded, copula=copula, loglik=loglik, converged=converged, status=status)
        return estimate, np.concatenate([free, self.start[self._cuts[0] :]])

    def maximise(self, two_step: Estimate) -> tuple[Estimate, Array]:
        estimate, x = self.two_step(two_step)
        self._copula, self.start = estimate.copula, x
        return super().maximise(estimate)

    def _search(self) -> Optimum:
        """Search with all of the margins' parameters free. A bounded support gives two starts."""
        choices = [[margin.for_joint_fit(spread) for margin in self._margins] for spread in (True, False)]
        found: list[tuple[Optimum, JointLikelihood]] = []
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            # A trial step may throw a value far into a tail. Only the final point deserves a warning.
            warnings.filterwarnings("ignore", "A value lies so far", RuntimeWarning)
            for margins in choices[: 1 + (choices[0] != choices[1])]:
                likelihood = JointLikelihood(self._copula, margins)
                with suppress(ValueError):  # This start is not feasible.
                    found.append((likelihood._settled_search(), likelihood))
        if not found:
            return Optimum(self.start, self._value(self.start), converged=False)
        optimum, best = max(found, key=lambda pair: pair[0].value + SETTLED_GAIN * pair[0].converged)
        vars(self).update(vars(best))
        return optimum

    def _settled_search(self) -> Optimum:
        """Search again and again from the last end, since one search can stop early on a curved ridge."""
        optimum = _climb(self._value, self.scores, self.start, self._constraints)
        for _ in range(MOST_SEARCHES):
            start = optimum.x if optimum.converged else self._simplex_search(optimum.x)
            before, optimum = optimum, _climb(self._value, self.scores, start, self._constraints)
            if optimum.value - before.value < SETTLED_GAIN:
                return replace(optimum, converged=before.converged or optimum.converged)
        return replace(optimum, converged=False)

    def _simplex_search(self, start: Array) -> Array:
        """Nelder and Mead's method needs no slopes, so it passes the kinks of a margin such as Laplace's."""
        from scipy.optimize import minimize

        def loss(x: Array) -> float:
            with suppress(ValueError):
                if (self._constraints.normals @ x >= self._constraints.floors).all():
                    return -self._value(x)
            return np.inf

        if len(start) > MOST_SIMPLEX_PARAMS:
            return start
        simplex = start + 0.01 * np.eye(len(start) + 1, len(start), -1)
        options = {"initial_simplex": simplex, "maxfev": 100 * len(start), "xatol": 1e-5, "adaptive": True}
        return np.asarray(minimize(loss, start, method="Nelder-Mead", options=options).x)


def uniforms(margins: Sequence[Margin]) -> Array:
    """Transform the data by the cdf of each margin as fitted alone, shape (n, d)."""
    return uniforms_of(_terms([(margin, margin.start) for margin in margins])[1])


def fit_jointly(
    estimator: Estimator, fits: Sequence[MarginFit], **options: Any
) -> tuple[Estimate, list[MarginFit]]:
    """Maximise over the copula and the volatility filters together. The `loglik` is the copula's alone."""
    margins = [RoundedFilteredMargin(fit) for fit in fits]
    two_step = estimator.estimate(_terms([(margin, margin.start) for margin in margins])[1], **options)
    likelihood = _Likelihood(two_step.copula, margins)
    estimate, x = likelihood.maximise(two_step)
    return estimate, likelihood.parts(x)[1]


def _terms(margins: Sequence[tuple[Margin, Array]]) -> Array:
    """The log densities and the cdfs or their logits, shape (2, n, d)."""
    return np.stack([margin.terms(own) for margin, own in margins], axis=-1)


def _climb(
    value: Callable[[Array], float], scores: Callable[[Array], Array], start: Array, constraints: Constraints
) -> Optimum:
    def slope(x: Array) -> tuple[Array, Array]:
        rows = scores(x)
        return rows.sum(axis=0), rows

    return ascend(value, slope, start, constraints)


def _rounded_rows(copula: Copula, logits: Array) -> IntArray:
    """The rows that plain probabilities would distort, if the copula has formulas that do not."""
    lost = special.expit(-np.abs(logits).max(axis=1)) < SMALLEST_PLAIN_TAIL
    return np.flatnonzero(lost & copula._exact_in_tails)
