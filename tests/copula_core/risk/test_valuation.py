import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from copula_core.risk.market import Market
from copula_core.risk.moves import Realised
from copula_core.risk.positions import Always, Book, Fixed, Spread, WhileTrading
from copula_core.risk.pricing import Pricing
from copula_core.risk.realised import realised_pnl
from copula_core.risk.stress import PastDays
from copula_core.risk.valuation import Valuation


def market_of(prices):
    prices = np.array(prices, dtype=float)
    dates = np.datetime64("2024-01-01") + np.arange(len(prices))
    return Market.from_prices([f"A{j}" for j in range(prices.shape[1])], dates, prices)


def book_of(market, money, units):
    pairs = ((np.array(money, float), False), (np.array(units, float), True))
    return Book(
        Pricing(market),
        [Fixed("", "", Always(Pricing(market), amounts != 0), amounts, kind) for amounts, kind in pairs],
    )


def realised(book, market, rows, horizon):
    return np.array([realised_pnl(one, Realised(market, rows, rows + horizon)) for one in book.portfolios])


def test_money_stays_put_and_units_move_with_the_price():
    market = market_of([[10, 100], [11, 90], [22, 99]])
    book = book_of(market, [1000, -500], [2, -1])
    pnl, gross = realised(book, market, np.arange(2), 1).swapaxes(0, 1)
    assert_allclose(pnl, [[150, 950], [12, 13]])
    assert_allclose(gross, [[1500, 1500], [120, 112]])
    assert_allclose(book.sizes(np.array([1]))[0], [[1000, -500], [22, -90]])


@given(st.integers(1, 12), st.integers(1, 4), st.integers(0, 99))
def test_what_happened_is_valued_like_a_scenario_of_it(dim, horizon, seed):
    rng = np.random.default_rng(seed)
    market = market_of(np.exp(rng.normal(0, 0.1, (9, dim)).cumsum(axis=0)))
    money, units = rng.normal(size=(2, dim))
    book, rows = book_of(market, money, units), np.array([0, 2])
    pnl = realised(book, market, rows, horizon)[:, 0, 1]
    now, later = market.prices[2], market.prices[2 + horizon]
    changes = np.expm1(market.returns[3 : 3 + horizon].sum(axis=0))[:, None]
    scenario = Valuation(book.sizes(rows)[1]).pnl(changes)
    assert_allclose(pnl, scenario.totals()[:, 0], atol=1e-12)
    assert_allclose(pnl[1], units @ (later - now), atol=1e-12)
    assert_allclose(scenario.by_position(1)[:, 0], units * (later - now), atol=1e-12)


def test_the_first_order_pnl_is_the_slope_of_the_full_one():
    rng = np.random.default_rng(0)
    valuation, returns = Valuation(rng.normal(size=(2, 3))), 1e-7 * rng.normal(0.5, 1, (3, 200))
    normal, full = (
        valuation.first_order_pnl(returns.mean(axis=1), np.cov(returns)),
        valuation.pnl(np.expm1(returns)),
    )
    assert_allclose(normal.sizes @ normal.means, full.totals().mean(axis=1), rtol=1e-5)
    assert_allclose(
        (normal.covariances * normal.sizes)[1],
        np.cov(full.totals()[1], full.by_position(1))[0, 1:],
        rtol=1e-5,
    )


def test_the_worst_days_are_losses_and_come_once():
    past = PastDays.of(market_of([[100], [90], [99], [50], [49]]))
    assert past.worst_rows(np.arange(1, 5), Valuation(np.array([[1.0], [2.0], [-1.0]])), 2) == [3, 1, 2]


def test_random_weights_are_uniform_on_the_simplex_of_the_assets_that_trade():
    prices = np.ones((30, 5))
    prices[:20, 2], prices[5:, 4] = np.nan, np.nan
    trading = WhileTrading(Pricing(market_of(prices)), np.ones(5, bool))
    spacings = np.random.default_rng(0).standard_exponential(5 * 2000)
    book = Book(trading.pricing, [Spread("", "", trading, spacings, place) for place in range(2000)])
    before, after = book.sizes(np.array([3, 29]))
    for weights, absent in ((before, 2), (after, 4)):
        assert_allclose(weights.sum(axis=1), 1)
        assert not weights[:, absent].any()
        assert stats.kstest(weights[:, 0], stats.beta(1, 3).cdf).pvalue > 0.01
    # They are the weights that a study of the four listed assets draws.
    drawn = np.random.default_rng(0).standard_exponential((2000, 4))
    assert_array_equal(np.delete(before, 2, axis=1), drawn / drawn.sum(axis=1, keepdims=True))
