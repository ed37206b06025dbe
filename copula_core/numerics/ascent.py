"""Quasi-Newton maximisation of a Python function under linear constraints.

Use this for any likelihood of several parameters that is written in Python. For one parameter, `maximise`
needs no derivatives. Compiled code cannot call Python, so the two searches that run every day have their own
loops: `margins.search`, which uses the same `quasi_newton` steps, and `fitting.elliptical_search`.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from copula_core.numerics.arrays import Array
from copula_core.numerics.quasi_newton import constrained_step, update_metric

# The search ends when a full step is predicted to gain less log-likelihood than this.
TOLERANCE = 1e-6
# A failed line search still counts as convergence if the predicted gain was below this, since noise in the
# gradient can hide a gain so small.
NOISE_GAIN = 1e-2
MOST_STEPS = 200
STEP_LENGTHS = 0.4 ** np.arange(14)
# This ridge keeps the information matrix invertible when a parameter is not identified, as in a mixture's
# component of weight zero.
RIDGE = 1e-6


@dataclass(frozen=True)
class Constraints:
    """The feasible set normals @ x ≥ floors, with no redundant row, and the box that encloses it."""

    normals: Array
    floors: Array
    lower: Array
    upper: Array

    @classmethod
    def box(cls, lower: Array, upper: Array) -> Self:
        floors, identity = np.concatenate([lower, -upper]), np.eye(len(lower))
        finite = np.isfinite(floors)
        return cls(np.vstack([identity, -identity])[finite], floors[finite], lower, upper)

    @classmethod
    def simplex(cls, size: int) -> Self:
        """Require that no element of x is negative and that their sum is at most 1."""
        normals = np.vstack([np.eye(size), -np.ones(size)])
        return cls(normals, np.append(np.zeros(size), -1.0), np.zeros(size), np.ones(size))

    @classmethod
    def product(cls, parts: Sequence["Constraints"]) -> Self:
        """Combine the constraints on several vectors into those on their concatenation."""
        floors, lower, upper = (
            np.concatenate(x) for x in zip(*((p.floors, p.lower, p.upper) for p in parts), strict=True)
        )
        normals, row, column = np.zeros((len(floors), len(lower))), 0, 0
        for part in parts:
            rows, columns = part.normals.shape
            normals[row : row + rows, column : column + columns] = part.normals
            row, column = row + rows, column + columns
        return cls(normals, floors, lower, upper)


@dataclass(frozen=True)
class Optimum:
    """The point at which a search ended, the function's value there, and whether it converged."""

    x: Array
    value: float
    converged: bool


def ascend(
    value: Callable[[Array], float],
    slope: Callable[[Array], tuple[Array, Array]],
    start: Array,
    constraints: Constraints,
    tolerance: float = TOLERANCE,
) -> Optimum:
    """Maximise `value` by BFGS. The result is never worse than `start`.

    `value` may raise ValueError outside its domain. `slope` returns the gradient, and a matrix M such that
    M′M approximates the negative Hessian. For a likelihood, M holds the scores of the observations (Berndt,
    Hall, Hall and Hausman 1974).
    """
    x, best = start.copy(), value(start)
    gradient, root = slope(x)
    metric, just_reset = _inverse_information(root), True
    for _ in range(MOST_STEPS):
        step = _feasible_step(metric, gradient, x, constraints)
        predicted_gain = float(gradient @ step)
        if not predicted_gain >= tolerance:
            return Optimum(x, best, math.isfinite(predicted_gain))
        if (found := _line_search(value, x, best, step, constraints)) is None:
            if just_reset or predicted_gain < NOISE_GAIN:
                return Optimum(x, best, predicted_gain < NOISE_GAIN)
            metric, just_reset = _inverse_information(root), True
            continue
        moved, best = found
        moved_gradient, root = slope(moved)
        update_metric(metric, moved - x, gradient - moved_gradient)
        x, gradient, just_reset = moved, moved_gradient, False
    return Optimum(x, best, False)


def _inverse_information(root: Array) -> Array:
    information = root.T @ root
    # With about as many parameters as rows, the smallest eigenvalues are noise, so the ridge is larger.
    ridge = max(RIDGE, (root.shape[1] / len(root)) ** 4 if len(root) > 100 else 0.0)
    return np.linalg.inv(information + np.diag(ridge * information.diagonal() + RIDGE))


def _feasible_step(metric: Array, gradient: Array, x: Array, constraints: Constraints) -> Array:
    """Return the Newton step within the constraints. Few ever bind, so each is added only once violated."""
    normals, floors = constraints.normals, constraints.floors
    step, binding = metric @ gradient, np.zeros(len(floors), dtype=bool)
    while (violated := (normals @ (x + step) < floors) & ~binding).any():
        binding |= violated
        step = constrained_step(metric, gradient, x, normals[binding], floors[binding])
    return step


def _line_search(
    value: Callable[[Array], float], x: Array, best: float, step: Array, constraints: Constraints
) -> tuple[Array, float] | None:
    for length in STEP_LENGTHS:
        trial = np.minimum(np.maximum(x + length * step, constraints.lower), constraints.upper)
        try:
            if (found := value(trial)) > best:
                return trial, found
        except ValueError:
            continue
    return None
