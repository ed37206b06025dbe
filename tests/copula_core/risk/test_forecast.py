"""`cc.forecast`: VaR and ES from returns in one call."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import copula_core as cc
from copula_core.risk.registry import benchmark_names
from tests.support import ecb_prices, ecb_returns

RETURNS = ecb_returns().iloc[-500:]
BOOK = {"USD": 1e6, "JPY": -5e5}


def figures(risk):
    return risk.var, risk.es, *np.asarray(risk.contributions)


def test_historical_figures_are_those_of_a_plain_sort():
    pnl = 1e6 * np.expm1(RETURNS["USD"]) - 5e5 * np.expm1(RETURNS["JPY"])
    worst = pnl.nsmallest(6)
    risk = cc.forecast(RETURNS, BOOK, "historical")
    assert_allclose(risk.pnl, pnl)
    assert_allclose([risk.var, risk.es], [-worst.iloc[5], -worst.iloc[:5].mean()])
    assert risk.contributions["USD"] == pytest.approx(-1e6 * np.expm1(RETURNS["USD"][worst.index[:5]]).mean())
    assert risk.contributions["GBP"] == 0


def test_normal_margins_and_a_gaussian_copula_give_the_normal_var():
    draws = np.random.default_rng(0).multivariate_normal([0, 0], [[1e-6, 6e-7], [6e-7, 4e-6]], 2000)
    risk = cc.forecast(
        draws, [2, -1], "gaussian", rng=0, method="ifm", volatility="constant", distribution="normal"
    )
    pnl = draws @ [2, -1]
    assert risk.var == pytest.approx(stats.norm(-pnl.mean(), pnl.std()).ppf(0.99), rel=0.01)


@pytest.mark.parametrize("horizon", [1, 5])
@pytest.mark.parametrize("model", [*benchmark_names(), "t", "frank+clayton", "hac-gumbel", "lcp-gaussian"])
def test_every_kind_of_model_gives_figures_that_add_up_and_match_its_scenarios(model, horizon):
    risk = cc.forecast(RETURNS, BOOK, model, 0.975, horizon, 0, simulations=2000)
    assert 0 < risk.var < risk.es == pytest.approx(risk.contributions.sum())
    assert (risk.pnl is None) == (model in ("blend", "delta-normal", "ewma", "sum"))
    if risk.pnl is not None:
        assert risk.var == -np.sort(risk.pnl)[len(risk.pnl) // 40]
    assert figures(pickle.loads(pickle.dumps(risk))) == figures(risk)


def test_the_same_book_may_be_written_in_any_way():
    expected = figures(cc.forecast(RETURNS, BOOK, rng=0))
    lots = pd.Series([4e5, -5e5, 6e5], ["USD", "JPY", "USD"])
    as_text = RETURNS.set_axis(RETURNS.index.strftime("%Y-%m-%d"))
    with_first_row = np.log(ecb_prices(RETURNS.columns)).loc[: RETURNS.index[-1]].iloc[-501:].diff()
    for returns, exposures in [
        (RETURNS, lots),
        (RETURNS.to_numpy(), [-5e5, 0, 1e6]),
        (RETURNS.to_numpy(), {2: 1e6, 0: -5e5}),
        (RETURNS.iloc[::-1], BOOK),
        (as_text.iloc[::-1], BOOK),
        (with_first_row, BOOK),
    ]:
        assert figures(cc.forecast(returns, exposures, rng=0)) == expected


def test_the_default_is_a_value_of_one_spread_evenly_and_one_series_will_do():
    assert figures(cc.forecast(RETURNS, rng=0)) == figures(
        cc.forecast(RETURNS, [1 / 3] * 3, "t", 0.99, rng=0)
    )
    margin = cc.fit_margin(RETURNS["USD"])
    expected = -np.expm1(margin.next_mean + margin.next_sigma * margin.law.ppf(0.01))
    assert cc.forecast(RETURNS["USD"], rng=0).var == pytest.approx(expected, rel=0.003)


def test_options_reach_the_model_and_the_callers_returns_stay_as_they_are():
    returns = RETURNS[["USD"]].to_numpy(copy=True)
    variance = pd.Series(returns[:, 0] ** 2).ewm(alpha=0.03).mean().iloc[-1]
    assert cc.forecast(returns, model="ewma", decay=0.97).var == pytest.approx(
        stats.norm.ppf(0.99) * variance**0.5
    )
    cc.forecast(returns, model="historical")
    assert_array_equal(returns, RETURNS[["USD"]])


def test_the_status_tells_of_the_margins_the_copula_and_the_level():
    hedge = pd.DataFrame({"A": RETURNS["USD"], "B": -RETURNS["JPY"]})
    assert cc.forecast(hedge, model="gumbel").status == "copula: negative dependence: fitted as independence"
    risk = cc.forecast(hedge.assign(B=0.0), model="fhs", level=0.999)
    assert risk.status.codes == ("margin-constant-volatility", "too-few-scenarios")
    assert "status: margin: fell back to constant volatility; forecast: too few" in repr(risk)


@pytest.mark.parametrize(
    ("returns", "arguments", "said"),
    [
        (ecb_prices(), {}, '"USD" is positive on every day'),
        (1e4 * RETURNS, {}, "which is no daily return"),
        (RETURNS.iloc[:29], {}, "30 days of returns or more"),
        (RETURNS.T.to_numpy(), {}, "a day a row"),
        (
            RETURNS.mask(RETURNS.eq(RETURNS.iloc[7, 1]), np.inf),
            {},
            f'"GBP" at {RETURNS.index[7].date()} is inf',
        ),
        (RETURNS.reset_index(), {}, "Make it the index"),
        (pd.concat([RETURNS, RETURNS.iloc[-1:]]), {}, "two rows for 2009-08-14"),
        (RETURNS[["USD", "USD"]], {}, 'Two columns of the returns are called "USD"'),
        (RETURNS, {"exposures": {"usd": 1}}, 'no asset "usd". Did you mean "USD"'),
        (RETURNS, {"exposures": [1, 2]}, "each of the 3 assets"),
        (RETURNS, {"exposures": {"USD": np.nan}}, 'exposure to "USD" is not a finite'),
        (RETURNS, {"exposures": {"USD": [1, 2]}}, "one number"),
        (RETURNS, {"model": "histrical"}, 'Did you mean "historical"'),
        (RETURNS, {"model": cc.Gaussian(0.5)}, "name of a model"),
        (RETURNS, {"level": 99}, "such as 0.99"),
        (RETURNS, {"level": [0.95, 0.99]}, "one confidence level"),
        (RETURNS, {"horizon": 0}, "horizon must be a whole number"),
        (RETURNS, {"simulations": 50}, "leave none beyond the level"),
        (RETURNS, {"rng": "zero"}, "NumPy Generator"),
        (RETURNS, {"volatility": "gjrr"}, 'Did you mean "gjr"'),
        (RETURNS, {"model": "historical", "volatility": "garch"}, "filters no margins"),
        (RETURNS, {"decay": 0.9}, 'no option "decay"'),
    ],
)
def test_a_mistake_is_refused_with_its_remedy(returns, arguments, said):
    with pytest.raises(ValueError, match=said):
        cc.forecast(returns, **arguments)


def test_returns_in_percent_get_a_warning_that_points_at_the_call():
    with pytest.warns(UserWarning, match="may be in percent") as caught:
        cc.forecast(100 * RETURNS, model="historical")
    assert caught[0].filename == __file__


def test_it_needs_no_warehouse_and_no_prefect():
    code = (
        "import sys, numpy, copula_core as cc\n"
        "cc.forecast(numpy.random.default_rng(0).normal(0, 0.01, (50, 2)), model='ewma')\n"
        "print(sorted({'prefect', 'duckdb', 'warehouse', 'flows', 'tasks'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
