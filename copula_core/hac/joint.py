"""Maximum likelihood over all of a tree's θ together, and the removal of nodes that do not pay their way."""

import math
from dataclasses import dataclass, replace

import numpy as np

from copula_core.archimedean.generator import Generator
from copula_core.archimedean.nesting import Nesting
from copula_core.hac.increments import from_increments, increment_scores, increments
from copula_core.hac.tree import Node, merge, merge_close, to_nesting, with_thetas
from copula_core.numerics.arrays import Array
from copula_core.numerics.quasi_newton import constrained_step, update_metric

# Stopping this close to the top of the log-likelihood leaves each θ within 0.0005 standard errors of its own.
SMALLEST_GAIN = 1e-7
# Balances a forward difference's bias against the rounding of a log density.
DIFFERENCE_STEP = 1e-7
MOST_ITERATIONS = 200
MOST_HALVINGS = 30


@dataclass(frozen=True)
class JointFit:
    """`covariance` is a rough one of the increments of θ: the inverse of their scores' outer product."""

    tree: Node
    loglik: float
    converged: bool
    covariance: Array


def maximise_jointly(generator: Generator, u: Array, start: Node) -> JointFit:
    """Climb from `start` by BFGS in the increments of θ, none of which may turn negative."""
    nesting = to_nesting(generator, start)
    # The likelihood of duplicate columns rises for ever, so a node that has reached the bound stays there.
    pinned = nesting.thetas >= generator.strongest
    log_density, count = nesting.log_density(u), len(pinned)
    scores = _free_scores(nesting, u, log_density, pinned)
    gradient, metric, converged = scores.sum(axis=1), _covariance(scores), False

    for _ in range(MOST_ITERATIONS):
        x = increments(nesting)
        step = constrained_step(metric, gradient, x, np.eye(count), np.zeros(count))
        promised = float((gradient * step).sum())
        converged = promised < 2.0 * SMALLEST_GAIN
        if converged or not (found := _line_search(nesting, u, log_density, step, promised, pinned)):
            # Where no step helps and little was promised, what is left is the noise of the differences.
            converged = promised < 1e3 * SMALLEST_GAIN
            break
        nesting, log_density = found
        if (nesting.thetas[~pinned] >= generator.strongest).any():
            return maximise_jointly(generator, u, with_thetas(start, nesting.thetas))
        scores, before = _free_scores(nesting, u, log_density, pinned), gradient
        gradient = scores.sum(axis=1)
        update_metric(metric, np.where(pinned, 0.0, increments(nesting) - x), before - gradient)
    return JointFit(
        with_thetas(start, nesting.thetas), float(log_density.sum()), converged, _covariance(scores)
    )


def _line_search(
    nesting: Nesting, u: Array, log_density: Array, step: Array, promised: float, pinned: Array
) -> tuple[Nesting, Array] | None:
    """The first of the step's halvings that gains a fair part of what it promised."""
    x, strongest = increments(nesting), nesting.generator.strongest
    for share in 0.5 ** np.arange(MOST_HALVINGS):
        steps = x + share * step
        # A step onto a constraint lands within rounding of it, but only an exact tie is merged.
        thetas = from_increments(nesting, np.where(steps > 1e-11, steps, 0.0)).thetas
        trial = replace(nesting, thetas=np.where(pinned, strongest, np.minimum(thetas, strongest)))
        values = trial.log_density(u)
        if (values - log_density).sum() >= 0.1 * share * promised:
            return trial, values
    return None


def _free_scores(nesting: Nesting, u: Array, log_density: Array, pinned: Array) -> Array:
    """The increments' scores when the pinned nodes do not move with their ancestors."""
    scores = increment_scores(nesting, u, log_density, DIFFERENCE_STEP)
    for node in np.flatnonzero(pinned):
        scores[nesting.descendants[:, node]] -= scores[node]
    scores[pinned] = 0.0
    return scores


def _covariance(scores: Array) -> Array:
    information = np.einsum("in,jn->ij", scores, scores)
    # The ridge keeps it invertible with pinned nodes, or with fewer rows than nodes.
    return np.linalg.inv(information + np.diag(1e-8 * information.diagonal() + 1e-8))


def prune(generator: Generator, u: Array, fit: JointFit) -> JointFit:
    """Merge nodes into their parents for as long as that lowers −2 log L + (log n + 2 log d) × nodes.

    The log n is the BIC's. The 2 log d pays for the node having been picked as the most promising of many,
    as in Chen and Chen's (2008) extended BIC. Wald statistics say which merge to try; the likelihood decides.
    """
    penalty = math.log(len(u)) + 2.0 * math.log(u.shape[1])
    while len(fit.covariance) > 1:
        weakest = _weakest_nodes(increments(to_nesting(generator, fit.tree)), fit.covariance, penalty / 2.0)
        for dissolved in (weakest, weakest[:1])[: min(len(weakest), 2)]:
            simpler = maximise_jointly(generator, u, merge_close(merge(fit.tree, dissolved), 0.0))
            if 2.0 * (fit.loglik - simpler.loglik) < penalty * (
                len(fit.covariance) - len(simpler.covariance)
            ):
                fit = simpler
                break
        else:
            break
    return fit


def _weakest_nodes(steps: Array, covariance: Array, limit: float) -> list[int]:
    """The node with the lowest Wald statistic, then others while theirs, given those merges, stay low."""
    remaining, chosen = list(range(1, len(steps))), list[int]()
    while remaining:
        statistics = steps[remaining] ** 2 / covariance.diagonal()[remaining]
        if chosen and not statistics.min() < limit:
            break
        chosen.append(node := remaining.pop(int(statistics.argmin())))
        pull = covariance[node] / covariance[node, node]
        steps, covariance = steps - pull * steps[node], covariance - np.outer(pull, covariance[node])
    return chosen
