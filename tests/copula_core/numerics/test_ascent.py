import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize

from copula_core.numerics.ascent import Constraints, ascend
from copula_core.numerics.differences import jacobian


@given(st.integers(0, 1000))
def test_a_constrained_maximum_is_scipys(seed):
    rng = np.random.default_rng(seed)
    design, target = rng.normal(size=(12, 5)), rng.normal(0, 3, 12)
    limits = Constraints.product(
        [Constraints.box(np.array([0, -np.inf]), np.array([1, 0.5])), Constraints.simplex(3)]
    )

    def loss(x):
        return 0.5 * np.sum((design @ x - target) ** 2)

    # The curvature that it is told is wrong, so the updates have work to do.
    optimum = ascend(
        lambda x: -loss(x), lambda x: (design.T @ (target - design @ x), np.eye(5)), np.full(5, 0.2), limits
    )
    bounds, total = [(0, 1), (None, 0.5), *[(0, 1)] * 3], optimize.LinearConstraint([0, 0, 1, 1, 1], ub=1)
    expected = optimize.minimize(loss, np.full(5, 0.2), bounds=bounds, constraints=total, tol=1e-12)
    assert optimum.converged
    assert_allclose(optimum.x, expected.x, atol=2e-3)


def test_a_search_that_cannot_gain_says_so():
    free = Constraints.box(np.array([-np.inf]), np.array([np.inf]))
    optimum = ascend(lambda x: -abs(x[0]), lambda x: (np.ones(1), np.eye(1)), np.zeros(1), free)
    assert (optimum.converged, optimum.x[0]) == (False, 0.0)


def test_differences_stay_within_bounds_and_domain():
    def function(x):
        assert x[0] >= 1.0
        if x[1] > 2.0:
            raise ValueError
        return x**2

    slopes = jacobian(function, np.array([1.0, 2.0, 3.0]), np.array([1.0, -9, -9]), np.full(3, 9.0))
    assert_allclose(slopes, np.diag([2.0, 4.0, 6.0]), rtol=1e-5)
