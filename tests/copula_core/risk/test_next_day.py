"""Conditional and reverse stresses against closed forms, and past days as scenarios."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import copula_core as cc
from copula_core.risk.market import Market
from copula_core.risk.next_day import NextDay
from copula_core.risk.reverse_stress import reverse_stress
from copula_core.risk.stress import PastDays

CORR = np.array([[1, 0.6, -0.3, 0.2], [0.6, 1, 0.1, 0.4], [-0.3, 0.1, 1, 0.0], [0.2, 0.4, 0.0, 1]])
ABSOLUTE = np.array([False, False, False, True])
DRAWS = 16384


def model_of(copula, distribution="normal"):
    returns = np.random.default_rng(0).standard_t(5, (4, 500)) * [[0.01], [0.02], [0.015], [3.0]]
    margins = [cc.fit_margin(own, volatility="constant", distribution=distribution) for own in returns]
    return NextDay(margins, copula, ABSOLUTE)


@pytest.mark.parametrize(("fall", "days"), [(-0.01, 1), (-0.2, 1), (-0.1, 10)])
def test_a_gaussian_copula_gives_the_conditional_normal_distribution(fall, days):
    model = model_of(cc.Gaussian(CORR))
    drawn = model.given({0: fall, 2: 0.01}, days, DRAWS, np.random.default_rng(0)).changes
    mu, cov = days * model.means, days * CORR * np.outer(model.sigmas, model.sigmas)
    slopes = np.linalg.solve(cov[::2, ::2], cov[::2, 1::2]).T
    mean = mu[1::2] + slopes @ (np.log1p([fall, 0.01]) - mu[::2])
    sd = np.sqrt(np.diag(cov[1::2, 1::2] - slopes @ cov[::2, 1::2]))
    assert (drawn[0] == fall).all()
    assert_allclose(drawn[1::2].mean(axis=1), [np.expm1(mean[0] + sd[0] ** 2 / 2), mean[1]], rtol=2e-3)
    scores = (np.array([np.log1p(drawn[1]), drawn[3]]) - mean[:, None]) / sd[:, None]
    assert_allclose(
        np.quantile(scores, [0.05, 0.95], axis=1).T, [stats.norm.ppf([0.05, 0.95])] * 2, atol=0.02
    )


def test_a_t_copula_gives_the_distribution_that_its_rosenblatt_transform_does():
    model = model_of(cc.StudentT(CORR, 4), "t")
    followed = model.given({0: -0.03, 1: 0.01}, 1, DRAWS, np.random.default_rng(0))
    returns = np.vstack([np.log1p(followed.changes[:3]), followed.changes[3]])
    u = [
        one.law.cdf((own - one.next_mean) / one.next_sigma)
        for one, own in zip(model.margins, returns, strict=True)
    ]
    for uniforms in model.copula.rosenblatt(np.column_stack(u)).T[2:]:
        assert stats.kstest(uniforms, "uniform").statistic < 0.01
    assert followed.scale == 1


@pytest.mark.parametrize("distribution", ["skew-t", "empirical"])
def test_beyond_the_evidence_the_others_follow_in_proportion(distribution):
    model = model_of(cc.StudentT(CORR, 4), distribution)
    small, large = (model.given({0: np.expm1(x)}, 1, DRAWS, np.random.default_rng(0)) for x in (-0.2, -0.8))
    assert 1 < small.scale == pytest.approx(large.scale / 4, rel=0.01)
    assert np.median(np.log1p(large.changes[1])) == pytest.approx(
        4 * np.median(np.log1p(small.changes[1])), rel=0.02
    )


@pytest.mark.parametrize("deviations", [1.0, 3.0, 40.0])
def test_the_typical_moves_of_a_linear_book_are_its_covariances_with_them(deviations):
    model, weights = model_of(cc.Gaussian(CORR)), np.array([100.0, -20.0, 50.0, 0.2])
    cov = CORR * np.outer(model.sigmas, model.sigmas)
    loss = deviations * np.sqrt(variance := weights @ cov @ weights)
    returns = model.draw(DRAWS, np.random.default_rng(0)) - model.means[:, None]
    found = reverse_stress(returns, lambda x: -weights @ x, loss)
    [way] = found.ways
    assert -weights @ way.returns == pytest.approx(loss)
    expected = -cov @ weights * loss / variance
    assert_allclose(way.returns / model.sigmas, expected / model.sigmas, atol=0.12 * deviations)
    assert found.probability == (
        pytest.approx(stats.norm.sf(deviations), rel=0.2) if deviations < 4 else None
    )


def test_a_loss_on_either_side_comes_in_two_ways_and_one_beyond_a_bound_in_none():
    returns = np.random.default_rng(0).standard_normal((3, DRAWS))
    ways = reverse_stress(returns, lambda x: x[1] ** 2, 9.0).ways
    assert_allclose(sorted(way.returns[1] for way in ways), [-3, 3], rtol=1e-6)
    assert_allclose([way.share for way in ways], 0.5, atol=0.1)
    bounded = reverse_stress(returns, lambda x: np.tanh(x[0]), 2.0)
    assert (bounded.ways, bounded.most) == ([], 1.0)


def test_only_like_lends_to_like():
    nan, names = np.nan, ["A", "YIELD", "NEW", "SPREAD", "OIL", "VOL", "BARE"]
    prices = [[100, 4.0, *[nan] * 5], [90, 4.5, *[nan] * 5], [90, 4.5, 1, 1, 1, 1, 1]]
    days = np.datetime64("2024-01-01") + np.arange(3)
    market = Market.from_prices(names, days, np.array(prices), absolute=["YIELD", "SPREAD", "OIL", "BARE"])
    market = replace(market, proxies={"SPREAD": "YIELD", "OIL": "A"})
    past = PastDays.of(market, np.array([nan, 1e-2, nan, 1e-4, nan, 1e-2, nan]))
    assert_allclose(past.changes[:, 1], [-0.1, 0.5, -0.1, 50.0, 0, 0, 0])
    codes = [status.codes[0] for status in past.doubts(range(1, 2), np.ones(7, bool)).values()]
    assert codes == ["move-borrowed"] * 2 + ["move-not-lent"] * 3


def test_a_period_counts_a_suspension_only_if_it_holds_all_of_it():
    prices = np.tile(100.0 + np.arange(100)[:, None], 2)
    prices[40:70, 1] = np.nan
    past = PastDays.of(Market.from_prices(["A", "B"], np.busday_offset("2024-01-01", np.arange(100)), prices))
    both = np.ones(2, bool)
    assert_allclose(past.over(range(40, 81)), 180 / 139 - 1)
    assert past.doubts(range(40, 81), both) == {}
    assert past.over(range(50, 81))[1] == pytest.approx(180 / 170 - 1)
    for rows, code in (
        (range(50, 81), "move-partly-known"),
        (range(30, 50), "move-partly-known"),
        (range(70, 71), "move-unknown"),
    ):
        assert past.doubts(rows, both)[1].codes == (code,)
