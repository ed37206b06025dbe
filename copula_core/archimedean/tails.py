"""Multivariate tail dependence functions (Okhrin, Okhrin and Schmid 2013).

In a tail each generator behaves as a power, so each node acts as a p-norm of its children.
"""

import numpy as np

from copula_core.archimedean.nesting import Nesting
from copula_core.numerics.arrays import Array

# The upper tail function sums over every subset of the columns.
MOST_UPPER_TAIL_COLUMNS = 20


def lower_tail_function(nesting: Nesting, x: Array) -> Array:
    """The nested (Σ xᵢ⁻ᵃ)^(−1/a), with a each node's lower tail index; 0 if the root's is 0."""
    indices = _indices(nesting)[0]
    if indices[0] == 0.0:
        return np.zeros(len(x))
    with np.errstate(divide="ignore"):
        return np.exp(-_log_nested_norm(nesting, indices, -np.log(x)))


def stable_tail_function(nesting: Nesting, x: Array) -> Array:
    """ℓ(x), the nested (Σ xᵢᵇ)^(1/b), with b each node's upper tail index."""
    with np.errstate(divide="ignore"):
        return np.exp(_log_nested_norm(nesting, _indices(nesting)[1], np.log(x)))


def upper_tail_function(nesting: Nesting, x: Array) -> Array:
    """Σ (−1)^(|S| + 1) ℓ(x on S, 0 elsewhere) over the subsets S of the columns; 0 if the root's b is 1."""
    dim = x.shape[1]
    if _indices(nesting)[1][0] == 1.0:
        return np.zeros(len(x))
    if dim > MOST_UPPER_TAIL_COLUMNS:
        raise ValueError(
            f"The upper tail function sums 2^{dim} terms. Take a subcopula() of at most "
            f"{MOST_UPPER_TAIL_COLUMNS} columns, or use stable_tail_function()."
        )
    total = np.zeros(len(x))
    for codes in np.array_split(np.arange(1, 2**dim), max(2**dim >> 14, 1)):
        subsets = (codes[:, None] >> np.arange(dim)) & 1
        signs = np.where(subsets.sum(axis=1) % 2, 1.0, -1.0)
        total += [(signs * stable_tail_function(nesting, subsets * point)).sum() for point in x]
    return np.clip(total, 0.0, x.min(axis=1))


def _indices(nesting: Nesting) -> Array:
    return np.array([nesting.generator.tail_indices(theta) for theta in nesting.thetas]).T


def _log_nested_norm(nesting: Nesting, powers: Array, log_x: Array) -> Array:
    sums = np.full((len(powers), len(log_x)), -np.inf)
    for node, column in zip(nesting.owners, log_x.T, strict=True):
        sums[node] = np.logaddexp(sums[node], powers[node] * column)
    for node in range(len(powers) - 1, 0, -1):
        parent = nesting.parents[node]
        sums[parent] = np.logaddexp(sums[parent], sums[node] * (powers[parent] / powers[node]))
    return sums[0] / powers[0]
