"""Each estimator recovers a known copula."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import copula_core as cc
from tests.copula_core.extremes.cases import ALPHA, MARSHALL_OLKIN, SMOOTH_CASES

ev = cc.extremes
NESTED = cc.HAC("gumbel", (1.5, [(3.0, [0, 2]), 1]))


def ranks(copula, n, seed=0):
    return cc.pseudo_obs(copula.sample(n, seed))


@pytest.mark.parametrize(
    ("model", "copula"),
    [
        *((copula.family, copula) for copula in (*SMOOTH_CASES[:4], MARSHALL_OLKIN, ev.MM1(1.3, ALPHA))),
        ("khoudraji-galambos", ev.Khoudraji(ev.Galambos(3.0), cc.Independence(), 0.9, 0.5)),
    ],
)
def test_fits_to_maxima_recover_the_parameters(model, copula):
    u = ranks(copula, 600)
    fit = cc.fit(model, u)
    assert fit.converged
    assert (np.abs(fit.params - copula.params) < 3.5 * fit.stderr).all()
    assert (fit.stderr < 0.3 * copula.params).all()
    if copula is not MARSHALL_OLKIN:
        assert fit.loglik >= copula.logpdf(u).sum()


def test_a_family_too_weak_for_the_data_says_so():
    assert (
        "stronger dependence than the family allows" in cc.fit("gumbel-ii", ranks(cc.Gumbel(4.0), 200)).status
    )


@pytest.mark.parametrize(
    ("model", "copula"),
    [("gumbel", cc.Gumbel(2.0)), ("hac-gumbel", NESTED), *((c.family, c) for c in SMOOTH_CASES[:4])],
)
def test_fits_to_exceedances_recover_the_parameters(model, copula):
    fit = ev.fit_exceedances(model, stats.t.ppf(copula.sample(12_000, 1), 4), share=0.03)
    assert fit.converged
    assert_allclose(fit.params, copula.params, rtol=0.2)


def test_exceedances_find_the_limit_of_a_copula_that_is_not_max_stable():
    x = stats.pareto.ppf(cc.Survival(cc.Clayton(1.5)).sample(20_000, 2), 3)
    for options in ({}, {"margins": "pareto"}, {"censored": False}):
        assert ev.fit_exceedances("galambos", x, 0.02, **options).params == pytest.approx(1.5, rel=0.12)


def test_the_point_process_likelihood_is_coles_and_tawns():
    x = cc.Gumbel(2.0).sample(1000, 3)
    fit = ev.fit_exceedances("gumbel", x, censored=False)
    (theta,), z, threshold = fit.params, -np.log(cc.pseudo_obs(x)), -math.log(0.95)
    z = z[z.min(axis=1) < threshold]
    intensity = (theta - 1) * z.prod(axis=1) ** (theta - 1) * (z**theta).sum(axis=1) ** (1 / theta - 2)
    assert fit.loglik == pytest.approx(np.log(intensity).sum() - 1000 * threshold * 2 ** (1 / theta))
    others = [ev.fit_exceedances("gumbel", cc.Gumbel(2.0).sample(1000, s), censored=False) for s in range(30)]
    assert fit.stderr == pytest.approx(np.std([other.params for other in others]), rel=0.4)


@pytest.mark.parametrize("method", ["cfg", "pickands"])
def test_the_dependence_function_is_recovered_without_a_family(method):
    copula, w = ev.AsymmetricLogistic(3.0, 0.4, 0.9), np.linspace(0, 1, 21)
    truth = 0.6 * w + 0.1 * (1 - w) + ((0.4 * w) ** 3 + (0.9 * (1 - w)) ** 3) ** (1 / 3)
    assert_allclose(ev.dependence_function(copula, w), truth, rtol=1e-13)
    for convex in (True, False):
        assert_allclose(
            ev.empirical_dependence_function(ranks(copula, 3000), w, method, convex), truth, atol=0.02
        )
    rough = ev.empirical_dependence_function(ranks(copula, 25), w, method)
    assert np.diff(rough, 2).min() > -1e-14
    assert ((rough <= 1) & (rough >= np.maximum(w, 1 - w) - 1e-14)).all()


def test_the_test_of_independence_has_its_size_and_some_power():
    null = np.array([ev.independence_test(ranks(cc.Independence(), 100, s)).pvalue for s in range(300)])
    assert 0.02 <= (null <= 0.05).mean() <= 0.1
    u = ranks(cc.Gumbel(1.2), 100, 2)
    test, shuffled = ev.independence_test(u), ev.independence_test(u, replicates=199, rng=0)
    assert test.statistic == pytest.approx(2 * test.fit.copula.logpdf(u).sum())
    assert test.pvalue == pytest.approx(stats.norm.sf(math.sqrt(test.statistic)))
    assert shuffled.pvalue == pytest.approx(test.pvalue, abs=0.05)
    assert ev.independence_test(ranks(cc.Gumbel(1.5), 100), "husler-reiss").pvalue < 1e-4


def test_where_dependence_has_either_sign_the_test_of_independence_is_two_sided():
    u = ranks(cc.Gaussian(-0.15), 400, 1)
    for model in ("gaussian", "frank"):
        test = ev.independence_test(u, model)
        assert test.pvalue == pytest.approx(2 * stats.norm.sf(math.sqrt(test.statistic)))


def test_the_test_of_independence_keeps_its_size_where_a_tree_is_chosen():
    # A χ² test on the fitted tree's nodes rejects 30% of these. The band is 2.5 standard errors, which
    # include the error of the null sample.
    null = [ev.independence_test(ranks(cc.Independence(8), 100, s), "hac-gumbel").pvalue for s in range(200)]
    assert np.mean(np.array(null) <= 0.05) <= 0.105
    assert stats.kstest(null, "uniform").statistic < 0.16
    assert ev.independence_test(ranks(cc.Gumbel(1.3, 8), 100), "hac-gumbel").pvalue == 1 / 200


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda u: cc.fit("galambos", u), "joins two series"),
        (lambda u: cc.fit("galambo", u), 'Did you mean "galambos"'),
        (lambda u: cc.fit("mm1", u[:, :2]), "3 to 6 series"),
        (lambda u: ev.fit_exceedances("t", u), "needs an extreme-value copula"),
        (lambda u: ev.fit_exceedances("marshall-olkin", u[:, :2]), "with a density"),
        (lambda u: ev.fit_exceedances("gumbel-ii", u[:, :2], censored=False), "only censored=True"),
        (lambda u: ev.fit_exceedances("gumbel", u[:100]), "Too few exceedances"),
        (lambda u: ev.fit_exceedances("gumbel", u, share=0.95), "such as 0.05"),
        (lambda u: ev.independence_test(u[:10]), "Too few blocks"),
        (lambda u: ev.independence_test(u[:, :2], "marshall-olkin"), "no likelihood"),
        (lambda u: ev.empirical_dependence_function(u[:10, :2], 0.5), "Too few blocks"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(ranks(NESTED, 500))
