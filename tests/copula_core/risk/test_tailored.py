"""The models that give each portfolio its own scenarios: `adaptive-t` and `portfolio-fhs`."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import copula_core as cc
from copula_core.risk.measures import tail_measures
from copula_core.risk.models import pnl_volatility
from copula_core.risk.models.adaptive import variance_surprise
from copula_core.risk.models.base import NO_FIT
from copula_core.risk.models.drift import spurious_drift
from copula_core.risk.models.pnl_volatility import PnlVolatility
from copula_core.risk.pnl import ScenarioPnl
from copula_core.risk.scenarios import Sampling
from copula_core.risk.valuation import Valuation
from copula_core.risk.window import Window
from tests.forecasting import ecb_window, forecast, model_of, window_of
from tests.markets import VOLATILITY, correlated_prices, half_a_day_apart, returns_of, with_holes

CONSTANT = {"volatility": "constant", "distribution": "normal"}
Z = stats.norm.ppf(0.95)


def gjr(days, seed=0, omega=0.01, alpha=0.02, gamma=0.12, beta=0.91):
    """Returns in percent, and each day's true σ and then tomorrow's."""
    returns, variances = [], [1.0]
    for z in np.random.default_rng(seed).standard_normal(days):
        returns.append(shock := z * variances[-1] ** 0.5)
        variances.append(omega + (alpha + gamma * (shock < 0)) * shock**2 + beta * variances[-1])
    return np.array(returns), np.sqrt(variances)


def noise(days, dim, seed=0):
    return VOLATILITY * np.random.default_rng(seed).standard_normal((days, dim))


def test_the_grids_likelihoods_are_those_of_students_t():
    shocks, grid = gjr(70)[0], np.array([[0.02, 0.05, 0.1, 0.88], [0.3, 0.2, -0.1, 0.5]]).T.copy()
    expected = []
    for omega, alpha, gamma, beta in grid.T:
        variances = [1.3]
        for shock in shocks[:-1]:
            variances.append(omega + (alpha + gamma * (shock < 0)) * shock**2 + beta * variances[-1])
        expected.append(stats.t.logpdf(shocks, 8, scale=np.sqrt(np.array(variances) * 6 / 8)).sum())
    assert_allclose(
        np.diff(pnl_volatility._log_likelihoods(grid, shocks, 1.3)), np.diff(expected), rtol=1e-10
    )


@pytest.mark.parametrize("side", [1, -1])
def test_the_filter_follows_the_true_volatility_of_a_long_and_of_a_short_book(side):
    returns, truth = gjr(2000)
    found = PnlVolatility.of(side * 1e6 * returns)
    errors = np.log(found.sigma * np.sqrt(np.mean(returns**2)) / truth)[100:]
    assert np.sqrt(np.mean(errors**2)) < 0.2 * np.log(truth).std()
    assert side * found.params[2] > 0.05
    assert_allclose(found.step(found.sigma[:-1], found.residuals), found.sigma[1:], rtol=1e-12)


@given(
    st.lists(st.sampled_from([0.0, 1e-200, -1e-9, 1.0, -3.0, 1e150]), min_size=1, max_size=40),
    st.integers(1, 30),
)
def test_the_filter_is_finite_on_any_pnl_and_stale_days_do_not_lower_it(values, repeats):
    pnl = np.repeat(values, repeats)
    found = PnlVolatility.of(pnl)
    assert np.isfinite(found.residuals).all()
    assert ((found.sigma > 0.0) & np.isfinite(found.sigma)).all()
    assert PnlVolatility.of(np.append(pnl, np.zeros(50))).sigma[-1] == pytest.approx(found.sigma[-1])


def test_portfolio_fhs_sees_a_hedge_come_apart_though_no_assets_volatility_changes():
    returns = returns_of(correlated_prices(1000, rho=0.95))[1:]
    returns.iloc[-60:] = noise(60, 2)
    ours, fhs = (cc.forecast(returns, [1, -1], name, 0.95).var for name in ("portfolio-fhs", "fhs"))
    assert ours == pytest.approx(Z * VOLATILITY * np.sqrt(2), rel=0.25)
    assert fhs < 0.5 * ours


class Payoff(Valuation):
    """One position in the first series, which earns `payoff` of its change."""

    def __init__(self, payoff):
        super().__init__(np.ones((1, 1)))
        object.__setattr__(self, "payoff", payoff)

    def over(self, days):
        return self

    def pnl(self, changes):
        return ScenarioPnl(self.payoff(changes), self.sizes)


def var_of(name, window, payoff):
    model = model_of(name)
    fit = model.fit(window) if model.fits_dependence else NO_FIT
    tailor = model.tailor(window, fit, Sampling(1, 4096, np.random.default_rng(0)))
    return tail_measures(payoff(tailor(np.array([0]), Payoff(payoff)).changes[0]), [0.95])[0][0]


def test_portfolio_fhs_does_not_rescale_a_delta_hedged_option_twice():
    returns = noise(1000, 1)
    returns[-100:] *= 2
    var = var_of("portfolio-fhs", Window.of(["A"], returns), lambda change: 1e-4 - change**2)
    # Squaring the volatility's rise twice would give about three times as much.
    assert var == pytest.approx(stats.chi2.ppf(0.95, 1) * (2 * VOLATILITY) ** 2 - 1e-4, rel=0.35)


@pytest.mark.parametrize("name", ["portfolio-fhs", "adaptive-t"])
def test_in_a_storm_a_bought_option_loses_no_more_than_its_premium(name):
    returns = noise(500, 1)
    returns[-20:] *= 4
    assert var_of(name, window_of(returns), lambda change: np.maximum(change, -0.01)) == pytest.approx(0.01)


def test_portfolio_fhs_keeps_the_lead_of_one_market_over_another():
    returns = returns_of(half_a_day_apart(3000, 0.9))
    true_spread = (np.expm1(returns.rolling(10).sum()) @ [1, -1]).std()
    found = cc.forecast(returns, [1, -1], "portfolio-fhs", horizon=10).pnl.std()
    assert found == pytest.approx(true_spread, rel=0.2)
    assert found < 0.7 * np.sqrt(10) * (returns @ [1, -1]).std()


@pytest.mark.parametrize("share_missing", [0.0, 0.05])
@pytest.mark.parametrize("horizon", [1, 5])
def test_what_a_book_does_not_hold_does_not_move_a_bit_of_portfolio_fhs(share_missing, horizon):
    returns = returns_of(with_holes(correlated_prices(400, "ABCDE"), share_missing))
    alone, among = (
        cc.forecast(own, {"B": 2, "D": -1}, "portfolio-fhs", horizon=horizon)
        for own in (returns[["B", "D"]], returns)
    )
    assert (among.var, among.es, among.status) == (alone.var, alone.es, alone.status)
    assert among.contributions[["B", "D"]].sum() == pytest.approx(among.es)


def test_a_broken_peg_is_named_to_its_holder_alone():
    returns = 0.1 * noise(1000, 2)
    returns[700, 0] = -0.15
    statuses = [cc.forecast(returns, book, "portfolio-fhs").status.codes for book in ([1, 0], [0, 1])]
    assert statuses == [("replays-a-break",), ()]


def test_the_surprise_is_two_moving_averages_that_fade_over_the_horizon():
    margin = ecb_window().margins[0]
    squares = np.minimum(margin.residuals[margin.returns != 0] ** 2, 9)
    averages, decays = np.zeros(2), np.array([0.8, 0.99])
    for square in squares / squares.mean():
        averages = decays * averages + (1 - decays) * (square - 1)
    for horizon in (1, 10):
        expected = np.mean([(decays**day * averages) @ [0.3, 0.5] for day in range(horizon)])
        assert variance_surprise(margin, horizon) == pytest.approx(expected)


def test_adaptive_t_scales_each_portfolio_by_its_own_holdings_surprises():
    returns = noise(1000, 4) * [1, 3, 1, 1]
    returns -= returns.mean(axis=0)
    returns[-60:, :2] *= 2
    window, books = window_of(returns, **CONSTANT), np.array([[1, -1, 0, 0], [0, 0, 1, 1], [3, 1, 0, 2]])
    risks = np.abs(books) * np.expm1(returns.std(axis=0))
    scales = np.sqrt(1 + risks @ [variance_surprise(one, 1) for one in window.margins] / risks.sum(axis=1))
    ours, plain = (forecast(name, window, books, draws=4096) for name in ("adaptive-t", "dynamic-t"))
    drift = (books @ returns.mean(axis=0))[:, None]
    assert_allclose(ours.es, scales[:, None] * (plain.es + drift), rtol=1e-4)
    assert scales[0] > 1.25 > 1.1 > scales[1]
    assert_allclose(ours.var_contributions.sum(axis=2), ours.var)


@pytest.mark.parametrize("name", ["portfolio-fhs", "adaptive-t"])
def test_a_lucky_mean_is_dropped_and_a_crawling_peg_keeps_its_own(name):
    centred = noise(1000, 1) - noise(1000, 1).mean()
    for standard_errors, kept in ((2, 0.0), (30, 0.99)):
        mean = standard_errors * VOLATILITY / np.sqrt(1000)
        pnl = cc.forecast(0.01 * (centred + mean), [100], name, rng=0).pnl
        scale = pnl.std() / VOLATILITY
        assert pnl.mean() / scale / mean == pytest.approx(kept, abs=0.1)


@given(st.floats(-1, 1), st.floats(0, 1), st.integers(1, 10_000))
def test_the_drift_that_is_taken_off_is_part_of_the_mean(mean, spread, days):
    found = spurious_drift(np.array(mean), np.array(spread), days)
    assert 0 <= found * np.sign(mean) <= abs(mean) * (1 + 1e-12)
