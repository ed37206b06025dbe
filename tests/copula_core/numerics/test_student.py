import mpmath as mp
import numpy as np
import pytest
import scipy
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

from copula_core.numerics.student import t_cdf, t_log_constant, t_quantile

TAILS = np.concatenate([np.logspace(-100, -1, 600), np.linspace(0.1, 0.499, 100)])


@pytest.mark.skipif(np.lib.NumpyVersion(scipy.__version__) < "1.17.0", reason="its t quantile is inexact")
@given(st.floats(0, 8).map(lambda power: 10**power))
def test_quantiles_and_cdf_keep_their_relative_error_bound(df):
    x = special.stdtrit(df, TAILS)
    assert_allclose(t_quantile(TAILS, 1 / df), x, rtol=1e-9)
    assert_allclose(t_cdf(x, 1 / df), TAILS, rtol=1e-9)
    assert_allclose(t_cdf(-x, 1 / df), 1 - TAILS, rtol=1e-9)


def test_the_normal_law_is_the_case_of_eta_zero():
    p = np.concatenate([[1e-300, 1e-101], TAILS, 1 - TAILS[TAILS > 1e-16], [0.5]])
    assert_allclose(t_quantile(p, 0.0), special.ndtri(p), rtol=1e-11)
    assert_allclose(t_cdf(special.ndtri(p), 0.0), p, rtol=1e-10)


@pytest.mark.parametrize("df", [0.5, 1.0, 2.5, 40.0])
@pytest.mark.parametrize("p", [1e-40, 0.01, 0.75])
def test_quantiles_invert_the_incomplete_beta_function(df, p):
    x = float(t_quantile(np.array([p]), 1 / df)[0])
    tail = mp.betainc(df / 2, 0.5, 0, df / (df + mp.mpf(x) ** 2), regularized=True) / 2
    assert float(tail if x < 0 else 1 - tail) == pytest.approx(p, rel=1e-9, abs=0)


@pytest.mark.parametrize("dim", [1, 7])
def test_the_constant_is_the_density_at_zero(dim):
    assert t_log_constant(dim, 0.25) == pytest.approx(
        stats.multivariate_t(np.zeros(dim), df=4).logpdf(0 * np.ones(dim))
    )
    assert t_log_constant(dim, 1e-14) == pytest.approx(t_log_constant(dim, 0.0), abs=1e-11)
