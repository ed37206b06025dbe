"""What a warehouse's age costs: queries after a year of daily updates, and an update after 25 years."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import redirect_stderr
from io import StringIO
from pathlib import Path
from statistics import median

import pandas as pd

import flows
import warehouse
from benchmarks.harness import ECB_RATES, Row, cpu_seconds, report
from flows.runtime.server import prefect_backend
from warehouse.store import housekeeping

YEAR = 256
UPDATES = 250
QUERIES = {
    "the newest forecasts": "FROM forecasts WHERE pnl IS NULL",
    "exceedances by model": "SELECT model, level, sum(exceeded::INT) FROM forecasts GROUP BY ALL",
    "a margin's parameter": "SELECT as_of, params['beta'] FROM margins WHERE asset = 'ECB_USD'",
    "the backtests": "FROM backtests",
}


def update(folder: Path, prices: pd.DataFrame) -> float:
    """Run the default study on `prices`, and return the CPU time that took."""
    folder.mkdir(exist_ok=True)
    prices.to_csv(folder / "prices.csv")
    (folder / "fx.toml").write_text('data.prices = ["prices.csv"]')
    started = time.process_time()
    with redirect_stderr(StringIO()):
        flows.run_study(folder / "fx.toml", folder / "store")
    return time.process_time() - started


def update_by_command(folder: Path, prices: pd.DataFrame) -> float:
    prices.to_csv(folder / "prices.csv")
    command = [sys.executable, "-m", "flows", "run", "fx.toml", "--warehouse", "store"]
    started = sum(os.times()[2:4])
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return sum(os.times()[2:4]) - started


def history_rows(folder: Path, prices: pd.DataFrame) -> Iterator[Row]:
    """The two warehouses take turns, so that a change in the machine's load falls on both."""
    starts = {folder / f"{years}": len(prices) - years * YEAR for years in (5, 25)}
    ends = iter(range(len(prices) - 12, len(prices) + 1))
    for how, repeats, name in (
        (update, 2, ""),
        (update, 7, "the flow alone"),
        (update_by_command, 3, "the command"),
    ):
        times = [
            [how(place, prices[start:end]) for place, start in starts.items()]
            for _, end in zip(range(repeats), ends, strict=False)
        ]
        if name:
            short, long = map(median, zip(*times, strict=True))
            measured = f"{long / short:.2f}× ({long:.2f} s against {short:.2f} s)"
            yield Row(f"a daily update, 25 years against 5: {name}", measured, "≤ 1.5×", long / short <= 1.5)


def ageing_rows(folder: Path, prices: pd.DataFrame) -> Iterator[Row]:
    aged, fresh = folder / "aged", folder / "fresh"
    update(fresh, prices)
    for end in range(len(prices) - UPDATES, len(prices) + 1):
        update(aged, prices[:end])
    with warehouse.connect(aged / "store") as old, warehouse.connect(fresh / "store") as new:
        for name, query in QUERIES.items():
            slow, quick = (cpu_seconds(lambda c=c, q=query: c.execute(q).fetchall(), 2.0) for c in (old, new))
            measured = f"{slow / quick:.2f}× ({1e3 * slow:.0f} ms against {1e3 * quick:.0f} ms)"
            yield Row(f"{name}, after {UPDATES} updates against fresh", measured, "< 2×", slow < 2 * quick)
    many, few = (
        [path.stat().st_size for path in (place / "store").rglob("*.parquet*")] for place in (aged, fresh)
    )
    yield Row(f"files after {UPDATES} updates against fresh", f"{len(many)} against {len(few)}")
    yield Row("their size", f"{sum(many) / 1e6:.1f} MB against {sum(few) / 1e6:.1f} MB")


def measure() -> Iterator[Row]:
    prices = pd.read_csv(ECB_RATES, index_col=0)[["ECB_USD", "ECB_JPY", "ECB_GBP"]]
    folder = Path(tempfile.mkdtemp())
    # Real updates are a day apart, and so find the files that the last one merged away long unneeded.
    grace, housekeeping.GRACE_SECONDS = housekeeping.GRACE_SECONDS, 0.0
    try:
        with prefect_backend() as backend:
            backend.ready()
            yield from history_rows(folder, prices)
            yield from ageing_rows(folder, prices[-5 * YEAR :])
    finally:
        housekeeping.GRACE_SECONDS = grace
        shutil.rmtree(folder)


if __name__ == "__main__":
    report(measure())
