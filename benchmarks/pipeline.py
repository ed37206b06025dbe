"""Whole runs of the command: the first demo, two workers against one, overhead, and growth with days."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import pandas as pd

import warehouse
from benchmarks.harness import ECB_RATES, Row, report
from benchmarks.studies import released_sources, simulated_prices

DEMO_DAYS = 5100

# Runs the command, and notes beside the warehouse the CPU time that its tasks spent in the maths, and that of
# its own process.
_COUNTING = """
import sys, time
from pathlib import Path
from flows.cli import main
from flows.runtime.workers import Pool

seconds, next_done = [], Pool.next_done

def counting(pool):
    key, result = next_done(pool)
    seconds.append(getattr(result, "seconds", 0.0))
    return key, result

Pool.next_done = counting
status = main(sys.argv[1:])
Path("maths").write_text(f"{sum(seconds)} {time.process_time()}")
sys.exit(status)
"""


@dataclass(frozen=True)
class Cost:
    """Of one command. `cpu` and `gigabytes` include its child processes, and `own_cpu` does not.

    `stages` is wall time by stage.
    """

    wall: float
    cpu: float
    maths: float
    own_cpu: float
    gigabytes: float
    stored_megabytes: float
    stages: dict[str, float]


def cost_of(
    *arguments: str,
    prices: pd.DataFrame | None = None,
    positions: pd.DataFrame | None = None,
    study: str = "",
    cold: bool = False,
    sources: Path | None = None,
) -> Cost:
    """Run the command in an empty folder with its files and study.toml; if `cold`, with nothing compiled.

    It runs from the folder `sources`, if that is given.
    """
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if prices is not None:
            prices.to_csv(folder / "prices.csv")
            (folder / "study.toml").write_text(f'{study}\n[data]\nprices = ["prices.csv"]\n')
        if positions is not None:
            positions.to_csv(folder / "positions.csv", index=False)
        environment = os.environ | {"COPULAFLOW_WAREHOUSE": str(folder / "store")}
        if sources:
            environment["PYTHONPATH"] = str(sources)
        if cold:
            environment["NUMBA_CACHE_DIR"] = str(folder / "compiled")
        started = time.perf_counter()
        command = [sys.executable, "-c", _COUNTING, *arguments]
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.DEVNULL)
        peak = _peak_bytes(process.pid)
        _, status, usage = os.wait4(process.pid, 0)
        wall, process.returncode = time.perf_counter() - started, os.waitstatus_to_exitcode(status)
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, arguments)
        with warehouse.connect(folder / "store") as connection:
            [(stages,)] = connection.execute("SELECT seconds FROM runs").fetchall()
        stored = sum(path.stat().st_size for path in (folder / "store").rglob("*.parquet"))
        maths, own = map(float, (folder / "maths").read_text().split())
        return Cost(wall, usage.ru_utime + usage.ru_stime, maths, own, peak / 1e9, stored / 1e6, stages)


def _peak_bytes(pid: int) -> int:
    """Watch a process until it ends, and add up the high-water marks of it and its children (Linux)."""
    peaks: dict[str, int] = {}
    while not os.waitid(os.P_PID, pid, os.WEXITED | os.WNOHANG | os.WNOWAIT):
        try:
            children = " ".join(path.read_text() for path in Path(f"/proc/{pid}/task").glob("*/children"))
            for member in (str(pid), *children.split()):
                status = Path(f"/proc/{member}/status").read_text()
                peaks[member] = 1024 * int(status.split("VmHWM:")[1].split()[0])
        except (OSError, IndexError):  # it ended meanwhile
            pass
        time.sleep(0.1)
    return sum(peaks.values())


def first_demo() -> Iterator[Row]:
    cold = cost_of("demo", cold=True)
    yield Row("first demo, compilation included", f"{cold.wall:.0f} s", "≤ 120 s", cold.wall <= 120)
    yield Row("its peak memory", f"{cold.gigabytes:.2f} GB", "< 1.5 GB", cold.gigabytes < 1.5)


def first_run() -> Iterator[Row]:
    """A short study with nothing compiled. The two take turns, and each one's quickest run counts."""
    prices = simulated_prices(500, 3)
    with released_sources() as release:
        cost_of("run", "study.toml", prices=prices, sources=release)  # This writes its bytecode.
        turns = [
            [
                cost_of("run", "study.toml", prices=prices, cold=True, sources=one).wall
                for one in (None, release)
            ]
            for _ in range(2)
        ]
    ours, peer = map(min, zip(*turns, strict=True))
    measured = f"{ours / peer:.2f}× ({ours:.0f} s against {peer:.0f})"
    yield Row(
        "a first run with nothing compiled, against the last release", measured, "≤ 0.6×", ours <= 0.6 * peer
    )


