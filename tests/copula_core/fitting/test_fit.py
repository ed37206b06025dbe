import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import copula_core as cc
from copula_core.fitting.estimate import check_request
from copula_core.fitting.registry import estimator_for, model_names
from copula_core.fitting.sandwich import jacobian_in_params
from tests.support import ecb_returns, reference

MODELS = [*model_names(), "frank+clayton", "t+survival-gumbel"]
U = cc.pseudo_obs(ecb_returns())


@pytest.mark.parametrize("case", reference("ecb_fits")["copulas"], ids=lambda case: case["model"])
def test_fits_match_r(case):
    fit = cc.fit(case["model"], U)
    assert fit.loglik == pytest.approx(case["loglik"], abs=1e-3)
    assert_allclose(fit.params, case["params"], rtol=1e-3)
    hessian = jacobian_in_params(fit.copula, lambda copula: copula._scores(np.asarray(U)).sum(axis=0))
    assert_allclose(np.sqrt(np.linalg.inv(-hessian).diagonal()), case["stderr_inverse_hessian"], rtol=5e-3)


@pytest.mark.parametrize("model", MODELS)
def test_every_model_reports_the_likelihood_of_its_copula(model):
    dim = 3 if estimator_for(model).structured else 2
    u = U[:300, :dim]
    fit = pickle.loads(pickle.dumps(cc.fit(model, u)))
    assert (fit.status, fit.converged, fit.n_obs) == ("ok", True, 300)
    assert fit.loglik == pytest.approx(fit.copula.logpdf(u).sum(), abs=1e-6)
    assert fit.aic - fit.bic == pytest.approx(fit.copula.n_params * (2 - np.log(300)))
    assert fit.aic == pytest.approx(2 * (len(fit.params) - ("+" in model)) - 2 * fit.loglik)
    assert fit.stderr.shape == fit.params.shape


def awkward_tables():
    x = ecb_returns().to_numpy()[:120]
    nearly = np.where(np.arange(120) < 4, x[:, 1], x[:, 0])
    return {
        "duplicate": x[:, [0, 0, 1]],
        "all the same": x[:, [0, 0, 0]],
        "nearly the same": np.column_stack([x[:, :2], nearly]),
        "opposite": x[:, [0, 0, 1]] * [1, -1, 1],
        "constant": x * [1, 0, 1],
        "all constant": x * 0,
        "mostly tied": np.where(np.abs(x) < 0.008, 0, np.sign(x)),
        "three rows": x[:3],
    }


@pytest.mark.parametrize("table", awkward_tables())
@pytest.mark.parametrize(
    ("model", "method"),
    [
        *((m, None) for m in ("gaussian", "t", "gaussian+clayton", "frank+joe", "r-vine", "c-vine")),
        ("t", "itau"),
        ("t", "gmm"),
    ],
)
def test_awkward_data_never_give_nan(model, method, table):
    fit = cc.fit(model, cc.pseudo_obs(awkward_tables()[table]), method=method)
    assert np.isfinite([fit.loglik, *fit.params]).all()
    u = fit.copula._quasi_sample(256, np.random.default_rng(0))
    assert_allclose(u.mean(axis=0), 0.5, atol=0.08)
    assert model in repr(fit)


@pytest.mark.parametrize("model", ["t", "clayton", "survival-gumbel", "hac-frank", "frank+joe"])
def test_a_constant_column_is_named_once(model):
    u = np.array(U[:200])
    u[-1] = u[0]
    assert cc.fit(model, u).status == "ok"
    u[:, 1] = 0.5
    assert cc.fit(model, u).status.split("; ").count("constant column") == 1


@pytest.mark.parametrize("model", ["gaussian", "gumbel", "survival-clayton"])
def test_ranks_that_reach_0_or_1_are_named(model):
    returns = ecb_returns().iloc[:250]
    for u in (returns.rank(pct=True), (returns.rank() - 1) / 250):
        assert "pseudo_obs()" in cc.fit(model, u).status
        assert cc.fit(model, u, method="cml").status == "ok"


def test_threads_give_the_same_bits():
    windows = [U[start : start + 200 + start // 10] for start in range(0, 2000, 100)]

    def work(window):
        copula = cc.fit("t", cc.pseudo_obs(window)).copula
        return copula._quasi_sample(64, np.random.default_rng(0))

    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(work, windows[::-1]))[::-1], [work(window) for window in windows])


def test_cml_ranks_the_data():
    assert_array_equal(cc.fit("t", ecb_returns(), method="cml").params, cc.fit("t", U).params)


def test_a_survival_model_passes_on_methods_options_and_names():
    fit = cc.fit("hac-survival-gumbel", U, method="full", structure="((JPY.GBP).USD)")
    assert fit.copula.tree == cc.fit("hac-gumbel", 1 - U, method="full", structure="((0.1).2)").copula.tree


