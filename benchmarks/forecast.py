"""A forecast day beside the script a user would write by hand; Monte Carlo error; many portfolios."""

import os
import subprocess
import sys
import tracemalloc
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from arch import arch_model
from scipy import optimize, stats

from benchmarks.harness import Row, cpu_seconds, log_returns, report, speed_up
from benchmarks.studies import released_sources, simulated_prices
from copula_core.backtesting.compare import rank_models
from copula_core.backtesting.score import backtest
from copula_core.copulas.serialise import unpack
from copula_core.margins.estimate import fit_margin, fit_windows
from copula_core.margins.spec import MarginSpec
from copula_core.numerics.arrays import Array
from copula_core.risk.day import RiskRequest, forecast_day
from copula_core.risk.measures import Risk, scenario_risk
from copula_core.risk.models.base import NO_FIT, ModelSpec
from copula_core.risk.models.blend import DEFAULT_MEMBERS
from copula_core.risk.registry import build_model
from copula_core.risk.scenarios import Sampling, simulated_scenarios
from copula_core.risk.valuation import Valuation
from copula_core.risk.window import Window

WINDOW, DRAWS, LEVELS = 1000, 16384, (0.95, 0.975, 0.99)
SEEDS = 400

# Prints the CPU time of a day's simulation of 500 assets. The last release needs another call.
_SIMULATION = """
from benchmarks.forecast import *
from benchmarks.studies import simulated_prices

window = last_window(np.log(simulated_prices(WINDOW + 1, 500)).diff().to_numpy())
model, book, rng = build_model(ModelSpec("t")), np.ones((1, 500)), np.random.default_rng(0)
fit = model.fit(window)
print(cpu_seconds(lambda: {call}, 2))
"""
_OUR_CALL = "forecast_day(model, window, fit, Valuation(book), RiskRequest(LEVELS, DRAWS), rng)"
_RELEASED_CALL = "model.forecast(window, fit.state, fit.params, Question(book, LEVELS, DRAWS), rng)"


