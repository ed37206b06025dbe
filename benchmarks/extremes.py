"""Joint tails against plain inclusion–exclusion, and GEV fits against SciPy's."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import product

import mpmath as mp
import numpy as np
from scipy import stats

import copula_core as cc
from benchmarks.harness import Row, cpu_seconds, log_returns, report

# Ten columns under the root, and ten in a node of their own.
GROUP, OUTER, INNER = 10, 1.05, 3.0
NESTED = cc.HAC("gumbel", (OUTER, [*range(GROUP), (INNER, list(range(GROUP, 2 * GROUP)))]))


def plain_survival(copula: cc.Copula, u: float) -> float:
    """Σ (−1)^|S| C(u on S, 1 elsewhere), in doubles."""
    total = 0.0
    for codes in np.array_split(np.arange(2**copula.dim), 64):
        subsets = (codes[:, None] >> np.arange(copula.dim)) & 1
        total += (1 - 2 * (subsets.sum(axis=1) % 2)) @ copula.cdf(np.where(subsets, u, 1.0))
    return total


def exact_survival(u: float) -> float:
    """The same for NESTED in 100 digits, by how many columns of each group are in S."""
    with mp.workdps(100):
        outer, total = mp.mpf(OUTER), mp.mpf(0)
        for i, j in product(range(GROUP + 1), repeat=2):
            power = (i + j ** (outer / INNER)) ** (1 / outer)
            total += (-1) ** (i + j) * math.comb(GROUP, i) * math.comb(GROUP, j) * u**power
        return float(total)


def measure() -> Iterator[Row]:
    for chance in (1e-2, 1e-6, 1e-12):
        u = 1.0 - chance
        exact, ours = exact_survival(u), cc.extremes.joint_survival(NESTED, np.full(NESTED.dim, u))
        error, plain = abs(float(ours) / exact - 1), abs(plain_survival(NESTED, u) / exact - 1)
        job = f"joint tail of 20 assets, each at {chance:g}: relative error"
        yield Row(
            job, f"{max(error, 2**-53):.0e} (inclusion–exclusion: {plain:.0e})", "≤ 1e-10", error <= 1e-10
        )
    ours_seconds = cpu_seconds(partial(cc.extremes.joint_survival, NESTED, np.full(NESTED.dim, 0.99)))
    yield Row("the same: speed", f"{cpu_seconds(partial(plain_survival, NESTED, 0.99)) / ours_seconds:,.0f}×")

    returns = log_returns().to_numpy()
    series = cc.extremes.block_maxima(np.hstack([returns, -returns]), 22).T
    peer = cpu_seconds(lambda: [stats.genextreme.fit(maxima) for maxima in series])
    ratio = peer / cpu_seconds(lambda: [cc.extremes.fit_gev(maxima) for maxima in series])
    yield Row("GEV fit with standard errors, against SciPy's without", f"{ratio:.1f}×")


if __name__ == "__main__":
    report(measure())
