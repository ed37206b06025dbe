"""The LCP search as its definition reads: every interval of every break is fitted afresh."""

from itertools import combinations, product

import numpy as np
from scipy.optimize import minimize_scalar

import copula_core as cc
from copula_core.archimedean.families import FLAT_COPULAS

TREES_OF_THREE = ("((0.1).2)", "((0.2).1)", "((1.2).0)")


def plain_interval(u, model, lengths, critical_values):
    """The length selected, and each step's (statistic, rows since the likeliest break)."""
    steps = []
    for k, critical_value in enumerate(critical_values, start=1):
        if lengths[k + 1] > len(u):
            break
        steps.append(plain_step(u[-lengths[k + 1] :], model, lengths[k - 1], lengths[k]))
        if steps[-1][0] > critical_value:
            return lengths[k - 1], steps
    return lengths[len(steps)], steps


def plain_step(rows, model, fewest, most):
    splits = {
        recent: np.add(logliks(model, rows[-recent:]), logliks(model, rows[:-recent]))
        for recent in range(fewest, most + 1)
    }
    recent = max(splits, key=lambda recent: splits[recent][0])
    return max(splits[recent][1] - logliks(model, rows)[1], 0.0), recent


def logliks(model, rows):
    """The likelihood that places the break, and the full one. They differ only for a large HAC."""
    if not model.startswith("hac-") or rows.shape[1] == 2:
        return (cc.fit(model, rows).loglik,) * 2
    if rows.shape[1] == 3:
        return (
            max(cc.fit(model, rows, method="full", structure=tree).loglik for tree in TREES_OF_THREE),
        ) * 2
    family = model.removeprefix("hac-")
    if family.startswith("survival-"):
        family, rows = family.removeprefix("survival-"), 1.0 - rows
    pairwise, tree = pairwise_fit(FLAT_COPULAS[family], rows)
    return pairwise, cc.HAC(family, tree).logpdf(rows).sum()


def pairwise_fit(copula, rows):
    """The likelihood and tree from joining the groups whose pairs, as one sample, have the largest θ."""
    lowest, highest = copula.generator.independence, copula.generator.strongest

    def pooled(left, right):
        pairs = np.concatenate([rows[:, pair] for pair in product(left, right)])
        best = minimize_scalar(
            lambda z: -copula(lowest + np.expm1(z)).logpdf(pairs).sum(),
            bounds=(0.0, np.log1p(highest - lowest)),
            options={"xatol": 1e-4},
        )
        return lowest + np.expm1(best.x), -best.fun

    trees = {(column,): column for column in range(rows.shape[1])}
    fits, total, ceiling = {}, 0.0, np.inf
    while len(trees) > 1:
        fits = {groups: fits.get(groups) or pooled(*groups) for groups in combinations(trees, 2)}
        left, right = max(fits, key=lambda groups: fits[groups][0])
        ceiling, total = min(ceiling, fits[left, right][0]), total + fits[left, right][1]
        trees[left + right] = (ceiling, [trees.pop(left), trees.pop(right)])
    return total, trees[left + right]