def by_hand(returns: Array, exposure: Array, rng: np.random.Generator) -> tuple[float, float]:
    """99% VaR and ES from arch's GJR skew-t margins and SciPy's t copula."""
    n, dim = returns.shape
    models = [arch_model(100 * r, o=1, dist="skewt", rescale=False) for r in returns.T]
    fits = [model.fit(disp="off", show_warning=False) for model in models]
    u = stats.rankdata([fit.std_resid for fit in fits], axis=1).T / (n + 1)
    corr = np.eye(dim)
    for i, j in zip(*np.triu_indices(dim, 1), strict=True):
        corr[i, j] = corr[j, i] = np.sin(np.pi / 2 * stats.kendalltau(u[:, i], u[:, j]).statistic)

    def cost(df: float) -> float:
        x = stats.t.ppf(u, df)
        return stats.t.logpdf(x, df).sum() - stats.multivariate_t(shape=corr, df=df).logpdf(x).sum()

    df = optimize.minimize_scalar(cost, bounds=(2, 100), options={"xatol": 0.01}).x
    draws = stats.t.cdf(stats.multivariate_t(shape=corr, df=df).rvs(DRAWS, random_state=rng), df)
    pnl = np.zeros(DRAWS)
    for fit, column, money in zip(fits, draws.T, exposure, strict=True):
        z = fit.model.distribution.ppf(column, fit.params.iloc[-2:].to_numpy())
        sigma = np.sqrt(fit.forecast(horizon=1).variance.iloc[-1, 0])
        pnl += money * np.expm1((fit.params["mu"] + sigma * z) / 100)
    lowest = np.sort(pnl)[: DRAWS // 100 + 1]
    return -lowest[-1], -lowest[:-1].mean()


def our_days(returns: Array, starts: Array, exposures: Array, names: Sequence[str] = ("t",)) -> list[Risk]:
    """Each model in turn, from returns to risk, on the window that begins at each of `starts`."""
    models, request = [build_model(ModelSpec(name)) for name in names], RiskRequest(LEVELS, DRAWS)
    assets, valuation = [str(j) for j in range(returns.shape[1])], Valuation(np.atleast_2d(exposures))
    margins = [fit_windows(r, starts, starts + WINDOW, MarginSpec()) for r in returns.T]
    risks = []
    for start, *fits in zip(starts, *margins, strict=True):
        window = Window.of(assets, returns[start : start + WINDOW], fits)
        for model in models:
            fit, rng = model.fit(window) if model.fits_dependence else NO_FIT, np.random.default_rng(start)
            risks.append(forecast_day(model, window, fit, valuation, request, rng).risk)
    return risks


def twenty_assets(rates: Array) -> Array:
    """Twenty separate stretches of the exchange rates, each with a twenty-first added as a common factor."""
    length = len(rates) // 7
    stretches = rates[: 7 * length].T.reshape(21, length).T
    return stretches[:, 1:] + 0.7 * stretches[:, :1]


def blend_against_t(returns: Array) -> Iterator[Row]:
    """The two take turns, so that a drift in the machine's speed hits both alike."""
    dim, starts = returns.shape[1], np.linspace(0, len(returns) - WINDOW, 6).astype(int)
    for count in (1, 8):
        books = np.random.default_rng(0).dirichlet(np.ones(dim), count)
        jobs = [partial(our_days, returns, starts, books, names) for names in (DEFAULT_MEMBERS, ["t"])]
        ours, peer = np.mean([[cpu_seconds(job, 0.3) for job in jobs] for _ in range(5)], axis=0)
        job = f"forecast day of `blend` over one of `t`, {dim} assets"
        if count == 1:
            yield Row(job, f"{ours / peer:.1f}×", "≤ 2×", ours <= 2 * peer)
        else:
            yield Row(f"{job} and {count} portfolios", f"{ours / peer:.1f}×")


def at_500_assets() -> Iterator[Row]:
    window = last_window(np.log(simulated_prices(WINDOW + 1, 500)).diff().to_numpy())
    valuation, request = Valuation(np.ones((1, 500))), RiskRequest(LEVELS, DRAWS)

    def day(name: str) -> None:
        model = build_model(ModelSpec(name))
        forecast_day(model, window, model.fit(window), valuation, request, np.random.default_rng(0))

    ours, peer = (cpu_seconds(partial(day, name), 2.0) for name in ("dynamic-t", "t"))
    yield Row("fit and simulation of `dynamic-t` over those of `t`, 500 assets", f"{ours / peer:.1f}×")


def against_the_release() -> Row:
    def seconds(sources: Path, call: str) -> float:
        environment = os.environ | {"PYTHONPATH": str(sources)}
        command = [sys.executable, "-c", _SIMULATION.format(call=call)]
        return float(subprocess.check_output(command, cwd=sources, env=environment))

    with released_sources() as release:
        here = Path(__file__).parents[1]
        turns = [[seconds(here, _OUR_CALL), seconds(release, _RELEASED_CALL)] for _ in range(3)]
    ours, peer = np.median(turns, axis=0)
    job = "a day's simulation of 500 assets, against the last release"
    return Row(job, f"{ours / peer:.2f}× ({ours:.2f} s against {peer:.2f})", "≤ 0.5×", ours <= peer / 2)


def against_script(returns: Array, days: int, at_least: float) -> Iterator[Row]:
    """Both ways on the same windows, spread over the history."""
    dim, rng = returns.shape[1], np.random.default_rng(0)
    starts, exposure = np.linspace(0, len(returns) - WINDOW, days).astype(int), np.full(dim, 1 / dim)
    theirs: dict[int, float] = {}

    def script() -> None:
        for start in starts:
            theirs[start] = by_hand(returns[start : start + WINDOW], exposure, rng)[0]

    # The two take turns, so that a drift in the machine's speed hits both alike.
    turns = [
        [cpu_seconds(job) for job in (script, partial(our_days, returns, starts, exposure))] for _ in range(3)
    ]
    peer, ours = np.mean(turns, axis=0)
    job = f"forecast day, {dim} assets, default `t`"
    yield speed_up(f"{job}, against the by-hand script", ours, peer, at_least)
    yield Row(f"{job}: ours, by hand", f"{1e3 * ours / days:.1f} ms, {1e3 * peer / days:.0f} ms")
    risks = our_days(returns, starts, exposure)
    gaps = [risk.var[0, -1] / theirs[start] - 1 for start, risk in zip(starts, risks, strict=True)]
    yield Row(f"{job}: mean gap between the two 99% VaRs", f"{np.abs(gaps).mean():.1%}")


def monte_carlo_error(window: Window) -> Iterator[Row]:
    """Root mean square errors over seeds, around a forecast with 256 times the draws."""
    model, books = build_model(ModelSpec("t")), {"equal weights": [1, 1, 1], "long-short": [1, -1, 0.5]}
    fit, exposures = model.fit(window), np.array(list(books.values()))
    copula, valuation = unpack(fit.state, fit.params), Valuation(exposures)

    def quasi(seed: int, draws: int = DRAWS) -> Risk:
        rng = np.random.default_rng(seed)
        return forecast_day(model, window, fit, valuation, RiskRequest([0.99], draws), rng).risk

    def pseudo(seed: int) -> Risk:
        def draw(n: int) -> Array:
            u = copula.sample(n, seed)
            return np.array([[m.law.quantiles(u[:, j]) for j, m in enumerate(window.margins)]])

        sampling = Sampling(1, DRAWS, np.random.default_rng(seed))
        scenarios = simulated_scenarios(window, draw, sampling, lead_lag=None)
        return scenario_risk(valuation.pnl(scenarios.changes), [0.99])

    truth = quasi(SEEDS, 256 * DRAWS)
    runs = [[way(seed) for seed in range(SEEDS)] for way in (quasi, pseudo)]
    for field, name in (("var", "VaR"), ("es", "ES")):
        errors = np.array(
            [[getattr(risk, field) / getattr(truth, field) - 1 for risk in way] for way in runs]
        )
        for book, ours, plain in zip(books, *np.sqrt((errors[..., 0] ** 2).mean(axis=1)), strict=True):
            job = f"Monte Carlo error of 99% {name}, {book}, over that of pseudo-random draws"
            yield Row(job, f"{ours / plain:.2f} ({ours:.2%} against {plain:.2%})", "≤ 0.5", ours <= plain / 2)


def many_portfolios(window: Window) -> Iterator[Row]:
    """What the simulation step costs as portfolios share its draws."""
    model, rng, dim = build_model(ModelSpec("t")), np.random.default_rng(0), len(window.assets)
    fit, exposures = model.fit(window), rng.dirichlet(np.ones(dim), 1000)

    def simulate(count: int) -> Risk:
        return forecast_day(
            model, window, fit, Valuation(exposures[:count]), RiskRequest(LEVELS, DRAWS), rng
        ).risk

    one, thousand = cpu_seconds(lambda: simulate(1)), cpu_seconds(lambda: simulate(1000))
    tracemalloc.start()
    simulate(1000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    job = f"simulation, {dim} assets"
    yield Row(f"{job}: 1 portfolio, 1,000 portfolios", f"{1e3 * one:.2f} ms, {1e3 * thousand:.0f} ms")
    yield Row(f"{job}: peak memory for 1,000 portfolios", f"{peak / 1e6:.0f} MB")


def backtesting(days: int = 6500, models: int = 6) -> Iterator[Row]:
    rng = np.random.default_rng(0)
    pnl, losses = rng.standard_normal(days), rng.standard_normal((days, models))
    scoring, ranking = (
        cpu_seconds(lambda: backtest(pnl, 2.33, 2.67, 0.99)),
        cpu_seconds(lambda: rank_models(losses)),
    )
    yield Row(f"backtest of {days:,} days", f"{1e3 * scoring:.2f} ms")
    yield Row(
        f"ranking of {models} models on {days:,} days, with the confidence set", f"{1e3 * ranking:.0f} ms"
    )


def last_window(returns: Array) -> Window:
    rows = returns[-WINDOW:]
    return Window.of([str(j) for j in range(rows.shape[1])], rows, [fit_margin(r) for r in rows.T])


def measure() -> Iterator[Row]:
    three = log_returns().to_numpy()[:, :3]
    twenty = twenty_assets(three)
    yield from against_script(three, days=12, at_least=100)
    yield from against_script(twenty, days=3, at_least=80)
    yield from blend_against_t(three)
    yield from blend_against_t(twenty)
    yield from at_500_assets()
    yield against_the_release()
    yield from monte_carlo_error(last_window(three))
    yield from many_portfolios(last_window(three))
    yield from many_portfolios(last_window(twenty))
    yield from backtesting()


if __name__ == "__main__":
    report(measure())
