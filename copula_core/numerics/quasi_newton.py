"""The steps of a quasi-Newton ascent in a few variables under linear constraints.

The loops that call them are in `ascent`, for Python, and in `margins.search`, for compiled code.
`metric` is always the inverse of the negative Hessian, or the current estimate of it.
"""

import numpy as np

from copula_core.numerics.arrays import Array
from copula_core.numerics.jit import kernel

# Constraints count as met, and multipliers as positive, to within rounding.
_ROUNDING = 1e-13
# Principal pivoting needs about one exchange per active constraint; the cap only stops a cycle on NaN.
_MAX_EXCHANGES = 100


@kernel
def exchange(table: Array, i: int) -> None:
    """In y = table @ x, swap the roles of yᵢ and xᵢ. Doing so for every i inverts a square table."""
    rows, columns = table.shape
    reciprocal = 1.0 / table[i, i]
    for column in range(columns):
        table[i, column] *= -reciprocal
    table[i, i] = reciprocal
    for row in range(rows):
        if row != i:
            weight = table[row, i]
            table[row, i] = 0.0
            for column in range(columns):
                table[row, column] += weight * table[i, column]


@kernel
def inner(a: Array, b: Array) -> float:
    """Σ aᵢbᵢ, for vectors too short to gain from BLAS."""
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@kernel
def constrained_step(metric: Array, gradient: Array, x: Array, normals: Array, floors: Array) -> Array:
    """The step d that maximises g′d − ½ d′ metric⁻¹ d subject to normals @ (x + d) ≥ floors.

    The optimality conditions are a linear complementarity problem in the constraints' slacks and
    multipliers, solved by Murty's (1974) least-index pivoting. The feasible set must be a product of
    intervals and simplices with no redundant constraint: then no pivot is zero.
    """
    m, k = normals.shape
    step, table = np.empty(k), np.empty((m, m + 1))  # slacks = table @ (multipliers, 1)
    for i in range(k):
        total = 0.0
        for j in range(k):
            total += metric[i, j] * gradient[j]
        step[i] = total
    is_feasible = True
    for i in range(m):
        slack = -floors[i]
        for j in range(k):
            slack += normals[i, j] * (x[j] + step[j])
        table[i, m] = slack
        is_feasible &= slack >= -_ROUNDING
    if is_feasible:
        return step

    step_per_multiplier, active = np.empty((m, k)), np.empty(m)
    for i in range(m):
        active[i] = 0.0
        for j in range(k):
            step_per_multiplier[i, j] = 0.0
        for j in range(m):
            table[i, j] = 0.0
    # Most constraints are bounds, whose normals are zero in all but one coordinate.
    for i in range(m):
        for coordinate in range(k):
            for j in range(k if normals[i, coordinate] else 0):
                step_per_multiplier[i, j] += metric[j, coordinate] * normals[i, coordinate]
    for i in range(m):
        for coordinate in range(k):
            for j in range(m if normals[i, coordinate] else 0):
                table[i, j] += normals[i, coordinate] * step_per_multiplier[j, coordinate]

    for _ in range(_MAX_EXCHANGES):
        negative = -1
        for i in range(m):
            if table[i, m] < -_ROUNDING:
                negative = i
                break
        if negative < 0:
            break
        exchange(table, negative)
        active[negative] = 1.0 - active[negative]

    for i in range(m):
        for j in range(k):
            step[j] += active[i] * table[i, m] * step_per_multiplier[i, j]
    return step


@kernel
def update_metric(metric: Array, step: Array, gradient_drop: Array) -> None:
    """Apply the BFGS update in place, after x rose by `step` and the gradient fell by `gradient_drop`."""
    k = step.size
    curvature = inner(step, gradient_drop)
    if not curvature > 0.0:
        return
    predicted = np.empty(k)
    for i in range(k):
        predicted[i] = inner(metric[i], gradient_drop)
    stretch = 1.0 + inner(gradient_drop, predicted) / curvature
    for i in range(k):
        for j in range(k):
            change = stretch * step[i] * step[j] - step[i] * predicted[j] - predicted[i] * step[j]
            metric[i, j] += change / curvature
