"""Exact probabilities of dependent counts."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import copula_core as cc
from copula_core.capital import BivariatePoisson, probability_table

POISSON = [stats.poisson(1), stats.poisson(2)]


@pytest.mark.parametrize(
    ("corr", "corner", "first_row"),
    [
        (0.5, 0.09454, [0.0945, 0.133, 0.0885, 0.0376, 0.0114, 0.00268]),
        (-0.5, 0.01356, [0.0136, 0.0617, 0.101, 0.0929, 0.058, 0.027]),
    ],
)
def test_bouyes_poisson_tables_with_the_means_corrected(corr, corner, first_row):
    table = probability_table(cc.Gaussian(corr), POISSON, 20)
    assert table[0, 0] == pytest.approx(corner, abs=5e-6)
    assert [float(f"{p:.3g}") for p in table[0, :6]] == first_row
    assert_allclose(table.sum(axis=0), POISSON[1].pmf(np.arange(21)), atol=1e-8)


def test_the_table_holds_the_joint_distributions_probabilities():
    copula, margins = cc.Clayton(1.5, dim=3), [*POISSON, stats.binom(3, 0.4)]
    table = probability_table(copula, margins, [2, 4, 3])
    assert_allclose(table.ravel(), cc.Joint(copula, margins).pdf(list(np.ndindex(3, 5, 4))), atol=1e-14)


@given(st.floats(0.1, 5.0), st.floats(0.1, 5.0), st.floats(0.0, 1.0))
def test_a_common_shock_gives_poisson_margins_and_the_correlation(mean1, mean2, share):
    corr, n = share * np.sqrt(min(mean1, mean2) / max(mean1, mean2)), np.arange(32)
    table = BivariatePoisson(mean1, mean2, corr).pmf(n[:, None], n)
    assert_allclose(table.sum(axis=1), stats.poisson.pmf(n, mean1), atol=1e-12)
    assert_allclose(table.sum(axis=0), stats.poisson.pmf(n, mean2), atol=1e-12)
    assert (n @ table @ n - mean1 * mean2) / np.sqrt(mean1 * mean2) == pytest.approx(corr, abs=1e-9)


def test_the_common_shocks_cdf_and_draws_agree_with_its_probabilities():
    law, n = BivariatePoisson(1.0, 2.0, 0.5), np.arange(4)
    table = law.pmf(n[:, None], n)
    assert table[0, 0] == pytest.approx(np.exp(-3.0 + 0.5 * np.sqrt(2.0)))
    assert_allclose(law.cdf(n[:, None], n), table.cumsum(axis=0).cumsum(axis=1))
    assert (law.pmf(-1, 2), law.pmf(0.5, 1), law.cdf(np.inf, np.inf)) == pytest.approx((0.0, 0.0, 1.0))
    drawn, *_ = np.histogram2d(*law.sample(100_000, 0).T, bins=np.arange(5) - 0.5)
    assert_allclose(drawn / 100_000, table, atol=0.004)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: BivariatePoisson(1.0, 4.0, 0.6), r"from 0 to 0\.5"),
        (lambda: BivariatePoisson(1.0, 4.0, -0.1), "by a copula"),
        (lambda: BivariatePoisson(0.0, 4.0, 0.0), "above 0"),
        (lambda: probability_table(cc.Frank(1.0), POISSON, 5000), "at most 1,000,000 cells"),
        (lambda: probability_table(cc.Frank(1.0), POISSON, [1, 2, 3]), "one count, or 2"),
        (lambda: probability_table(cc.Frank(1.0), [POISSON[0], stats.norm()], 3), "Margin 1 is not"),
        (lambda: probability_table(cc.Frank(1.0), [stats.skellam(1, 1), POISSON[0]], 3), "Margin 0 is not"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call()
