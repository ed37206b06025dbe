"""The parametric bootstrap. Its size and power at length are in benchmarks/goodness.py."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import copula_core as cc
from copula_core.goodness import bootstrap
from copula_core.goodness.bootstrap import Hypothesis, joint_pvalue, pvalues
from copula_core.goodness.registry import STATISTICS

U = cc.pseudo_obs(cc.Clayton(2.0, 3).sample(150, 0))
EVERY_TEST = {name: {} for name in STATISTICS}


def cramer_von_mises(u):
    copula = cc.fit("clayton", u).copula
    return (((u <= u[:, None]).all(axis=2).mean(axis=1) - copula.cdf(u)) ** 2).sum()


def test_every_replicate_is_drawn_ranked_and_fitted_again():
    found = cc.gof("clayton", U, replicates=20, rng=7)
    streams = [np.random.default_rng(child) for child in np.random.SeedSequence(7).spawn(20)]
    expected = [cramer_von_mises(cc.pseudo_obs(found.fit.copula.sample(150, rng))) for rng in streams]
    assert_allclose(found.bootstrap, expected)
    assert found.statistic == pytest.approx(cramer_von_mises(U))
    assert found.pvalue == (1 + sum(one >= found.statistic for one in expected)) / 21


def test_only_the_ranks_and_the_seed_count():
    first = cc.gof("t", U, "SK", 10, rng=1)
    assert_array_equal(cc.gof("t", stats.norm.ppf(U), "sk", 10, rng=1).bootstrap, first.bootstrap)
    other = cc.gof("t", U, "SK", 10, rng=np.random.default_rng(1))
    assert other.statistic == first.statistic
    assert not np.isin(other.bootstrap, first.bootstrap).any()


@pytest.mark.parametrize("test", STATISTICS)
def test_every_test_rejects_a_wrong_copula(test):
    u = cc.StudentT([[1, 0.8, 0], [0.8, 1, -0.4], [0, -0.4, 1]], 1.5).sample(300, 0)
    assert cc.gof("gumbel", u, test, 39).pvalue <= 0.05


@pytest.mark.parametrize("coarse", [False, True], ids=["continuous", "tied"])
def test_p_values_of_the_true_copula_are_uniform(coarse):
    found = []
    for seed in range(60):
        x = cc.Clayton(1.0).sample(60, seed)
        found.append(cc.gof("clayton", np.round(12 * x) if coarse else x, replicates=19, rng=seed).pvalue)
    # The mean of 60 uniform values has a standard error of 0.037.
    assert np.mean(found) == pytest.approx(0.525, abs=0.12)


@pytest.mark.parametrize(
    ("model", "dim"),
    [("t", 5), ("survival-gumbel", 6), ("hac-survival-clayton", 3), ("frank+clayton", 3), ("r-vine", 3)],
)
def test_any_model_can_be_tested(model, dim):
    if "vine" in model:
        pytest.importorskip("pyvinecopulib")
    hypothesis = Hypothesis(model, EVERY_TEST)
    u, fit = hypothesis.fit(cc.Gaussian(0.5, dim).sample(80, 0))
    observed, drawn = hypothesis.statistics(u, fit.copula), hypothesis.replicates(u, fit.copula, 0, range(3))
    assert np.isfinite([observed, *drawn]).all()
    assert observed[0] < 10 * drawn[:, 0].max()


def test_options_reach_the_test_and_every_fit():
    frame = pd.DataFrame(U, columns=["USD", "JPY", "GBP"])
    found = cc.gof("hac-clayton", frame, "B", 5, method="full", structure="((USD.GBP).JPY)", weight=4)
    assert (found.replicates, found.fit.method) == (5, "full")
    plain = cc.gof("hac-clayton", frame, "B", 5, method="full", structure="((USD.GBP).JPY)")
    assert found.statistic != plain.statistic


def test_replicates_that_cannot_be_fitted_are_left_out(monkeypatch):
    whole, real = cc.gof("clayton", U, replicates=6), bootstrap.estimate_by
    outcomes = iter([True, False, True, True, False, True, False])

    def unreliable(*arguments):
        if next(outcomes):
            return real(*arguments)
        raise ArithmeticError

    monkeypatch.setattr(bootstrap, "estimate_by", unreliable)
    assert_array_equal(cc.gof("clayton", U, replicates=6).bootstrap, whole.bootstrap[[0, 2, 3, 5]])
    with pytest.raises(ValueError, match="cannot be tested"):
        cc.gof("clayton", U, replicates=1)


def test_the_joint_p_value_is_exact_whichever_sample_is_the_data():
    pooled = np.random.default_rng(0).random((40, 9))
    found = [joint_pvalue(pooled[k], np.delete(pooled, k, axis=0)) for k in range(40)]
    assert_allclose(sorted(found), np.arange(1, 41) / 40)
    alone = pooled[:, :1]
    assert joint_pvalue(alone[0], alone[1:]) == pvalues(alone[0], alone[1:])[0]


def test_the_summary_gives_the_verdict():
    assert "The gumbel copula is rejected" in repr(cc.gof("gumbel", U, replicates=39))
    assert "is not rejected" in cc.gof("clayton", U, replicates=39)._repr_html_()
    assert "so few replicates" in repr(cc.gof("gumbel", U, replicates=9))


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"model": "claiton"}, 'Did you mean "clayton"'),
        ({"model": cc.Clayton(2.0, 3)}, "name it"),
        ({"test": "Z"}, "The tests are S, T"),
        ({"replicates": 0}, "replicates"),
        ({"weight": 4}, 'option of test="B"'),
        ({"test": "B", "weight": -1}, "weight"),
        ({"test": "Q", "bandwidth": 0}, "bandwidth"),
        ({"epsilon": 0.1}, "no option"),
        ({"u": U[:5]}, "10 rows"),
        ({"u": U[:, 0]}, "columns"),
    ],
)
def test_bad_input_is_named(arguments, complaint):
    with pytest.raises(ValueError, match=complaint):
        cc.gof(**{"model": "clayton", "u": U} | arguments)
