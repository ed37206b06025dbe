"""VaR, ES and each part's share of ES, from equally likely scenarios.

With the n values of P&L sorted and k = ⌊αn⌋, VaR = −L₍ₖ₊₁₎ and ES is minus the mean of the k lowest. Where
k = 0 both are the worst loss. No figure depends, even in its last bit, on the other rows or levels asked for.
"""

from collections.abc import Sequence

import numpy as np

from copula_core.numerics.arrays import Array, IntArray
from copula_core.numerics.jit import kernel
from copula_core.numerics.levels import tail_size
from copula_core.risk.model import Risk

# Portfolios are valued this many numbers at a time, which bounds memory and stays in the processor's cache.
BLOCK_VALUES = 2**17
TILE = 512


def tail_measures(pnl: Array, levels: Sequence[float]) -> tuple[Array, Array]:
    """VaR and ES, each (..., levels) and positive for losses, of signed `pnl` of shape (..., n)."""
    sizes = _tail_sizes(pnl.shape[-1], levels)
    return _measures(_lowest(pnl, sizes), sizes)


def scenario_risk(outcomes: Array, exposures: Array, levels: Sequence[float]) -> Risk:
    """The risk of P&L = exposures · outcomes, for `exposures` (portfolios, d) and finite `outcomes` (d, n).

    A part's share of ES is its own mean loss over the portfolio's k worst scenarios, so the shares add up
    to ES (Tasche 1999). Scenarios that tie for the last of those places share it equally.
    """
    outcomes, exposures = _plain(outcomes), _plain(exposures)
    dim, n = outcomes.shape
    sizes = _tail_sizes(n, levels)
    counts = np.maximum(sizes, 1)
    var, es = np.empty((2, len(exposures), len(sizes)))
    shares = np.empty((len(exposures), len(sizes), dim))
    block = max(BLOCK_VALUES // n, 1)
    for first in range(0, len(exposures), block):
        rows = slice(first, first + block)
        pnl = combine(exposures[rows], outcomes)
        lowest = _lowest(pnl, sizes)
        var[rows], es[rows] = _measures(lowest, sizes)
        _tail_means(outcomes, pnl, _plain(lowest[:, counts - 1]), counts, shares[rows])
    shares *= -exposures[:, None, :]
    shares += 0.0  # turns −0.0 into 0.0
    return Risk(var, es, shares, unreached=unreached_levels(n, levels))


def unreached_levels(n: int, levels: Sequence[float]) -> tuple[float, ...]:
    """The levels at which k = 0."""
    return tuple(level for level in levels if not tail_size(n, level))


def combine(exposures: Array, outcomes: Array) -> Array:
    """`exposures @ outcomes`, summed in a fixed order: BLAS rounds a row differently in other company."""
    if exposures.shape[1] != len(outcomes):
        raise ValueError(f"Expected exposures to {len(outcomes)} assets, but got {exposures.shape[1]}.")
    totals = np.zeros((len(exposures), outcomes.shape[1]))
    _add_products(_plain(exposures), _plain(outcomes), totals)
    return totals


def _plain(values: Array) -> Array:
    """The one kind of array that the kernels are compiled for."""
    return np.require(values, np.float64, ["C", "W"])


def _tail_sizes(n: int, levels: Sequence[float]) -> IntArray:
    if n < 1 or not len(levels):
        raise ValueError("VaR and ES need at least one scenario and one level.")
    return np.array([tail_size(n, level) for level in levels], dtype=np.int64)


def _lowest(pnl: Array, sizes: IntArray) -> Array:
    """As many of the lowest values as the widest tail needs, in order."""
    last = int(sizes.max())
    return np.sort(np.partition(pnl, last)[..., : last + 1])


def _measures(lowest: Array, sizes: IntArray) -> tuple[Array, Array]:
    counts = np.maximum(sizes, 1)
    var = 0.0 - lowest[..., sizes]
    es = 0.0 - np.cumsum(lowest, axis=-1)[..., counts - 1] / counts
    # The mean of equal losses can round to just below them.
    return var, np.maximum(es, var)


@kernel
def _add_products(exposures: Array, outcomes: Array, totals: Array) -> None:
    for start in range(0, outcomes.shape[1], TILE):
        for asset in range(len(outcomes)):
            source = outcomes[asset][start : start + TILE]
            for portfolio in range(len(exposures)):
                exposure = exposures[portfolio, asset]
                target = totals[portfolio][start : start + TILE]
                for i in range(len(source)):
                    target[i] += exposure * source[i]


@kernel
def _tail_means(outcomes: Array, pnl: Array, edges: Array, counts: IntArray, means: Array) -> None:
    """Each part's mean outcome over the `counts` lowest scenarios, the highest of which is at `edges`."""
    candidates = np.empty(pnl.shape[1], np.int64)
    members = np.empty(pnl.shape[1], np.int64)
    for portfolio in range(len(pnl)):
        values = pnl[portfolio]
        widest = -np.inf
        for edge in edges[portfolio]:
            widest = max(widest, edge)
        # Written without a branch, which the processor could not predict.
        found = 0
        for i in range(len(values)):
            candidates[found] = i
            found += values[i] <= widest
        for level in range(len(counts)):
            edge, count = edges[portfolio, level], counts[level]
            below = 0
            for i in candidates[:found]:
                members[below] = i
                below += values[i] < edge
            tied = 0
            for i in candidates[:found]:
                if values[i] == edge:
                    members[below + tied] = i
                    tied += 1
            for asset in range(len(outcomes)):
                inside = _total(outcomes[asset], members[:below])
                on_edge = _total(outcomes[asset], members[below : below + tied])
                means[portfolio, level, asset] = (inside + on_edge * (count - below) / tied) / count


@kernel
def _total(values: Array, positions: IntArray) -> float:
    total = 0.0
    for i in positions:
        total += values[i]
    return total
