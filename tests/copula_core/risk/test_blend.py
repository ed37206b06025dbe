"""A blend's figures are the weighted means of its members'."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import copula_core as cc
from copula_core.risk.models.blend import DEFAULT_MEMBERS, DEFAULT_WEIGHTS, blended_status
from copula_core.status import OK, stored_status
from tests.support import ecb_returns

RETURNS = ecb_returns().iloc[-300:]
BOOK = {"USD": 1e6, "JPY": -5e5}


def forecast(model, returns=RETURNS, **options):
    return cc.forecast(returns, BOOK, model, 0.975, **{"rng": 0, "simulations": 512} | options)


@pytest.mark.parametrize(
    ("members", "weights", "horizon"), [(None, None, 1), (["t", "sum", "fhs"], np.array([2, 1, 5]), 3)]
)
def test_a_blend_is_the_weighted_mean_of_what_its_members_give_alone(members, weights, horizon):
    returns = RETURNS.copy()
    returns.loc[returns.index[:200], "JPY"] = np.nan
    blend = forecast("blend", returns, members=members, weights=weights, horizon=horizon)
    alone = [forecast(name, returns, horizon=horizon) for name in members or DEFAULT_MEMBERS]
    figures = [[one.var, one.es, *one.contributions] for one in alone]
    expected = np.average(figures, axis=0, weights=weights if members else DEFAULT_WEIGHTS)
    assert_allclose([blend.var, blend.es, *blend.contributions], expected, rtol=1e-13)
    assert set(blend.status.codes) == {code for one in alone for code in one.status.codes} != set()
    assert blend.pnl is None


def test_margins_go_to_the_members_that_have_them_and_a_generator_moves_on():
    blend = forecast("blend", members=["fhs", "historical"], volatility="garch")
    assert blend.var == pytest.approx(
        (forecast("fhs", volatility="garch").var + forecast("historical").var) / 2
    )
    rng = np.random.default_rng(0)
    assert len({forecast("blend", members=["t", "historical"], rng=rng).var for _ in range(2)}) == 2


def test_a_status_has_each_remark_once_under_its_stage():
    first = stored_status(
        "margin: fell back to ewma; data: seldom priced, so that a return spans several days: A"
    )
    second = stored_status("margin: not converged; fell back to ewma; copula: constant column")
    assert blended_status([first, OK, second]) == (
        "margin: fell back to ewma; not converged; copula: constant column; "
        "data: seldom priced, so that a return spans several days: A"
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"members": []}, "list of models"),
        ({"members": "fhs"}, "list of models"),
        ({"members": ["fhs", "fhs"]}, "twice"),
        ({"members": ["fhs", "blend"]}, "member of itself"),
        ({"members": ["histrical"]}, 'Did you mean "historical"'),
        ({"members": ["t", "fhs"], "weights": [1]}, "in the order t, fhs"),
        ({"members": ["t", "fhs"], "weights": [2, -1]}, "negative"),
        ({"members": ["t", "fhs"], "weights": [0, 0]}, "above 0"),
        ({"members": ["t", "fhs"], "weights": [np.nan, 1]}, "finite"),
        ({"members": ["historical"], "volatility": "garch"}, "filters no margins"),
    ],
)
def test_members_and_weights_that_do_not_fit_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        forecast("blend", **options)
