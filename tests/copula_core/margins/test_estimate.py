"""Estimates against arch, R's fGarch, a published table and the parameters behind simulated data."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize

from copula_core.margins.estimate import fit_margin, fit_windows, refilter
from copula_core.margins.free import FreeParameters
from copula_core.margins.model import model_of
from copula_core.margins.registry import DISTRIBUTIONS, VOLATILITIES
from copula_core.margins.spec import MarginSpec
from tests.copula_core.margins import plain
from tests.support import ecb_returns, reference, third_party

USD = plain.rates()[:, 0]
ASSORTED = [
    MarginSpec("bic", "garch", "t"),
    MarginSpec((1, 1), "garch", "sged"),
    *(MarginSpec(volatility=name) for name in VOLATILITIES),
    *(MarginSpec(distribution=name) for name in DISTRIBUTIONS if name != "skew-t"),
]


def arch_fit(r, volatility, distribution):
    settings = VOLATILITIES[volatility].in_arch | {"dist": DISTRIBUTIONS[distribution].in_arch}
    return arch_model(r, rescale=False, **settings).fit(disp="off", show_warning=False)


def assert_identical(a, b):
    fields = ("spec", "params", "status", "loglik", "next_mean", "next_sigma")
    assert [getattr(a, name) for name in fields] == [getattr(b, name) for name in fields]
    assert_array_equal(a.residuals, b.residuals)
    assert_array_equal(a.law.quantiles([0.01, 0.7]), b.law.quantiles([0.01, 0.7]))


@pytest.mark.parametrize(
    ("volatility", "distribution", "n", "count"),
    [("gjr", "skew-t", 250, 34), ("gjr", "skew-t", 1000, 12), ("garch", "t", 250, 12)],
)
def test_rolling_likelihoods_fall_short_of_archs_in_under_one_percent(volatility, distribution, n, count):
    starts = np.linspace(0, len(USD) - n, count).astype(int)
    short = [
        fit.loglik < arch_fit(fit.returns, volatility, distribution).loglikelihood - 0.01
        for r in 100 * plain.rates().T
        for fit in fit_windows(r, starts, starts + n, MarginSpec((0, 0), volatility, distribution))
    ]
    assert np.mean(short) < 0.01


@pytest.mark.parametrize(
    ("volatility", "distribution"),
    [("garch", "normal"), ("garch", "ged"), ("gjr", "skew-t"), ("egarch", "t")],
)
def test_a_long_sample_gives_archs_fit(volatility, distribution):
    r = 100 * ecb_returns()["GBP"].to_numpy()
    ours, peer = fit_margin(r, (0, 0), volatility, distribution), arch_fit(r, volatility, distribution)
    assert ours.loglik == pytest.approx(peer.loglikelihood, abs=0.005)
    assert (ours.aic, ours.bic) == pytest.approx((peer.aic, peer.bic), abs=0.01)
    assert_allclose(ours.residuals, peer.std_resid, atol=0.01)
    assert ours.next_sigma**2 == pytest.approx(peer.forecast().variance.iloc[-1, 0], rel=0.003)


def test_aparch_has_archs_likelihood_but_not_its_needless_limit_on_alpha_plus_beta():
    r = 100 * ecb_returns()["GBP"].to_numpy()
    ours, peer = fit_margin(r, (0, 0), "aparch", "t"), arch_fit(r, "aparch", "t")
    at_theirs = refilter(r, ours.spec, dict(zip(ours.params, peer.params, strict=True)))
    assert at_theirs.loglik == pytest.approx(peer.loglikelihood, abs=1e-8)
    assert ours.loglik > peer.loglikelihood
    assert ours.params["alpha"] + ours.params["beta"] > 1


@pytest.mark.parametrize("case", reference("ecb_fits")["margins"], ids=lambda case: case["model"])
def test_fgarchs_fits_of_the_ecb_rates(case):
    spec = MarginSpec(
        (1, 1) if "arma" in case["model"] else (0, 0),
        "aparch" if "aparch" in case["model"] else "garch",
        {"sstd": "skew-t", "sged": "sged"}[case["distribution"]],
    )
    r = 100 * ecb_returns()[case["asset"]]
    fit = fit_margin(r, spec.arma, spec.volatility, spec.distribution)
    theirs = {name if name in fit.params else name[:-1]: value for name, value in case["params"].items()}
    # fGarch starts the variance recursion differently and caps the mean.
    assert -0.3 < fit.loglik - case["loglik"] < 6.5
    assert fit.loglik >= refilter(r, spec, theirs).loglik
    for name in theirs.keys() - {"mu", "omega"}:
        assert fit.params[name] == pytest.approx(theirs[name], rel=0.1), name


@pytest.mark.parametrize(
    ("asset", "printed", "rerun"),
    [
        ("SP500", [0.116, 0.881, 0.876, 1.374], [0.129, 0.870, 0.883, 1.378]),
        ("TSX", [0.138, 0.834, 0.789, 1.894], [0.141, 0.831, 0.798, 1.880]),
    ],
)
def test_xiongs_table_3(asset, printed, rerun):
    prices = pd.read_csv(third_party("studies/sp500_tsx.csv"), index_col=0, parse_dates=True)
    r = 100 * np.log(prices[asset]).diff().loc["2008-07-29":"2009-08-01"].to_numpy()
    fit = fit_margin(r, (0, 0), "garch", "sged")
    ours = np.array(list(fit.params.values()))
    assert np.all(np.abs(ours[2:] - printed) < [0.02, 0.02, 0.02, 0.06])

    # Started at the mean squared shock in place of the backcast, the same parts give an independent rerun.
    def cost(p):
        shocks = r - p[0]
        sigma = np.sqrt(VOLATILITIES["garch"].filter(p[1:4], np.mean(shocks**2), shocks)[:-1])
        return np.sum(np.log(sigma) - DISTRIBUTIONS["sged"].log_density(p[4:], shocks / sigma))

    assert_allclose(minimize(cost, ours, method="Nelder-Mead").x[2:], rerun, atol=0.001)


@pytest.mark.parametrize(
    "spec",
    [
        *(MarginSpec((0, 0), name, "skew-t") for name in VOLATILITIES),
        *(MarginSpec((0, 0), "garch", name) for name in plain.LAWS if name != "skew-t"),
        *(MarginSpec(arma, "gjr", "sged") for arma in ((1, 1), (0, 2), (3, 1))),
    ],
    ids=str,
)
def test_known_parameters_are_recovered(spec):
    truth = plain.params_of(spec)
    model = model_of(spec)
    law = model.distribution.freeze(model.split(truth)[2], np.empty(0))
    # An EWMA variance is a martingale that dies out in the long run.
    n = 600 if spec.volatility == "ewma" else 10_000
    r = plain.run(spec, truth, innovations=law.ppf(np.random.default_rng(3).random(n)))[0]
    fit = fit_margin(r, spec.arma, spec.volatility, spec.distribution)
    assert fit.status == "ok"

    free, true = FreeParameters(fit), FreeParameters(refilter(r, spec, truth))
    x = true.start
    scores = np.array(
        [(true.at(x + h).logliks - true.at(x - h).logliks) / 2e-6 for h in 1e-6 * np.eye(x.size)]
    )
    standard_errors = np.sqrt(np.diag(np.linalg.inv(scores @ scores.T)))
    assert np.all(np.abs(free.start - x) < 3.5 * standard_errors)
    assert fit.loglik >= true.at(x).loglik


@pytest.mark.parametrize("distribution", ["gh", "empirical", "kernel", "gpd-tails"])
def test_distributions_fitted_to_residuals_recover_the_filter_and_the_quantiles(distribution):
    spec = MarginSpec((0, 0), "garch", "skew-t")
    truth, law = plain.params_of(spec), DISTRIBUTIONS["skew-t"].freeze((0.85, 7.0), np.empty(0))
    r = plain.run(spec, truth, innovations=law.ppf(np.random.default_rng(4).random(20_000)))[0]
    fit = fit_margin(r, (0, 0), "garch", distribution)
    assert not fit.spec.parametric
    assert fit.loglik == fit_margin(r, (0, 0), "garch", "normal").loglik
    assert_allclose([fit.params["alpha"], fit.params["beta"]], [0.1, 0.85], atol=0.02)
    # Three standard errors of a 1% quantile from 20,000 draws.
    assert_allclose(fit.law.ppf([0.01, 0.5, 0.99]), law.ppf([0.01, 0.5, 0.99]), atol=0.15)


@pytest.mark.parametrize("arma", [(0, 0), (1, 1), (0, 2)])
def test_bic_finds_the_order(arma):
    spec = MarginSpec(arma, "garch", "normal")
    r = plain.run(spec, plain.params_of(spec), innovations=np.random.default_rng(5).standard_normal(4000))[0]
    assert_identical(fit_margin(r, "bic", "garch", "normal"), fit_margin(r, arma, "garch", "normal"))


@pytest.mark.parametrize("spec", ASSORTED, ids=str)
def test_a_fit_is_the_same_alone_in_a_block_refiltered_and_pickled(spec):
    starts, stops = [0, 1, 3, 802], [250, 332, 1003, 1055]
    for start, stop, fit in zip(starts, stops, fit_windows(USD, starts, stops, spec), strict=True):
        window = USD[start:stop]
        assert fit.status == "ok"
        assert_identical(fit, fit_margin(window, spec.arma, spec.volatility, spec.distribution))
        assert_identical(fit, refilter(window, fit.spec, dict(reversed(fit.params.items()))))
        assert_identical(fit, pickle.loads(pickle.dumps(fit)))


def test_threads_do_not_change_a_fit():
    def fit(start):
        return fit_margin(USD[start : start + 500])

    with ThreadPoolExecutor(4) as pool:
        for start, threaded in enumerate(pool.map(fit, range(40))):
            assert_identical(threaded, fit(start))


@pytest.mark.parametrize("spec", ASSORTED, ids=str)
@pytest.mark.parametrize("unit", [100.0, 1e-4])
def test_the_unit_of_the_returns_does_not_matter(spec, unit):
    r = plain.rates()[1500:2500, 2]
    a, b = (fit_margin(x, spec.arma, spec.volatility, spec.distribution) for x in (r, unit * r))
    assert b.loglik == pytest.approx(a.loglik - r.size * np.log(unit), abs=1e-4)
    assert b.next_sigma == pytest.approx(unit * a.next_sigma, rel=1e-4)
    assert b.next_mean == pytest.approx(unit * a.next_mean, abs=1e-4 * b.next_sigma)


def test_refilter_carries_parameters_to_a_later_window():
    earlier = fit_margin(USD[:1000])
    later = refilter(USD[20:1020], earlier.spec, earlier.params, "fell back to arch")
    assert (later.params, later.status) == (earlier.params, "fell back to arch")
    assert later.next_sigma == pytest.approx(plain.run(later.spec, later.params, USD[20:1020], [0])[2][-1])


def test_a_fit_does_not_change_with_the_callers_array():
    r = USD[:300].copy()
    fit = fit_margin(r, (1, 0))
    before = fit.paths([[0.0, 0.0]])
    r[:] = 0.0
    assert_array_equal(fit.paths([[0.0, 0.0]]), before)


def test_the_repr_names_the_model_and_its_parameters():
    text = repr(fit_margin(USD[:1000]))
    assert all(part in text for part in ("gjr skew-t", "n=1000", "'ok'", "beta=0.969", "next_sigma=0.0059"))
