"""The DCC benchmarks: the margins' filters, joined by moving correlations and normal or t shocks."""

import math
from dataclasses import astuple

import numpy as np

from copula_core.copulas.gaussian import Gaussian
from copula_core.copulas.student import StudentT
from copula_core.fitting.correlation import LEAST_SHRINKAGE, MOST_SHRINKAGE
from copula_core.margins.registry import DISTRIBUTIONS
from copula_core.numerics.arrays import Array
from copula_core.risk.models.base import Dependence, FitState, ScenarioModel
from copula_core.risk.models.dcc_estimate import correlation_target, fit_dynamics, unit_diagonal
from copula_core.risk.models.dcc_filter import Dynamics
from copula_core.risk.scenarios import (
    Sampling,
    Scenarios,
    lead_lag_of_residuals,
    quasi_uniforms,
    simulated_scenarios,
)
from copula_core.risk.window import Window
from copula_core.status import Status, joined_status, search_status

# The full likelihood costs n·d³/6, so beyond this it is not even reported.
MOST_ASSETS_FOR_LOGLIK = 100


class Dcc(ScenarioModel):
    """Engle's (2002) two-step DCC with normal shocks. The margins supply only means and volatilities.

    A fit keeps a and b. The target Q̄ and the recursion always come from the forecast's own window.
    """

    name = "dcc"
    uses_margins = True
    fits_dependence = True
    simulates = True
    fat_tailed = False

    def fit(self, window: Window) -> Dependence:
        z = window.paired_residuals
        n, dim = z.shape
        target, status = _target_of(window)
        dynamics, converged = fit_dynamics(z, target, self.fat_tailed)
        names = ("a", "b", "df") if self.fat_tailed else ("a", "b")
        loglik = bic = None
        if 1 < dim <= MOST_ASSETS_FOR_LOGLIK:
            # Less the margins' share, this is the log-likelihood of the implied copula.
            loglik = dynamics.log_likelihood(z, target) - dynamics.spherical_log_likelihood(z**2, 1)
            bic = (len(names) + math.comb(dim, 2)) * math.log(n) - 2.0 * loglik
        fit = Dependence(
            state="null",
            params=np.array(astuple(dynamics)[: len(names)]),
            param_names=names,
            n_obs=n,
            loglik=loglik,
            bic=bic,
            status=joined_status(status, search_status(converged)),
        )
        return fit.with_taus_of(Gaussian(unit_diagonal(dynamics.next_q(z, target)))) if dim > 1 else fit

    def scenarios(self, window: Window, fit: FitState, sampling: Sampling) -> Scenarios:
        z, dynamics = window.paired_residuals, Dynamics(*map(float, fit.params))
        target, status = _target_of(window)
        q = dynamics.next_q(z, target)
        # Tomorrow's shock is an elliptical copula with its own margins, which has quasi-random draws.
        corr, copula = unit_diagonal(q), None
        if len(corr) > 1:
            copula = StudentT(corr, dynamics.df) if self.fat_tailed else Gaussian(corr)
        shocks = DISTRIBUTIONS["t" if self.fat_tailed else "normal"].freeze(fit.params[2:].tolist(), z)

        def draw(n: int) -> Array:
            innovations = np.empty((sampling.horizon, len(q), n))
            innovations[0] = shocks.quantiles(quasi_uniforms(copula, n, sampling.rng))
            dynamics.extend(innovations, q, target, sampling.rng)
            return innovations

        lead_lag = lead_lag_of_residuals(window, sampling.horizon)
        return simulated_scenarios(window, draw, sampling, lead_lag).noting(status)


class StudentDcc(Dcc):
    """DCC whose shocks are multivariate t, with the degrees of freedom estimated along with a and b."""

    name = "dcc-t"
    fat_tailed = True


def _target_of(window: Window) -> tuple[Array, Status]:
    """As a copula's correlations are, the target is barely shrunk unless the assets share all their days."""
    return correlation_target(
        window.paired_residuals, MOST_SHRINKAGE if window.is_aligned else LEAST_SHRINKAGE
    )
