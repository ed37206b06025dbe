"""Forecasts on prices with holidays, suspensions and late listings, against the truth that made them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

import copula_core as cc
from tests.forecasting import model_of
from tests.markets import VOLATILITY, correlated_prices, last_window, returns_of, with_holes, without

REPLAYING = ["historical", "fhs", "sum", "delta-normal", "ewma"]
TRUE_VAR = norm.ppf(0.95) * VOLATILITY


def risk(prices, exposures, model="t", level=0.95, **keywords):
    return cc.forecast(returns_of(prices), exposures, model, level, rng=0, simulations=4096, **keywords)


@pytest.mark.parametrize("block", [1, 5, 25, 100])
@pytest.mark.parametrize("assets", ["AB", "ABCDEF"])
def test_a_correlation_comes_back_from_prices_of_which_a_fifth_are_missing(assets, block):
    window = last_window(with_holes(correlated_prices(1300, assets, 0.9, df=6), 0.2, block), margins=True)
    for name, method in (("t", None), ("gaussian", "ifm")):
        found = np.sin(0.5 * np.pi * model_of(name, method).fit(window).mean_tau)
        assert found == pytest.approx(0.9, abs=0.03), name
    assert np.corrcoef(window.paired_residuals.T)[0, 1] == pytest.approx(0.9, abs=0.03)
    covariance = window.covariance(lambda returns: np.atleast_2d(np.cov(returns.T)))
    assert covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1]) == pytest.approx(0.9, abs=0.03)


def test_a_close_pair_among_many_loose_assets_keeps_its_correlation():
    prices = correlated_prices(1000, [f"S{n}" for n in range(30)], 0.2)
    prices[["A", "B"]] = correlated_prices(1000, rho=0.9, seed=1)
    ranks = last_window(with_holes(prices, 0.2, 5), margins=True).paired_ranks()
    assert np.corrcoef(norm.ppf(ranks[:, -2:]).T)[0, 1] == pytest.approx(0.9, abs=0.03)


@pytest.mark.parametrize("model", ["t", "historical", "fhs", "delta-normal"])
def test_the_move_across_a_suspension_is_not_taken_for_a_days(model):
    prices = correlated_prices(1000)
    for start in (200, 500, 800, 950):
        prices = without(prices, "A", start, start + 45)
        prices.iloc[start:, 0] *= 0.6
    found = risk(prices, {"A": 1}, model)
    assert (found.var, found.status) == (pytest.approx(TRUE_VAR, rel=0.1), "ok")
    assert found.es < 1.4 * TRUE_VAR


@pytest.mark.parametrize("model", [*REPLAYING, "t", "dcc-t", "gumbel"])
@pytest.mark.parametrize("days", [11, 700])
def test_the_risk_of_a_stopped_asset_does_not_fade_and_the_status_names_it(model, days):
    prices = without(correlated_prices(500 + days), "A", 500)
    # B is held too, or the book would have no days after A's last.
    book = {"A": 1, "B": 0.01}
    found = risk(prices, book, model)
    assert found.var == pytest.approx(risk(prices[:500], book, model).var, rel=0.12)
    assert found.status == "data: no price for over 10 days, so the last one is carried: A"
    assert risk(prices, book, model, max_stale=days).status == "ok"


@pytest.mark.parametrize("model", REPLAYING)
@pytest.mark.parametrize("horizon", [1, 5])
def test_what_a_book_does_not_hold_does_not_move_a_bit_of_the_replaying_models(model, horizon):
    prices = with_holes(correlated_prices(500, "ABCDE"), 0.05)
    prices = without(without(without(prices, "A", 300, 340), "C", 100, 400), "D", None, 480)
    alone, among = (
        risk(own, {"A": 2, "B": -1}, model, horizon=horizon) for own in (prices[["A", "B"]], prices)
    )
    assert (among.var, among.es, among.status) == (alone.var, alone.es, alone.status)


def test_the_trouble_of_an_asset_that_is_not_held_stays_out_of_the_status():
    prices = correlated_prices(400, "ABC")
    prices["C"] = prices["C"].round(-1)
    assert risk(prices, {"A": 1, "B": 1}).status == "ok"
    assert "thinly-traded" in risk(prices, {"A": 1, "C": 1}).status.codes


def test_the_default_exposures_leave_out_an_asset_that_has_stopped():
    found = risk(without(correlated_prices(400, "ABC"), "C", 380), None, "historical")
    assert (found.contributions["C"], found.status) == (0, "ok")
    assert found.var == risk(correlated_prices(400, "ABC"), {"A": 0.5, "B": 0.5}, "historical").var


def test_a_weekly_price_in_a_daily_book_is_named():
    prices = correlated_prices(600)
    prices["B"] = prices["B"].iloc[::5]
    assert risk(prices, {"A": 1, "B": 1}, "historical").status.codes == ("seldom-priced",)


def test_joint_estimation_says_that_it_fell_back():
    found = risk(with_holes(correlated_prices(400), 0.05), None, "gaussian", method="ml")
    assert found.status == "copula: fell back to ifm"


def test_plain_differences_of_gappy_prices_are_warned_of():
    with pytest.warns(UserWarning, match="may lack the move across each missing price"):
        cc.forecast(np.log(with_holes(correlated_prices(300), 0.05)).diff(), model="historical")


@given(st.integers(0, 9999), st.sampled_from([*REPLAYING, "t", "dcc"]), st.sampled_from([1, 3]))
def test_any_pattern_of_gaps_gives_finite_figures_whose_shares_add_up(seed, model, horizon):
    rng = np.random.default_rng(seed)
    prices = correlated_prices(int(rng.integers(60, 400)), "ABCD", seed=seed)
    for asset in "BCD":
        prices[asset] = with_holes(prices[[asset]], rng.choice([0, 0.1, 0.7]), int(rng.choice([1, 30])), seed)
        prices = without(prices, asset, *np.sort(rng.integers(-50, len(prices) + 50, 2)).clip(0))
    found = risk(prices, rng.normal(size=4), model, horizon=horizon, proxies={"B": "C"})
    assert 0 < found.es < 1
    assert found.contributions.sum() == pytest.approx(found.es)


class TestYoungAssets:
    @staticmethod
    def listed(own_returns, volatility=3.0, seed=0):
        """NEW is so many times as volatile as the others, except WILD, which is twice as volatile."""
        prices = correlated_prices(800, ["A", "B", "WILD", "NEW"], seed=seed) ** [1, 1, 2, volatility]
        return without(prices, "NEW", None, 799 - own_returns)

    @pytest.mark.parametrize("model", ["historical", "fhs", "t", "delta-normal"])
    def test_on_its_first_day_it_has_the_risk_of_its_proxy(self, model):
        found = risk(self.listed(0), {"NEW": 1}, model, proxies={"NEW": "WILD"})
        assert found.var == pytest.approx(risk(self.listed(0), {"WILD": 1}, model).var, rel=0.02)
        assert found.status.endswith("data: short history, borrowed from a proxy: NEW from WILD")

    @pytest.mark.parametrize("model", ["historical", "fhs", "t", "ewma", "dcc"])
    def test_without_a_proxy_it_is_taken_to_be_riskier_than_most(self, model):
        found = risk(self.listed(0), {"NEW": 1}, model)
        assert 1.8 * TRUE_VAR < found.var < 3 * TRUE_VAR
        assert found.status.endswith("data: short history, borrowed from a cautious default: NEW")

    @pytest.mark.parametrize("model", ["historical", "t"])
    @pytest.mark.parametrize("proxies", [{"NEW": "A"}, None])
    def test_a_hedge_against_what_it_borrows_from_is_not_free_of_risk(self, model, proxies):
        assert risk(self.listed(0), {"NEW": 1, "A": -1}, model, proxies=proxies).var > 0.35 * TRUE_VAR

    @pytest.mark.parametrize("model", ["historical", "t"])
    def test_its_own_history_takes_over(self, model):
        found = [risk(self.listed(n), {"NEW": 1}, model, proxies={"NEW": "A"}) for n in (0, 20, 120, 250)]
        assert [one.var / TRUE_VAR for one in found] == pytest.approx([1, 2.2, 2.8, 3], rel=0.25)
        assert [one.status == "ok" for one in found] == [False, False, False, True]

    def test_the_days_before_its_listing_keep_the_correlation_that_it_has_shown_since(self):
        prices = without(correlated_prices(1000, rho=0.9), "B", None, 740)
        assert np.corrcoef(last_window(prices).returns.T)[0, 1] == pytest.approx(0.9, abs=0.03)

    @pytest.mark.parametrize("proxies", [{"NEW": "nobody"}, ["A"]])
    def test_a_proxy_must_be_one_of_the_columns(self, proxies):
        with pytest.raises(ValueError, match=r"no asset|proxies maps"):
            risk(self.listed(0), None, proxies=proxies)
