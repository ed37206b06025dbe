"""The statistics of one series, against SciPy, their definitions and Xiong's table 2."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import copula_core as cc
from copula_core.diagnostics.description import Finding, findings_of
from tests.support import ecb_returns, third_party

diagnostics = cc.diagnostics
RETURNS = ecb_returns()["JPY"].to_numpy()[-1000:]


def test_moments_equal_scipys():
    found = diagnostics.moments(RETURNS)
    assert_allclose(
        [found.sd, found.skewness, found.kurtosis, found.median],
        [stats.tstd(RETURNS), stats.skew(RETURNS), stats.kurtosis(RETURNS, fisher=False), np.median(RETURNS)],
    )


@given(st.integers(12, 80), st.integers(1, 10), st.booleans(), st.sampled_from([1e-8, 1.0, 1e8]))
def test_ljung_box_equals_its_definition_in_any_unit(n, lags, squares, unit):
    x = RETURNS[:n] ** (2 if squares else 1)
    x = x - x.mean()
    r = [sum(x[t] * x[t - k] for t in range(k, n)) / sum(x * x) for k in range(1, lags + 1)]
    q = n * (n + 2) * sum(one**2 / (n - k) for k, one in enumerate(r, 1))
    found = diagnostics.ljung_box(unit * RETURNS[:n], lags, squares=squares)
    assert_allclose([found.statistic, found.pvalue], [q, stats.chi2.sf(q, lags)])


def test_kolmogorov_smirnov_is_the_largest_gap():
    x = np.sort(RETURNS[:50]) * 100
    gaps = [abs(step / 50 - stats.norm.cdf(one)) for i, one in enumerate(x) for step in (i, i + 1)]
    assert diagnostics.kolmogorov_smirnov(x, stats.norm.cdf).statistic == pytest.approx(max(gaps))


@pytest.mark.filterwarnings("error")
def test_shapiro_wilk_keeps_within_the_range_of_its_p_value():
    x = np.random.default_rng(0).standard_normal(6000)
    assert diagnostics.shapiro_wilk(x).pvalue == pytest.approx(stats.shapiro(x[1000:]).pvalue)


def test_a_filter_removes_what_the_returns_show():
    assert diagnostics.describe(RETURNS).verdict(0.001).endswith("volatility clusters, not normal")
    assert diagnostics.describe(cc.fit_margin(RETURNS)).verdict(0.01) == "passes"
    unfiltered = diagnostics.describe(cc.fit_margin(RETURNS, volatility="constant", distribution="normal"))
    assert "volatility clusters, not of the fitted law" in repr(unfiltered)
    assert findings_of(unfiltered, 0.001)[-2:] == (Finding.VOLATILITY_CLUSTERS, Finding.NOT_AS_FITTED)
    assert "Kolmogorov-Smirnov" in unfiltered._repr_html_()


def test_arma_orders_cost_degrees_of_freedom():
    found = diagnostics.describe(cc.fit_margin(RETURNS, arma=(1, 1)))
    assert found.ljung_box.pvalue == pytest.approx(stats.chi2.sf(found.ljung_box.statistic, 8))


def test_qq_points_keep_every_extreme_when_thinned():
    margin = cc.fit_margin(RETURNS)
    p, theoretical, observed = diagnostics.qq_points(margin, 200)
    assert len(np.unique(p)) == 200
    assert_allclose(margin.law.cdf(theoretical), p)
    assert_array_equal(observed, np.sort(margin.residuals)[np.rint(1000 * p - 0.5).astype(int)])
    assert_array_equal(observed[:50], np.sort(margin.residuals)[:50])
    assert len(diagnostics.qq_points(margin)[0]) == 1000


def test_xiongs_descriptive_statistics_are_reproduced():
    prices = pd.read_csv(third_party("studies/sp500_tsx.csv"), index_col=0).dropna()
    returns = np.log(prices).diff().dropna()
    tsx = diagnostics.describe(returns["TSX"])
    found = [tsx.moments.kurtosis, tsx.ljung_box.statistic, tsx.ljung_box_squares.statistic]
    # These closes are not the paper's own file, and autocorrelations feel that most.
    assert_allclose(found, [14.279, 65.5, 3808], rtol=0.07)
    assert tsx.shapiro_wilk.statistic == pytest.approx(0.884, abs=0.003)


@pytest.mark.parametrize(
    ("x", "lags", "complaint"),
    [
        (np.ones((9, 2)), 1, "one series"),
        ([1.0, np.nan, 2.0], 1, "NaN"),
        ([1.0] * 9, 1, "constant"),
        (RETURNS[:9], 9, "lags"),
    ],
)
def test_bad_input_is_named(x, lags, complaint):
    with pytest.raises(ValueError, match=complaint):
        diagnostics.describe(x, lags)
