import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import nnls

from copula_core.numerics.quasi_newton import constrained_step, exchange, update_metric

generators = st.integers(0, 10**6).map(np.random.default_rng)


def random_metric(rng, k=4):
    root = rng.standard_normal((k, k))
    return root @ root.T + 0.1 * np.eye(k)


@given(generators)
def test_exchanging_every_variable_inverts(rng):
    table = random_metric(rng)
    expected = np.linalg.inv(table)
    for i in range(4):
        exchange(table, i)
    assert_allclose(table, expected, atol=1e-10)


@given(generators)
def test_the_step_meets_the_optimality_conditions_on_a_simplex_times_an_interval(rng):
    normals = np.vstack([np.eye(4), [-1, -1, -1, 0], [0, 0, 0, -1]])
    floors = np.array([0.0, 0.0, 0.0, 0.0, -1.0, -1.0])
    metric, gradient, x = random_metric(rng), 3 * rng.standard_normal(4), np.array([0.0, 0.3, 0.5, 0.9])
    step = constrained_step(metric, gradient, x, normals, floors)
    slack = normals @ (x + step) - floors
    assert slack.min() > -1e-10
    # What is left of the gradient pushes only against the active constraints.
    assert nnls(normals.T * (slack < 1e-10), np.linalg.solve(metric, step) - gradient)[1] < 1e-8


@given(generators)
def test_the_update_learns_the_curvature_along_the_step_unless_it_is_negative(rng):
    metric, moved = random_metric(rng), rng.standard_normal(4)
    flattened, before = random_metric(rng) @ moved, metric.copy()
    update_metric(metric, moved, -flattened)
    assert_array_equal(metric, before)
    update_metric(metric, moved, flattened)
    assert_allclose(metric @ flattened, moved, atol=1e-9)
    assert np.linalg.eigvalsh(metric).min() > 0
