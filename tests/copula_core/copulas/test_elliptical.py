import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import copula_core as cc
from copula_core.copulas import elliptical_cdf
from copula_core.copulas.serialise import pack, unpack
from tests.copula_core.copulas.cases import CORR
from tests.support import reference


def elliptical(corr, df, dim=None):
    return cc.Gaussian(corr, dim) if df is None else cc.StudentT(corr, df, dim)


def one_factor(loadings, df):
    corr = np.outer(loadings, loadings)
    np.fill_diagonal(corr, 1.0)
    return elliptical(corr, df)


def one_factor_cdf(u, loadings, df):
    """Given the factor and the mixing variable the columns are independent: integrate over the two."""
    x = special.ndtri(u) if df is None else special.stdtrit(df, u)
    scale, mass = np.ones(1), np.ones(1)
    if df is not None:
        scale = np.exp(np.arange(-30, 3, 0.1))
        mass = 0.1 * scale * stats.chi.pdf(scale, df, scale=df**-0.5)
    z = np.arange(-14, 9, 0.02)
    inside = special.ndtr((scale[:, None, None] * x - z[:, None] * loadings) / np.sqrt(1 - loadings**2))
    return mass @ inside.prod(axis=2) @ (0.02 * stats.norm.pdf(z))


@pytest.mark.parametrize("case", reference("distributions")["elliptical"], ids=lambda case: case["family"])
@pytest.mark.parametrize("method", ["cdf", "logpdf", "rosenblatt"])
def test_values_match_r(case, method):
    copula = elliptical(case["corr"], case.get("df"))
    assert_allclose(getattr(copula, method)(case["u"]), case[method], rtol=0, atol=1e-10)


@pytest.mark.parametrize("df", [0.6, 1.0, 3.3, 80.0, 1e5])
def test_density_matches_scipy_deep_in_the_tails(df):
    u = np.vstack([np.random.default_rng(0).random((20, 4)), [1e-12, 1e-9, 1 - 1e-9, 0.3]])
    x = stats.t.ppf(u, df)
    expected = stats.multivariate_t(shape=CORR, df=df).logpdf(x) - stats.t.logpdf(x, df).sum(axis=1)
    assert_allclose(cc.StudentT(CORR, df).logpdf(u), expected, rtol=1e-9, atol=1e-8)


def test_t_tends_to_the_gaussian():
    u = np.random.default_rng(0).random((20, 4))
    assert_allclose(cc.StudentT(CORR, 1e13).logpdf(u), cc.Gaussian(CORR).logpdf(u), atol=1e-9)
    assert_allclose(cc.StudentT(CORR, 1e7).rho(), cc.Gaussian(CORR).rho(), atol=1e-7)


@given(
    st.lists(st.tuples(st.floats(-0.998, 0.998), st.floats(1e-4, 1 - 1e-4)), min_size=2, max_size=3),
    st.sampled_from([None, 1.5, 4.3]),
)
def test_cdf_of_two_and_three_columns_matches_quadrature(columns, df):
    loadings, u = np.transpose(columns)
    assert one_factor(loadings, df).cdf(u) == pytest.approx(one_factor_cdf(u, loadings, df), abs=2e-7)


@pytest.mark.parametrize("df", [None, 3.5])
@pytest.mark.parametrize("dim", [4, 7])
def test_cdf_of_many_columns_is_accurate_and_repeatable(dim, df):
    loadings, u = np.linspace(-0.5, 0.95, dim), np.linspace(0.9, 0.4, dim)
    value = one_factor(loadings, df).cdf(u)
    assert value == pytest.approx(one_factor_cdf(u, loadings, df), abs=1e-5)
    assert value == one_factor(loadings, df).cdf([u[::-1] / 9, u])[1]


@pytest.mark.parametrize("df", [None, 6.0])
@pytest.mark.parametrize("loadings", [[0.3, 0.2], [0.6, -0.6], [0.5, 0.4, 0.3], [0.8] * 5])
def test_tiny_probabilities_keep_their_digits(loadings, df):
    u, loadings = np.full(len(loadings), 1e-9), np.array(loadings)
    assert one_factor(loadings, df).cdf(u) == pytest.approx(one_factor_cdf(u, loadings, df), rel=5e-3, abs=0)


def test_cdf_warns_where_it_cannot_reach_its_accuracy(monkeypatch):
    monkeypatch.setattr(elliptical_cdf, "MOST_VALUES", 2**12)
    with pytest.warns(RuntimeWarning, match="only accurate to about"):
        cc.Gaussian(0.5, 20).cdf(np.full(20, 0.8))


@pytest.mark.parametrize("df", [0.7, 4.0])
def test_spearman_rho_of_t_is_the_integral_of_its_cdf(df):
    copula, (nodes, weights) = cc.StudentT(0.6, df), special.roots_sh_legendre(60)
    values = copula.cdf(np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2)).reshape(60, 60)
    assert copula.rho()[0, 1] == pytest.approx(12 * weights @ values @ weights - 3, abs=2e-6)


@pytest.mark.parametrize("weights", [[1, 1, 1], [2, 1, -0.5], [1, -1, 0]])
def test_quasi_random_draws_halve_the_error_of_var_and_es(weights):
    copula, rng = cc.StudentT([[1, 0.3, 0.55], [0.3, 1, 0.5], [0.55, 0.5, 1]], 5.0), np.random.default_rng(0)

    def spread(draw):
        tails = [np.sort(special.logit(draw(16384, rng)) @ weights)[:164] for _ in range(100)]
        return np.std([[tail[-1], tail[:-1].mean()] for tail in tails], axis=0)

    assert (spread(copula._quasi_sample) < 0.5 * spread(copula.sample)).all()


def test_a_large_matrix_is_stored_outside_the_json():
    copula = one_factor(np.linspace(0.1, 0.9, 200), 6.5)
    skeleton, params = pack(copula)
    assert len(skeleton) < 60
    assert json.loads(skeleton)["family"] == "t"
    assert_array_equal(unpack(skeleton, params).corr, copula.corr)


def test_params_are_the_upper_triangle_by_rows_then_df():
    copula = cc.StudentT(CORR, 5)
    assert_array_equal(copula.params, [0.6, -0.3, 0.2, 0.2, 0.4, 0.1, 5])
    assert copula.param_names("ABCD")[2::4] == ["corr[A,D]", "df"]


@pytest.mark.parametrize(
    ("corr", "complaint"),
    [
        ([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]], "nearest_correlation"),
        (1.0, "positive definite"),
        ([[1, 0.5], [0, 1]], "symmetric"),
        ([[4, 1], [1, 4]], "covariance"),
        ([[1e-4, 0], [0, 1e-4]], "covariance"),
        ([0.1, 0.2, 0.3], "shape"),
        ([[1.0]], "d ≥ 2"),
    ],
)
def test_a_bad_matrix_is_refused(corr, complaint):
    with pytest.raises(ValueError, match=complaint):
        cc.Gaussian(corr)


@pytest.mark.parametrize("df", [0, -1, np.inf, np.nan])
def test_bad_degrees_of_freedom_are_refused(df):
    with pytest.raises(ValueError, match="df must be positive"):
        cc.StudentT(0.5, df)
