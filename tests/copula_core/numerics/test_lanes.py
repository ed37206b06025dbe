"""The vector operations, against NumPy and SciPy on lengths that fill no whole number of lanes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from copula_core.numerics import lanes
from copula_core.numerics.jit import kernel
from copula_core.numerics.lanes import WIDTH, load, store

LENGTHS = [1, 7, 8, 9, 100]


@kernel
def operations(x, out):
    """Fill the rows of `out`, and return the sum and the lowest of `x`."""
    total = last = filtered = lanes.full(0.0)
    lowest = lanes.full(np.inf)
    for i in range(0, x.size, WIDTH):
        values = load(x, i)
        size = lanes.absolute(values)
        filtered = lanes.recursion(values, 0.9, filtered)
        store(out[0], i, lanes.log(size) + lanes.sqrt(size) / 3.0)
        store(out[1], i, lanes.if_negative(values, lanes.maximum(values, -0.5), 2.0 * values))
        store(out[2], i, lanes.lagged(values, last))
        store(out[3], i, filtered)
        total, last = total + values, values
        lowest = lanes.minimum(lowest, lanes.first(x.size - i, values, np.inf))
    return lanes.total(total), lanes.lowest(lowest)


@kernel
def looked_up(table, keys, out):
    for i in range(0, keys.size, WIDTH):
        store(out, i, lanes.look_up(table, load(keys, i)))


@pytest.mark.parametrize("n", LENGTHS)
def test_operations_agree_with_numpy_and_stay_inside_their_arrays(n):
    x = np.random.default_rng(n).standard_normal(n + WIDTH)[:n]
    memory = np.full(4 * n + WIDTH, 7.0)
    out = memory[: 4 * n].reshape(4, n)
    assert_allclose(operations(x, out), [x.sum(), x.min()], rtol=1e-13)
    assert_allclose(out[0], np.log(abs(x)) + np.sqrt(abs(x)) / 3, atol=1e-14)
    assert_array_equal(out[1], np.where(x < 0, np.maximum(x, -0.5), 2 * x))
    assert_array_equal(out[2], [0, *x[:-1]])
    assert_allclose(out[3], signal.lfilter([1], [1, -0.9], x), atol=1e-14)
    assert_array_equal(memory[4 * n :], 7.0)


def test_a_key_reads_the_cubic_of_its_cell_and_any_other_key_the_last():
    cells, rng = 1 << lanes.CELL_BITS, np.random.default_rng(0)
    table, cell, within = rng.random((3 * cells, 4)), rng.integers(3 * cells, size=101), rng.random(101)
    keys, found = 2.0 ** (cell // cells) * (1 + (cell % cells + within) / cells), np.empty(101)
    looked_up(table, keys, found)
    assert_allclose(found, (table[cell] * within[:, None] ** np.arange(4)).sum(axis=1), atol=1e-12)

    table[-1], outside = [5.0, 0.0, 0.0, 0.0], np.array([0.0, 0.5, -3.0, 8.0, np.inf, np.nan])
    looked_up(table, outside, outside)
    assert_array_equal(outside, 5.0)
