"""A fixed df, inversion of tau in a tree, inversion of rho, and the negative Clayton copula."""

import copy
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

import copula_core as cc
from copula_core.risk.models.base import ModelSpec
from copula_core.risk.registry import build_model

CORR = [[1, 0.6, -0.3], [0.6, 1, 0.2], [-0.3, 0.2, 1]]
TREE = (1.4, [(2.5, [0, 2]), (2.0, [1, 3])])


def ranks(copula, n, seed=0):
    return cc.pseudo_obs(copula.sample(n, seed))


CASES = [
    ("t", None, {"df": 4}, cc.StudentT(CORR, 4)),
    ("t", "itau", {"df": 4}, cc.StudentT(CORR, 4)),
    ("t", "gmm", {"df": 4}, cc.StudentT(0.5, 4)),
    ("survival-t", None, {"df": 4}, cc.StudentT(0.5, 4)),
    ("t", "irho", {}, cc.StudentT(CORR, 3)),
    ("gaussian", "irho", {}, cc.Gaussian(CORR)),
    ("clayton", "irho", {}, cc.Clayton(2.0, 3)),
    ("frank", "irho", {}, cc.Frank(-4.0)),
    ("hac-gumbel", "itau", {}, cc.HAC("gumbel", TREE)),
    ("hac-survival-clayton", "irho", {}, cc.Survival(cc.HAC("clayton", TREE))),
    ("clayton", None, {"negative": True}, cc.Clayton(-0.25)),
    ("clayton", "itau", {"negative": True}, cc.Clayton(-0.7)),
    ("clayton", "irho", {"negative": True}, cc.Clayton(-0.4)),
]


@pytest.mark.parametrize(("model", "method", "options", "truth"), CASES, ids=repr)
def test_known_parameters_are_recovered(model, method, options, truth):
    fit = cc.fit(model, ranks(truth, 2000), method=method, **options)
    free = slice(fit.copula.n_params)
    assert fit.copula.describe() == truth.describe()
    assert (np.abs(fit.params - truth.params)[free] < 3.5 * fit.stderr[free]).all()
    assert (fit.stderr < 0.15 * np.abs(truth.params))[free].all()


@pytest.mark.parametrize("case", [0, 5, 6, 8, 11])
def test_standard_errors_are_the_spread_of_the_estimates(case):
    model, method, options, truth = CASES[case]
    fits = [cc.fit(model, ranks(truth, 400, seed), method=method, **options) for seed in range(100)]
    spread, free = np.std([fit.params for fit in fits], axis=0), slice(fits[0].copula.n_params)
    # The spread of 100 estimates has an error of 7%.
    assert_allclose(np.mean([fit.stderr for fit in fits[:4]], axis=0)[free], spread[free], rtol=0.25)


def test_a_fixed_df_gives_the_maximum_in_the_correlation_and_is_not_counted():
    u = ranks(cc.StudentT(0.5, 10), 500)
    x, fit = stats.t.ppf(u, 3), cc.fit("t", u, df=3)
    margins = stats.t.logpdf(x, 3).sum()
    best = optimize.minimize_scalar(
        lambda r: margins - stats.multivariate_t(shape=[[1, r], [r, 1]], df=3).logpdf(x).sum(),
        bounds=(0, 0.9),
    )
    assert_allclose([*fit.params, fit.loglik], [best.x, 3, -best.fun], atol=1e-4)
    assert fit.aic == 2 - 2 * fit.loglik
    assert np.isnan(fit.stderr[1])


@pytest.mark.parametrize("method", [None, "itau", "irho"])
@pytest.mark.parametrize("columns", [[0, 0], [0, 1, 1], list(range(12))], ids=["one", "duplicate", "short"])
def test_df_stays_fixed_on_awkward_data(method, columns):
    fit = cc.fit("t", ranks(cc.StudentT(0.4, 20, 12), 30)[:, columns], method=method, df=4.7)
    assert fit.copula.df == 4.7
    assert fit.status != "ok"
    assert fit.loglik == pytest.approx(
        fit.copula.logpdf(ranks(cc.StudentT(0.4, 20, 12), 30)[:, columns]).sum()
    )


