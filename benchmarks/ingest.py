"""Ingesting a long price file into a new warehouse, against pandas merely parsing it."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from benchmarks.harness import Row, cpu_seconds, report
from warehouse.intake import ingest

DAYS = 5000
ASSETS = 1000


def long_table(assets: int) -> pa.Table:
    """Random walks with four decimals, a day after another, as an export from a database has them."""
    returns = np.random.default_rng(0).normal(0, 0.01, (DAYS, assets))
    days = pd.bdate_range("2005-01-03", periods=DAYS).to_numpy().astype("M8[D]")
    names = pa.array([f"A{number:04}" for number in range(assets)])
    return pa.table(
        {
            "date": np.repeat(days, assets),
            "asset": names.take(np.tile(np.arange(assets), DAYS)),
            "price": (100 * np.exp(returns.cumsum(axis=0))).round(4).ravel(),
        }
    )


def write_csv(table: pa.Table, path: Path) -> Path:
    pyarrow.csv.write_csv(table, path, pyarrow.csv.WriteOptions(quoting_style="none"))
    return path


def first_ingest_seconds(file: Path) -> float:
    """Reading, checking and storing, each time into a new warehouse."""

    def job() -> None:
        with tempfile.TemporaryDirectory() as warehouse:
            ingest(file, warehouse)

    return cpu_seconds(job, at_least=2)


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        small = write_csv(long_table(ASSETS // 10), folder / "small.csv")
        large = write_csv(long_table(ASSETS), folder / "large.csv")
        pandas_seconds = cpu_seconds(lambda: pd.read_csv(large), at_least=2)

        seconds = first_ingest_seconds(large)
        ratio = seconds / pandas_seconds
        measured = f"{ratio:.1f}× pandas.read_csv ({seconds:.1f} s)"
        yield Row("Ingest 5 million rows", measured, "≤ 3×", ratio <= 3)

        growth = seconds / first_ingest_seconds(small)
        yield Row("5 million rows against 500,000", f"{growth:.1f}× the time", "about 10×", growth <= 13)

        again = cpu_seconds(lambda: ingest(large, folder / "warehouse"))
        yield Row("Ingest the same 5 million rows again", f"{again / pandas_seconds:.1f}× pandas.read_csv")


if __name__ == "__main__":
    report(measure())
