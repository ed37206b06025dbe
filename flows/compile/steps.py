"""Small calculations on made-up data that between them call every kernel, which compiles and caches it."""

from collections.abc import Callable
from itertools import product

import numpy as np
from scipy import stats

import copula_core as cc
from copula_core.changepoint.searchable import searchable_names
from copula_core.fitting.registry import archimedean_model_names
from copula_core.goodness.registry import STATISTICS
from copula_core.margins.registry import DISTRIBUTIONS, VOLATILITIES
from copula_core.numerics.black import black
from copula_core.risk.curves import Curve
from copula_core.risk.registry import benchmark_names
from copula_core.risk.tenors import Tenor
from tasks.rehearsal import SIMULATIONS, made_up_returns


def _margins() -> None:
    returns = made_up_returns(1)[:, 0]
    for volatility in VOLATILITIES:
        cc.forecast(returns, horizon=2, volatility=volatility, simulations=SIMULATIONS, rng=0)
    for distribution in DISTRIBUTIONS:
        cc.forecast(returns, distribution=distribution, simulations=SIMULATIONS, rng=0)
    for mean in ("constant", "zero"):
        for arma in ((0, 0), (1, 1)):
            cc.fit_margin(returns, arma, mean=mean).stderr  # noqa: B018
    cc.fit_margin(returns, implied_volatility=0.1 + np.abs(returns))


def _forecasting_models() -> None:
    returns = made_up_returns(3)
    # The first market closes early and follows the others by a day, and the second is suspended for a while.
    uneven = np.column_stack([returns[:, 0] + np.roll(returns[:, 1], 1), returns[:, 1:]])
    uneven[100:120, 1] = np.nan
    for model in ("t", "gaussian", *benchmark_names()):
        for window, horizon in ((returns, 1), (uneven, 2)):
            cc.forecast(window, model=model, horizon=horizon, simulations=SIMULATIONS, rng=0)
    cc.forecast(made_up_returns(100), simulations=SIMULATIONS, rng=0)


def _copulas() -> None:
    u = cc.pseudo_obs(made_up_returns(4))
    for model in ("t", "gaussian", *archimedean_model_names()):
        # Some families have kernels of their own for up to three columns.
        for method, dim in product((None, "itau"), (3, 4)):
            copula = cc.fit(model, u[:, :dim], method=method).copula
            copula.logpdf(copula.sample(10, rng=0))


def _change_points() -> None:
    u = cc.pseudo_obs(made_up_returns(4))
    for model in searchable_names():
        for dim in (3, 4):
            cc.lcp(u[:, :dim], model)


def _instruments() -> None:
    one, today = np.ones((1, 1)), np.array(["2020-01-01"], "datetime64[D]")
    black(one, one, one)
    curve = Curve("par", True, 2, 0.01, ("1Y",), (Tenor(12),))
    curve.discounts(today, [one], one > 0).present_value(today[:, None] + 100, one)


def _diagnostics() -> None:
    u = cc.pseudo_obs(made_up_returns(2))
    for test in STATISTICS:
        cc.gof("t", u, test, replicates=1)
    cc.dependence.measures(u)


def _economic_capital() -> None:
    risks = [cc.capital.Compound(stats.poisson(2), stats.lognorm(1))] * 2
    cc.capital.aggregate(cc.Gumbel(2.0), risks, levels=0.9, years=10_000)


STEPS: dict[str, Callable[[], None]] = {
    "margins": _margins,
    "forecasting models": _forecasting_models,
    "copulas": _copulas,
    "change points": _change_points,
    "bonds and options": _instruments,
    "diagnostics": _diagnostics,
    "economic capital": _economic_capital,
}
