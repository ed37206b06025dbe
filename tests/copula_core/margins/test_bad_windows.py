"""A bad window gets a simpler model and a status; bad input gets a clear error."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from copula_core.margins import estimate
from copula_core.margins.estimate import fit_margin, fit_windows, refilter
from copula_core.margins.registry import DISTRIBUTIONS, VOLATILITIES
from copula_core.margins.spec import MarginSpec
from tests.copula_core.margins import plain

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

CALM = plain.rates()[3000:3500, 0]
SPECS = [
    MarginSpec("bic", "garch", "sged"),
    *(MarginSpec(volatility=name) for name in VOLATILITIES),
    *(MarginSpec(distribution=name) for name in DISTRIBUTIONS if name != "skew-t"),
]


def changed(where, to):
    r = CALM.copy()
    r[where] = to
    return r


BAD = {
    "no change": np.zeros(300),
    "steady interest": np.full(300, 1e-4),
    "interest with rounding": np.diff(np.log(1.0001 ** np.arange(301))),
    "one move": np.append(np.zeros(299), 0.01),
    "mostly zeros": changed(np.arange(500) % 5 > 0, 0.0),
    "stale start": changed(slice(0, 150), 0.0),
    "stale middle": changed(slice(200, 320), 0.0),
    "stale end": changed(slice(380, None), 0.0),
    "peg breaks today": np.append(0.05 * CALM, -0.16),
    "peg broke last week": np.concatenate([0.05 * CALM, [-0.16], 3 * CALM[:5]]),
    "misplaced decimal point": changed([250, 251], [4.6, -4.6]),
    "two prices in turn": np.tile([0.01, -0.01], 150),
    "trend": np.linspace(-0.01, 0.01, 300),
    "three days": CALM[:3],
    "one day": CALM[:1],
}


def fit_alone(r, spec):
    return fit_windows(r, [0], [len(r)], spec)[0]


def assert_usable(fit, r):
    quantiles = fit.law.quantiles([1e-6, 0.01, 0.99, 1 - 1e-6])
    numbers = [fit.loglik, fit.next_mean, *fit.params.values(), *fit.residuals, *quantiles]
    assert np.isfinite(numbers).all()
    assert np.isfinite(fit.law.cdf(fit.residuals)).all()
    assert np.isfinite(fit.paths(np.tile(quantiles, (3, 1)).T)).all()
    assert 0 < fit.next_sigma <= max(6 * np.ptp(r), 1e-11)
    again = refilter(r, fit.spec, fit.params, fit.status)
    assert (again.status, again.params, again.next_sigma) == (fit.status, fit.params, fit.next_sigma)


@pytest.mark.parametrize("spec", SPECS, ids=str)
def test_every_model_survives_every_bad_window(spec):
    for r in BAD.values():
        fit = fit_alone(r, spec)
        assert_usable(fit, r)
        assert fit.status != "ok" or (fit.spec.volatility, fit.spec.distribution) == (
            spec.volatility,
            spec.distribution,
        )


@given(
    arrays(np.float64, st.integers(1, 120), elements=st.floats(-5, 5) | st.sampled_from([0.0, 1e-3, -1e-3])),
    st.sampled_from(SPECS),
)
def test_any_finite_window_gives_a_usable_fit(r, spec):
    assert_usable(fit_alone(r, spec), r)


@pytest.mark.parametrize("name", ["mostly zeros", "stale start", "stale middle", "stale end"])
def test_unchanged_prices_do_not_pass_for_safety(name):
    fit = fit_margin(BAD[name])
    assert fit.status.startswith("fell back to")
    assert 0.3 < fit.next_sigma / BAD[name].std() < 3
    assert np.abs(fit.residuals).max() < 20


def test_a_price_that_never_moves_has_no_risk_and_says_so():
    fit = fit_margin(BAD["no change"])
    assert (fit.status, fit.next_mean) == ("fell back to constant volatility", 0.0)
    assert fit.next_sigma == pytest.approx(1e-12, abs=0)


def test_a_misplaced_decimal_point_long_ago_leaves_the_forecast_in_proportion():
    assert 0.5 < fit_margin(BAD["misplaced decimal point"]).next_sigma / fit_margin(CALM).next_sigma < 3


def test_stored_parameters_that_explode_on_a_later_window_give_way():
    spec = MarginSpec(volatility="egarch")
    params = plain.params_of(spec) | {"mu": 0.0, "omega": -0.8}
    assert refilter(0.05 * CALM, spec, params).status == "ok"
    fit = refilter(BAD["peg breaks today"], spec, params)
    assert (fit.status, fit.spec.volatility) == ("fell back to ewma", "ewma")
    assert fit.next_sigma == pytest.approx(0.16 * 0.06**0.5, rel=0.01)


@pytest.fixture
def failing_search(monkeypatch):
    """A search that converges for EWMA alone."""
    maximize = estimate.maximize

    def fail(model, *windows):
        found = maximize(model, *windows)
        found.converged[:] &= model.spec.volatility == "ewma"
        return found

    monkeypatch.setattr(estimate, "maximize", fail)


@pytest.mark.parametrize(
    ("volatility", "distribution"), [("gjr", "skew-t"), ("egarch", "t"), ("garch", "gh")]
)
def test_arch_takes_over_where_the_search_fails(volatility, distribution, request):
    r = plain.rates()[1500:2500, 2]
    expected = fit_margin(r, (0, 0), volatility, distribution)
    request.getfixturevalue("failing_search")
    fit = fit_margin(r, (0, 0), volatility, distribution)
    assert (fit.status, fit.spec) == ("fell back to arch", expected.spec)
    assert fit.loglik == pytest.approx(expected.loglik, abs=0.01)
    assert_usable(fit, r)


@pytest.mark.usefixtures("failing_search")
def test_ewma_takes_over_where_arch_lacks_the_model():
    fit = fit_margin(CALM, (1, 1), "garch", "sged")
    assert (fit.status, fit.spec) == ("fell back to ewma", MarginSpec((0, 0), "ewma", "sged"))


@pytest.mark.parametrize(
    ("r", "message"),
    [
        (changed(7, np.nan), "position 7 is nan"),
        (changed(9, np.inf), "position 9 is inf"),
        (CALM[:29], "at least 30 returns, but got 29"),
        (np.ones((100, 2)), r"shape \(n,\), but got \(100, 2\)"),
        ([], "shape"),
        (0.01, "shape"),
        (["a"] * 50, "must be numbers"),
    ],
)
def test_bad_returns_are_refused(r, message):
    with pytest.raises(ValueError, match=message):
        fit_margin(r)


def test_lists_series_and_single_columns_are_accepted():
    expected = fit_margin(CALM).params
    assert all(fit_margin(r).params == expected for r in (list(CALM), pd.Series(CALM), pd.DataFrame(CALM)))


@pytest.mark.parametrize(("starts", "stops"), [([-1], [50]), ([0], [501]), ([50], [50]), ([0, 1], [50])])
def test_windows_must_lie_in_the_series(starts, stops):
    with pytest.raises(ValueError, match="start < stop"):
        fit_windows(CALM, starts, stops, MarginSpec())


def test_no_windows_give_no_fits():
    assert fit_windows(CALM, [], [], MarginSpec()) == []


def test_refilter_refuses_what_no_fit_could_have_given():
    fit = fit_margin(CALM)
    with pytest.raises(ValueError, match="needs the parameter 'omega'"):
        refilter(CALM, fit.spec, {"mu": 0.0})
    with pytest.raises(ValueError, match="one ARMA order"):
        refilter(CALM, MarginSpec("bic"), fit.params)
    for name in ("beta", "shape"):
        with pytest.raises(ValueError, match="Parameters must be finite"):
            refilter(CALM, fit.spec, fit.params | {name: np.nan})
    with pytest.raises(ValueError, match="position 7"):
        refilter(changed(7, np.nan), fit.spec, fit.params)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"volatility": "GARCH"}, 'Did you mean "garch"'),
        ({"distribution": "skewt"}, 'Did you mean "skew-t"'),
        ({"distribution": None}, "Choose from: normal, t, "),
        *(({"arma": arma}, "two whole numbers") for arma in ("aic", (1,), (-1, 0), (6, 0), (1.5, 0), 1)),
    ],
)
def test_an_unknown_model_is_refused_with_the_choices(settings, message):
    with pytest.raises(ValueError, match=message):
        MarginSpec(**settings)


def test_an_order_from_a_study_file_is_the_same_specification():
    assert {MarginSpec([1, np.int64(2)]), MarginSpec((1, 2))} == {MarginSpec((1, 2))}
