"""What `what-if` and `explain` cost beside a daily update, and many candidate trades beside one.

The study has 200 assets, dated positions in nested desks, and the default models for those.
"""

import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import flows
from benchmarks.books import ASSETS, daily_positions
from benchmarks.harness import Row, cpu_seconds, report
from benchmarks.studies import simulated_prices

DAYS, DAYS_RUN, CANDIDATES = 1000, 4, 1000
DESK = "firm/division0/desk0"
STUDY = '[data]\nprices = ["prices.csv"]\n[positions]\nfiles = ["positions.csv"]\n'


def command_seconds(folder: Path, *arguments: str) -> float:
    """The CPU time of a command, with its server and workers."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    environment = os.environ | {"COPULAFLOW_WAREHOUSE": str(folder / "store")}
    subprocess.run(
        [sys.executable, "-m", "flows", *arguments],
        cwd=folder,
        env=environment,
        check=True,
        capture_output=True,
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def measure() -> Iterator[Row]:
    prices = simulated_prices(DAYS, ASSETS)
    positions = daily_positions(prices)
    positions = positions[
        positions["portfolio"].str.startswith("firm/division0/")
        & (positions["date"] >= prices.index[-DAYS_RUN])
    ]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "study.toml").write_text(STUDY)
        for stop in (DAYS - 1, DAYS):
            prices[:stop].to_csv(folder / "prices.csv")
            positions[positions["date"] <= prices.index[stop - 1]].to_csv(
                folder / "positions.csv", index=False
            )
            update = command_seconds(folder, "run", "study.toml")
        held = positions.loc[positions["portfolio"] == DESK, "asset"].iloc[-1]
        for question in (("what-if", "--trade", f"{held}=1e5"), ("explain",)):
            seconds = command_seconds(folder, *question, "study.toml", "--portfolio", DESK)
            measured = f"{seconds / update:.2f}× ({seconds:.1f} CPU s against {update:.1f})"
            yield Row(
                f"`{question[0]}` for a desk of {ASSETS} assets, against a daily update",
                measured,
                "≤ 0.5×",
                seconds <= update / 2,
            )

        rng = np.random.default_rng(0)
        names = pd.unique(positions["asset"])
        many = [
            dict(zip(rng.choice(names, 3, replace=False), rng.normal(0, 1e5, 3), strict=True))
            for _ in range(CANDIDATES)
        ]
        one, thousand = (
            cpu_seconds(
                lambda trades=trades: flows.what_if(
                    folder / "study.toml", folder / "store", portfolio=DESK, trades=trades
                )
            )
            for trades in (many[0], many)
        )
        yield Row(
            f"{CANDIDATES:,} candidate trades, against one",
            f"{thousand / one:.2f}× ({thousand:.1f} CPU s)",
            "< 3×",
            thousand < 3 * one,
        )


if __name__ == "__main__":
    report(measure())
