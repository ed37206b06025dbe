import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import copula_core as cc
from copula_core.fitting.joint import fit_jointly
from copula_core.fitting.registry import estimator_for
from copula_core.margins.spec import MarginSpec
from tests.copula_core.copulas.cases import CORR
from tests.support import ecb_returns


@pytest.mark.parametrize("method", ["ifm", "ml"])
def test_normal_margins_give_the_sample_correlation_and_its_known_error(method):
    x = np.random.default_rng(0).multivariate_normal([1e-3, 0, 5e-4], 1e-4 * CORR[:3, :3], 10_000)
    fit, pearson = (
        cc.fit("gaussian", x, method=method, margins=stats.norm),
        np.corrcoef(x.T)[np.triu_indices(3, 1)],
    )
    assert_allclose(fit.params, pearson, atol=1e-5)
    assert_allclose(fit.stderr, (1 - pearson**2) / np.sqrt(len(x)), rtol=0.06)
    normal = stats.multivariate_normal(x.mean(axis=0), np.cov(x.T, bias=True))
    assert fit.loglik + fit.margins_loglik == pytest.approx(normal.logpdf(x).sum(), abs=1e-4)


def test_ml_reaches_the_maximum_of_the_joint_density():
    def joint(p):
        return cc.Joint(cc.Clayton(p[0]), [stats.t(p[1], p[2], p[3]), stats.logistic(p[4], p[5])])

    truth = [2.0, 4.0, 0.0, 1.0, 3.0, 2.0]
    x = joint(truth).sample(300, 0)
    two_step, fit = (cc.fit("clayton", x, method=m, margins=[stats.t, stats.logistic]) for m in ("ifm", "ml"))
    peer = optimize.minimize(
        lambda p: -joint(p).logpdf(x).sum(), truth, bounds=[(0.1, 50), (1, 50), *[(-9, 9), (0.1, 9)] * 2]
    )
    assert fit.loglik + fit.margins_loglik == pytest.approx(-peer.fun, abs=1e-4)
    assert cc.Joint(fit.copula, fit.margins).logpdf(x).sum() == pytest.approx(-peer.fun, abs=1e-4)
    assert two_step.loglik + two_step.margins_loglik < -peer.fun - 0.01


def test_known_margins_are_a_change_of_scale_and_nothing_more():
    u = cc.Gumbel(2).sample(500, 0)
    fit = cc.fit("gumbel", stats.norm.ppf(u), margins=[stats.norm(), stats.Normal()])
    plain = cc.fit("gumbel", u, method="ifm")
    assert_allclose([*fit.params, *fit.stderr], [*plain.params, *plain.stderr], rtol=1e-4)


@pytest.mark.parametrize("method", ["ifm", "ml"])
def test_a_value_at_the_end_of_its_fitted_support_does_not_decide_the_fit(method):
    x = cc.Joint(cc.Gaussian(0.7), [stats.expon(5), stats.uniform()]).sample(1000, 0)
    fit = cc.fit("gaussian", x, method=method, margins=[stats.expon, stats.uniform])
    assert fit.params[0] == pytest.approx(0.7, abs=0.05)


def test_ml_moves_a_support_that_ends_at_the_smallest_value():
    x = stats.gamma(0.7, 0, 3000).ppf(cc.Frank(32).sample(600, rng=0))
    fit = cc.fit("frank", x, method="ml", margins=stats.gamma)
    assert fit.converged
    assert fit.loglik + fit.margins_loglik >= -9466.21
    assert cc.Joint(fit.copula, fit.margins).logpdf(x).sum() == pytest.approx(fit.loglik + fit.margins_loglik)
    assert abs(fit.params[0] - 32) < 3 * fit.stderr[0] < 6


@pytest.mark.parametrize(
    ("model", "copula", "margin"),
    [
        ("gumbel", cc.Gumbel(3), stats.expon(1e6, 1e5)),
        ("frank", cc.Frank(8), stats.uniform(-3e-5, 7e-5)),
        ("joe", cc.Joe(2), stats.genpareto(-0.3, 0, 50)),
        ("gumbel", cc.Gumbel(2), stats.weibull_max(0.9, 1, 2)),
        ("clayton", cc.Clayton(2), stats.laplace()),
    ],
)
def test_nelder_mead_gains_nothing_on_ml_with_bounded_or_kinked_margins(model, copula, margin):
    x, family = margin.ppf(copula.sample(150, rng=0)), margin.dist
    fit = cc.fit(model, x, method="ml", margins=family)

    def loss(p):
        own = np.split(p[1:], 2)
        of_margins = sum(family.logpdf(column, *q).sum() for column, q in zip(x.T, own, strict=True))
        if not np.isfinite(of_margins) or p[0] < 1:
            return np.inf
        u = np.column_stack([family.cdf(column, *q) for column, q in zip(x.T, own, strict=True)])
        # On a face of the cube a copula has no density, and `logpdf` makes one up.
        return -of_margins - copula.with_params(p[0]).logpdf(u).sum() if 0 < u.min() < u.max() < 1 else np.inf

    start = np.concatenate([fit.params, *([*m.args, *m.kwds.values()] for m in fit.margins)])
    with np.errstate(invalid="ignore"):
        peer = optimize.minimize(loss, start, method="Nelder-Mead", options={"maxfev": 500})
    assert fit.converged
    assert fit.loglik + fit.margins_loglik == pytest.approx(-peer.fun, abs=0.02)


