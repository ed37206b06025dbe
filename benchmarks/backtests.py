"""How often the backtests cry wolf at 99%: a red light for a right model, and a ranking of equal models."""

from collections.abc import Iterator

import numpy as np
from scipy import optimize, stats

from benchmarks.harness import Row, report
from copula_core.backtesting.compare import rank_models
from copula_core.backtesting.losses import fz0_loss
from copula_core.backtesting.sample_size import days_to_test_a_ranking
from copula_core.backtesting.score import TRAFFIC_LIGHT_DAYS, traffic_light
from copula_core.numerics.arrays import Array

LEVEL, ALPHA = 0.99, 0.01
RANKINGS, LIGHTS = 1000, 100_000


def overlapping_pnl(samples: int, days: int, horizon: int, rng: np.random.Generator) -> Array:
    """Standard normal P&L over `horizon` days from each day, (samples, days)."""
    walk = rng.standard_normal((samples, days + horizon)).cumsum(axis=1)
    return (walk[:, horizon:] - walk[:, :-horizon]) / horizon**0.5


def equally_good_models(pnl: stats.rv_continuous) -> tuple[Array, Array]:
    """VaR and ES of a model that is a fifth too high, and of one so low that it has the same mean FZ0."""
    var = pnl.isf(ALPHA)
    es = pnl.expect(lambda x: x, lb=var) / ALPHA

    def mean_loss(scale: float) -> float:
        beyond = pnl.expect(lambda x: x - scale * var, lb=scale * var)
        return (beyond / ALPHA + scale * var) / (scale * es) + np.log(scale * es)

    scales = np.array([1.2, optimize.brentq(lambda scale: mean_loss(scale) - mean_loss(1.2), 0.4, 1.0)])
    return scales * var, scales * es


def told_apart(tails: str, horizon: int, days: int, rng: np.random.Generator) -> Row:
    """The share of samples in which the Diebold-Mariano p-value of two equally good models is under 5%."""
    distribution = stats.norm() if tails == "normal" else stats.t(4)
    var, es = equally_good_models(distribution)
    pvalues = []
    for _ in range(RANKINGS):
        pnl = overlapping_pnl(1, days, horizon, rng)[0] if tails == "normal" else rng.standard_t(4, days)
        losses = fz0_loss(pnl[:, None], var, es, LEVEL)
        standings = rank_models(losses, overlap=horizon, confidence_set=False, level=LEVEL)
        pvalues += [standing.dm_p for standing in standings if standing.dm_p is not None]
    job = f"equal models told apart: {tails} P&L, horizon {horizon}, {days:,} days"
    if not pvalues:
        return Row(job, "no p-value")
    share = np.mean(np.array(pvalues) < 0.05)
    return Row(job, f"{share:.1%}", "≤ 10%", share <= 0.10)


def false_reds(horizon: int, days: int, rng: np.random.Generator) -> Row:
    """The share of samples in which a right model's light is red."""
    batches = (overlapping_pnl(LIGHTS // 10, days, horizon, rng) for _ in range(10))
    hits = np.vstack([pnl < stats.norm.ppf(ALPHA) for pnl in batches])
    job = f"a right model is red: horizon {horizon}, {days} forecasts"
    if traffic_light(hits[0], ALPHA, horizon) is None:
        return Row(job, "no light")
    # A sample without an exceedance is green, and most samples are such.
    share = sum(traffic_light(one, ALPHA, horizon) == "red" for one in hits[hits.any(axis=1)]) / LIGHTS
    return Row(job, f"{share:.3%}", "< 0.1%", share < 0.001)


def measure() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    for tails, horizon in (("normal", 1), ("t(4)", 1), ("normal", 10)):
        fewest = days_to_test_a_ranking(LEVEL, horizon)
        for days in (fewest - 1, fewest, 3 * fewest):
            yield told_apart(tails, horizon, days, rng)
    for horizon in (1, 10, 250):
        for days in (5, 50, TRAFFIC_LIGHT_DAYS):
            yield false_reds(horizon, days, rng)


if __name__ == "__main__":
    report(measure())
