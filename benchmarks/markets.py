"""Real markets: what gaps cost, how little unheld assets matter, closing hours, and two whole backtests.

It needs markets/ under $COPULAFLOW_TEST_DATA. `python -m benchmarks.markets NAME...` runs only some parts.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import copula_core as cc
import flows
import warehouse
from benchmarks.harness import Row, print_table, report, study_data
from benchmarks.pipeline import cost_of
from benchmarks.studies import scratch, simulated_prices

BLUE_CHIPS = ["PKOBP", "PEKAO", "KGHM", "PZU", "PKNORLEN"]
WINDOW = 1000


def prices_of(*files: Path) -> pd.DataFrame:
    long = warehouse.read_prices(files).prices.to_pandas(date_as_object=False)
    return long.pivot(index="date", columns="asset", values="price")


def returns_of(prices: pd.DataFrame) -> pd.DataFrame:
    return np.log(prices).ffill().diff().where(prices.notna())


def cost(folder: Path) -> Iterator[Row]:
    """The default models with monthly refits, against simulated prices of the same size with no gap."""
    gappy = prices_of(folder / "warsaw200.csv")
    ours, peer = (
        cost_of("run", "study.toml", "--refit", "monthly", "--workers", "2", prices=prices)
        for prices in (gappy, simulated_prices(*gappy.shape))
    )
    measured = f"{ours.cpu / peer.cpu:.2f}× ({ours.cpu:.0f} CPU s against {peer.cpu:.0f})"
    yield Row(
        "199 Warsaw stocks, monthly refits, against no gaps", measured, "≤ 1.5×", ours.cpu <= 1.5 * peer.cpu
    )
    yield Row("its peak memory", f"{ours.gigabytes:.1f} GB", "< 4 GB", ours.gigabytes < 4)


def unheld(folder: Path) -> Iterator[Row]:
    """The `t` VaR of five stocks among others, over that of the five alone, on every 40th day."""
    returns, book = returns_of(prices_of(folder / "warsaw200.csv")), dict.fromkeys(BLUE_CHIPS, 1e6)
    others = [asset for asset in returns if asset not in book]
    windows = [returns[:end][-WINDOW:].dropna(axis=1, how="all") for end in range(251, len(returns), 40)]
    alone = np.array([cc.forecast(window[BLUE_CHIPS], book, rng=0).var for window in windows])
    for count in (95, len(others)):
        among = [cc.forecast(one.filter([*BLUE_CHIPS, *others[:count]]), book, rng=0).var for one in windows]
        change = float(np.mean(among / alone)) - 1
        yield Row(
            f"five stocks' `t` VaR, beside {count} unheld", f"{change:+.1%}", "within 3%", abs(change) < 0.03
        )


def closing_hours(folder: Path) -> Iterator[Row]:
    """The mean forecast spread of long S&P 500, short Nikkei over ten days, against the realised one."""
    prices = prices_of(folder / "SPX.csv", folder / "N225.csv")[:"2024-07-31"]
    returns, carried, hedge = returns_of(prices), prices.ffill()["2000":], {"^SPX": 1, "N225": -1}
    realised = ((carried.shift(-10) / carried - 1) @ pd.Series(hedge)).std()
    for model in ("t", "fhs", "dcc-t", "historical"):
        windows = (returns[:day][-WINDOW:] for day in carried.index[::20])
        spread = np.mean([cc.forecast(one, hedge, model, horizon=10, rng=0).pnl.std() for one in windows])
        job, measured = (
            f"S&P 500 against Nikkei, 10-day spread by `{model}`",
            f"{spread:.2%} against {realised:.2%}",
        )
        yield Row(job, measured, "within 20%", abs(spread / realised - 1) < 0.2)


def backtests(folder: Path) -> Iterator[list[str]]:
    """The default study of each file, as it is."""
    for name in ("warsaw200.csv", "us19.csv"):
        with scratch() as store:
            found = flows.run_study(flows.Study(data={"prices": [folder / name]}), store).backtests
        for model, rows in found.groupby("model", sort=False):
            rates = [f"{row.rate:.2%} ({row.kupiec_p:.2f})" for row in rows.itertuples()]
            yield [f"`{name}`", f"{rows['n'].max():,}", f"`{model}`", *rates]


if __name__ == "__main__":
    parts = {"cost": cost, "unheld": unheld, "closing-hours": closing_hours}
    chosen = sys.argv[1:] or [*parts, "backtests"]
    if (data := study_data("../markets")) is None:
        print("Skipped: there is no markets/ under $COPULAFLOW_TEST_DATA.")
    else:
        report(row for name in chosen if name in parts for row in parts[name](data))
        if "backtests" in chosen:
            print_table(("prices", "days", "model", "95%", "97.5%", "99%"), backtests(data))
