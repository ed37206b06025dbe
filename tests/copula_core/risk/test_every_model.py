"""What the pipeline relies on, for each kind of model."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from copula_core.risk.registry import benchmark_names, model_names
from tests.forecasting import BOOKS, ecb_window, forecast, model_of, window_of

# A blend only averages its members' forecasts, and has tests of its own.
BENCHMARKS = [name for name in benchmark_names() if name != "blend"]
MODELS = [*BENCHMARKS, "gaussian", "t", "clayton", "survival-gumbel", "frank+clayton", "hac-gumbel"]


def hard_returns():
    noise = 0.01 * np.random.default_rng(0).standard_normal((60, 40))
    x, y, z = noise[:, :3].T
    jump = np.where(np.arange(60) == 59, 9.0, z)
    return {
        "constant": np.column_stack([x, y, np.zeros(60)]),
        "all constant": np.zeros((60, 3)),
        "duplicate": np.column_stack([x, x, -x]),
        "jump": np.column_stack([x, y, jump]),
        "wide": noise[:30],
    }


@pytest.mark.parametrize("horizon", [1, 3])
@pytest.mark.parametrize("name", MODELS)
def test_figures_add_up_scale_and_do_not_depend_on_what_else_is_asked(name, horizon):
    model, window = pickle.loads(pickle.dumps(model_of(name))), ecb_window()
    books = np.vstack([BOOKS, 4 * BOOKS[1], np.zeros(3)])
    risk = forecast(model, window, books, draws=2000, horizon=horizon)
    assert risk.status == "ok"
    assert (risk.es[:4] > risk.var[:4]).all()
    assert (risk.var[:4, 1] > risk.var[:4, 0]).all()
    assert_allclose(risk.contributions.sum(axis=2), risk.es, rtol=1e-12)
    assert_array_equal(risk.es[3:], [4 * risk.es[1], [0, 0]])
    alone = forecast(model, window, books[[1]], [0.99], draws=2000, horizon=horizon)
    assert (alone.var[0, 0], alone.es[0, 0]) == (risk.var[1, 1], risk.es[1, 1])
    assert_array_equal(alone.contributions[0, 0], risk.contributions[1, 1])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", hard_returns())
def test_hard_windows_give_finite_figures(case):
    window = window_of(hard_returns()[case])
    dim = len(window.assets)
    for name in MODELS:
        model = model_of(name)
        fit = model.fit(window) if model.fits_dependence else None
        for horizon in (1, 5):
            risk = forecast(model, window, [np.ones(dim), -np.ones(dim)], draws=256, horizon=horizon, fit=fit)
            assert np.isfinite([risk.var, risk.es, risk.contributions.sum(axis=2)]).all(), name


@pytest.mark.parametrize("name", MODELS[:-1])
def test_one_asset_is_served(name):
    window = window_of(ecb_window().returns[:, :1])
    model_of(name).check(1, [window.margins[0].spec], 2)
    risk = forecast(name, window, [[1.0]], draws=1024, horizon=2)
    assert 0.01 < risk.var[0, 1] < risk.es[0, 1] < 0.1
    assert_allclose(risk.contributions[..., 0], risk.es)


def test_every_listed_name_builds_a_model():
    assert {"t", "hac-survival-joe", "lcp-hac-clayton", "c-vine", "dcc-t"} <= set(model_names())
    names = [name for name in model_names() if name not in benchmark_names() and "vine" not in name]
    assert all(model_of(name).fits_dependence for name in names)


def test_a_vine_is_served_but_not_on_one_asset():
    pytest.importorskip("pyvinecopulib")
    model, window = model_of("c-vine"), ecb_window()
    assert_allclose(forecast(model, window, draws=4096).var, forecast("t", window).var, rtol=0.15)
    with pytest.raises(ValueError, match="only one"):
        model.check(1, [window.margins[0].spec], 1)


@pytest.mark.parametrize(
    ("name", "method", "options", "message"),
    [
        ("histrical", None, {}, 'Did you mean "historical"'),
        ("Gumbel", None, {}, 'Did you mean "gumbel"'),
        ("frank+claytn", None, {}, "clayton"),
        ("lcp-t", None, {}, 'LCP has no model "t"'),
        ("fhs", "ifm", {}, "does not apply"),
        ("t", "recursive", {}, 'no method "recursive"'),
        ("t", None, {"epsilon": 0.1}, 'no option "epsilon"'),
        ("sum", None, {"decay": 0.9}, 'no option "decay"'),
        ("ewma", None, {"decay": 94}, "between 0 and 1"),
    ],
)
def test_a_request_that_does_not_fit_is_refused(name, method, options, message):
    with pytest.raises(ValueError, match=message):
        model_of(name, method, **options)


@pytest.mark.parametrize(
    ("name", "horizon"), [("historical", 1), ("historical", 5), ("fhs", 1), ("fhs", 5), ("sum", 1), ("t", 1)]
)
def test_a_level_beyond_the_scenarios_is_named_and_leaves_the_others_alone(name, horizon):
    window = ecb_window(250)
    risk = forecast(name, window, levels=[0.999, 0.99, 0.9997], draws=256, horizon=horizon)
    assert (risk.unreached, risk.statuses[0.99]) == ((0.999, 0.9997), "ok")
    assert risk.statuses[0.999].startswith("too few scenarios")
    assert_array_equal(risk.var[:, 0], risk.es[:, 2])
    alone = forecast(name, window, levels=[0.99], draws=256, horizon=horizon)
    assert alone.status == "ok"
    assert_array_equal([alone.var[:, 0], alone.es[:, 0]], [risk.var[:, 1], risk.es[:, 1]])


@pytest.mark.parametrize(("days", "reached"), [(99, False), (100, True)])
def test_one_scenario_beyond_a_level_reaches_it(days, reached):
    assert (forecast("historical", ecb_window(days)).statuses[0.99] == "ok") == reached


@pytest.mark.parametrize(
    ("name", "distribution", "replays"), [("fhs", "t", True), ("t", "empirical", True), ("t", "t", False)]
)
def test_a_broken_peg_is_named_where_it_is_replayed(name, distribution, replays):
    returns = 0.001 * np.random.default_rng(0).standard_normal((1000, 3))
    margin = {"volatility": "constant", "distribution": distribution}
    assert forecast(name, window_of(returns, **margin), draws=256).status == "ok"
    returns[700, 0] = -0.15
    for horizon in (1, 3):
        risk = forecast(name, window_of(returns, **margin), draws=256, horizon=horizon)
        assert risk.status.startswith("replays a residual") == replays
