"""A forecast on made-up returns, which compiles the kernels that a run's later stages will need."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from copula_core.copulas.student import StudentT
from copula_core.margins.estimate import refilter
from copula_core.margins.spec import MarginSpec
from copula_core.numerics.arrays import Array
from copula_core.risk.day import RiskRequest, forecast_day
from copula_core.risk.histories import History
from copula_core.risk.models.base import NO_FIT, ModelSpec
from copula_core.risk.registry import build_model
from copula_core.risk.scenarios import quasi_uniforms
from copula_core.risk.valuation import Valuation
from copula_core.risk.window import Window

DAYS, ASSETS, SIMULATIONS = 300, 3, 256
# These margins are given and not fitted, since the flow's process is compiling their search meanwhile.
_MARGIN = {"mu": 0.0, "omega": 5e-6, "alpha": 0.03, "gamma": 0.04, "beta": 0.9, "shape": 8.0, "skew": 0.95}


@dataclass(frozen=True)
class Rehearsal:
    """The models of a study, and whether its prices have gaps."""

    models: Sequence[ModelSpec]
    has_gaps: bool


def made_up_returns(assets: int) -> Array:
    """Daily log returns with heavy tails and a common factor, (DAYS, assets)."""
    shocks = np.random.default_rng(0).standard_t(6, (DAYS, assets + 1))
    return np.asarray(0.006 * (shocks[:, :1] + shocks[:, 1:]))


def rehearse(job: Rehearsal) -> None:
    """Fit and forecast with every model, beginning with what the flow's process will come to last."""
    days, histories = np.arange(DAYS + 1).astype("datetime64[D]"), []
    for column, returns in enumerate(made_up_returns(ASSETS).T):
        first = 10 * column * job.has_gaps
        histories.append(History(days[first + 1 :], days[first:-1], returns[first:]))
    margins = [refilter(history.returns, MarginSpec(), _MARGIN) for history in histories]
    window = Window([f"S{column}" for column in range(ASSETS)], histories, DAYS, margins)
    valuation, request = Valuation(np.ones((1, ASSETS))), RiskRequest([0.95], SIMULATIONS)
    models, rng = [one for one in map(build_model, job.models) if one.is_forecast], np.random.default_rng(0)

    # These are the kernels that nearly every model needs, and none of them waits for a fit.
    margins[0].loglik  # noqa: B018
    if any(model.fits_dependence for model in models):
        margins[0].law.quantiles(quasi_uniforms(StudentT(0.5, 5.0), SIMULATIONS, rng))
    forecast_day(build_model(ModelSpec("historical")), window, NO_FIT, valuation, request, rng)

    for model in reversed(models):
        fit = model.fit(window) if model.fits_dependence else NO_FIT
        forecast_day(model, window, fit, valuation, request, rng)
