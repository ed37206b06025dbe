"""The margins as they are, joined by a Gaussian or t copula whose correlations move daily.

Engle's (2002) recursion runs on the scores of the residuals' ranks, as in Christoffersen, Errunza, Jacobs and
Langlois (2012). So no single return, however wild, moves a correlation far.
"""

import math
from collections.abc import Iterator
from dataclasses import astuple
from typing import NamedTuple

import numpy as np

from copula_core.copulas.elliptical import Elliptical
from copula_core.copulas.gaussian import Gaussian
from copula_core.copulas.student import StudentT
from copula_core.fitting.correlation import LEAST_SHRINKAGE
from copula_core.numerics.arrays import Array, clip_unit
from copula_core.numerics.student import t_cdf, t_quantile
from copula_core.risk.models.base import Dependence, FitState, ScenarioModel
from copula_core.risk.models.dcc_estimate import correlation_target, unit_diagonal
from copula_core.risk.models.dcc_filter import Dynamics
from copula_core.risk.models.dynamic_estimate import Ranks, fit_pairwise
from copula_core.risk.scenarios import Sampling, Scenarios, copula_scenarios, independent_days, quasi_uniforms
from copula_core.risk.window import Window
from copula_core.status import Cause, Status, has_cause, joined_status, search_status

# The full likelihood is only reported. It costs n·d³/6, which beyond this would be most of a fit's time.
MOST_ASSETS_FOR_LOGLIK = 25
# The correlations are only reported too. Beyond this many assets they would fill over 2 GB a year.
MOST_ASSETS_FOR_CORRELATIONS = 1000


class _Tomorrow(NamedTuple):
    """The recursion at the end of a window: its scores (n, d), Q̄, the next Q and the copula that it gives."""

    scores: Array
    target: Array
    q: Array
    copula: Elliptical
    status: Status


class DynamicGaussian(ScenarioModel):
    """A fit keeps a and b. The long-run matrix and the recursion always come from the day's own window."""

    name = "dynamic-gaussian"
    uses_margins = True
    fits_dependence = True
    moves_daily = True
    simulates = True
    dynamics_names: tuple[str, ...] = ("a", "b")

    def fit(self, window: Window) -> Dependence:
        if len(window.assets) == 1:
            return Dependence("null", np.empty(0), (), len(window.paired_dates), None, None)
        ranks = Ranks(window.paired_ranks())
        dynamics, converged = fit_pairwise(ranks, "df" in self.dynamics_names)
        return self._described(window, ranks, dynamics, search_status(converged))

    def update(self, window: Window, fit: FitState) -> Dependence:
        if len(window.assets) == 1:
            return self.fit(window)
        searched = search_status(not has_cause(fit.status, Cause.NOT_CONVERGED))
        return self._described(window, Ranks(window.paired_ranks()), self._dynamics_of(fit), searched)

    def _dynamics_of(self, fit: FitState) -> Dynamics:
        return Dynamics(*map(float, fit.params[: len(self.dynamics_names)]))

    def _described(self, window: Window, ranks: Ranks, dynamics: Dynamics, status: Status) -> Dependence:
        """The record of the dynamics and of the correlations that they give for the day after the window."""
        tomorrow = _run_recursion(ranks, dynamics)
        (n, dim), copula = tomorrow.scores.shape, tomorrow.copula
        pairs, loglik, bic = math.comb(dim, 2), None, None
        if dim <= MOST_ASSETS_FOR_LOGLIK:
            margins = dynamics.spherical_log_likelihood(tomorrow.scores**2, 1)
            loglik = dynamics.log_likelihood(tomorrow.scores, tomorrow.target) - margins
            bic = (len(self.dynamics_names) + pairs) * math.log(n) - 2.0 * loglik
        params, names = np.array(astuple(dynamics)[: len(self.dynamics_names)]), [*self.dynamics_names]
        if dim <= MOST_ASSETS_FOR_CORRELATIONS:
            params = np.append(params, copula.params[:pairs])
            names += copula.param_names(window.assets)[:pairs]
        return Dependence(
            state="null",
            params=params,
            param_names=names,
            n_obs=n,
            loglik=loglik,
            bic=bic,
            status=joined_status(tomorrow.status, status),
        ).with_taus_of(copula)

    def next_copula(self, window: Window, fit: FitState) -> Elliptical:
        """The copula of the day after a window of two assets or more."""
        return _run_recursion(Ranks(window.paired_ranks()), self._dynamics_of(fit)).copula

    def scenarios(self, window: Window, fit: FitState, sampling: Sampling) -> Scenarios:
        rng, horizon = sampling.rng, sampling.horizon
        if len(window.assets) == 1:
            return copula_scenarios(window, lambda n: independent_days(None, n, sampling), sampling)
        dynamics = self._dynamics_of(fit)
        tomorrow = _run_recursion(Ranks(window.paired_ranks()), dynamics)
        eta, unit = 1.0 / dynamics.df, math.sqrt(1.0 - 2.0 / dynamics.df)

        def uniforms(n: int) -> Iterator[Array]:
            yield (first := quasi_uniforms(tomorrow.copula, n, rng))
            if horizon > 1:
                scores = np.empty((horizon, *first.shape))
                scores[0] = unit * t_quantile(first, eta)
                dynamics.extend(scores, tomorrow.q, tomorrow.target, rng)
                yield from (clip_unit(t_cdf(day / unit, eta)) for day in scores[1:])

        found = copula_scenarios(window, uniforms, sampling)
        return found if set(tomorrow.status.codes) <= set(fit.status.codes) else found.noting(tomorrow.status)


class DynamicStudent(DynamicGaussian):
    """The dynamic t copula. Its degrees of freedom are estimated along with a and b."""

    name = "dynamic-t"
    dynamics_names = ("a", "b", "df")


def _run_recursion(ranks: Ranks, dynamics: Dynamics) -> _Tomorrow:
    scores = ranks.scores(dynamics.df)
    # More shrinkage would move every pair towards the mean of all, so that other assets biased a few's risk.
    target, status = correlation_target(scores, LEAST_SHRINKAGE)
    q = dynamics.next_q(scores, target)
    corr = unit_diagonal(q)
    copula = Gaussian(corr) if math.isinf(dynamics.df) else StudentT(corr, dynamics.df)
    return _Tomorrow(scores, target, q, copula, status)
