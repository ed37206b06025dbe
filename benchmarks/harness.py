"""What every benchmark shares: CPU timing, the arch yardstick, data and the result table."""

import os
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from arch import arch_model
from threadpoolctl import threadpool_limits

ECB_RATES = Path(__file__).parents[1] / "flows" / "demo" / "ecb_rates.csv"


@dataclass(frozen=True)
class Row:
    """One measured figure. `met` is None where there is no target."""

    job: str
    measured: str
    target: str = ""
    met: bool | None = None


def cpu_seconds(job: Callable[[], object], at_least: float = 0.5) -> float:
    """CPU time of one call on one core, averaged over `at_least` seconds, after a call to warm up."""
    job()
    with threadpool_limits(1):
        calls, started = 0, time.process_time()
        while (spent := time.process_time() - started) < at_least or not calls:
            job()
            calls += 1
    return spent / calls


def log_returns(path: Path = ECB_RATES) -> pd.DataFrame:
    """The log returns of a wide price file; by default the bundled ECB rates."""
    return np.log(pd.read_csv(path, index_col=0, parse_dates=True).dropna()).diff().dropna()


def study_data(name: str) -> Path | None:
    """One of the papers' data sets under $COPULAFLOW_TEST_DATA/studies, if it is there."""
    folder = os.environ.get("COPULAFLOW_TEST_DATA")
    return path if folder and (path := Path(folder, "studies", name)).exists() else None


def arch_fit_seconds() -> float:
    """The yardstick: arch's GARCH-t fit to 250 returns, averaged over 24 windows of the ECB rates."""
    returns = 100 * log_returns().iloc[:, 0].to_numpy()
    windows = returns[: 24 * 250].reshape(24, 250)
    return cpu_seconds(lambda: [arch_model(r, dist="t").fit(disp="off") for r in windows]) / len(windows)


def in_arch_fits(job: str, seconds: float, at_most: float) -> Row:
    """A cost as a multiple of the yardstick, against its ceiling.

    The yardstick is timed anew: a shared machine's speed can drift by half within minutes.
    """
    cost = seconds / arch_fit_seconds()
    return Row(job, f"{cost:.3g} arch fits", f"≤ {at_most:g}", cost <= at_most)


def speed_up(job: str, ours: float, peer: float, at_least: float) -> Row:
    """How many times as fast as the peer, against its floor."""
    return Row(job, f"{peer / ours:.1f}×", f"≥ {at_least:g}×", peer / ours >= at_least)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print Markdown, a row at a time, ready for the docs."""
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def report(rows: Iterable[Row]) -> None:
    """Print measured figures beside their targets."""
    verdicts = {True: "met", False: "missed", None: ""}
    print_table(
        ("job", "measured", "target", "verdict"),
        ((r.job, r.measured, r.target, verdicts[r.met]) for r in rows),
    )
