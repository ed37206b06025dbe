"""Each series on its own days, and several of them side by side."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from copula_core.risk.alignment import Alignment
from copula_core.risk.calendars import ends_long_gap
from copula_core.risk.imputation import _condition, seeded_uniforms
from tests.markets import correlated_prices, last_window, market_of, returns_of, with_holes, without

seeds, shares = st.integers(0, 999), st.floats(0, 0.3)


@given(seeds, shares)
def test_a_return_runs_from_the_assets_last_price_and_a_closed_market_keeps_that(seed, share):
    prices = with_holes(correlated_prices(40, "ABC", seed=seed), share, seed=seed).dropna(how="all")
    market = market_of(prices)
    assert_allclose(market.returns, returns_of(prices).mask(market.long_gaps), atol=1e-14)
    assert_array_equal(market.carried(np.arange(len(prices))), prices.ffill())
    assert_array_equal(
        market.dates[market.days_of(np.array([[True, False, True]]))],
        prices[["A", "C"]].dropna(how="all").index,
    )


@given(seeds, shares)
def test_the_other_calendars_keep_the_shared_days_or_those_of_one_asset(seed, share):
    prices = with_holes(correlated_prices(40, "ABC", seed=seed), share, seed=seed)
    common, of_b = market_of(prices, "common"), market_of(prices, "B")
    assert_allclose(common.returns, np.log(prices.dropna()).diff(), atol=1e-14)
    expected = prices.ffill()[prices["B"].notna()]
    assert_array_equal(of_b.dates, expected.index)
    assert_array_equal(of_b.carried(np.arange(len(expected))), expected)
    # A price that is only carried is no price, and gives no return of zero.
    assert not (of_b.returns == 0).any()


@pytest.mark.parametrize(
    ("dates", "gaps"),
    [
        (["2019-04-25", "2019-04-26", "2019-05-07"], []),  # Golden Week
        (["2024-02-29", "2024-03-01", "2024-03-18", "2024-03-19"], [2]),
        (["2024-01-02", "2024-06-03", "2024-06-04"], [1]),
        (["2024-01-31", "2024-02-29", "2024-03-28", "2024-04-30", "2024-12-31"], [4]),
    ],
)
def test_a_suspension_is_a_gap_beyond_any_holiday_and_beyond_the_series_usual_step(dates, gaps):
    assert np.flatnonzero(ends_long_gap(np.array(dates, "datetime64[D]"))).tolist() == gaps


def test_only_the_calendar_common_keeps_the_return_across_a_suspension():
    prices = without(correlated_prices(80), "A", 30, 60)
    assert np.isnan(market_of(prices).returns[60, 0])
    assert market_of(prices, "common").returns[30, 0] == pytest.approx(
        np.log(prices["A"].iloc[60] / prices["A"].iloc[29])
    )


@given(seeds, st.floats(0.02, 0.2))
def test_holidays_are_replayed_as_they_were(seed, share):
    prices = with_holes(correlated_prices(90, "ABC", seed=seed), share, seed=seed).dropna(how="all")
    assert_allclose(last_window(prices, 60).returns, np.log(prices.ffill()).diff().iloc[-60:], atol=1e-14)


@given(seeds, st.floats(0.02, 0.15))
def test_two_returns_are_paired_only_if_they_span_the_same_days(seed, share):
    prices = with_holes(correlated_prices(120, seed=seed), share, seed=seed)
    since = pd.DataFrame(
        {asset: pd.Series(own.dropna().index, own.dropna().index).shift() for asset, own in prices.items()}
    )
    expected = returns_of(prices).loc[since.index[since["A"] == since["B"]]]
    window = last_window(prices, 200)
    assert_array_equal(window.paired_dates, expected.index)
    assert_allclose(window.paired_returns, expected, atol=1e-14)


def test_of_returns_with_different_spans_the_larger_group_is_kept():
    prices = without(without(correlated_prices(60, "ABC"), "A", 50, 51), "B", 50, 51)
    pairing = Alignment.paired(last_window(prices, 40).histories, 40)
    assert np.datetime64(prices.index[50], "D") not in pairing.dates
    assert pairing.simultaneous[:, pairing.dates == np.datetime64(prices.index[51])].ravel().tolist() == [
        True,
        True,
        False,
    ]


@given(seeds, st.integers(2, 7))
def test_the_kernel_gives_the_conditional_normal_distribution(seed, dim):
    rng = np.random.default_rng(seed)
    covariance = np.cov(rng.standard_normal((dim, 3 * dim)))
    precision, missing = np.linalg.inv(covariance), np.repeat(rng.random((4, dim)) < 0.5, dim, axis=0)
    known = np.where(missing, 0.0, rng.standard_normal(missing.shape))
    # Unit vectors of noise bring out the whole root of each pattern's covariance.
    means, spreads = np.zeros_like(known), np.tile(np.eye(dim), (4, 1)) * missing
    _condition(precision, missing, known @ precision, means, spreads)
    for day in range(0, len(missing), dim):
        gone, seen = missing[day], ~missing[day]
        slopes = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[np.ix_(seen, gone)]).T
        assert_allclose(means[day, gone], slopes @ known[day, seen], atol=1e-8)
        root = spreads[day : day + dim][:, gone]
        assert_allclose(
            root.T @ root, covariance[np.ix_(gone, gone)] - slopes @ covariance[np.ix_(seen, gone)], atol=1e-8
        )


def test_a_draw_depends_on_its_asset_and_day_alone():
    days = np.arange(19_000, 20_000)
    both = seeded_uniforms(["A", "B"], days, np.ones((2, 1000), bool)).reshape(2, -1)
    assert_array_equal(seeded_uniforms(["B"], days[500:], np.ones((1, 500), bool)), both[1, 500:])
    assert_allclose([both.mean(), both.var(), np.corrcoef(both)[0, 1]], [1 / 2, 1 / 12, 0], atol=0.06)
