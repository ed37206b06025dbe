"""The tabled, blocked draws of the elliptical copulas, against the same construction in plain SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from copula_core.copulas.elliptical_draws import SINGLE_PRECISION_FROM, quasi_draws
from copula_core.numerics.sobol import sobol_columns


def plain_draws(factor, df, n, seed):
    spherical, squares = sobol_columns(n, len(factor), np.random.default_rng(seed)), np.zeros(n)
    for j, row in enumerate(spherical):
        row[:] = stats.t.ppf(row, df + j) * np.sqrt((df + squares) / (df + j))
        squares += row**2
    v = factor.sum(axis=0)
    v[0] += np.sign(v[0]) * np.linalg.norm(v)
    return stats.t.cdf(factor @ (np.eye(len(v)) - 2 * np.outer(v, v) / (v @ v)) @ spherical, df).T


@pytest.mark.parametrize(
    ("dim", "n", "tolerance"),
    [(2, 5, 2e-7), (3, 20_001, 2e-7), (101, 777, 2e-7), (SINGLE_PRECISION_FROM, 300, 1e-5)],
)
@pytest.mark.parametrize("df", [1.0, 2.5, 40.0, 1e12])
def test_draws_are_those_of_the_plain_construction(dim, n, tolerance, df):
    rng = np.random.default_rng(dim)
    factor = np.linalg.cholesky(np.corrcoef(rng.standard_normal((dim, 500)) + rng.standard_normal(500)))
    found = quasi_draws(factor, 1 / df if df < 1e12 else 0.0, n, np.random.default_rng(1))
    exact = plain_draws(factor, df, n, 1)
    assert_allclose(found, exact, rtol=0, atol=tolerance)
    assert_allclose(stats.norm.ppf(found), stats.norm.ppf(exact), rtol=0, atol=100 * tolerance)
