"""Sandwich standard errors of a margin's parameters (Bollerslev and Wooldridge 1992).

The covariance is A⁻¹BA⁻¹, where −A is the Hessian of the log-likelihood and B the outer product of its daily
scores. Both are found in the search coordinates, and the delta method carries the result to the parameters.
"""

from collections.abc import Mapping

import numpy as np
from scipy.linalg import null_space

from copula_core.margins.likelihood import Problem, addresses_of, evaluate, new_tables
from copula_core.margins.model import MarginModel
from copula_core.margins.volatility.implied import lagged_squares, mean_square
from copula_core.margins.window import Summary
from copula_core.numerics.arrays import Array
from copula_core.numerics.differences import jacobian

# A limit with less slack than this has been reached. A fit by arch comes no nearer to one.
_AT_LIMIT = 1e-6
# The Hessian is a difference of gradients, over these shares of a coordinate's standard error given the rest.
# The mean and the skew move returns across the kinks of |z|, where the curvature at a point says little, so
# theirs is averaged over the range in which the estimate is uncertain.
_STEP, _STEP_ACROSS_KINKS = 0.02, 1.0
# Parameters that lie further than this many standard errors from the maximum are not its estimate.
_FURTHEST = 1.0


class _Likelihood:
    """The derivatives of one window's log-likelihood in the search coordinates."""

    def __init__(self, model: MarginModel, returns: Array, implied: Array | None) -> None:
        window = Summary.of(returns, model.spec)
        self.model, self.scale = model, window.scale
        tables = new_tables(returns.size, *(len(part.names) for part in model.parts))
        if implied is not None:
            tables.volatility[-1] = lagged_squares(implied) / mean_square(implied)
        standardized = returns / window.scale, window.backcast / window.scale**2
        self.problem = Problem(addresses_of(model.parts), model.mean.ar_order, *standardized, tables)

    def gradient(self, x: Array) -> Array:
        evaluate(self.problem, x, -np.inf, found := np.empty(x.size), np.empty((0, 0)))
        return found

    def outer_product(self, x: Array) -> Array:
        evaluate(self.problem, x, -np.inf, np.empty(x.size), found := np.empty((x.size, x.size)))
        return found

    def curvature(self, x: Array, direction: Array) -> Array:
        """−Hessian @ direction, by a difference over that step each way, or as far as the limits allow."""
        model = self.model
        slack, rate = np.maximum(model.normals @ x - model.floors, _AT_LIMIT), model.normals @ direction
        reach = 1.0 / max(1.0, np.max(np.abs(rate) / slack, initial=0.0))
        return (self.gradient(x - reach * direction) - self.gradient(x + reach * direction)) / (2.0 * reach)


def standard_errors(
    model: MarginModel, returns: Array, params: Mapping[str, float], implied: Array | None
) -> dict[str, float]:
    """The standard errors of those parameters that have one."""
    likelihood = _Likelihood(model, returns, implied)
    x = model.to_search(params, likelihood.scale, implied)
    outer = likelihood.outer_product(x)
    if not x.size or not np.isfinite(outer).all():
        return {}
    # A coordinate that the likelihood ignores, as APARCH's γ where α = 0, is held like one at a limit.
    reached = model.normals[model.normals @ x - model.floors < _AT_LIMIT]
    held = np.vstack([reached, np.eye(x.size)[outer.diagonal() == 0.0]])
    directions = _free_directions(model, held, outer)
    covariance = _sandwich(likelihood, x, directions, outer) if len(directions) else None
    if covariance is None:
        return {}

    def params_at(point: Array) -> Array:
        return np.array(list(model.to_params(point.tolist(), likelihood.scale, implied).values()))

    slopes = jacobian(params_at, x, model.lower, model.upper) @ directions.T
    errors = np.sqrt(np.einsum("pi,ij,pj->p", slopes, covariance, slopes)).tolist()
    named = zip(model.free_names, errors, np.abs(held).sum(axis=0) > 0.0, strict=True)
    return {name: error for name, error, is_held in named if not is_held}


def _free_directions(model: MarginModel, held: Array, outer: Array) -> Array:
    """Steps, one to a row, that span the moves which leave `held` @ x as it is."""
    unit, is_held = np.eye(len(outer)), held.any(axis=0)
    crosses_kinks = np.isin(model.free_names, (*model.mean.names, "skew"))
    along_limits = null_space(np.vstack([held, unit[~is_held]])).T if is_held.any() else unit[:0]
    directions = np.vstack([unit[~is_held], along_limits])
    shares = np.where((directions * crosses_kinks).any(axis=1), _STEP_ACROSS_KINKS, _STEP)
    sizes = shares / np.sqrt(np.einsum("di,ij,dj->d", directions, outer, directions))
    return np.asarray(directions * sizes[:, None])


def _sandwich(likelihood: _Likelihood, x: Array, directions: Array, outer: Array) -> Array | None:
    """The covariance of the moves along `directions`, or None if x is no maximum among them."""
    curvature = np.array([likelihood.curvature(x, direction) for direction in directions]) @ directions.T
    curvature = 0.5 * (curvature + curvature.T)
    if not (np.isfinite(curvature).all() and np.linalg.eigvalsh(curvature)[0] > 0.0):
        return None
    inverse, slope = np.linalg.inv(curvature), directions @ likelihood.gradient(x)
    if slope @ inverse @ slope > _FURTHEST**2:
        return None
    return np.asarray(inverse @ directions @ outer @ directions.T @ inverse)
