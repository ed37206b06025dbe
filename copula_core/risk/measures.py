"""VaR, ES and each position's share of them. The measures see only P&L: no prices, positions or models.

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
# The shares of VaR are smoothed over as many scenarios on each side as lie beyond it, within these bounds.
FEWEST_NEIGHBOURS, MOST_NEIGHBOURS = 3, 128


@dataclass(frozen=True)
class Risk:
    """VaR and ES (portfolios, levels), positive for losses, and how the positions add up to them.

    The marginals, (portfolios, levels, d), are what one unit of each position adds. Times the `sizes`,
    (portfolios, d), they are the positions' shares.
    """

    var: Array
    es: Array
    marginal_var: Array
    marginal_es: Array
    sizes: Array
    # The levels at which k = 0, since less than one scenario lies beyond them.
    unreached: tuple[float, ...] = ()

    @property
    def contributions(self) -> Array:
        """Each position's share of ES. Adding 0 turns −0.0 into 0.0."""
        return self.marginal_es * self.sizes[:, None, :] + 0.0

    @property
    def var_contributions(self) -> Array:
        """Each position's share of VaR."""
        return self.marginal_var * self.sizes[:, None, :] + 0.0


def scenario_risk(pnl: ScenarioPnl, levels: Sequence[float]) -> Risk:
    """The risk of finite, equally likely scenarios of P&L.

    A position's share of ES is its own mean loss over the portfolio's k worst scenarios, so the shares add up
    to ES (Tasche 1999). Scenarios that tie for the last of those places share it equally.

    Its share of VaR is its expected loss given that the portfolio loses its VaR. One scenario would tell that
    badly, so it is read off a weighted regression on the portfolio's P&L over the scenarios around that one.
    Those lines add up to the identity, and so the shares to VaR.
    """
    per_unit, portfolios = as_kernels_take(pnl.per_unit), len(pnl.sizes)
    dim, n = per_unit.shape
    sizes = _tail_sizes(n, levels)
    counts, reach = np.maximum(sizes, 1), np.clip(sizes, FEWEST_NEIGHBOURS, MOST_NEIGHBOURS)
    ranks = np.column_stack(
        [counts - 1, np.maximum(sizes - reach, 0), sizes, np.minimum(sizes + reach, n - 1)]
    )
    var, es = np.empty((2, portfolios, len(sizes)))
    at_var, in_tail = np.empty((2, portfolios, len(sizes), dim))
    block = max(BLOCK_VALUES // n, 1)
    for first in range(0, portfolios, block):
        rows = slice(first, first + block)
        totals = pnl.totals(rows)
        lowest = _lowest(totals, ranks[:, -1])
        var[rows], es[rows] = _var_and_es(lowest, sizes)
        _marginals(per_unit, totals, as_kernels_take(lowest[:, ranks]), counts, at_var[rows], in_tail[rows])
    return Risk(var, es, -at_var, -in_tail, pnl.sizes, _unreached(levels, sizes))


def undiversified_risk(pnl: ScenarioPnl, levels: Sequence[float]) -> Risk:
    """The sum of the VaR, and of the ES, that each position has by itself, whether it is long or short."""
    sizes = _tail_sizes(pnl.per_unit.shape[1], levels)
    # Each position is measured twice: as one unit long, and as one unit short.
    var, es = tail_measures(np.vstack([pnl.per_unit, -pnl.per_unit]), levels)
    units = np.maximum(np.hstack([pnl.sizes, -pnl.sizes]), 0.0)
    is_long, is_short = pnl.sizes[:, None, :] > 0.0, pnl.sizes[:, None, :] < 0.0
    marginal_var, marginal_es = (
        is_long * long - is_short * short
        for long, short in (np.split(each.T, 2, axis=1) for each in (var, es))
    )
    totals = ordered_product(units, var), ordered_product(units, es)
    return Risk(*totals, marginal_var, marginal_es, pnl.sizes, _unreached(levels, sizes))


def normal_risk(pnl: NormalPnl, levels: Sequence[float]) -> Risk:
    """VaR = zσ − μ and ES = σφ(z)/α − μ, for P&L of mean μ and variance σ², with z = Φ⁻¹(level).

    A position's share of ES is cφ(z)/(σα) − m, where m is its mean and c its covariance with the whole.
    """
    alphas, z = np.array([tail_probability(level) for level in levels]), ndtri(levels)
    tail_means = np.array([math.exp(-0.5 * x * x) for x in z]) / math.sqrt(2.0 * math.pi) / alphas
    # Rounding can take the variance of a perfect hedge below zero.
    sigma = np.sqrt(np.maximum(ordered_sums(pnl.covariances * pnl.sizes), 0.0))[:, None]
    mean = ordered_sums(pnl.sizes * pnl.means)[:, None]
    marginal_sigma = (pnl.covariances / np.where(sigma > 0.0, sigma, np.inf))[:, None, :]
    return Risk(
        var=sigma * z - mean,
        es=sigma * tail_means - mean,
        marginal_var=marginal_sigma * z[:, None] - pnl.means,
        marginal_es=marginal_sigma * tail_means[:, None] - pnl.means,
        sizes=pnl.sizes,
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
def _marginals(
    per_unit: Array, pnl: Array, edges: Array, counts: IntArray, at_var: Array, in_tail: Array
) -> None:
    """Fill in each position's expected P&L at the VaR, and its mean over the `counts` lowest scenarios.

    By portfolio and level, `edges` holds the P&L at which that tail ends, and then those at which the
    neighbourhood of the VaR begins, is centred and ends.
    """
    candidates, members = np.empty(pnl.shape[1], np.int64), np.empty(pnl.shape[1], np.int64)
    weights = np.empty(pnl.shape[1])
    for portfolio in range(len(pnl)):
        values = pnl[portfolio]
        widest = -np.inf
        for level in range(len(counts)):
            widest = max(widest, edges[portfolio, level, 3])
        # Written without a branch, which the processor could not predict.
        found = 0
        for i in range(len(values)):
            candidates[found] = i
            found += values[i] <= widest
        for level in range(len(counts)):
            own = edges[portfolio, level]
            _tail_means(
                per_unit,
                values,
                candidates[:found],
                own[0],
                counts[level],
                members,
                in_tail[portfolio, level],
            )
            near = _local_weights(values, candidates[:found], own[1], own[2], own[3], members, weights)
            for asset in range(len(per_unit)):
                total = 0.0
                for place in range(near):
                    total += weights[place] * per_unit[asset, members[place]]
                at_var[portfolio, level, asset] = total


@kernel
def _tail_means(
    per_unit: Array,
    values: Array,
    candidates: IntArray,
    edge: float,
    count: int,
    members: IntArray,
    means: Array,
) -> None:
    """Fill `means` with each position's mean over the `count` lowest scenarios, which end at `edge`."""
    below = 0
    for i in candidates:
        members[below] = i
        below += values[i] < edge
    tied = 0
    for i in candidates:
        if values[i] == edge:
            members[below + tied] = i
            tied += 1
    for asset in range(len(per_unit)):
        inside = _total(per_unit[asset], members[:below])
        on_edge = _total(per_unit[asset], members[below : below + tied])
        means[asset] = (inside + on_edge * (count - below) / tied) / count


@kernel
def _local_weights(
    values: Array,
    candidates: IntArray,
    low: float,
    centre: float,
    high: float,
    members: IntArray,
    weights: Array,
) -> int:
    """Fill in the scenarios around `centre` and the weights of a local linear regression at it. Count them.

    The kernel is a triangle from `low` to `high`. The weights add up to 1, and give `values` the mean
    `centre`.
    """
    near = 0
    for i in candidates:
        members[near] = i
        near += ((low < values[i]) & (values[i] < high)) | (values[i] == centre)
    total = first = second = 0.0
    for place in range(near):
        gap = values[members[place]] - centre
        weight = 1.0 if gap == 0.0 else 1.0 - gap / ((high if gap > 0.0 else low) - centre)
        weights[place] = weight
        total, first, second = total + weight, first + weight * gap, second + weight * gap * gap
    slope = first / second if second > 0.0 else 0.0
    for place in range(near):
        weights[place] *= (1.0 - slope * (values[members[place]] - centre)) / (total - slope * first)
    return near


@kernel
def _total(values: Array, positions: IntArray) -> float:
    total = 0.0
    for i in positions:
        total += values[i]
    return total
