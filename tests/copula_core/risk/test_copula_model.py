from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from copula_core.copulas.serialise import unpack
from copula_core.fitting.estimate import fit
from copula_core.fitting.estimator import Estimate
from copula_core.margins.spec import MarginSpec
from copula_core.risk.measures import tail_measures
from copula_core.risk.models import copula as copula_model
from tests.forecasting import BOOKS, ecb_window, forecast, model_of, window_of


@pytest.mark.parametrize(
    ("name", "method"), [("t", None), ("t", "itau"), ("joe", "gmm"), ("frank", "ifm"), ("hac-gumbel", "full")]
)
def test_the_fit_is_that_of_the_residuals_ranks_or_probabilities(name, method):
    window = ecb_window()
    u = [
        m.law.cdf(m.residuals) if method == "ifm" else stats.rankdata(m.residuals) / 501
        for m in window.margins
    ]
    expected, found = fit(name, np.column_stack(u), method), model_of(name, method).fit(window)
    assert_array_equal(unpack(found.state, found.params).params, expected.params)
    assert (found.n_obs, found.loglik, found.bic) == pytest.approx((500, expected.loglik, expected.bic))
    taus = expected.copula.tau()[[0, 0, 1], [1, 2, 2]]
    assert (found.min_tau, found.mean_tau, found.max_tau) == pytest.approx(
        (min(taus), sum(taus) / 3, max(taus))
    )
    assert (found.status, len(found.param_names)) == ("ok", len(found.params))


def test_t_forecast_matches_a_large_simulation_by_scipy():
    window = ecb_window()
    found = model_of("t").fit(window)
    copula = unpack(found.state, found.params)
    x = stats.multivariate_t(shape=copula.corr, df=copula.df).rvs(1_000_000, random_state=0)
    grid = np.linspace(-30, 30, 6001)
    returns = [
        m.next_mean + m.next_sigma * np.interp(column, grid, m.law.ppf(stats.t.cdf(grid, copula.df)))
        for m, column in zip(window.margins, x.T, strict=True)
    ]
    risk = forecast("t", window, draws=2**17)
    assert_allclose((risk.var, risk.es), tail_measures(BOOKS @ np.expm1(returns), [0.95, 0.99]), rtol=0.012)


@pytest.mark.parametrize("name", ["t", "clayton", "hac-gumbel"])
def test_a_single_position_has_its_margins_quantile_under_any_copula(name):
    window = ecb_window()
    m = window.margins[2]
    expected = 3 * np.expm1(m.next_mean + m.next_sigma * m.law.ppf([0.95, 0.99]))
    assert_allclose(forecast(name, window, draws=2**16).var[2], expected, rtol=0.02)


def test_one_asset_is_forecast_from_its_margin():
    window = window_of(ecb_window().returns[:, :1])
    m = window.margins[0]
    expected = -np.expm1(m.next_mean + m.next_sigma * m.law.ppf([0.05, 0.01]))
    assert_allclose(forecast("t", window, [[1.0]]).var[0], expected, rtol=0.003)


def test_the_days_of_a_path_are_independent():
    window = window_of(ecb_window().returns / 1e4, volatility="constant", distribution="normal")
    found = model_of("gaussian").fit(window)
    mean, sigma = np.array([(m.next_mean, m.next_sigma) for m in window.margins]).T
    covariance = unpack(found.state, found.params).corr * np.outer(sigma, sigma)
    expected = 1.644854 * np.sqrt(4 * np.diag(BOOKS @ covariance @ BOOKS.T)) - 4 * BOOKS @ mean
    for seed in range(3):
        assert_allclose(
            forecast("gaussian", window, draws=2**16, horizon=4, seed=seed).var[:, 0], expected, rtol=0.02
        )


def test_a_tree_is_given_and_shown_by_asset_name():
    model, window = model_of("hac-gumbel", structure="((A0.A2).A1)"), ecb_window()
    model.check(3, [MarginSpec()] * 3, 1, window.assets)
    assert model.fit(window).structure == "((A0.A2).A1)"


@pytest.mark.parametrize(
    ("failing", "status"),
    [
        ({"gumbel"}, "fell back to t by tau inversion"),
        ({"gumbel", "t"}, "fell back to gaussian by tau inversion"),
        ({"gumbel", "t", "gaussian"}, "fell back to independence"),
    ],
)
@pytest.mark.parametrize("raises", [True, False])
def test_a_failed_fit_falls_back_and_says_so(monkeypatch, failing, status, raises):
    estimate_by = copula_model.estimate_by

    def unreliable(estimator, u, method):
        if estimator.name in failing and raises:
            raise np.linalg.LinAlgError
        estimate = estimate_by(estimator, u, method)
        return replace(estimate, loglik=np.nan) if estimator.name in failing else estimate

    monkeypatch.setattr(copula_model, "estimate_by", unreliable)
    found = model_of("gumbel").fit(ecb_window())
    assert found.status == status
    assert (forecast("gumbel", ecb_window(), draws=512, fit=found).var > 0).all()


def test_a_search_that_did_not_converge_never_reads_ok():
    estimate = Estimate(copula_model.Gaussian(0.5), 1.0, converged=False)
    assert copula_model.dependence_of(estimate, 100, ["A", "B"]).status == "not converged"


@pytest.mark.parametrize(
    ("name", "settings", "dim", "distribution", "message"),
    [
        ("hac-gumbel", {}, 1, "t", "only one"),
        ("hac-survival-gumbel", {}, 1, "t", "only one"),
        ("t", {"method": "ml"}, 3, "empirical", "needs parametric margins"),
        ("hac-gumbel", {"epsilon": -1.0}, 3, "t", "epsilon"),
        ("hac-gumbel", {"criterion": "best"}, 3, "t", "criterion"),
        ("hac-gumbel", {"structure": "((A.B).Z)"}, 3, "t", "Z"),
    ],
)
def test_a_study_that_cannot_be_served_is_refused_up_front(name, settings, dim, distribution, message):
    with pytest.raises(ValueError, match=message):
        model_of(name, **settings).check(
            dim, [MarginSpec(distribution=distribution)] * dim, 1, ["A", "B", "C"][:dim]
        )
