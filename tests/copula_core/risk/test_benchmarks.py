from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from copula_core.risk import scenarios
from copula_core.risk.window import Window
from tests.forecasting import BOOKS, ecb_window, forecast, model_of
from tests.support import third_party


def sorted_risk(pnl, k):
    lowest = np.sort(pnl, axis=0)
    return -lowest[k], -lowest[:k].mean(axis=0)


def at_95(risk):
    return risk.var[:, 0], risk.es[:, 0]


@pytest.mark.parametrize(("horizon", "k"), [(1, 25), (10, 24)])
def test_historical_revalues_every_run_of_days(horizon, k):
    window = ecb_window()
    prices = np.exp(np.vstack([np.zeros(3), window.returns]).cumsum(axis=0))
    pnl = (prices[horizon:] / prices[:-horizon] - 1) @ BOOKS.T
    assert_allclose(at_95(forecast("historical", window, horizon=horizon)), sorted_risk(pnl, k), rtol=1e-10)


def test_historical_scales_daily_returns_where_the_horizon_fills_the_window():
    window = ecb_window()
    risk = forecast("historical", window, horizon=400)
    assert_allclose(at_95(risk), sorted_risk(np.expm1(20 * window.returns) @ BOOKS.T, 25))
    assert "√horizon" in risk.status


def test_sum_adds_each_positions_own_risk_long_or_short():
    window = ecb_window()
    risk = forecast("sum", window)
    var, es = sorted_risk(np.expm1(window.returns)[:, None, :] * BOOKS, 25)
    assert_allclose(at_95(risk), (var.sum(axis=1), es.sum(axis=1)))
    assert_allclose(risk.contributions[:, 0], es)


def test_fhs_rescales_residuals_to_tomorrow():
    window = ecb_window()
    returns = np.column_stack([m.next_mean + m.next_sigma * m.residuals for m in window.margins])
    assert_allclose(at_95(forecast("fhs", window)), sorted_risk(np.expm1(returns) @ BOOKS.T, 25))


def test_two_day_fhs_converges_to_all_pairs_of_days_through_the_recursion():
    window = ecb_window(250)
    first, second = np.array(list(product(range(250), repeat=2))).T
    totals = []
    for m in window.margins:
        p, shock = m.params, m.next_sigma * m.residuals[first]
        variance = (
            p["omega"] + (p["alpha"] + p["gamma"] * (shock < 0)) * shock**2 + p["beta"] * m.next_sigma**2
        )
        totals.append(2 * p["mu"] + shock + np.sqrt(variance) * m.residuals[second])
    expected = sorted_risk(np.expm1(totals).T @ BOOKS.T, 3125)
    assert_allclose(at_95(forecast("fhs", window, draws=400_000, horizon=2)), expected, rtol=0.01)


@pytest.mark.parametrize("horizon", [1, 10])
def test_delta_normal_is_the_normal_distribution_of_the_linear_pnl(horizon):
    window = ecb_window()

    def risk_of(book):
        pnl = window.returns @ book
        loss = stats.norm(-horizon * pnl.mean(), np.sqrt(horizon) * pnl.std(ddof=1))
        return loss.ppf(0.95), loss.mean() + loss.std() * stats.truncnorm(stats.norm.ppf(0.95), np.inf).mean()

    risk = forecast("delta-normal", window, BOOKS[1:2], horizon=horizon)
    assert_allclose(np.ravel(at_95(risk)), risk_of(BOOKS[1]))
    # Euler's rule: a share is the position times the slope of ES in it.
    slopes = [(risk_of(BOOKS[1] + h)[1] - risk_of(BOOKS[1] - h)[1]) / 2e-5 for h in 1e-5 * np.eye(3)]
    assert_allclose(risk.contributions[0, 0], BOOKS[1] * slopes, rtol=1e-6)


@pytest.mark.parametrize(("options", "decay"), [({}, 0.94), ({"decay": 0.995}, 0.995)])
def test_ewma_is_the_riskmetrics_variance(options, decay):
    window = ecb_window()
    variance = pd.DataFrame((window.returns @ BOOKS.T) ** 2).ewm(alpha=1 - decay).mean().iloc[-1]
    risk = forecast(model_of("ewma", **options), window, horizon=4)
    assert_allclose(risk.var[:, 1], stats.norm.ppf(0.99) * np.sqrt(4 * variance))


@pytest.mark.parametrize(
    ("name", "rerun", "paper", "off_by"),
    [
        ("historical", [59, 39, 10, 5], [59, 38, 9, 5], 0),
        ("delta-normal", [57, 40, 16, 11], [57, 39, 16, 11], 1),
        ("sum", [56, 32, 8, 4], [54, 31, 8, 4], 2),
    ],
)
def test_exceedances_of_xiongs_table_5(name, rerun, paper, off_by):
    prices = pd.read_csv(third_party("studies/sp500_tsx.csv"), index_col=0)
    returns = np.diff(np.log(prices.to_numpy()), axis=0)
    days, model, counts = range(250, len(returns), 5), model_of(name), 0
    for day in days:
        window = Window.of(list(prices), returns[day - 250 : day])
        risk = forecast(model, window, [[0.5, 0.5]], [0.9, 0.95, 0.99, 0.995])
        counts += np.expm1(returns[day]).mean() < -risk.var[0]
    assert len(days) == 562
    assert_allclose(counts, paper, atol=off_by)
    # The independent rerun has the counts of a quantile interpolated between order statistics.
    assert_allclose(counts, rerun, atol=1)


def test_a_wild_scenario_is_capped_and_reported():
    returns = np.zeros((50, 1))
    returns[7] = 800.0
    risk = forecast("historical", Window.of(["A"], returns), [[-1.0]], [0.99])
    assert risk.es[0, 0] == pytest.approx(999.0)
    assert "scenarios-capped" in risk.status.codes


def test_a_failed_simulation_gives_the_historical_figures_and_says_so():
    window = ecb_window()
    broken = replace(window, margins=[replace(m, next_sigma=np.nan) for m in window.margins])
    risk = forecast("t", broken)
    assert_array_equal(risk.es, forecast("historical", window).es)
    assert risk.status == "simulation failed: used historical"


def test_a_failed_simulation_of_one_asset_leaves_those_who_do_not_hold_it_alone():
    window = ecb_window()
    broken = replace(window, margins=[replace(window.margins[0], next_sigma=np.nan), *window.margins[1:]])
    assert_array_equal(
        forecast("t", broken).es, [*forecast("historical", window).es[:2], forecast("t", window).es[2]]
    )


def test_paths_are_drawn_in_bounded_batches(monkeypatch):
    window, batches = ecb_window(), []
    z = np.random.default_rng(0).standard_normal((4, 3, 1000))
    sampling = scenarios.Sampling(4, 1000, None)
    whole = scenarios.simulated_scenarios(window, lambda n: z, sampling, None)

    def draw(n):
        batches.append(n)
        return z[:, :, sum(batches) - n : sum(batches)]

    monkeypatch.setattr(scenarios, "BATCH_VALUES", 4000)
    assert_array_equal(scenarios.simulated_scenarios(window, draw, sampling, None).changes, whole.changes)
    assert batches == [256, 256, 256, 232]
