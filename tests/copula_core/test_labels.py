"""pandas objects are paired by their labels, and dated rows are taken in date order."""

from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import copula_core as cc
from tests.support import ecb_returns

pytestmark = pytest.mark.filterwarnings("error")

RETURNS = ecb_returns().iloc[-600:]
DAYS = RETURNS.index
SIGMA = pd.Series(np.linspace(0.2, 3.0, 600), DAYS)
PNL = SIGMA * np.random.default_rng(0).standard_normal(600) * np.linspace(0.7, 1.6, 600)
VAR, ES = 2.33 * SIGMA, 2.67 * SIGMA
RIGHT = cc.backtest(PNL.to_numpy(), VAR.to_numpy(), ES.to_numpy(), 0.99, gross=SIGMA.to_numpy())

INDEXES = {
    "timestamps": DAYS,
    "seconds": DAYS.as_unit("s"),
    "zoned": DAYS.tz_localize("Asia/Tokyo"),
    "dates": pd.Index(DAYS.date),
    "text": DAYS.strftime("%Y-%m-%d"),
    "periods": DAYS.to_period("D"),
}


@given(st.integers(0, 999), st.lists(st.sampled_from(list(INDEXES)), min_size=4, max_size=4))
def test_a_backtest_is_the_same_in_any_order_and_spelling_of_the_dates(seed, kinds):
    rng = np.random.default_rng(seed)
    pnl, var, es, gross = (
        series.set_axis(INDEXES[kind]).iloc[rng.permutation(600)]
        for series, kind in zip((PNL, VAR, ES, SIGMA), kinds, strict=True)
    )
    assert cc.backtest(pnl, var, es, 0.99, gross=gross) == RIGHT


def test_one_series_newest_first_gives_the_exceedances_of_pandas():
    assert cc.backtest(PNL, VAR[::-1], ES, 0.99).exceedances == (PNL < -VAR).sum() == RIGHT.exceedances
    assert (PNL.to_numpy() < -VAR.to_numpy()[::-1]).sum() > 2 * RIGHT.exceedances


def test_the_light_is_that_of_the_newest_days_and_an_array_follows_the_series_beside_it():
    newest_first = cc.backtest(PNL.to_numpy()[::-1], VAR[::-1], ES[::-1], 0.99, gross=SIGMA[::-1])
    assert (newest_first, newest_first.traffic_light) == (RIGHT, "red")
    assert cc.backtest(*(series.to_numpy()[::-1] for series in (PNL, VAR, ES)), 0.99).traffic_light == "green"


@pytest.mark.parametrize("index", [DAYS.shift(-1, "D"), pd.RangeIndex(600), DAYS[:300].repeat(2)])
def test_other_labels_are_paired_by_position_with_a_warning(index):
    with pytest.warns(UserWarning, match="rows of var and pnl have different labels") as caught:
        score = cc.backtest(PNL, VAR.set_axis(index), ES, 0.99, gross=SIGMA)
    assert asdict(score) == asdict(RIGHT)
    assert [warning.filename for warning in caught] == [__file__]


def test_losses_are_paired_by_row_and_column():
    pnl, var = pd.DataFrame({"a": PNL, "b": -PNL}), pd.DataFrame({"a": VAR, "b": 2 * VAR})
    expected = cc.fz0_loss(pnl.to_numpy(), var.to_numpy(), 1.2 * var.to_numpy(), 0.99)
    assert_array_equal(cc.fz0_loss(pnl, var.iloc[::-1], 1.2 * var[["b", "a"]], 0.99), expected)
    numbered = [series.reset_index(drop=True) for series in (PNL, VAR)]
    assert_array_equal(
        cc.fz0_loss(numbered[0], numbered[1].sort_values(ascending=False), 9.0, 0.99),
        cc.fz0_loss(PNL, VAR, 9.0, 0.99),
    )


def test_points_are_matched_to_the_data_by_column():
    point = pd.Series({"USD": 0.9, "GBP": 0.5, "JPY": 0.1})
    for function in (cc.dependence.empirical_copula, cc.dependence.smoothed_copula):
        expected = function(RETURNS, [0.1, 0.5, 0.9])
        assert function(RETURNS, point) == function(RETURNS, point.to_frame().T)[0] == expected


def test_whatever_depends_on_the_order_of_days_takes_them_oldest_first():
    shuffled = RETURNS.sample(frac=1, random_state=0)
    assert cc.fit_margin(shuffled["USD"]).next_sigma == cc.fit_margin(RETURNS["USD"].to_numpy()).next_sigma
    assert cc.diagnostics.describe(shuffled["USD"]) == cc.diagnostics.describe(RETURNS["USD"].to_numpy())
    assert cc.rank_models(100 * shuffled) == cc.rank_models(100 * RETURNS.to_numpy())
    ranks = shuffled.rank() / 601
    assert cc.lcp(ranks, "gaussian").steps == cc.lcp(ranks.sort_index().to_numpy(), "gaussian").steps


def test_a_joint_distribution_pairs_its_given_values_and_arguments():
    joint = cc.Joint(cc.Gaussian(0.5, dim=3), dict.fromkeys(RETURNS, stats.norm(0, 0.01)))
    jpy, gbp, usd = (RETURNS[name][:20] for name in ("JPY", "GBP", "USD"))
    # Given two of three normals with correlation 1/2, the third has a third of their sum as its mean.
    truth = stats.norm((jpy + gbp) / 3, 0.01 * (2 / 3) ** 0.5)
    conditional = joint.conditional("USD", {"JPY": jpy, "GBP": gbp[::-1]})
    assert_allclose(conditional.cdf(usd[::-1]), truth.cdf(usd), rtol=1e-8)
    assert_allclose(conditional.logpdf(usd[::-1]), truth.logpdf(usd), rtol=1e-8)
    levels = pd.Series(np.linspace(0.1, 0.9, 20), jpy.index)
    assert_allclose(conditional.ppf(levels[::-1]), truth.ppf(levels), atol=1e-10)
    uneven = cc.Joint(cc.Clayton(2.0), {"a": stats.norm(), "b": stats.expon()})
    assert uneven.logpdf(pd.Series({"b": 2.0, "a": 0.5})) == uneven.logpdf([0.5, 2.0])


def test_counts_are_paired_by_label():
    counts, first, second = (
        cc.capital.BivariatePoisson(1.0, 2.0, 0.3),
        pd.Series([0, 1, 4]),
        pd.Series([3, 0, 2]),
    )
    assert_array_equal(counts.pmf(first, second[::-1]), counts.pmf([0, 1, 4], [3, 0, 2]))


def test_a_fit_with_filtered_margins_takes_the_days_in_order():
    newest_first = RETURNS[::-1]
    fits = [
        cc.fit("gaussian", frame, margins=[cc.fit_margin(frame[name]) for name in frame])
        for frame in (RETURNS, newest_first)
    ]
    assert_array_equal(fits[0].params, fits[1].params)
