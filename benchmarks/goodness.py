"""The goodness-of-fit tests: the cost of a replicate, their size, and their power in Berg's experiment.

Where a table says warp-speed, each simulated sample gets one bootstrap replicate, and the critical value is
the 95% quantile of those replicates pooled (Giacomini, Politis and White 2013).
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

import copula_core as cc
from benchmarks.harness import Row, cpu_seconds, in_arch_fits, log_returns, print_table, report, study_data
from copula_core.goodness.bootstrap import Hypothesis, joint_pvalue, pvalues
from copula_core.goodness.registry import STATISTICS
from copula_core.numerics.arrays import Array

LEVEL = 0.05
EVERY_TEST: dict[str, dict[str, float]] = {name: {} for name in STATISTICS}
NULLS = {
    "clayton": cc.Clayton(1.0, 3),
    "gaussian": cc.Gaussian(0.5, 2),
    "t": cc.StudentT(0.5, 5, 5),
    "hac-gumbel": cc.HAC("gumbel", (1.3, [(2.0, [0, 2]), 1])),
}
# Berg's alternatives, all with the Gaussian's Kendall's tau of 1/3.
MIXED_DIM, MIXED_ROWS = 5, 500
ALTERNATIVES = {
    "t, 4 df": cc.StudentT(0.5, 4, MIXED_DIM),
    "Clayton": cc.Clayton(1.0, MIXED_DIM),
    "survival Clayton": cc.Survival(cc.Clayton(1.0, MIXED_DIM)),
}


def measure() -> Iterator[Row]:
    u = cc.Clayton(1.0, 3).sample(250, 0)
    for test in STATISTICS:
        seconds = cpu_seconds(lambda test=test: cc.gof("clayton", u, test, replicates=200), 0.2) / 200
        row = in_arch_fits(f"a replicate of {test}: Clayton, 3 dimensions, 250 rows", seconds, 0.05)
        yield row if test == "S" else Row(row.job, row.measured)


def experiment(
    truth: cc.Copula, hypothesis: Hypothesis, rows: int, samples: int, replicates: int = 1
) -> tuple[Array, Array]:
    """The statistics of the samples, (samples, tests), and the replicates, (samples, replicates, tests)."""
    observed, drawn = [], []
    for seed in range(samples):
        u, fit = hypothesis.fit(truth.sample(rows, seed))
        observed.append(hypothesis.statistics(u, fit.copula))
        drawn.append(hypothesis.replicates(u, fit.copula, seed, range(replicates)))
    return np.array(observed), np.array(drawn)


def warp_speed(truth: cc.Copula, hypothesis: Hypothesis, rows: int, samples: int) -> Array:
    observed, drawn = experiment(truth, hypothesis, rows, samples)
    return (observed > np.quantile(drawn[:, 0], 1 - LEVEL, axis=0)).mean(axis=0)


def percents(rates: Sequence[float] | Array) -> list[str]:
    return [f"{100 * rate:.1f}" for rate in rates]


def sizes() -> Iterator[list[str]]:
    """The band is 2.58 standard errors. The noise of a pooled critical value doubles the variance."""

    def row(case: str, rates: Array, together: str, variance: float) -> list[str]:
        band = 2.58 * math.sqrt(variance * LEVEL * (1 - LEVEL))
        outside = [name for name, rate in zip(STATISTICS, rates, strict=True) if abs(rate - LEVEL) > band]
        return [case, *percents(rates), together, f"±{100 * band:.1f}", ", ".join(outside) or "none"]

    for model, truth in NULLS.items():
        rates = warp_speed(truth, Hypothesis(model, EVERY_TEST), 250, 2000)
        yield row(f"{model}, d = {truth.dim}, n = 250, warp-speed", rates, "", 2 / 2000)
    samples = list(
        zip(*experiment(NULLS["clayton"], Hypothesis("clayton", EVERY_TEST), 100, 1000, 39), strict=True)
    )
    rates = np.mean([pvalues(*sample) <= LEVEL for sample in samples], axis=0)
    together = float(np.mean([joint_pvalue(*sample) <= LEVEL for sample in samples]))
    yield row("clayton, d = 3, n = 100, 39 replicates each", rates, *percents([together]), 1 / 1000)


def powers() -> Iterator[list[str]]:
    gaussian = cc.Gaussian(0.5, MIXED_DIM)
    hypotheses = [
        Hypothesis("gaussian", tests) for tests in (EVERY_TEST, *({"B": {"weight": w}} for w in (4, 10)))
    ]
    for name, share in [("t, 4 df", 0.0), *itertools.product(ALTERNATIVES, (0.2, 0.4, 0.6, 1.0))]:
        truth = cc.Mixture([gaussian, ALTERNATIVES[name]], [1 - share, share])
        rates = np.concatenate([warp_speed(truth, one, MIXED_ROWS, 500) for one in hypotheses])
        yield [name if share else "none", f"{share:g}", *(f"{100 * rate:.0f}" for rate in rates)]


def xiong_distances() -> Iterator[list[str]]:
    """Xiong's table 4, on every 25th window of 250 days."""
    path = study_data("sp500_tsx.csv")
    if path is None:
        return
    returns = log_returns(path).to_numpy()
    windows = []
    for stop in range(250, len(returns), 25):
        margins = [
            cc.fit_margin(r, volatility="garch", distribution="sged") for r in returns[stop - 250 : stop].T
        ]
        windows.append(cc.pseudo_obs(np.column_stack([margin.residuals for margin in margins])))
    for model in ("gaussian", "t", "clayton", "survival-gumbel", "gumbel"):
        found = [
            cc.dependence.quadratic_distance(cc.fit(model, u).copula, u, [1, 0.2, 0.1, 0.05]) for u in windows
        ]
        yield [model, *(f"{100 * distance:.2f}%" for distance in np.mean(found, axis=0))]


if __name__ == "__main__":
    report(measure())
    print("\nRejections of the true copula at 5%, in percent\n")
    print_table(("case", *STATISTICS, "together", "99% band", "outside it"), sizes())
    print("\nRejections of the Gaussian copula at 5%, in percent (warp-speed)\n")
    print_table(("mixed with", "share", *STATISTICS, "B, weight 4", "B, weight 10"), powers())
    print("\nMean quadratic distance, S&P 500 and TSX\n")
    print_table(("copula", "[0, 1]²", "[0, 0.2]²", "[0, 0.1]²", "[0, 0.05]²"), xiong_distances())
