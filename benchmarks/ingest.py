"""Ingesting price files, for the first time and again, against pandas merely parsing them."""

import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from benchmarks.harness import Row, report
from warehouse.intake import ingest
from warehouse.store.store import Store

DAYS = 5000
ASSETS = 1000
COLUMNS = 2000
ROUNDS = 5


def long_table(assets: int, days: int = DAYS) -> pa.Table:
    """Random walks with four decimals, a day after another, as an export from a database has them."""
    returns = np.random.default_rng(0).normal(0, 0.01, (days, assets))
    dates = pd.bdate_range("2005-01-03", periods=days).to_numpy().astype("M8[D]")
    names = pa.array([f"A{number:04}" for number in range(assets)])
    return pa.table(
        {
            "date": np.repeat(dates, assets),
            "asset": names.take(np.tile(np.arange(assets), days)),
            "price": (100 * np.exp(returns.cumsum(axis=0))).round(4).ravel(),
        }
    )


def wide_table(days: int) -> pa.Table:
    """Such walks with a column for each asset."""
    long = long_table(COLUMNS, days)
    prices = long["price"].to_numpy().reshape(days, COLUMNS)
    columns = dict(zip(long["asset"][:COLUMNS].to_pylist(), prices.T, strict=True))
    return pa.table({"date": long["date"].to_numpy()[::COLUMNS]} | columns)


def write_csv(table: pa.Table, path: Path) -> Path:
    pyarrow.csv.write_csv(table, path, pyarrow.csv.WriteOptions(quoting_style="none"))
    return path


def arrow_alone(file: Path) -> None:
    """The least that any ingest does: parse the text and write Parquet, with no sorting, hash or check."""
    with tempfile.TemporaryDirectory() as folder:
        pyarrow.parquet.write_table(pyarrow.csv.read_csv(file), Path(folder, "prices.parquet"))


def seconds_of(job: Callable[..., object], *arguments: object) -> float:
    started = time.process_time()
    job(*arguments)
    return time.process_time() - started


def one_round(small: Path, large: Path, longer: Path, wide: Path) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        first, second, third = (Path(folder, name) for name in "abc")
        Store(second)
        Store(third)
        return {
            "create": seconds_of(Store, first),
            "pandas": seconds_of(pd.read_csv, large),
            "arrow": seconds_of(arrow_alone, large),
            "small": seconds_of(ingest, small, second),
            "large": seconds_of(ingest, large, first),
            "again": seconds_of(ingest, large, first),
            "longer": seconds_of(ingest, longer, first),
            "pandas wide": seconds_of(pd.read_csv, wide),
            "wide": seconds_of(ingest, wide, third),
        }


def measure() -> Iterator[Row]:
    """The best of several rounds, because the cost of touching fresh memory varies much between them."""
    with tempfile.TemporaryDirectory() as folder:
        small = write_csv(long_table(ASSETS // 10), Path(folder, "small.csv"))
        large = write_csv(long_table(ASSETS), Path(folder, "large.csv"))
        longer = write_csv(long_table(ASSETS, DAYS + 1), Path(folder, "longer.csv"))
        wide = write_csv(wide_table(DAYS * ASSETS // COLUMNS), Path(folder, "wide.csv"))
        rounds = [one_round(small, large, longer, wide) for _ in range(ROUNDS)]
    best = {job: min(seconds[job] for seconds in rounds) for job in rounds[0]}

    def against_pandas(job: str, peer: str = "pandas") -> str:
        return f"{best[job] / best[peer]:.1f}× pandas.read_csv ({best[job]:.2f} s)"

    growth = best["large"] / best["small"]
    yield Row("Ingest 5 million rows", against_pandas("large"), "≤ 3×", best["large"] <= 3 * best["pandas"])
    yield Row("5 million rows against 500,000", f"{growth:.1f}× the time", "about 10×", growth <= 13)
    yield Row("The same file again", against_pandas("again"))
    yield Row("The same file with one more day", against_pandas("longer"))
    yield Row(f"5 million prices in {COLUMNS:,} columns", against_pandas("wide", "pandas wide"))
    yield Row("Arrow alone: parse and write Parquet", against_pandas("arrow"))
    yield Row("Creating the warehouse, once", against_pandas("create"))


if __name__ == "__main__":
    report(measure())
