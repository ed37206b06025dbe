"""VaR, ES and each position's share of ES. The measures see only P&L: no prices, positions or models.

With n equally likely values of P&L sorted and k = ⌊αn⌋, VaR = −L₍ₖ₊₁₎ and ES is minus the mean of the k
lowest. Where k = 0 both are the worst loss. No figure depends, even in its last bit, on the other portfolios
or levels asked for.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from copula_core.numerics.arrays import Array, IntArray, as_kernels_take
from copula_core.numerics.jit import kernel
from copula_core.numerics.levels import tail_probability, tail_size
from copula_core.risk.pnl import NormalPnl, ScenarioPnl, ordered_product, ordered_sums

# Portfolios are measured this many values at a time, which bounds memory and stays in the processor's cache.
BLOCK_VALUES = 2**17


@dataclass(frozen=True)
class Risk:
    """VaR and ES (portfolios, levels), positive for losses, and the shares of ES (portfolios, levels, d)."""

    var: Array
    es: Array
    contributions: Array
    # The levels at which k = 0, since less than one scenario lies beyond them.
    unreached: tuple[float, ...] = ()


def scenario_risk(pnl: ScenarioPnl, levels: Sequence[float]) -> Risk:
    """The risk of finite, equally likely scenarios of P&L.

    A position's share of ES is its own mean loss over the portfolio's k worst scenarios, so the shares add up
    to ES (Tasche 1999). Scenarios that tie for the last of those places share it equally.
    """
    per_unit, portfolios = as_kernels_take(pnl.per_unit), len(pnl.sizes)
    dim, n = per_unit.shape
    sizes = _tail_sizes(n, levels)
    counts = np.maximum(sizes, 1)
    var, es = np.empty((2, portfolios, len(sizes)))
    shares = np.empty((portfolios, len(sizes), dim))
    block = max(BLOCK_VALUES // n, 1)
    for first in range(0, portfolios, block):
        rows = slice(first, first + block)
        totals = pnl.totals(rows)
        lowest = _lowest(totals, sizes)
        var[rows], es[rows] = _var_and_es(lowest, sizes)
        _tail_means(per_unit, totals, as_kernels_take(lowest[:, counts - 1]), counts, shares[rows])
    shares *= -pnl.sizes[:, None, :]
    shares += 0.0  # This turns −0.0 into 0.0.
    return Risk(var, es, shares, _unreached(levels, sizes))


def undiversified_risk(pnl: ScenarioPnl, levels: Sequence[float]) -> Risk:
    """The sum of the VaR, and of the ES, that each position has by itself, whether it is long or short."""
    sizes = _tail_sizes(pnl.per_unit.shape[1], levels)
    # Each position is measured twice: as one unit long, and as one unit short.
    var, es = tail_measures(np.vstack([pnl.per_unit, -pnl.per_unit]), levels)
    units = np.maximum(np.hstack([pnl.sizes, -pnl.sizes]), 0.0)
    long, short = np.split(units[:, None, :] * es.T, 2, axis=2)
    return Risk(
        ordered_product(units, var), ordered_product(units, es), long + short, _unreached(levels, sizes)
    )


def normal_risk(pnl: NormalPnl, levels: Sequence[float]) -> Risk:
    """VaR = zσ − μ and ES = σφ(z)/α − μ, for P&L of mean μ and variance σ², with z = Φ⁻¹(level).

    A position's share of ES is cφ(z)/(σα) − m, where m is its mean and c its covariance with the whole.
    """
    alphas, z = np.array([tail_probability(level) for level in levels]), ndtri(levels)
    tail_means = np.array([math.exp(-0.5 * x * x) for x in z]) / math.sqrt(2.0 * math.pi) / alphas
    # Rounding can take the variance of a perfect hedge below zero.
    sigma = np.sqrt(np.maximum(ordered_sums(pnl.covariances), 0.0))[:, None]
    mean = ordered_sums(pnl.means)[:, None]
    sigma_shares = pnl.covariances / np.where(sigma > 0.0, sigma, np.inf)
    return Risk(
        var=sigma * z - mean,
        es=sigma * tail_means - mean,
        contributions=sigma_shares[:, None, :] * tail_means[:, None] - pnl.means[:, None, :],
    )


def tail_measures(pnl: Array, levels: Sequence[float]) -> tuple[Array, Array]:
    """VaR and ES, each (..., levels) and positive for losses, of signed `pnl` of shape (..., n)."""
    sizes = _tail_sizes(pnl.shape[-1], levels)
    return _var_and_es(_lowest(pnl, sizes), sizes)


def _unreached(levels: Sequence[float], sizes: IntArray) -> tuple[float, ...]:
    return tuple(level for level, size in zip(levels, sizes.tolist(), strict=True) if not size)


def _tail_sizes(n: int, levels: Sequence[float]) -> IntArray:
    if n < 1 or not len(levels):
        raise ValueError("VaR and ES need at least one scenario and one level.")
    return np.array([tail_size(n, level) for level in levels], dtype=np.int64)


def _lowest(pnl: Array, sizes: IntArray) -> Array:
    """As many of the lowest values as the widest tail needs, in order."""
    last = int(sizes.max())
    return np.sort(np.partition(pnl, last)[..., : last + 1])


def _var_and_es(lowest: Array, sizes: IntArray) -> tuple[Array, Array]:
    counts = np.maximum(sizes, 1)
    var = 0.0 - lowest[..., sizes]
    es = 0.0 - np.cumsum(lowest, axis=-1)[..., counts - 1] / counts
    # The mean of equal losses can round to just below them.
    return var, np.maximum(es, var)


@kernel
def _tail_means(per_unit: Array, pnl: Array, edges: Array, counts: IntArray, means: Array) -> None:
    """Fill `means` with each position's mean over the `counts` lowest scenarios, which end at `edges`."""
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
            for asset in range(len(per_unit)):
                inside = _total(per_unit[asset], members[:below])
                on_edge = _total(per_unit[asset], members[below : below + tied])
                means[portfolio, level, asset] = (inside + on_edge * (count - below) / tied) / count


@kernel
def _total(values: Array, positions: IntArray) -> float:
    total = 0.0
    for i in positions:
        total += values[i]
    return total
