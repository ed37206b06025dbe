"""LCP: its speed, its false alarms, how fast it follows a break, its plain twin, and its forecasts."""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import copula_core as cc
from benchmarks.harness import Row, cpu_seconds, in_arch_fits, log_returns, report, study_data
from benchmarks.studies import simulated_prices
from copula_core.archimedean.families import GENERATORS
from copula_core.changepoint.calibration import SAMPLES, Calibration
from copula_core.changepoint.critical_values import critical_values_for
from copula_core.changepoint.settings import Settings
from copula_core.changepoint.table import CRITICAL_VALUES
from copula_core.numerics.arrays import Array
from tests.copula_core.changepoint.experiments import DEPENDENCE, fits_after_break, share_kept
from tests.copula_core.changepoint.plain import plain_interval

CONSTANT_SAMPLES = 200
RUNS = 100
ROWS = Settings().lengths[-1]


def residual_ranks(returns: pd.DataFrame) -> Array:
    return cc.pseudo_obs(np.column_stack([cc.fit_margin(returns[name]).residuals for name in returns]))


def stocks(dim: int) -> Array:
    return residual_ranks(np.log(simulated_prices(1500, dim)).diff().dropna())


def spread_over(u: Array, days: int) -> list[int]:
    return np.linspace(ROWS - 1, len(u) - 1, days).astype(int).tolist()


def each_day(u: Array, model: str, rows: list[int]) -> list[cc.Fit]:
    """One call a day, so that no work is shared between days."""
    return [cc.lcp(u[max(row - 999, 0) : row + 1], model).fit for row in rows]


def speed() -> Iterator[Row]:
    for u, ceiling in ((residual_ranks(log_returns()), 0.15), (stocks(10), 3.0)):
        rows = spread_over(u, 100 if u.shape[1] == 3 else 25)
        for model in (*(f"hac-{family}" for family in GENERATORS), "gumbel", "gaussian"):
            seconds = cpu_seconds(partial(each_day, u, model, rows)) / len(rows)
            yield in_arch_fits(f"A day's search and fit, `{model}`, d = {u.shape[1]}", seconds, ceiling)
    # Frank's is the dearest density.
    calibration, started = Calibration("hac-frank", 10, Settings(m0=41)), time.process_time()
    calibration.solve(calibration.simulate(range(SAMPLES)))
    seconds = time.process_time() - started
    yield Row("Calibrating `hac-frank`, d = 10, on one core", f"{seconds:.0f} s", "≤ 120 s", seconds <= 120)


def false_alarms() -> Iterator[Row]:
    for model in CRITICAL_VALUES:
        for dependence in DEPENDENCE:
            if dependence != "blocks" or model not in GENERATORS:
                shares = [share_kept(model, dim, dependence, CONSTANT_SAMPLES) for dim in (2, 3, 5, 10)]
                job = f"Whole window kept, `{model}`, {dependence}, d = 2 / 3 / 5 / 10"
                yield Row(job, " / ".join(f"{share:.0%}" for share in shares), "≥ 60%", min(shares) >= 0.6)


def median_tau(change: str, day: int, pair: tuple[int, int]) -> tuple[float, float]:
    """The median over the runs, and its standard error by the bootstrap."""
    taus = np.array([copula.tau()[pair] for (copula,) in fits_after_break(change, [day], RUNS)])
    resampled = np.median(np.random.default_rng(0).choice(taus, (2000, RUNS)), axis=1)
    return float(np.median(taus)), float(resampled.std())


def breaks() -> Iterator[Row]:
    tau, error = median_tau("inner", 260, (1, 2))
    job = "Inner τ falls from 0.7 to 0.5 after day 200: median on day 260"
    yield Row(job, f"{tau:.3f} ± {error:.3f}", "≤ 0.51, within 2 errors", tau <= 0.51 + 2 * error)
    tau, error = median_tau("outer", 300, (0, 1))
    job = "Outer τ rises from 0.3 to 0.5: median on day 300"
    yield Row(job, f"{tau:.3f} ± {error:.3f}", "≥ 0.49, within 2 errors", tau >= 0.49 - 2 * error)
    share = np.mean([copula.structure == "((0.1).2)" for (copula,) in fits_after_break("tree", [240], RUNS)])
    yield Row(
        "The tree changes: runs with the new one on day 240", f"{share:.0%}", "> 50%", bool(share > 0.5)
    )


def twin() -> Iterator[Row]:
    rates, settings = residual_ranks(log_returns()), Settings()
    cases = (
        ("hac-gumbel", rates, 60),
        ("clayton", rates, 100),
        ("gaussian", rates, 100),
        ("hac-gumbel", stocks(4), 20),
    )
    for model, u, days in cases:
        thresholds = critical_values_for(Calibration(model, u.shape[1], settings))
        same = 0
        for found in cc.lcp_path(u, model, rows=spread_over(u, days)):
            past = u[found.row + 1 - ROWS : found.row + 1]
            same += found.length == plain_interval(past, model, settings.lengths, thresholds.at(past))[0]
        job = f"Days with the plain twin's interval, `{model}`, d = {u.shape[1]}"
        yield Row(job, f"{same} of {days}", "≥ 95%", same >= 0.95 * days)


def out_of_sample(u: Array) -> Iterator[Row]:
    path = cc.lcp_path(u, "hac-gumbel", rows=range(ROWS - 1, len(u) - 1))
    local = sum(float(found.fit.copula.logpdf(u[found.row + 1])) for found in path)
    yield Row("Exchange rates, `hac-gumbel`: median interval", f"{np.median([f.length for f in path]):.0f}")
    for window in (100, 250, 465):
        fits = (cc.fit("hac-gumbel", u[day - window : day]) for day in range(ROWS, len(u)))
        fixed = sum(float(fit.copula.logpdf(row)) for fit, row in zip(fits, u[ROWS:], strict=True))
        target = ("higher", local > fixed) if window > 100 else ()
        job = f"Summed log density of the next day, LCP / a window of {window}"
        yield Row(job, f"{local:.0f} / {fixed:.0f}", *target)


def measure() -> Iterator[Row]:
    yield from speed()
    yield from false_alarms()
    yield from breaks()
    yield from twin()
    if path := study_data("fx_pseudo_obs.csv"):
        yield from out_of_sample(pd.read_csv(path, index_col=0).to_numpy())


if __name__ == "__main__":
    report(measure())
