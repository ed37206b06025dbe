import itertools
import sys

import numpy as np
import pytest
import pyvinecopulib as pv
from numpy.testing import assert_allclose

import copula_core as cc
from copula_core.fitting.estimate import check_request
from copula_core.fitting.registry import estimator_for
from tests.copula_core.copulas.cases import CORR, VINE, vine
from tests.support import ecb_returns

KINDS = ["c-vine", "d-vine", "r-vine"]


def test_a_vine_of_t_pairs_is_the_t_copula():
    partial = (0.2 + 0.6 * 0.3) / np.sqrt((1 - 0.6**2) * (1 - 0.3**2))
    pairs = (0, 0, "t", 0, [-0.3, 4.5]), (0, 1, "t", 0, [0.6, 4.5]), (1, 0, "t", 0, [partial, 5.5])
    copula, t = vine([[1, 1, 1], [2, 2, 0], [3, 0, 0]], *pairs), cc.StudentT(CORR[:3, :3], 4.5)
    u = t.sample(3, 0)
    assert_allclose(copula.logpdf(u), t.logpdf(u), atol=1e-9)
    assert_allclose(copula.rosenblatt(u), t.rosenblatt(u), atol=1e-9)
    assert_allclose(copula.cdf(u), t.cdf(u), atol=2e-4)
    assert_allclose(copula.tau(), t.tau(), atol=0.006)
    assert_allclose(copula.tail_dependence(), t.tail_dependence(), atol=0.006)


@pytest.mark.parametrize("trees", [1, 2, 4])
def test_rearranging_keeps_the_density(trees):
    pairs = [
        [pv.Bicop(pv.BicopFamily.clayton, 90 * ((t + k) % 4), np.array([[0.5 + k]])) for k in range(4 - t)]
        for t in range(trees)
    ]
    structure = pv.RVineStructure.sample(5, seeds=[trees])
    structure.truncate(trees)
    model = pv.Vinecop.from_structure(structure=structure, pair_copulas=pairs)
    u, columns = np.random.default_rng(0).uniform(0.2, 0.8, (10, 5)), [3, 0, 4, 2, 1]
    assert_allclose(cc.Vine(model).logpdf(u), model.logpdf(u), atol=1e-9)
    assert_allclose(cc.Vine(model).subcopula(columns).logpdf(u[:, columns]), model.logpdf(u), atol=1e-9)


def test_the_transform_is_in_column_order_wherever_the_vine_allows():
    assert VINE.order == (0, 2, 1)
    for columns in ([0, 2, 1], [2, 0, 1], [2, 1, 0], [1, 2, 0]):
        assert VINE.subcopula(columns).order == (0, 1, 2)
    with pytest.raises(ValueError, match="put 1 in the other columns"):
        VINE.subcopula([0, 1])


@pytest.mark.parametrize("kind", KINDS)
def test_a_fit_recovers_families_rotations_and_parameters(kind):
    fit = cc.fit(kind, VINE.sample(3000, 0), criterion="bic", families=["gaussian", "clayton", "gumbel"])
    assert fit.param_names == VINE.param_names()
    assert (np.abs(fit.params - VINE.params) < 4 * fit.stderr).all()


def test_a_fit_is_as_likely_as_the_librarys_own():
    u = cc.pseudo_obs(ecb_returns()[-500:])
    families = [
        getattr(pv.BicopFamily, f)
        for f in ("indep", "gaussian", "student", "clayton", "gumbel", "frank", "joe")
    ]
    theirs = pv.Vinecop.from_data(np.asarray(u), controls=pv.FitControlsVinecop(family_set=families))
    fit = cc.fit("r-vine", u)
    assert fit.loglik == pytest.approx(theirs.loglik(), abs=1e-3)
    assert "USD" in repr(fit)


def first_tree(copula):
    return {frozenset(pair[:2]) for pair in copula._first_tree()}


def test_each_kind_finds_its_shape():
    path, loadings = [3, 0, 4, 1, 2], np.array([0.7, 0.6, 0.98, 0.5, 0.6])
    chain = 0.7 ** np.abs(np.subtract.outer(np.argsort(path), np.argsort(path)))
    star = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    links, spokes = set(map(frozenset, itertools.pairwise(path))), {frozenset((2, j)) for j in (0, 1, 3, 4)}
    for kind, corr, expected in (
        ("d", chain, links),
        ("r", chain, links),
        ("c", star, spokes),
        ("r", star, spokes),
    ):
        fit = cc.fit(f"{kind}-vine", cc.Gaussian(corr).sample(1000, 0), truncation=1, families=["gaussian"])
        assert first_tree(fit.copula) == expected
        assert len(fit.params) == 4


def test_thirty_columns_keep_the_variance_of_their_sum():
    u = cc.pseudo_obs(cc.Gaussian(0.35, 30).sample(250, 0))
    fit = cc.fit("c-vine", u, families=["independence", "gaussian"])
    assert fit.copula.sample(2000, 0).sum(axis=1).std() == pytest.approx(u.sum(axis=1).std(), rel=0.06)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"method": "gmm"}, "no formula for the moments"),
        ({"families": "t"}, "a list"),
        ({"families": ["tll"]}, "no pair copula"),
        ({"truncation": 0}, "1 or more"),
        ({"criterion": "hqc"}, '"aic" or "bic"'),
    ],
)
def test_bad_options_are_refused(options, complaint):
    with pytest.raises(ValueError, match=complaint):
        cc.fit("c-vine", VINE.sample(50, 0), **options)


def test_without_the_extra_the_error_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyvinecopulib", None)
    with pytest.raises(ValueError, match=r'pip install "copulaflow\[vines\]"'):
        check_request(estimator_for("frank+d-vine"), 3, None)