def test_df_stays_fixed_when_the_margins_are_fitted_too():
    x = stats.norm.ppf(cc.StudentT(0.5, 8).sample(300, 0))
    fit = cc.fit("t", x, method="ml", margins=stats.norm, df=4)
    assert fit.params[1] == 4
    assert abs(fit.params[0] - 0.5) < 3 * fit.stderr[0]


@pytest.mark.parametrize("model", ["gaussian", "t", "gumbel", "joe", "frank", "hac-clayton"])
def test_the_fitted_rho_is_that_of_the_sample(model):
    u = cc.pseudo_obs(cc.StudentT(0.6, 3).sample(300, 1).round(2))
    fitted = cc.fit(model, u, method="irho").copula.rho()[0, 1]
    assert fitted == pytest.approx(stats.spearmanr(u).statistic, abs=1e-5)


def test_a_node_has_the_mean_tau_between_its_children_and_never_more_than_a_child():
    u = ranks(cc.HAC("gumbel", (1.3, [(2.5, [0, 1]), 2])), 500)
    taus = [stats.kendalltau(u[:, i], u[:, j]).statistic for i, j in [(0, 2), (1, 2), (0, 1)]]
    expected = 1 / (1 - np.array([np.mean(taus[:2]), taus[2]]))
    assert_allclose(cc.fit("hac-gumbel", u, method="itau").params, expected)
    wrong = cc.fit("hac-gumbel", u, method="itau", structure="((0.2).1)")
    assert wrong.status.codes == ("tied-nodes",)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(-0.9, -0.01), st.floats(0.02, 0.98), st.floats(0.05, 0.95))
def test_the_negative_clayton_copula_has_the_slopes_of_its_definition(theta, u, level):
    def cdf(u, v):
        return max(u**-theta + v**-theta - 1, 0) ** (-1 / theta)

    copula = cc.Clayton(theta)
    point = copula.inverse_rosenblatt([u, level])
    assert copula.cdf(point) == pytest.approx(cdf(*point), abs=1e-12)
    assert copula.rosenblatt(point)[1] == pytest.approx(level, rel=1e-3)
    if (point**-theta).sum() > 1.001:
        step = np.array([0, 1e-7])
        assert (cdf(u + 1e-7, point[1]) - cdf(u - 1e-7, point[1])) / 2e-7 == pytest.approx(level, rel=1e-4)
        slope = (copula.rosenblatt(point + step) - copula.rosenblatt(point - step))[1] / 2e-7
        assert np.exp(copula.logpdf(point)) == pytest.approx(slope, rel=1e-4)


def test_theta_is_negative_only_when_that_is_asked_for_and_the_data_have_it():
    hedged, joined = ranks(cc.Clayton(-0.7), 500), ranks(cc.Clayton(1.0), 500)
    assert cc.fit("clayton", hedged).status.codes == ("negative-dependence",)
    assert cc.fit("clayton", joined, negative=True).params == cc.fit("clayton", joined).params
    by_likelihood = cc.fit("clayton", hedged, negative=True)
    assert abs(by_likelihood.params[0] + 0.7) < 3 * by_likelihood.stderr[0] < 0.2
    assert np.isfinite(by_likelihood.loglik)
    assert cc.fit("clayton", hedged, method="itau", negative=True).status.codes == ("outside-support",)
    assert cc.Clayton(-0.5).logpdf([0.1, 0.1]) == -np.inf
    for copula in (cc.Clayton(-0.5), cc.Clayton(2.0, 3)):
        assert repr(copy.deepcopy(copula)) == repr(pickle.loads(pickle.dumps(copula))) == repr(copula)


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda u: cc.fit("t", u, df=0.5), "from 1 to 100"),
        (lambda u: cc.fit("t", u, df="4"), "from 1 to 100"),
        (lambda u: cc.fit("gaussian", u, df=4), "no option"),
        (lambda u: cc.fit("gumbel", u, negative=True), "no option"),
        (lambda u: cc.fit("clayton", u, negative=True), "only for two series"),
        (lambda u: cc.Clayton(-1), "countermonotone"),
        (lambda u: build_model(ModelSpec("lcp-clayton", None, {"negative": True})), "positive thetas only"),
    ],
)
def test_a_bad_request_is_refused(call, complaint):
    with pytest.raises(ValueError, match=complaint):
        call(ranks(cc.Gaussian(CORR), 50))
