"""What dated, nested positions cost, against as many portfolios that are typed into the study file.

`python -m benchmarks.books DAYS` runs it on fewer days of positions.
"""

import sys
from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.harness import Row, report
from benchmarks.pipeline import cost_of
from benchmarks.studies import simulated_prices

ASSETS, FIVE_YEARS, FIRST_WINDOW = 200, 1260, 250
# With the firm and its divisions, that makes 50 portfolios.
DIVISIONS, DESKS_IN_A_DIVISION, HELD_BY_A_DESK = 7, 6, 50
MONTHLY = '[forecast]\nrefit = "monthly"\n'


def daily_positions(prices: pd.DataFrame) -> pd.DataFrame:
    """Every desk changes all of its amounts every day, and swaps one of its assets every week."""
    rng, days, desks = np.random.default_rng(0), prices.index[FIRST_WINDOW:], []
    for desk in range(DIVISIONS * DESKS_IN_A_DIVISION):
        places = (np.arange(len(days))[:, None] // 5 + np.arange(HELD_BY_A_DESK)) % ASSETS
        held = rng.permutation(ASSETS)[places.ravel()]
        columns = {
            "date": days.repeat(HELD_BY_A_DESK),
            "portfolio": f"firm/division{desk // DESKS_IN_A_DIVISION}/desk{desk}",
            "asset": prices.columns[held],
            "units": rng.integers(1, 1000, len(held)) * rng.choice([-1, 1, 1], len(held)),
            "sector": np.array([f"sector{n}" for n in range(10)])[held % 10],
        }
        desks.append(pd.DataFrame(columns))
    return pd.concat(desks)


def as_fixed_portfolios(positions: pd.DataFrame) -> str:
    """The last day's units of each desk, division and the firm, as tables of a study file."""
    last, tables = positions[positions["date"] == positions["date"].max()], []
    for depth in (1, 2, 3):
        names = last["portfolio"].str.split("/").str[:depth].str.join("-")
        for name, lots in last.groupby(names):
            units = ", ".join(
                f"{asset} = {size}" for asset, size in lots.groupby("asset")["units"].sum().items()
            )
            tables.append(f"[portfolios.{name}]\nunits = {{ {units} }}\n")
    return "".join(tables)


def measure(days: int = FIVE_YEARS) -> Iterator[Row]:
    prices, command = simulated_prices(FIRST_WINDOW + days, ASSETS), ("run", "study.toml", "--workers", "2")
    positions = daily_positions(prices)
    study = f'{MONTHLY}[positions]\nfiles = ["positions.csv"]'
    dated = cost_of(*command, prices=prices, positions=positions, study=study)
    fixed = cost_of(*command, prices=prices, study=MONTHLY + as_fixed_portfolios(positions))
    job = f"{ASSETS} assets, 50 nested portfolios, {days:,} days of positions ({len(positions):,} rows)"
    measured = f"{dated.cpu / fixed.cpu:.2f}× ({dated.cpu:.0f} CPU s against {fixed.cpu:.0f})"
    yield Row(f"{job}, against fixed ones", measured, "≤ 1.5×", dated.cpu <= 1.5 * fixed.cpu)
    yield Row("its peak memory", f"{dated.gigabytes:.1f} GB", "< 4 GB", dated.gigabytes < 4)


if __name__ == "__main__":
    report(measure(*map(int, sys.argv[1:])))
