import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import stats

from copula_core.numerics import sobol
from copula_core.numerics.sobol import sobol_points


def test_without_noise_the_points_are_scipys():
    columns = np.empty((40, 256))
    sobol._fill(sobol._direction_numbers(40, 14), np.zeros((40, 33), dtype=np.uint32), columns)
    gray = np.arange(256) ^ (np.arange(256) >> 1)
    assert_array_equal(columns.T[gray] - 2.0**-33, stats.qmc.Sobol(40, scramble=False).random(256))


@given(st.integers(0, 2**32), st.integers(0, 10))
def test_scrambling_keeps_one_point_in_every_cell(seed, bits):
    points = sobol_points(1024, 5, np.random.default_rng(seed))
    assert_array_equal(np.sort((points * 1024).astype(int), axis=0).T, [np.arange(1024)] * 5)
    assert (np.histogram2d(*points.T[:2], bins=(2**bits, 2 ** (10 - bits)), range=[(0, 1)] * 2)[0] == 1).all()


def test_each_point_is_uniform_over_the_seeds():
    third = np.array([sobol_points(3, 2, np.random.default_rng(seed))[2] for seed in range(1000)])
    assert stats.chisquare(np.histogram2d(*third.T, bins=4, range=[(0, 1)] * 2)[0].ravel()).pvalue > 1e-3


@pytest.mark.parametrize("n", [0, 1, 1000, 20_000])
def test_any_number_of_points_is_the_start_of_one_sequence(n):
    assert_array_equal(
        sobol_points(n, 3, np.random.default_rng(0)), sobol_points(2**15, 3, np.random.default_rng(0))[:n]
    )


def test_dimensions_beyond_the_table_are_scrambled_apart(monkeypatch):
    monkeypatch.setattr(stats.qmc.Sobol, "MAXDIM", 11)
    points = sobol_points(8, 13, np.random.default_rng(0))
    sobol._direction_numbers.cache_clear()
    assert len(np.unique(points)) == 8 * 13
