import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose
from scipy import stats

from copula_core.fitting.kendall import kendall_influence, kendall_matrix
from copula_core.fitting.ranks import pseudo_obs

shapes = st.tuples(st.integers(2, 40), st.just(3))
tied = arrays(float, shapes, elements=st.integers(-3, 6), fill=st.nothing())
untied = arrays(float, shapes, elements=st.integers(-999, 999), unique=True)
# These lie on the grid of pseudo-observations, but repeat its points.
repeated = tied.map(lambda x: (x % len(x) + 1) / (len(x) + 1))


@given(tied | untied | repeated | (tied | untied).map(pseudo_obs))
def test_tau_and_its_influence_count_every_pair_of_rows(x):
    signs = np.sign(x[:, None] - x)
    scores = np.einsum("abi,abj->aij", signs, signs)
    pairs = np.maximum(scores.sum(axis=0).diagonal(), 1)
    i, j = np.triu_indices(3, 1)
    assert_allclose(kendall_matrix(x)[i, j], scores.sum(axis=0)[i, j] / np.sqrt(pairs[i] * pairs[j]))
    assert_allclose(
        kendall_influence(x), 2 * (scores - scores.mean(axis=0))[:, i, j] / (len(x) - 1), atol=1e-12
    )


def test_tau_is_scipys_tau_b_and_zero_for_a_constant():
    x = np.random.default_rng(0).normal(size=(3000, 3)).cumsum(axis=1).round(1) * [1, 1, 0]
    tau = stats.kendalltau(x[:, 0], x[:, 1]).statistic
    assert_allclose(kendall_matrix(x), [[1, tau, 0], [tau, 1, 0], [0, 0, 1]])


def test_infinities_are_ranked_and_nan_is_refused():
    assert kendall_matrix([[np.inf, 0.25], [1e300, 0.5], [-np.inf, 0.75]])[0, 1] == -1.0
    with pytest.raises(ValueError, match="dropna"):
        kendall_matrix([[0.25, 0.25], [0.5, np.nan], [0.75, 0.75]])


@pytest.mark.parametrize("n", [31, 32, 33, 64, 1023, 1024, 1025, 32_768])
def test_tau_is_right_where_the_tree_gains_a_level(n):
    x = np.random.default_rng(n).normal(size=(n, 2)).cumsum(axis=1)
    for data in (x, pseudo_obs(x)):
        assert kendall_matrix(data)[0, 1] == pytest.approx(stats.kendalltau(*x.T).statistic, rel=1e-13)
