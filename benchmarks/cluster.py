"""Large studies on `--cluster local`: what the flow's own process costs, and a book of 2,000 assets.

`python -m benchmarks.cluster NAME [ASSETS [DAYS]]` runs one part, `share` or `bank`, at another size.
"""

import sys
from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.harness import Row, report
from benchmarks.pipeline import cost_of
from benchmarks.studies import released_sources, simulated_prices

WINDOW, YEAR = 1000, 252
COMMAND = ("run", "study.toml", "--cluster", "local", "--workers", "2", "--refit", "monthly")
DIVISIONS, DESKS_IN_A_DIVISION = 4, 5


def share(assets: int = 300, days: int = 400) -> Iterator[Row]:
    """The flow's process does all reading and writing, so no number of workers ends a run sooner than it."""
    prices = simulated_prices(days + 250, assets)
    with released_sources() as release:
        for sources in (None, release):
            cost_of("run", "study.toml", prices=prices.iloc[:260, :20], sources=sources)  # This compiles.
        ours, peer = (cost_of(*COMMAND, prices=prices, sources=sources) for sources in (None, release))
    job = f"{assets:,} assets, {days:,} days, monthly refits: the flow's process"
    ratio = ours.own_cpu / peer.own_cpu
    measured = f"{ratio:.2f}× ({ours.own_cpu:.1f} CPU s against {peer.own_cpu:.1f})"
    yield Row(f"{job}, against the release's", measured, "≤ 0.5×", ratio <= 0.5)
    shares = (f"{cost.own_cpu / cost.cpu:.1%} of {cost.cpu:,.0f} s" for cost in (ours, peer))
    yield Row("its share of all CPU time, and the release's", "; ".join(shares))


def with_gaps(prices: pd.DataFrame) -> pd.DataFrame:
    """Give a third of the assets other holidays. Of the rest, 5% list late, 3% delist and 10% are halted."""
    rng, (days, assets) = np.random.default_rng(1), prices.shape
    missing, day = np.zeros((days, assets), bool), np.arange(days)
    missing[rng.random(days) < 0.03, ::3] = True
    for column, fate in enumerate(rng.random(assets)):
        at = rng.integers(1, days - 1)
        if fate < 0.05:
            missing[:at, column] = True
        elif fate < 0.08:
            missing[at:, column] = True
        elif fate < 0.18:
            missing[(at <= day) & (day < at + rng.integers(2, 30)), column] = True
    return prices.mask(missing)


def daily_positions(prices: pd.DataFrame, days: int) -> pd.DataFrame:
    """Each asset belongs to one desk, which holds a new amount on every day while it is listed."""
    rng, priced = np.random.default_rng(2), prices.notna().to_numpy()
    is_listed = (priced.cumsum(axis=0) > 1) & (priced[::-1].cumsum(axis=0)[::-1] > 0)
    day, asset = np.nonzero(is_listed[-days:])
    count = DIVISIONS * DESKS_IN_A_DIVISION
    desks = np.array([f"firm/division{n // DESKS_IN_A_DIVISION}/desk{n}" for n in range(count)])
    columns = {
        "date": prices.index[-days:][day],
        "portfolio": desks[asset % count],
        "asset": prices.columns[asset],
        "units": rng.integers(1, 1000, len(day)) * rng.choice([-1, 1, 1], len(day)),
        "sector": np.array([f"sector{n}" for n in range(10)])[asset // count % 10],
    }
    return pd.DataFrame(columns)


def bank(assets: int = 2000, days: int = YEAR) -> Iterator[Row]:
    prices = with_gaps(simulated_prices(WINDOW + days, assets))
    positions = daily_positions(prices, days)
    cost = cost_of(
        *COMMAND, prices=prices, positions=positions, study='[positions]\nfiles = ["positions.csv"]'
    )
    job = f"{assets:,} assets with gaps, 25 nested portfolios, {days:,} days of positions, monthly refits"
    yield Row(job, f"{cost.wall:,.0f} s; {cost.cpu:,.0f} CPU s, {cost.maths:,.0f} of them maths")
    yield Row("by stage", ", ".join(f"{stage} {seconds:,.0f} s" for stage, seconds in cost.stages.items()))
    yield Row("the flow's process", f"{cost.own_cpu:,.0f} CPU s, {cost.own_cpu / cost.cpu:.1%} of all")
    yield Row("peak memory; stored", f"{cost.gigabytes:.1f} GB; {cost.stored_megabytes:,.0f} MB")


PARTS = {"share": share, "bank": bank}

if __name__ == "__main__":
    sizes = list(map(int, sys.argv[2:]))
    report(row for name in sys.argv[1:2] or PARTS for row in PARTS[name](*sizes))
