import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from copula_core.risk.market import Market
from copula_core.risk.positions import Book, random_weights
from copula_core.risk.stress import worst_rows
from copula_core.risk.valuation import Valuation, realised_pnl


def market_of(prices):
    prices = np.array(prices, dtype=float)
    dates = np.datetime64("2024-01-01") + np.arange(len(prices))
    return Market.on_shared_days([f"A{j}" for j in range(prices.shape[1])], dates, prices)


def book_of(amounts, in_units):
    names = tuple(f"P{i}" for i in range(len(amounts)))
    return Book(names, names, np.array(amounts, dtype=float), np.array(in_units))


def test_money_stays_put_and_units_move_with_the_price():
    market = market_of([[1, 1], [10, 100], [11, 90], [22, 99]])
    book = book_of([[1000, -500], [2, -1]], [False, True])
    pnl, gross = realised_pnl(book, market, np.arange(3), 1)
    assert_allclose(pnl, [[150, 950, np.nan], [12, 13, np.nan]])
    assert_allclose(gross, [[1500, 1500, 1500], [120, 112, 143]])
    assert_allclose(book.exposures(market.prices[1]), [[1000, -500], [22, -90]])


@given(st.integers(1, 12), st.integers(1, 4), st.integers(0, 99))
def test_what_happened_is_valued_like_a_scenario_of_it(dim, horizon, seed):
    rng = np.random.default_rng(seed)
    market = market_of(np.exp(rng.normal(0, 0.1, (9, dim)).cumsum(axis=0)))
    book = book_of(rng.normal(size=(2, dim)), [False, True])
    realised, _ = realised_pnl(book, market, np.array([0, 2]), horizon)
    now, later = market.prices[2], market.prices[2 + horizon]
    scenario = Valuation(book.exposures(now)).pnl(
        np.expm1(market.returns[3 : 3 + horizon].sum(axis=0))[:, None]
    )
    assert_allclose(realised[:, 1], scenario.totals()[:, 0], atol=1e-12)
    assert_allclose(realised[1, 1], book.amounts[1] @ (later - now), atol=1e-12)
    assert_allclose(scenario.by_position(1)[:, 0], book.amounts[1] * (later - now), atol=1e-12)


def test_the_first_order_pnl_is_the_slope_of_the_full_one():
    rng = np.random.default_rng(0)
    valuation, returns = Valuation(rng.normal(size=(2, 3))), 1e-7 * rng.normal(0.5, 1, (3, 200))
    normal, full = (
        valuation.first_order_pnl(returns.mean(axis=1), np.cov(returns)),
        valuation.pnl(np.expm1(returns)),
    )
    assert_allclose(normal.means.sum(axis=1), full.totals().mean(axis=1), rtol=1e-5)
    assert_allclose(normal.covariances[1], np.cov(full.totals()[1], full.by_position(1))[0, 1:], rtol=1e-5)


def test_the_market_keeps_the_days_that_all_assets_share():
    market = market_of([[1, 4], [2, np.nan], [4, 2], [2, 2]])
    assert_array_equal(market.dates, np.array(["2024-01-03", "2024-01-04"], "datetime64[D]"))
    assert_allclose(market.daily_changes, [[3, -0.5], [-0.5, 0]])


def test_the_worst_days_are_losses_and_come_once():
    market = market_of([[100], [90], [99], [50], [49]])
    assert worst_rows(market, Valuation(np.array([[1.0], [2.0], [-1.0]])), 2) == [2, 0, 1]


def test_random_weights_are_uniform_on_the_simplex_and_extend_a_shorter_list():
    weights = random_weights(4000, 4, np.random.default_rng(0))
    assert_allclose(weights.sum(axis=1), 1)
    assert stats.kstest(weights[:, 2], stats.beta(1, 3).cdf).pvalue > 0.01
    assert (random_weights(10, 4, np.random.default_rng(0)) == weights[:10]).all()
