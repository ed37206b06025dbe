"""What the VIX adds to forecasts of the S&P 500, and what a fit with it costs.

It needs SPX.csv and VIX.csv under $COPULAFLOW_TEST_DATA/markets.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd

import copula_core as cc
import flows
import warehouse
from benchmarks.harness import Row, cpu_seconds, print_table, report
from benchmarks.studies import scratch
from copula_core.backtesting.compare import diebold_mariano_p

LEVEL, WINDOW, LEAST_GAIN = 0.975, 1000, 0.03
FORECAST = {"levels": LEVEL, "window": WINDOW, "refit": "monthly", "simulations": 4096}
PORTFOLIOS = {"long": {"exposure": {"SPX": 1}}, "short": {"exposure": {"SPX": -1}}}
ASSETS = {"plain": {}, "implied": {"SPX": {"implied_volatility": "VIX"}}}


def closes(folder: Path) -> pd.DataFrame:
    """Both series, on the index's days from the first of the VIX to the last."""
    files = {name: warehouse.read_prices(folder / f"{name}.csv").prices for name in ("SPX", "VIX")}
    prices = pd.DataFrame({name: rows.to_pandas().set_index("date")["price"] for name, rows in files.items()})
    prices = prices.sort_index()
    return prices.loc[prices["VIX"].first_valid_index() : prices["VIX"].last_valid_index()].dropna(
        subset="SPX"
    )


def forecasts(prices: pd.DataFrame, horizon: int) -> pd.DataFrame:
    """Those of both studies, on every day that has a whole window and an outcome."""
    with scratch() as folder:
        prices.to_csv(folder / "prices.csv")
        for name, assets in ASSETS.items():
            study = {
                "name": name,
                "data": {"prices": folder / "prices.csv", "assets": ["SPX"]},
                "assets": assets,
                "portfolios": PORTFOLIOS,
                "models": ["t"],
                "forecast": FORECAST | {"horizon": horizon},
            }
            flows.run_study(flows.Study.model_validate(study), folder / "store", start=prices.index[WINDOW])
        with warehouse.connect(folder / "store") as connection:
            return connection.sql("FROM forecasts WHERE pnl IS NOT NULL ORDER BY as_of").df()


def compared(found: pd.DataFrame, portfolio: str, horizon: int) -> tuple[float, list[str]]:
    """The fall in mean FZ0, and the row of the table."""
    both = [found[(found.study == name) & (found.portfolio == portfolio)] for name in ASSETS]
    plain, implied = (cc.fz0_loss(*one[["pnl", "var", "es"]].to_numpy().T, LEVEL) for one in both)
    changes = implied - plain
    return -changes.mean(), [
        str(horizon),
        portfolio,
        f"{len(changes):,}",
        f"{changes.mean():+.3f}",
        f"{diebold_mariano_p(changes, horizon):.2g}",
        ", ".join(f"{half.mean():+.3f}" for half in np.array_split(changes, 2)),
        ", ".join(f"{(one['pnl'] < -one['var']).mean():.1%}" for one in both),
    ]


def cost_of_a_fit(prices: pd.DataFrame) -> float:
    """As a multiple of the plain fit's, over windows from the whole history."""
    returns, implied = np.log(prices["SPX"]).diff().to_numpy(), prices["VIX"].to_numpy()
    windows = [slice(start, start + WINDOW) for start in range(1, len(returns) - WINDOW, 250)]
    plain = cpu_seconds(lambda: [cc.fit_margin(returns[days]) for days in windows])
    return (
        cpu_seconds(lambda: [cc.fit_margin(returns[w], implied_volatility=implied[w]) for w in windows])
        / plain
    )


def main() -> None:
    folder = Path(os.environ.get("COPULAFLOW_TEST_DATA", ""), "markets")
    if not ((folder / "SPX.csv").exists() and (folder / "VIX.csv").exists()):
        print("Skipped: $COPULAFLOW_TEST_DATA/markets has no SPX.csv and VIX.csv.")
        return
    prices, results = closes(folder), {}
    for horizon in (1, 10):
        found = forecasts(prices, horizon)
        results |= {(horizon, portfolio): compared(found, portfolio, horizon) for portfolio in PORTFOLIOS}
    print(f"Forecasts from {prices.index[WINDOW]} to {prices.index[-1]}.\n")
    header = ("horizon", "side", "days", "change in FZ0", "p", "by half", "exceeded: plain, with the VIX")
    print_table(header, (row for _, row in results.values()))
    print()
    gain = results[1, "long"][0]
    report(
        [
            Row("fall in FZ0, long, one day", f"{gain:.3f}", f"≥ {LEAST_GAIN}", gain >= LEAST_GAIN),
            Row("a fit with the VIX", f"{cost_of_a_fit(prices):.1f} plain fits"),
        ]
    )


if __name__ == "__main__":
    main()