def test_gaussian_standard_errors_are_the_known_ones():
    rho, n = 0.6, 40_000
    u = cc.Gaussian(rho).sample(n, 0)
    # Ranks cost a factor √(1 + ρ²) (Klaassen and Wellner 1997).
    for data, expected in ((u, (1 - rho**2) / np.sqrt(1 + rho**2)), (cc.pseudo_obs(u), 1 - rho**2)):
        assert cc.fit("gaussian", data).stderr[0] * np.sqrt(n) == pytest.approx(expected, rel=0.04)
    tau_variance = 4 * (1 / 9 - (2 / np.pi * np.arcsin(rho / 2)) ** 2)
    expected = np.pi / 2 * np.sqrt((1 - rho**2) * tau_variance / n)
    assert cc.fit("gaussian", u, method="itau").stderr[0] == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize(
    ("model", "method", "truth"),
    [
        ("t", None, cc.StudentT(0.5, 3)),
        ("t", "itau", cc.StudentT(0.5, 3)),
        ("clayton", None, cc.Clayton(2, 3)),
        ("gumbel", None, cc.Clayton(2)),
        ("survival-gumbel", "itau", cc.Survival(cc.Gumbel(2, 3))),
        ("clayton", "gmm", cc.Clayton(2)),
    ],
)
def test_standard_errors_are_the_spread_of_repeated_fits(model, method, truth):
    fits = [cc.fit(model, cc.pseudo_obs(truth.sample(1000, seed)), method=method) for seed in range(150)]
    reported = np.mean([fit.stderr for fit in fits[:40]], axis=0)
    assert_allclose(reported, np.std([fit.params for fit in fits], axis=0), rtol=3.5 / np.sqrt(2 * 150))


def test_a_parameter_at_its_bound_has_no_standard_error():
    fit = cc.fit("t", cc.pseudo_obs(cc.Frank(3).sample(2000, 1)))
    assert fit.params[1] == 100
    assert np.isnan(fit.stderr).tolist() == [False, True]
    assert "undefined" in repr(fit)


@pytest.mark.parametrize(
    ("model", "truth"),
    [
        ("t", cc.StudentT(0.5, 4, dim=3)),
        ("t", cc.StudentT(0.5, 4, dim=6)),
        ("survival-joe", cc.Survival(cc.Joe(2, 3))),
        ("hac-gumbel", cc.HAC("gumbel", (1.3, [(2.5, [0, 2]), 1]))),
    ],
)
def test_moments_recover_the_parameters(model, truth):
    fit = cc.fit(model, cc.pseudo_obs(truth.sample(10_000, 0)), method="gmm")
    assert fit.converged
    assert (np.abs(fit.params - truth.params) < 4 * fit.stderr).all()
    assert (fit.stderr < 0.15 * truth.params).all()


def test_summaries_carry_names_as_text():
    fit = cc.fit("t", pd.DataFrame(U[:, :2], columns=["<b>S&P", "DAX"]))
    assert f"corr[<b>S&P,DAX]    {fit.params[0]:.4f}      {fit.stderr[0]:.4f}" in repr(fit)
    assert "corr[&lt;b&gt;S&amp;P,DAX]" in fit._repr_html_()
    assert "<b>" not in fit._repr_html_()


def test_a_long_summary_is_cut_and_computes_no_standard_errors():
    fit = cc.fit("t", cc.Gaussian(0.3, 12).sample(100, 0))
    assert "… 37 more" in repr(fit)
    assert "covariance" not in vars(fit)


@pytest.mark.parametrize(
    ("model", "data", "options", "complaint"),
    [
        ("gumble", U, {}, 'Did you mean "gumbel"'),
        ("frank+claytn", U, {}, 'Did you mean "clayton"'),
        ("hac-t", U, {}, "Unknown copula model"),
        (cc.Gaussian(0.5), U, {}, "name"),
        ("t", ecb_returns(), {}, "pseudo_obs"),
        ("t", U[:, :1], {}, "two or more series"),
        ("t", U[:, 0], {}, r"\(n, d\) array"),
        ("t", U[:2], {}, "3 rows or more"),
        ("t", U, {"method": "mle"}, "Choose from cml, ifm, ml, gmm, itau"),
        ("t", U, {"epsilon": 0.1}, "no option"),
        ("t", U, {"method": "ml"}, "pass margins="),
        ("t", U, {"method": "itau", "margins": stats.norm}, "no use for them"),
    ],
)
def test_a_bad_request_is_refused_with_the_remedy(model, data, options, complaint):
    with pytest.raises(ValueError, match=complaint):
        cc.fit(model, data, **options)


def test_dense_methods_are_refused_on_many_series():
    with pytest.raises(ValueError, match="up to 50 series"):
        check_request(estimator_for("survival-gumbel"), 51, "ml")


def test_standard_errors_are_those_of_the_data_as_they_were_when_fitted():
    u = np.array(U[:200])
    expected, fit = cc.fit("clayton", u).stderr, cc.fit("clayton", u)
    u[:] = 0.5
    assert_array_equal(fit.stderr, expected)
