"""The measures of a sample, each against its definition written out."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import copula_core as cc
from copula_core.dependence import counting
from copula_core.dependence.summary import MEASURES

dependence = cc.dependence
CONCORDANCE = ("kendall", "spearman", "gini", "blomqvist")

# Few distinct values, so that ties abound.
tied_samples = arrays(
    np.float64, st.tuples(st.integers(3, 40), st.just(2)), elements=st.integers(0, 6)
).filter(lambda x: np.ptp(x, axis=0).all())


def sample(n=60, dim=3, seed=0):
    noise = np.random.default_rng(seed).standard_t(4, (n, dim + 1))
    return noise[:, 1:] + noise[:, :1] * np.linspace(1.5, -0.5, dim)


def by_definition(x, y):
    n, p, q = len(x), stats.rankdata(x), stats.rankdata(y)
    gaps = np.array([np.mean((x <= a) & (y <= b)) - np.mean(x <= a) * np.mean(y <= b) for a in x for b in y])
    perfect = sum((min(i, j) / n - i * j / n**2) ** 2 for i in range(n) for j in range(n))
    sides = np.sign(p - (n + 1) / 2) * np.sign(q - (n + 1) / 2)
    return {
        "pearson": stats.pearsonr(x, y).statistic,
        "kendall": stats.kendalltau(x, y).statistic,
        "spearman": stats.spearmanr(x, y).statistic,
        "gini": np.sum(abs(p + q - n - 1) - abs(p - q)) / (n * n // 2),
        "blomqvist": sides.sum() / max(np.count_nonzero(sides), 1),
        "schweizer_wolff": min(12 / (n * n - 1) * abs(gaps).sum(), 1),
        "hoeffding": min((gaps**2).sum() / perfect, 1),
    }


@pytest.mark.parametrize("n", [40, 41])
def test_every_measure_equals_its_definition(n):
    x = sample(n)
    found = dependence.measures(x)
    for i, j in itertools.permutations(range(3), 2):
        for name, expected in by_definition(x[:, i], x[:, j]).items():
            assert getattr(dependence, name)(x)[i, j] == pytest.approx(expected, abs=1e-12), name
            assert getattr(found, name)[i, j] == pytest.approx(expected, abs=1e-12), name


@given(tied_samples)
def test_ties_follow_the_definitions_too(x):
    for name, expected in by_definition(*x.T).items():
        assert getattr(dependence, name)(x)[0, 1] == pytest.approx(expected, abs=1e-12), name


@pytest.mark.parametrize("n", [20, 21])
def test_monotone_data_reach_the_ends_of_every_scale(n):
    t = np.arange(n, dtype=float)
    found = dependence.measures(np.column_stack([t, np.exp(t), -t]))
    for name in CONCORDANCE:
        assert_allclose(getattr(found, name)[0], [1, 1, -1], err_msg=name)
    assert_allclose([found.schweizer_wolff, found.hoeffding], 1)


def test_dependence_without_concordance_is_seen_by_sigma_alone():
    t = np.linspace(-1, 1, 200)
    found = dependence.measures(np.column_stack([t, t**2]))
    assert abs(found.spearman[0, 1]) < 0.01
    assert found.schweizer_wolff[0, 1] == pytest.approx(0.5, abs=0.01)


@given(st.integers(1, 300), st.integers(1, 40), st.integers(1, 5), st.integers(0, 99))
def test_counting_by_bits_equals_comparing_every_row(rows, points, dim, seed):
    rng = np.random.default_rng(seed)
    x, at = rng.integers(9, size=(rows, dim)) / 8, rng.integers(9, size=(points, dim)) / 8
    assert_array_equal(counting.count_below(x, at), (x <= at[:, None]).all(axis=2).sum(axis=1))


def test_a_long_sample_is_counted_in_blocks():
    x = sample(2 * counting.ROWS_AT_ONCE + 5)
    assert_array_equal(counting.count_below(x, x[:20]), (x <= x[:20, None]).all(axis=2).sum(axis=1))


def test_the_empirical_copula_and_kendall_distribution_count_ranks():
    x, at, w = sample(), np.random.default_rng(1).random((30, 3)), np.linspace(0, 1, 61)
    u = stats.rankdata(x, axis=0) / 61
    assert_allclose(dependence.empirical_copula(x, at), [(u <= a).all(axis=1).mean() for a in at])
    assert dependence.empirical_copula(x, [1, 1, 1]) == 1
    levels = np.array([(u <= row).all(axis=1).mean() for row in u])
    assert_allclose(dependence.kendall_distribution(x, w), [(levels <= one).mean() for one in w])


def test_the_smoothed_copula_integrates_a_mirrored_kernel():
    x, h, at = sample(12, 2), 0.3, [0.2, 0.85]

    def mass(centre, end):
        def density(t):
            return sum(max(0.75 * (1 - ((t - c) / h) ** 2), 0) / h for c in (centre, -centre, 2 - centre))

        kinks = np.clip(np.add.outer([centre, -centre, 2 - centre], [-h, h]).ravel(), 0, end)
        return integrate.quad(density, 0, end, points=kinks)[0]

    expected = np.mean([mass(a, at[0]) * mass(b, at[1]) for a, b in cc.pseudo_obs(x)])
    assert dependence.smoothed_copula(x, at, h) == pytest.approx(expected, abs=1e-10)


def test_the_smoothed_copula_has_uniform_margins_and_tends_to_the_plain_one():
    x, edge = sample(400, 2), np.column_stack([np.linspace(0, 1, 11), np.ones(11)])
    assert_allclose(dependence.smoothed_copula(x, edge), edge[:, 0], atol=2e-3)
    at = np.random.default_rng(2).random((500, 2))
    assert_allclose(dependence.smoothed_copula(x, at, 1e-9), dependence.empirical_copula(x, at))


def test_tail_curves_are_conditional_frequencies():
    x = sample(199)
    ranks = stats.rankdata(x, axis=0)
    assert dependence.tail_curve(x, 0.101)[0, 1] == np.mean(ranks[ranks[:, 1] <= 20, 0] <= 20)
    upper = dependence.tail_curve(x, [0.801, 0.999], "upper")
    assert upper[0, 0, 1] == np.mean(ranks[ranks[:, 1] > 160, 0] > 160)
    assert np.isnan(upper[1]).all()


def test_the_quadratic_distance_is_the_root_mean_square_on_a_grid():
    x, copula = sample(80, 2), cc.Clayton(2.0)
    u, expected = cc.pseudo_obs(x), []
    for corner in (1, 0.2):
        grid = itertools.product(corner * (np.arange(20) + 0.5) / 20, repeat=2)
        gaps = [(a**-2 + b**-2 - 1) ** -0.5 - (u <= (a, b)).all(axis=1).mean() for a, b in grid]
        expected.append(np.sqrt(np.mean(np.square(gaps))))
    assert_allclose(dependence.quadratic_distance(copula, x, [1, 0.2]), expected)


@pytest.mark.parametrize("dim", [3, 6])
def test_the_true_copula_is_the_nearest(dim):
    x = cc.Clayton(2.0, dim).sample(2000, 0)
    rivals = (cc.Clayton(2.0, dim), cc.Gaussian(0.707, dim), cc.Gumbel(2.0, dim))
    distances = np.array([dependence.quadratic_distance(copula, x, [1, 0.2]) for copula in rivals])
    assert (np.diff(distances, axis=0) > 0).all()


def test_the_summary_names_pairs_and_keeps_names_as_text():
    found = dependence.measures(pd.DataFrame(sample(), columns=["<b>", "JPY", "GBP"]))
    assert f"{found.kendall[1, 2]:.3f}" in repr(found).splitlines()[-1]
    assert repr(found).splitlines()[1].split() == ["pair", *MEASURES]
    assert "&lt;b&gt;, JPY" in found._repr_html_()
    assert "30 strongest of 45" in repr(dependence.measures(sample(dim=10)))


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda: dependence.gini([1.0, 2.0, 3.0]), "two or more rows and columns"),
        (lambda: dependence.gini([[1, 2], [1, 3]]), "Column 0 is constant"),
        (lambda: dependence.kendall([[1, 2], [np.nan, 3]]), "NaN"),
        (lambda: dependence.pearson([[1, 2], [np.inf, 3]]), "infinite"),
        (lambda: dependence.tail_curve(sample(), 5), "between 0 and 1"),
        (lambda: dependence.tail_curve(sample(), 0.1, "left"), "lower"),
        (lambda: dependence.kendall_distribution(sample(), -1), "from 0 to 1"),
        (lambda: dependence.smoothed_copula(sample(), [0.5] * 3, 0), "bandwidth"),
        (lambda: dependence.empirical_copula(sample(), [0.5] * 2), "shape"),
        (lambda: dependence.quadratic_distance(cc.Clayton(1.0), sample()), "2 columns"),
        (lambda: dependence.quadratic_distance(cc.Clayton(1.0, 3), sample(), 20), "corner"),
    ],
)
def test_bad_input_is_named(call, complaint):
    with pytest.raises(ValueError, match=complaint):
        call()