def quick_commands() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        warehouse.ingest(ECB_RATES, folder)
        for command in (["--help"], ["sql", "SELECT count(*) FROM prices", "--warehouse", folder]):
            started = time.perf_counter()
            subprocess.run([sys.executable, "-m", "flows", *command], check=True, capture_output=True)
            seconds = time.perf_counter() - started
            yield Row(f"`copulaflow {command[0]}`", f"{seconds:.2f} s", "about 1 s", seconds < 1.5)


def daily_update() -> Row:
    """The median wall time of adding a day to five years of the default study."""
    lines, seconds = ECB_RATES.read_text().splitlines(keepends=True), []
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "flows", "run", "prices.csv", "--warehouse", "store"]
        for days in range(1280, 1284):
            Path(folder, "prices.csv").write_text("".join(lines[:days]))
            started = time.perf_counter()
            subprocess.run(command, cwd=folder, check=True, capture_output=True)
            seconds.append(time.perf_counter() - started)
    return Row("a daily update of 3 assets", f"{median(seconds[1:]):.1f} s")


def two_workers(job: str, prices: pd.DataFrame, *more: tuple[str, ...]) -> Generator[Row, None, Cost]:
    """The default study with one worker, with two, and with two under each of `more` flags."""
    one = cost_of("run", "study.toml", "--workers", "1", prices=prices)
    overhead = one.cpu / one.maths - 1
    yield Row(f"{job}: all other CPU time over the maths'", f"{overhead:.1%}", "< 15%", overhead < 0.15)
    costs = [cost_of("run", "study.toml", "--workers", "2", *flags, prices=prices) for flags in ((), *more)]
    for flags, two in zip(((), *more), costs, strict=True):
        gain, how = one.wall / two.wall, f" with `{' '.join(flags)}`" if flags else ""
        measured = f"{gain:.2f}× ({two.wall:.0f} s against {one.wall:.0f} s)"
        yield Row(
            f"{job}: two workers{how} against one", measured, *(() if flags else ("≥ 1.8×", gain >= 1.8))
        )
    yield Row(f"{job}: the maths' own CPU time, two workers over one", f"{costs[0].maths / one.maths:.2f}×")
    return costs[0]


def long_runs() -> Iterator[Row]:
    prices, job = simulated_prices(10 * DEMO_DAYS, 3), f"3 assets, {10 * DEMO_DAYS:,} days"
    cost_of("run", "study.toml", prices=prices[-300:])  # compiles what is not yet cached
    short = cost_of("run", "study.toml", "--workers", "2", prices=prices[-DEMO_DAYS:])
    long = yield from two_workers(job, prices, ("--cluster", "local"))
    growth, is_flat = long.cpu / short.cpu, long.gigabytes <= 1.1 * short.gigabytes
    yield Row(f"{job} against {DEMO_DAYS:,}: CPU time", f"{growth:.1f}×", "about 10× or less", growth < 11)
    memory = (
        f"{long.gigabytes / short.gigabytes:.2f}× ({long.gigabytes:.2f} GB against {short.gigabytes:.2f} GB)"
    )
    yield Row(f"{job} against {DEMO_DAYS:,}: peak memory", memory, "within 10%", is_flat)
    yield from two_workers("50 assets, 2,520 days", simulated_prices(2520, 50))


def measure() -> Iterator[Row]:
    yield from quick_commands()
    yield daily_update()
    yield from first_run()
    yield from first_demo()
    yield from long_runs()


if __name__ == "__main__":
    report(measure())
