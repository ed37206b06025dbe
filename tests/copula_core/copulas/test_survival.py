import math

import mpmath as mp
import numpy as np
import pytest

import copula_core as cc


def exact_survival_cdf(cdf_of_k_columns, dim):
    """Inclusion–exclusion on the diagonal, in 200 digits."""
    with mp.workdps(200):
        return float(sum((-1) ** k * math.comb(dim, k) * cdf_of_k_columns(k) for k in range(dim + 1)))


@pytest.mark.parametrize(("dim", "q"), [(2, 0.3), (2, 1e-9), (5, 0.2), (5, 1e-5), (12, 0.3), (20, 0.6)])
def test_cdf_keeps_its_digits_where_inclusion_exclusion_cancels(dim, q):
    exact = exact_survival_cdf(lambda k: (k * ((1 - mp.mpf(q)) ** -2 - 1) + 1) ** mp.mpf(-0.5), dim)
    value = cc.Survival(cc.Clayton(2.0, dim)).cdf(np.full(dim, q))
    assert value == pytest.approx(exact, rel=1e-8 if 1e-3 < q < 0.5 else 5e-3, abs=0)


def test_columns_at_one_cost_nothing():
    u = np.r_[0.01, 0.01, 0.01, np.ones(97)]
    exact = exact_survival_cdf(lambda k: mp.mpf("0.99") ** mp.sqrt(k), 3)
    assert cc.Survival(cc.Gumbel(2.0, 100)).cdf(u) == pytest.approx(exact, rel=1e-10)


def test_reflecting_twice_gives_the_copula_back():
    copula, u = cc.Clayton(2.0, 30), np.full(30, 0.3)
    assert cc.Survival(cc.Survival(copula)).cdf(u) == copula.cdf(u)


def test_a_survival_hac_keeps_its_tree():
    hac = cc.HAC("gumbel", (1.3, [(1.5, [0, 2]), 1]))
    survival = cc.Survival(hac)
    assert (survival.tree, survival.structure, survival.describe(list("ABC"))) == (
        hac.tree,
        "((0.2).1)",
        "((A.C).B)",
    )
    assert not hasattr(cc.Survival(cc.Gaussian(0.5)), "tree")


def test_only_a_copula_has_a_survival_form():
    with pytest.raises(ValueError, match="takes a copula"):
        cc.Survival("gumbel")
