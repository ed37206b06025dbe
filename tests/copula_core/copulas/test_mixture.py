import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import copula_core as cc
from tests.copula_core.copulas.cases import VINE


@given(st.floats(0, 0.5), st.floats(0, 0.5))
def test_the_frechet_family_has_its_known_tau_and_rho(up, down):
    parts = [cc.Comonotone(), cc.Independence(), cc.Countermonotone()]
    copula = cc.Mixture(parts, [up, 1 - up - down, down])
    assert copula.tau()[0, 1] == pytest.approx((up - down) * (up + down + 2) / 3, abs=1e-8)
    assert copula.rho()[0, 1] == pytest.approx(up - down)


def test_tau_of_two_gaussians_has_a_closed_form():
    def concordance(a, b):
        return 2 / np.pi * np.arcsin((a + b) / 2)

    expected = (
        0.09 * concordance(0.95, 0.95) + 0.42 * concordance(0.95, -0.4) + 0.49 * concordance(-0.4, -0.4)
    )
    assert cc.Mixture([cc.Gaussian(0.95), cc.Gaussian(-0.4)], [0.3, 0.7]).tau()[0, 1] == pytest.approx(
        expected, abs=1e-6
    )


def test_a_component_without_weight_does_not_count():
    u = np.random.default_rng(0).random((5, 2))
    assert_allclose(cc.Mixture([cc.Comonotone(), cc.Frank(3)], [0, 1]).logpdf(u), cc.Frank(3).logpdf(u))


def test_params_are_the_components_then_the_weights():
    copula = cc.Mixture([cc.Frank(3), cc.StudentT(0.5, 4)], [0.25, 0.75])
    assert_array_equal(copula.params, [3, 0.5, 4, 0.25, 0.75])
    assert copula.n_params == 4


def test_a_vine_may_be_a_component():
    copula = cc.Mixture([VINE, cc.Gumbel(2, 3)], [0.5, 0.5])
    u = copula.sample(20_000, 0)
    assert copula.tau()[0, 1] == pytest.approx(stats.kendalltau(u[:, 0], u[:, 1]).statistic, abs=0.02)
    with pytest.raises(ValueError, match="column order"):
        copula.rosenblatt(u)


@pytest.mark.parametrize(
    ("copulas", "weights", "complaint"),
    [
        ([], [], "list of copulas"),
        (["frank"], [1], "list of copulas"),
        ([cc.Frank(2), cc.Frank(2, 3)], [0.5, 0.5], "one dimension"),
        ([cc.Frank(2), cc.Frank(3)], [0.5, 0.6], "sum of 1"),
        ([cc.Frank(2), cc.Frank(3)], [1.5, -0.5], "0 or more"),
        ([cc.Frank(2), cc.Frank(3)], [1.0], "each of the 2"),
    ],
)
def test_a_bad_mixture_is_refused(copulas, weights, complaint):
    with pytest.raises(ValueError, match=complaint):
        cc.Mixture(copulas, weights)


def test_the_bounds_say_what_they_lack():
    with pytest.raises(ValueError, match="no density"):
        cc.Comonotone().logpdf([0.5, 0.5])
    with pytest.raises(ValueError, match="Only two"):
        cc.Countermonotone(3)


@pytest.mark.parametrize(
    ("document", "complaint"),
    [
        ("{}", "a dict"),
        ({"family": "normal"}, "one of gaussian"),
        ({"family": "t", "corr": 0.5}, "df"),
        (
            {"family": "mixture", "copulas": [{"family": "survival"}], "weights": [1]},
            "lacks the key 'copula'",
        ),
        ({"family": "vine", "matrix": [[1, 1], [1, 0]], "edges": []}, "not a valid vine"),
    ],
)
def test_a_bad_description_is_refused(document, complaint):
    with pytest.raises(ValueError, match=complaint):
        cc.from_dict(document)


INNER = cc.Mixture([cc.Clayton(2.0), cc.Gaussian(-0.5)], [0.6, 0.4])


@pytest.mark.parametrize(
    ("copula", "free"),
    [
        (cc.Mixture([INNER, cc.Frank(3.0)], [0.3, 0.7]), [2.0, -0.5, 0.6, 3.0, 0.3]),
        (cc.Mixture([cc.Survival(INNER), INNER], [0.1, 0.9]), [2.0, -0.5, 0.6, 2.0, -0.5, 0.6, 0.1]),
        (cc.markov.star(INNER, cc.Frank(3.0)), [2.0, -0.5, 0.6, 3.0]),
        (cc.extremes.Khoudraji(cc.Gumbel(2.0), INNER, 0.2, 0.7), [2.0, 2.0, -0.5, 0.6, 0.2, 0.7]),
    ],
)
def test_the_last_weight_of_a_mixture_within_another_copula_is_not_free(copula, free):
    assert copula.n_params == len(free)
    assert_array_equal(copula._free(copula.params), free)
    assert_allclose(copula._with_free(np.array(free)).params, copula.params)


def test_scores_of_a_nested_mixture_are_the_slopes_of_its_density():
    copula = cc.Mixture([cc.Survival(INNER), cc.Frank(3.0)], [0.3, 0.7])
    u = copula.sample(20, 0)
    assert_allclose(copula._scores(u), cc.Copula._scores(copula, u), atol=1e-7)


def test_a_search_keeps_the_weights_of_a_survival_mixture_in_their_simplex():
    constraints = cc.Survival(cc.Mixture([cc.Independence()] * 3, [0.2, 0.3, 0.5]))._constraints()
    assert (constraints.normals @ [0.4, 0.5] >= constraints.floors).all()
    assert not (constraints.normals @ [0.6, 0.5] >= constraints.floors).all()
