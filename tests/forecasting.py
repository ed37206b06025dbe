"""One day's forecast by any model, as the pipeline makes it."""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np

from copula_core.margins.estimate import fit_margin
from copula_core.risk.day import RiskRequest, forecast_day
from copula_core.risk.market import Market
from copula_core.risk.models.base import NO_FIT, ModelSpec
from copula_core.risk.registry import build_model
from copula_core.risk.replay import Past
from copula_core.risk.stress import PastDays
from copula_core.risk.valuation import Valuation
from copula_core.risk.window import Window
from copula_core.status import FORECAST, part_about
from tests.support import ecb_returns

BOOKS = np.array([[1.0, 1.0, 1.0], [2.0, -1.0, 0.5], [0.0, 0.0, -3.0]])


def window_of(returns, **margin):
    returns = np.asarray(returns)
    assets = [f"A{j}" for j in range(returns.shape[1])]
    return Window.of(assets, returns, [fit_margin(column, **margin) for column in returns.T])


@cache
def ecb_window(days=500, **margin):
    return window_of(ecb_returns().iloc[-days:], **margin)


def _past_of(window):
    days = np.arange(len(window.returns) + 1).astype("datetime64[D]")
    returns = np.vstack([np.full(len(window.assets), np.nan), window.returns])
    return Past(PastDays.of(Market.from_returns(window.assets, days, returns)).replay(), days[-1])


def model_of(name, method=None, **options):
    return build_model(ModelSpec(name, method, options))


def forecast(model, window, exposures=BOOKS, levels=(0.95, 0.99), draws=16384, horizon=1, seed=0, fit=None):
    """`model` is a Model or a name. `fit` stands in for the fit to this window.

    The result has the fields of `Risk`, the forecast's own `statuses` by level, and the first `status`.
    """
    model = model_of(model) if isinstance(model, str) else model
    if fit is None and model.fits_dependence:
        fit = model.fit(window)
    if not model.is_forecast:
        window = replace(window, past=_past_of(window))
    valuation, request = Valuation(np.array(exposures, dtype=float)), RiskRequest(levels, draws, horizon)
    day = forecast_day(model, window, fit or NO_FIT, valuation, request, np.random.default_rng(seed))
    statuses = [part_about(FORECAST, status) for status in day.statuses[0]]
    return SimpleNamespace(
        **vars(day.risk),
        contributions=day.risk.contributions,
        var_contributions=day.risk.var_contributions,
        statuses=dict(zip(levels, statuses, strict=True)),
        status=statuses[0],
    )
