"""What a day of stressed VaR costs, and how conditional stresses fared on the S&P 500's worst days.

The second part needs markets/ under $COPULAFLOW_TEST_DATA.
"""

import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, cpu_seconds, report
from benchmarks.markets import prices_of
from copula_core.margins.spec import MarginSpec
from copula_core.risk.day import RiskRequest, forecast_day
from copula_core.risk.market import Market
from copula_core.risk.models.base import NO_FIT, ModelSpec
from copula_core.risk.registry import build_model
from copula_core.risk.replay import Past
from copula_core.risk.stress import PastDays
from copula_core.risk.valuation import Valuation
from copula_core.risk.window import Window
from tasks.next_day import RANGE, FitJob, fit_next_day

ASSETS, DAYS, WINDOW, LEVELS = 50, 6250, 1000, [0.975, 0.99]
LARGE_FALL = -0.035


def cost() -> Iterator[Row]:
    """One day of a backfill with 25 years behind it, against a search of every year in NumPy."""
    rng, names = np.random.default_rng(0), [f"A{j}" for j in range(ASSETS)]
    returns, exposures = 0.01 * rng.standard_t(4, (DAYS, ASSETS)), rng.normal(size=(1, ASSETS))
    days = np.busday_offset("2000-01-03", np.arange(DAYS + 1))
    market = Market.from_returns(names, days, np.vstack([np.full(ASSETS, np.nan), returns]))
    plain = Window.of(names, returns[-WINDOW:])
    window = Window(names, plain.histories, WINDOW, past=Past(PastDays.of(market).replay(), days[-1]))

    def day_of(model: str) -> float:
        built, request = build_model(ModelSpec(model)), RiskRequest(LEVELS, horizon=10)
        return cpu_seconds(partial(forecast_day, built, window, NO_FIT, Valuation(exposures), request, rng))

    changes = np.expm1(np.lib.stride_tricks.sliding_window_view(returns, 10, axis=0).sum(axis=2))
    by_hand = cpu_seconds(
        lambda: np.sort(np.lib.stride_tricks.sliding_window_view(changes @ exposures[0], 241))
    )
    ours = day_of("stressed")
    yield Row(
        "a day of `stressed`, against one of `historical`", f"{ours / day_of('historical'):.1f}× the time"
    )
    yield Row("the same, against sorting every year in NumPy", f"{by_hand / ours:.1f}× as fast")


def conditional(folder: Path) -> Iterator[Row]:
    """The others' moves on each day on which the index fell far, against a `t` model of the days before."""
    prices = prices_of(*(folder / f"{name}.csv" for name in ("SPX", "DAX", "VIX"))).dropna()
    index = next(name for name in prices if "SPX" in name)
    returns, found = np.log(prices[[index, "DAX", "VIX"]]).diff().dropna().to_numpy(), []
    for day in WINDOW + np.flatnonzero(np.expm1(returns[WINDOW:, 0]) < LARGE_FALL):
        window, moves = Window.of(["SPX", "DAX", "VIX"], returns[day - WINDOW : day]), np.expm1(returns[day])
        model, _ = fit_next_day.fn(FitJob(window, [MarginSpec()] * 3, ModelSpec("t")))
        drawn = model.given({0: moves[0]}, 1, 4096, np.random.default_rng(0)).changes
        low, high = np.quantile(drawn, RANGE, axis=1)
        found.append([drawn.mean(axis=1), moves, (low < moves) & (moves < high)])
    expected, seen, inside = np.mean(found, axis=0)
    for column, name in ((1, "DAX"), (2, "VIX")):
        yield Row(f"{name} within its 90% range, on {len(found)} days", f"{inside[column]:.0%}")
        yield Row("its mean move: expected, and seen", f"{expected[column]:+.1%}, {seen[column]:+.1%}")


if __name__ == "__main__":
    data = Path(os.environ.get("COPULAFLOW_TEST_DATA", ""), "markets")
    report([*cost(), *(conditional(data) if data.is_dir() else ())])
