"""Markets that close at different hours."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

import copula_core as cc
from copula_core.risk.lead_lag import find_lead_lag
from tests.markets import VOLATILITY, correlated_prices, half_a_day_apart, returns_of, with_holes

HEDGE = {"EARLY": 1, "LATE": -1}


def var(prices, exposures, model, horizon=10):
    return cc.forecast(returns_of(prices), exposures, model, horizon=horizon, rng=0, simulations=4096).var


@pytest.mark.parametrize("model", ["t", "fhs", "dcc", "delta-normal", "ewma"])
@pytest.mark.parametrize("rho", [0.6, 0.95])
def test_a_hedge_has_its_true_risk_over_ten_days(model, rho):
    # The two ten-day periods overlap for nine days and a half. Independent days would give 27% and 130% more.
    true = norm.ppf(0.99) * VOLATILITY * np.sqrt(20 - 19 * rho)
    found = [var(half_a_day_apart(1000, rho, seed), HEDGE, model) for seed in range(4)]
    assert np.mean(found) == pytest.approx(true, rel=0.1)


def test_holidays_do_not_hide_the_lag():
    true = norm.ppf(0.99) * VOLATILITY * np.sqrt(20 - 19 * 0.95)
    samples = (with_holes(half_a_day_apart(1000, 0.95, seed), 0.04, seed=seed) for seed in range(4))
    assert np.mean([var(prices, HEDGE, "delta-normal") for prices in samples]) == pytest.approx(true, rel=0.1)


def test_many_stocks_in_two_zones_are_linked_as_their_markets_are():
    markets, stocks = half_a_day_apart(1000, 0.9), [f"S{n}" for n in range(40)]
    own = correlated_prices(1000, stocks, rho=0.0, seed=1)
    prices = own * np.repeat(markets.to_numpy(), 20, axis=1)
    true = norm.ppf(0.99) * VOLATILITY * np.sqrt(20 - 19 * 0.9 + 10 * 40 / 20**2)
    assert var(prices, np.repeat([0.05, -0.05], 20), "delta-normal") == pytest.approx(true, rel=0.1)
    # Within a zone the market cancels, lag and all.
    within = var(prices, {"S0": 1, "S1": -1}, "gaussian")
    assert within == pytest.approx(norm.ppf(0.99) * VOLATILITY * np.sqrt(20), rel=0.15)


@pytest.mark.parametrize("horizon", [1, 10])
def test_a_leader_that_is_not_held_does_not_move_the_followers_risk(horizon):
    prices = half_a_day_apart(1000, 0.9)
    prices.iloc[-1, 1] *= 0.9
    alone = var(prices[["EARLY"]], [1], "t", horizon)
    assert var(prices, {"EARLY": 1}, "t", horizon) == pytest.approx(alone, rel=0.04)


def test_linked_paths_have_the_covariance_that_the_formula_gives_and_keep_their_first_day():
    returns = returns_of(half_a_day_apart(1000, 0.9)).dropna().to_numpy()
    lead_lag, corr = find_lead_lag(returns), np.corrcoef(returns.T)
    drawn = np.linalg.cholesky(corr) @ np.random.default_rng(0).standard_normal((5, 2, 100_000))
    linked = drawn.copy()
    lead_lag.link(linked)
    assert lead_lag.followers.tolist() == [0]
    assert_array_equal(linked[0], drawn[0])
    assert_array_equal(linked[:, 1], drawn[:, 1])
    assert_allclose(np.cov(linked.sum(axis=0)), lead_lag.total_covariance(corr, 5), rtol=0.02)
    assert np.mean(linked[3, 0] * linked[2, 1]) == pytest.approx(0.45, abs=0.06)


@pytest.mark.parametrize("dim", [2, 20])
@pytest.mark.parametrize("autocorrelation", [0.0, 0.25])
def test_markets_that_close_together_are_almost_never_touched(dim, autocorrelation):
    rng, touched = np.random.default_rng(0), 0
    for _ in range(200):
        # Volatility comes in long waves that all assets share.
        waves = np.exp(pd.Series(rng.normal(0, 3, 500)).ewm(span=40).mean().to_numpy()[:, None].clip(-2, 2))
        shocks = waves * (rng.standard_t(5, (500, 1)) + rng.standard_t(5, (500, dim)))
        touched += find_lead_lag(shocks[1:] + autocorrelation * shocks[:-1]) is not None
    assert touched <= (4 if autocorrelation else 1)
