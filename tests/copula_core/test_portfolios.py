import numpy as np
from numpy.testing import assert_allclose
from scipy import stats

from copula_core.portfolios import Holdings, random_weights, realised


def test_money_stays_put_and_units_move_with_the_price():
    prices = np.array([[10.0, 100.0], [11.0, 90.0], [22.0, 99.0]])
    holdings = Holdings(np.array([[1000.0, -500.0], [2.0, -1.0]]), np.array([False, True]))
    pnl, gross = realised(holdings, prices, np.arange(3), 1)
    assert_allclose(pnl, [[150, 950, np.nan], [12, 13, np.nan]])
    assert_allclose(gross, [[1500, 1500, 1500], [120, 112, 143]])
    assert_allclose(holdings.exposures(prices[1]), [[1000, -500], [22, -90]])


def test_random_weights_are_uniform_on_the_simplex_and_extend_a_shorter_list():
    weights = random_weights(4000, 4, np.random.default_rng(0))
    assert_allclose(weights.sum(axis=1), 1)
    assert stats.kstest(weights[:, 2], stats.beta(1, 3).cdf).pvalue > 0.01
    assert (random_weights(10, 4, np.random.default_rng(0)) == weights[:10]).all()
