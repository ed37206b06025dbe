"""A margin's standard errors, against arch, closed forms and the spread of estimates over samples."""

import math

import numpy as np
import pytest
from arch import arch_model
from numpy.testing import assert_allclose

import copula_core as cc
from copula_core.margins.estimate import refilter
from copula_core.margins.spec import MarginSpec
from tests.copula_core.margins import plain
from tests.implied import returns_and_implied

RETURNS = 100 * plain.rates()[2000:4500, 1]


def undefined(fit):
    assert list(fit.stderr) == list(fit.params)
    return {name for name, error in fit.stderr.items() if math.isnan(error)}


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({"volatility": "gjr", "distribution": "t"}, {"o": 1, "dist": "t"}),
        ({"volatility": "garch", "distribution": "normal", "mean": "zero"}, {"mean": "zero"}),
        (
            {"volatility": "garch", "distribution": "t", "arma": (1, 0)},
            {"mean": "AR", "lags": 1, "dist": "t"},
        ),
    ],
)
def test_they_are_arch_s_robust_errors_in_any_unit(ours, theirs):
    fit, peer = cc.fit_margin(RETURNS, **ours), arch_model(RETURNS, **theirs).fit(disp="off")
    assert_allclose(list(fit.stderr.values()), peer.std_err, rtol=0.1)
    small = cc.fit_margin(RETURNS / 100, **ours)
    for name, error in fit.stderr.items():
        assert small.stderr[name] * {"mu": 100, "omega": 1e4}.get(name, 1) == pytest.approx(error, rel=1e-3)


def test_a_constant_variance_has_the_errors_of_the_sample_moments():
    fit, squares = cc.fit_margin(RETURNS, (0, 0), "constant", "normal"), (RETURNS - RETURNS.mean()) ** 2
    expected = np.array([RETURNS.std(), squares.std()]) / math.sqrt(RETURNS.size)
    assert_allclose(list(fit.stderr.values()), expected, rtol=1e-3)


def assert_errors_match_the_spread(fits):
    """With 100 samples a standard deviation is known to about 8%."""
    spread = np.std([list(fit.params.values()) for fit in fits], axis=0)
    assert_allclose(np.nanmedian([list(fit.stderr.values()) for fit in fits], axis=0), spread, rtol=0.3)


def test_they_match_the_spread_of_estimates_where_the_density_has_a_sharp_peak():
    spec = MarginSpec(volatility="garch", distribution="sged")
    truth = refilter(RETURNS, spec, plain.params_of(spec) | {"shape": 1.15})
    samples = truth.paths(truth.law.quantiles(np.random.default_rng(0).random((100, 3000))))
    assert_errors_match_the_spread([cc.fit_margin(r, **vars(spec)) for r in samples])


def test_they_match_the_spread_of_estimates_with_an_implied_volatility():
    samples = (returns_and_implied(1500, seed) for seed in range(100))
    assert_errors_match_the_spread(
        [cc.fit_margin(r, (0, 0), "garch", implied_volatility=v) for r, v in samples]
    )


def test_a_parameter_at_a_limit_has_none_and_the_others_are_those_of_the_smaller_model():
    light = np.random.default_rng(0).uniform(-1, 1, 2000)
    fit, smaller = (cc.fit_margin(light, (0, 0), "constant", name) for name in ("t", "normal"))
    assert (fit.params["shape"], undefined(fit)) == (pytest.approx(500), {"shape"})
    assert {name: fit.stderr[name] for name in smaller.stderr} == pytest.approx(smaller.stderr, rel=0.01)


def test_a_limit_on_a_sum_leaves_none_for_any_of_its_terms():
    growing = np.random.default_rng(0).standard_normal(1000) * np.exp(np.linspace(0, 4, 1000))
    fit = cc.fit_margin(growing, volatility="garch", distribution="normal")
    assert fit.params["alpha"] + fit.params["beta"] == pytest.approx(1)
    assert undefined(fit) == {"alpha", "beta"}


def test_a_distribution_fitted_afterwards_has_none_and_leaves_those_of_the_quasi_likelihood():
    fit, quasi = (cc.fit_margin(RETURNS, distribution=name) for name in ("gh", "normal"))
    assert undefined(fit) == {"skew", "shape", "lambda"}
    assert {name: fit.stderr[name] for name in quasi.stderr} == quasi.stderr


def test_a_fallback_has_those_of_the_model_that_took_over():
    fit = cc.fit_margin(np.where(np.arange(400) % 5 < 3, 0.1, RETURNS[:400]))
    assert fit.status == "fell back to normal garch"
    assert_allclose(
        list(fit.stderr.values()), list(cc.fit_margin(fit.returns, **vars(fit.spec)).stderr.values())
    )
    assert undefined(cc.fit_margin(np.zeros(100))) == {"mu", "omega"}


def test_parameters_that_are_no_maximum_have_none():
    fit = cc.fit_margin(RETURNS)
    assert not undefined(fit)
    assert undefined(refilter(RETURNS, fit.spec, fit.params | {"mu": 0.1})) == set(fit.params)


def test_a_margin_with_nothing_to_estimate_has_none():
    fit = cc.fit_margin(RETURNS, volatility="ewma", distribution="normal", mean="zero")
    assert (fit.status, fit.params, fit.stderr) == ("ok", {}, {})
