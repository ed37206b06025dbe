"""Quasi-Newton maximisation of a Python function under linear constraints, from a guess of its curvature.

This is the search for any likelihood of several parameters that is written in Python; for one, `maximise`
needs no derivatives. Compiled code cannot call it, so the two searches that run every day have loops of
their own: `margins.search` on the same `quasi_newton` steps, and `fitting.elliptical_search`.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from copula_core.numerics.arrays import Array
from copula_core.numerics.quasi_newton import constrained_step, update_metric

# In units of log-likelihood: the search ends when a full step promises less than this.
TOLERANCE = 1e-6
# If no step gains although one promised this little, noise in the gradient hides the rest.
HIDDEN_GAIN = 1e-2
MOST_STEPS = 200
STEP_LENGTHS = 0.4 ** np.arange(14)
# Keeps the information invertible where parameters are not identified, as those of an absent component.
RIDGE = 1e-6


@dataclass(frozen=True)
class Constraints:
    """The set normals @ x ≥ floors, with no redundant row, and the box around it."""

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
        """No x is negative and their sum is at most 1."""
        normals = np.vstack([np.eye(size), -np.ones(size)])
        return cls(normals, np.append(np.zeros(size), -1.0), np.zeros(size), np.ones(size))

    @classmethod
    def product(cls, parts: Sequence["Constraints"]) -> Self:
        """The constraints on several vectors placed end to end."""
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
    """Where a search ended."""

    x: Array
    value: float
    converged: bool


def ascend(
    value: Callable[[Array], float],
    slope: Callable[[Array], tuple[Array, Array]],
    start: Array,
    constraints: Constraints,
) -> Optimum:
    """Maximise `value`, which may raise ValueError outside its domain, by BFGS. It never ends below `start`.

    `slope` gives the gradient, and a matrix M such that M′M is near the negative Hessian: the scores of the
    observations, for a likelihood (Berndt, Hall, Hall and Hausman 1974).
    """
    x, best = start.copy(), value(start)
    gradient, root = slope(x)
    metric, fresh = _inverse_information(root), True
    for _ in range(MOST_STEPS):
        step = _feasible_step(metric, gradient, x, constraints)
        promise = float(gradient @ step)
        if not promise >= TOLERANCE:
            return Optimum(x, best, math.isfinite(promise))
        if (found := _line_search(value, x, best, step, constraints)) is None:
            if fresh or promise < HIDDEN_GAIN:
                return Optimum(x, best, promise < HIDDEN_GAIN)
            metric, fresh = _inverse_information(root), True
            continue
        moved, best = found
        moved_gradient, root = slope(moved)
        update_metric(metric, moved - x, gradient - moved_gradient)
        x, gradient, fresh = moved, moved_gradient, False
    return Optimum(x, best, False)


def _inverse_information(root: Array) -> Array:
    information = root.T @ root
    # With about as many parameters as rows, the smallest eigenvalues say nothing.
    ridge = max(RIDGE, (root.shape[1] / len(root)) ** 4 if len(root) > 100 else 0.0)
    return np.linalg.inv(information + np.diag(ridge * information.diagonal() + RIDGE))


def _feasible_step(metric: Array, gradient: Array, x: Array, constraints: Constraints) -> Array:
    """The Newton step within the constraints. Few of them ever bind, so only those that do are solved for."""
    normals, floors = constraints.normals, constraints.floors
    step, binding = metric @ gradient, np.zeros(len(floors), dtype=bool)
    while (broken := (normals @ (x + step) < floors) & ~binding).any():
        binding |= broken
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