def test_a_search_that_runs_out_of_steps_says_so(monkeypatch):
    monkeypatch.setattr("copula_core.numerics.ascent.MOST_STEPS", 1)
    monkeypatch.setattr("copula_core.fitting.joint.MOST_SEARCHES", 1)
    x = stats.gamma(0.7).ppf(cc.Frank(32).sample(100, rng=0))
    fit = cc.fit("frank", x, method="ml", margins=stats.gamma)
    assert (fit.converged, fit.status) == (False, "not converged")


# A search ends within 1e-6 of the highest log-likelihood, which here is this far in the correlation.
SEARCH_ERROR = 3e-5


def normals_with_an_outlier(sign):
    x = cc.Joint(cc.Gaussian(0.6), [stats.norm()] * 2).sample(2000, 0)
    x[0] = 13.0, 11.0
    return sign * x


@pytest.mark.parametrize("method", ["ifm", "ml"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_far_outlier_counts_in_either_tail(sign, method):
    x = normals_with_an_outlier(sign)
    fit = cc.fit("gaussian", x, method=method, margins=stats.norm)
    normal = stats.multivariate_normal(x.mean(axis=0), np.cov(x.T, bias=True))
    assert fit.params[0] == pytest.approx(np.corrcoef(x.T)[0, 1], abs=SEARCH_ERROR)
    assert fit.loglik + fit.margins_loglik == pytest.approx(normal.logpdf(x).sum(), abs=1e-4)


def test_mirrored_returns_and_filters_give_the_survival_copula_the_same_likelihood():
    x = 0.01 * normals_with_an_outlier(1)
    spec = MarginSpec(volatility="constant", distribution="normal")
    up, down = cc.fit("gumbel", x, "ml", spec), cc.fit("survival-gumbel", -x, "ml", spec)
    peer = cc.fit("gumbel", x, "ml", stats.norm)
    assert_allclose(
        [fit.loglik + fit.margins_loglik for fit in (up, down)], peer.loglik + peer.margins_loglik
    )


@pytest.mark.parametrize("model", ["t", "survival-gumbel", "hac-gumbel", "frank+clayton"])
def test_ml_with_volatility_filters_gains_on_two_steps(model):
    x = ecb_returns().to_numpy()[-400:]
    filters = [cc.fit_margin(column) for column in x.T]
    two_step = cc.fit(model, x, method="ifm", margins=filters)
    estimate, moved = fit_jointly(estimator_for(model), filters)
    u = np.column_stack([margin.law.cdf(margin.residuals) for margin in moved])
    assert estimate.converged
    assert estimate.loglik == pytest.approx(estimate.copula.logpdf(u).sum())
    assert estimate.loglik + sum(m.loglik for m in moved) > two_step.loglik + two_step.margins_loglik + 0.1


def test_a_margins_specification_is_fitted_first():
    x, spec = ecb_returns()[-400:], MarginSpec(volatility="garch", distribution="t")
    fit = cc.fit("t", x, method="ml", margins=spec)
    filters = [cc.fit_margin(x[name], volatility="garch", distribution="t") for name in x]
    assert_array_equal(fit.params, cc.fit("t", x, method="ml", margins=filters).params)
    assert_allclose(fit.stderr[:3], cc.fit("t", cc.pseudo_obs(x)).stderr[:3], rtol=0.4)


def test_ml_keeps_a_repaired_copula():
    x = ecb_returns().to_numpy()[:200, [0, 0, 1]]
    assert cc.fit("t", x, method="ml", margins=stats.norm).status == "duplicate columns; margins not refitted"


@pytest.mark.parametrize(
    ("margins", "scale", "complaint"),
    [
        ([stats.norm] * 2, 1, "each of the 3 columns"),
        ("normal", 1, "such as scipy.stats"),
        (stats.expon(), 1, "outside their margin's support"),
        (stats.poisson(2), 1, "continuous margins only"),
        (stats.norm, 0, "constant column"),
        (stats.norm, np.nan, "finite values"),
        (MarginSpec(distribution="empirical"), 1, "parametric"),
    ],
)
def test_bad_margins_are_refused(margins, scale, complaint):
    with pytest.raises(ValueError, match=complaint):
        cc.fit("t", scale * ecb_returns()[:100], method="ml", margins=margins)


def test_a_filter_of_other_returns_is_refused():
    x = ecb_returns()[:100]
    with pytest.raises(ValueError, match="other returns"):
        cc.fit("t", x, margins=cc.fit_margin(x["USD"]))
