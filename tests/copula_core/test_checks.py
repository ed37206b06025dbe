"""The same slip gets the same ValueError from every public function."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import copula_core as cc
from copula_core.checks import checked_count, did_you_mean

COPULA = cc.Gaussian(0.5)
U = COPULA.sample(60, 0)
JOINT = cc.Joint(COPULA, [stats.norm(), stats.norm()])

TAKE_A_TABLE = {
    "fit": lambda x: cc.fit("t", x),
    "fit with margins": lambda x: cc.fit("t", x, margins=stats.norm),
    "lcp": lambda x: cc.lcp(x, "gumbel"),
    "logpdf": COPULA.logpdf,
    "joint cdf": JOINT.cdf,
    "rank_models": cc.rank_models,
    "backtest": lambda x: cc.backtest(x, 1.0, 2.0, 0.99),
    "block_maxima": lambda x: cc.extremes.block_maxima(x, 5),
    "fit_pareto": cc.extremes.fit_pareto,
    "fit_exceedances": lambda x: cc.extremes.fit_exceedances("gumbel", x),
    "describe": cc.diagnostics.describe,
}
TAKE_A_COUNT = {
    "sample": COPULA.sample,
    "sample given": lambda n: JOINT.sample(n, given={0: 1.0}),
    "conditional sample": JOINT.conditional(1, {0: 1.0}).sample,
    "poisson sample": cc.capital.BivariatePoisson(1.0, 2.0, 0.3).sample,
    "rank_models": lambda n: cc.rank_models(U, overlap=n),
    "ljung_box": lambda n: cc.diagnostics.ljung_box(U[:, 0], n),
}


@pytest.mark.parametrize("name", TAKE_A_TABLE)
def test_a_column_of_dates_is_named(name):
    table = pd.DataFrame({"date": pd.bdate_range("2024-01-01", periods=60), "A": U[:, 0]})
    with pytest.raises(ValueError, match="drop columns of dates"):
        TAKE_A_TABLE[name](table)


@pytest.mark.parametrize("count", [1e1, -1])
@pytest.mark.parametrize("name", TAKE_A_COUNT)
def test_a_count_must_be_a_whole_number(name, count):
    with pytest.raises(ValueError, match="whole number"):
        TAKE_A_COUNT[name](count)


@pytest.mark.parametrize(
    "call",
    [
        lambda fit: cc.kl_divergence(COPULA, fit),
        lambda fit: cc.dependence.quadratic_distance(fit, U),
        lambda fit: cc.return_period(fit, [0.9, 0.9], 5.0),
    ],
)
def test_a_fit_in_place_of_its_copula_is_named(call):
    with pytest.raises(ValueError, match=r"fit\.copula"):
        call(cc.fit("gaussian", U))


def test_a_mixture_wants_its_copulas_in_a_list():
    with pytest.raises(ValueError, match="list of copulas"):
        cc.Mixture(COPULA, cc.Independence())


def test_a_numpy_count_becomes_an_int():
    assert type(checked_count(np.int32(2), "dim", 2)) is int


def test_a_hint_is_given_only_for_a_near_name():
    assert did_you_mean("Gumble", ["frank", "gumbel"]) == 'Did you mean "gumbel"? '
    assert did_you_mean("xyz", ["frank", "gumbel"]) == ""
