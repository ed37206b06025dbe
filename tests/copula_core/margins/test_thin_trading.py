"""An asset whose price often stands still gets its true VaR, and a status."""

import numpy as np
import pytest
from scipy import stats

import copula_core as cc
from copula_core.margins.estimate import fit_windows
from copula_core.margins.spec import MarginSpec

TRADED = stats.t(5, scale=0.01)


def thin_returns(share, seed, n=1000):
    rng = np.random.default_rng(seed)
    return TRADED.rvs(n, rng) * (rng.random(n) >= share)


@pytest.mark.parametrize(
    ("share", "distribution"),
    [
        *((share, "skew-t") for share in (0.1, 0.2, 0.3, 0.5, 0.7, 0.85)),
        (0.4, "sged"),
        (0.4, "gh"),
        (0.7, "gpd-tails"),
        (0.85, "gpd-tails"),
    ],
)
def test_var_is_near_the_truth_whatever_the_share_of_zeros(share, distribution):
    tails = np.array([0.05, 0.01])
    fits = [cc.fit_margin(thin_returns(share, seed), distribution=distribution) for seed in range(20)]
    found = np.mean([fit.next_mean + fit.next_sigma * fit.law.ppf(tails) for fit in fits], axis=0)
    assert found == pytest.approx(TRADED.ppf(tails / (1 - share)), rel=0.15)
    assert {"thinly-traded" in fit.status.codes for fit in fits} == {share > 0.25}


def test_the_status_says_whether_the_distribution_was_replaced():
    r, thin = thin_returns(0.4, 0), "thinly traded: a quarter or more of the returns are zero"
    replaced, kept = cc.fit_margin(r, volatility="garch"), cc.fit_margin(r, distribution="normal")
    assert (replaced.status, replaced.spec) == (
        f"fell back to gpd-tails; {thin}",
        MarginSpec((0, 0), "garch", "gpd-tails"),
    )
    assert cc.fit_margin(thin_returns(0.8, 0)).status == f"fell back to empirical; {thin}"
    assert (kept.status, kept.spec.distribution) == (thin, "normal")


def test_each_window_of_a_block_is_judged_and_fitted_as_it_would_be_alone():
    r = np.concatenate([thin_returns(0.0, 0, 300), thin_returns(0.6, 1, 300), thin_returns(0.0, 2, 300)])
    starts = np.arange(0, 700, 50)
    together = fit_windows(r, starts, starts + 200, MarginSpec())
    alone = [cc.fit_margin(r[start : start + 200]) for start in starts]
    assert [(fit.status, fit.params) for fit in together] == [(fit.status, fit.params) for fit in alone]
    expected = [np.mean(r[start : start + 200] == 0) >= 0.25 for start in starts]
    assert ["thinly-traded" in fit.status.codes for fit in together] == expected
    assert len(set(expected)) == 2


@pytest.mark.parametrize(("model", "method"), [("t", None), ("t", "ifm"), ("gaussian", "ml"), ("fhs", None)])
def test_a_portfolio_of_thinly_traded_assets_has_the_var_of_its_simulation(model, method):
    def returns(seed, n):
        return np.column_stack([thin_returns(0.5, 2 * seed, n), thin_returns(0.4, 2 * seed + 1, n)])

    risks = [cc.forecast(returns(seed, 1000), model=model, method=method, rng=0) for seed in range(8)]
    truth = -np.quantile(np.expm1(returns(99, 400_000)).mean(axis=1), 0.01)
    assert np.mean([risk.var for risk in risks]) == pytest.approx(truth, rel=0.15)
    assert all("thinly-traded" in risk.status.codes for risk in risks)


@pytest.mark.parametrize("method", ["ifm", "ml"])
def test_a_fit_with_margins_keeps_a_thinly_traded_one_as_it_is(method):
    x = TRADED.ppf(cc.Gaussian(0.6).sample(1000, rng=0))
    x[np.abs(x[:, 0]) < TRADED.ppf(0.7), 0] = 0.0
    margins = [cc.fit_margin(column) for column in x.T]
    fit = cc.fit("gaussian", x, method=method, margins=margins)
    assert fit.margins[0] is margins[0]
    assert fit.params[0] == pytest.approx(0.6, abs=0.1)
