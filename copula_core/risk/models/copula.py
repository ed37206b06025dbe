"""Margins joined by a copula: the model behind every copula name."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from copula_core.copulas.gaussian import Gaussian
from copula_core.copulas.serialise import pack, unpack
from copula_core.fitting.estimate import check_request, estimate_by
from copula_core.fitting.estimator import FIT_ERRORS, Estimate
from copula_core.fitting.ranks import pseudo_obs
from copula_core.fitting.registry import estimator_for, model_names
from copula_core.margins.spec import MarginSpec
from copula_core.numerics.arrays import Array
from copula_core.options import Option
from copula_core.risk.models.base import Dependence, FitState, ModelSpec, ScenarioModel
from copula_core.risk.scenarios import Sampling, Scenarios, copula_scenarios, independent_days
from copula_core.risk.window import Window
from copula_core.status import Cause, joined_status, search_status
from copula_core.versions import Versioned

# These are tried in turn where a fit fails. Tau inversion needs no search over the correlations.
SIMPLER_COPULAS = ("t", "gaussian")
# The size of the made-up sample on which options are tried before any work starts.
TRIAL_ROWS = 100


class CopulaModel(ScenarioModel):
    """Draws from the fitted copula, through each margin's quantiles and recursions.

    The copula is fitted to the ranks of the margins' residuals or, by "ifm" and "ml", to their fitted
    probabilities. A subclass that estimates it differently overrides `_estimate`.
    """

    uses_margins = True
    fits_dependence = True
    simulates = True

    def __init__(self, spec: ModelSpec) -> None:
        """`spec` names the copula, and holds the method and the options of its estimator."""
        self.spec, self._estimator = spec, estimator_for(spec.name)
        check_request(self._estimator, 2, spec.method, spec.options)

    @classmethod
    def names(cls) -> list[str]:
        return model_names()

    @classmethod
    def serves(cls, spec: ModelSpec) -> bool:
        return is_copula_name(spec.name) and spec.method != "ml"

    @classmethod
    def all_options(cls) -> list[Option]:
        return [*cls.options, *(option for name in model_names() for option in estimator_for(name).options)]

    @classmethod
    def build(cls, spec: ModelSpec) -> Self:
        return cls(spec)

    @property
    def components(self) -> tuple[Versioned, ...]:
        simpler = (component for name in SIMPLER_COPULAS for component in estimator_for(name).components)
        return self, *self._estimator.components, *simpler

    def check(
        self, dim: int, margins: Sequence[MarginSpec], horizon: int, assets: Sequence[str] | None = None
    ) -> None:
        if dim == 1:
            if self._estimator.structured:
                raise ValueError(
                    f"{self.spec.name} arranges several assets in a tree, but there is only one. "
                    'Add assets, or use "t", which forecasts one asset from its margin alone.'
                )
            return
        self._estimator.check(dim, self.spec.method)
        if self.spec.options:
            # A bad value must be refused now, not taken for a bad window on every day.
            noise = np.random.default_rng(0).standard_normal((TRIAL_ROWS, dim + 1))
            u = pseudo_obs(noise[:, 1:] + noise[:, :1])
            try:
                estimate_by(self._estimator, u, self.spec.method, **self._options(assets))
            except TypeError as error:
                raise ValueError(f"{self.spec.name} cannot use {dict(self.spec.options)}: {error}") from error

    def fit(self, window: Window) -> Dependence:
        if len(window.assets) == 1:
            return Dependence("null", np.empty(0), (), len(window.paired_dates), None, None)
        u = self._uniforms(window)
        with np.errstate(all="ignore"):
            try:
                return self._estimate(u, window)
            except FIT_ERRORS:
                return next(_simpler_fits(u, window.assets))

    def _uniforms(self, window: Window) -> Array:
        return window.paired_probabilities() if self.spec.method in ("ifm", "ml") else window.paired_ranks()

    def _estimate(self, u: Array, window: Window) -> Dependence:
        """Fit the copula to the window's `u`, (n, d). Any of FIT_ERRORS leads to a simpler copula."""
        # Assets that share all their days keep the released figures, which were shrunk.
        estimator = self._estimator if window.is_aligned else self._estimator.barely_shrinking()
        estimate = estimate_by(estimator, u, self.spec.method, **self._options(window.assets))
        return dependence_of(estimate, len(u), window.assets)

    def _options(self, assets: Sequence[str] | None) -> dict[str, Any]:
        """The model's options, with the assets' names for an estimator whose options may refer to them."""
        options = dict(self.spec.options)
        if options and self._estimator.takes("names"):
            options["names"] = assets
        return options

    def scenarios(self, window: Window, fit: FitState, sampling: Sampling) -> Scenarios:
        copula = unpack(fit.state, fit.params) if len(window.margins) > 1 else None
        return copula_scenarios(window, lambda n: independent_days(copula, n, sampling), sampling)


def is_copula_name(name: str) -> bool:
    """Whether `name` is a copula's, or looks like a mixture's, whose parts the copulas' registry checks."""
    return "+" in name or name in model_names()


def dependence_of(estimate: Estimate, n_obs: int, assets: Sequence[str]) -> Dependence:
    """The record of a copula fitted to `n_obs` rows. Raises ValueError if the fit is not finite."""
    copula = estimate.copula
    state, params = pack(copula)
    if not (math.isfinite(estimate.loglik) and np.isfinite(params).all()):
        raise ValueError("The fitted copula is not finite.")
    return Dependence(
        state=state,
        params=params,
        param_names=copula.param_names(assets),
        n_obs=n_obs,
        loglik=estimate.loglik,
        bic=copula.n_params * math.log(n_obs) - 2.0 * estimate.loglik,
        status=search_status(estimate.converged, estimate.status),
        structure=copula.describe(assets),
    ).with_taus_of(copula)


def _simpler_fits(u: Array, assets: Sequence[str]) -> Iterator[Dependence]:
    for name in SIMPLER_COPULAS:
        try:
            fit = dependence_of(estimate_by(estimator_for(name), u, "itau"), len(u), assets)
        except FIT_ERRORS:
            continue
        yield replace(fit, status=joined_status(Cause.COPULA_BY_TAU_INVERSION.status(name), fit.status))
    independence = Estimate(Gaussian(np.eye(u.shape[1])), 0.0, status=Cause.COPULA_INDEPENDENCE.status())
    yield dependence_of(independence, len(u), assets)
