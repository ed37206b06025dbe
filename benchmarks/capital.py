"""20 million years of five operational risks through the real command: `python -m benchmarks.capital`."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, report

SPEC = Path(__file__).parents[1] / "docs" / "examples" / "operational-risk.toml"
YEARS = 20_000_000
# NumPy is quickest on arrays that stay in the cache.
CHUNK = 2**16


def numpy_seconds() -> float:
    """The CPU time of drawing the spec's severities, in their expected numbers, and nothing else."""
    rng = np.random.default_rng(0)
    severities = (
        (2, lambda: rng.lognormal(np.log(60_000), 1.6, CHUNK)),
        (15, lambda: rng.lognormal(np.log(15_000), 1.3, CHUNK)),
        (1, lambda: 200_000 / 0.35 * rng.pareto(1 / 0.35, CHUNK)),
        (4, lambda: 50_000 * rng.weibull(0.6, CHUNK)),
        (25, lambda: rng.lognormal(np.log(8_000), 1.1, CHUNK)),
    )
    started = time.process_time()
    for events_a_year, draw in severities:
        for _ in range(events_a_year * YEARS // CHUNK):
            draw()
    return time.process_time() - started


def command_cost(years: int) -> tuple[float, float]:
    """The CPU seconds and peak gigabytes of the command, with start-up and the warehouse."""
    with tempfile.TemporaryDirectory() as folder:
        words = ["aggregate", str(SPEC), "--years", str(years), "--workers", "2", "--warehouse", folder]
        process = subprocess.Popen([sys.executable, "-m", "flows", *words], stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def measure() -> Iterator[Row]:
    command_cost(100_000)  # compiles, if need be
    (seconds, gigabytes), peer = command_cost(YEARS), numpy_seconds()
    job, ratio = "20 million years of 5 operational risks", seconds / peer
    yield Row(f"{job}: peak memory", f"{gigabytes:.2f} GB", "< 1 GB", gigabytes < 1.0)
    cost = f"{ratio:.2f}× ({seconds:.1f} s against {peer:.1f} s)"
    yield Row(f"{job}: CPU over NumPy's for their 940 million severities", cost, "≤ 2×", ratio <= 2.0)


if __name__ == "__main__":
    report(measure())
