"""Cuts a stage's days into tasks of a few seconds, and keeps a bounded number of them in flight."""

from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from prefect import Task

from copula_core.numerics.arrays import IntArray
from copula_core.risk.calendars import Dates
from flows.runtime.progress import progress
from flows.runtime.workers import Call, Pool
from tasks.block import Computed

# A block is long enough to make a task's overhead of milliseconds negligible. It is short enough to spread
# evenly over the workers, and to lose little work in a crash.
BLOCK_SECONDS = 2.0
# On Dask a task costs a tenth of a second.
CLUSTER_BLOCK_SECONDS = 10.0
# Towards a stage's end, blocks shrink to this share of the usual time, so that the workers finish together.
LAST_BLOCKS_SHARE = 0.2
# The most numbers and days that one block may take or return, which bounds memory however long the history.
BLOCK_VALUES = 2_000_000
# Every block carries its assets' windows, however few its days. Where those hold more numbers than this, the
# block may be longer and larger in proportion, or the flow's process would do little but send windows.
USUAL_WINDOW_VALUES = 500_000
MAX_DAYS = 2500
MIN_DAYS = 2
# Series that are too short to fill a task share one. Each brings its own window, so their number is bounded.
MOST_SERIES_IN_A_TASK = 128
# Windows counts CPU time in ticks of this length, so a short block may seem to have taken none.
CLOCK_TICK_SECONDS = 1 / 64


@dataclass(frozen=True)
class Series:
    """Days to compute for one asset or model. Series of the same `kind` cost the same per day."""

    name: str
    kind: Hashable
    rows: IntArray
    make_job: Callable[[IntArray], Any]
    # A first guess of a day's cost, used until a block has been timed.
    seconds_per_day: float
    values_per_day: int
    window_values: int = 0

    @property
    def stretch(self) -> float:
        """How many times the usual time and memory a block may take."""
        return max(self.window_values / USUAL_WINDOW_VALUES, 1.0)

    @property
    def most_days(self) -> int:
        """The days that fit into the memory of a block."""
        return int(BLOCK_VALUES * self.stretch) // self.values_per_day


def compute_blocks(
    pool: Pool,
    task: Task[..., Computed],
    what: str,
    series: Iterable[Series],
    dates: Dates,
    complete: Callable[[list[Any]], list[Any]] = list,
) -> Iterator[tuple[pa.Table, int]]:
    """Yield each task's result and its number of days, in any order.

    `complete` gets the jobs of one task, and adds whatever is cheaper to read for all of them at once. No
    result depends on the block sizes.
    """
    waiting = deque((one, one.rows) for one in series if one.rows.size)
    measured: dict[Hashable, float] = {}

    def calls() -> Iterator[Call]:
        while waiting:
            first, work_left = waiting[0][0], (len(rows) * measured.get(s.kind, 0.0) for s, rows in waiting)
            seconds = block_seconds(pool, work_left, first.stretch)
            days = int(seconds / max(measured.get(first.kind, first.seconds_per_day), 1e-6))
            blocks = _take_blocks(waiting, days)
            rows = np.concatenate([block for _, block in blocks])
            others = f" and {len(blocks) - 1} more" if len(blocks) > 1 else ""
            name = f"{first.name}{others} {dates[rows.min()]} to {dates[rows.max()]}"
            jobs = complete([one.make_job(block) for one, block in blocks])
            yield Call(task, jobs, name, key=(first.kind, len(rows)))

    with progress(what, sum(len(rows) for _, rows in waiting)) as advance:
        for (kind, days), computed in pool.as_completed(calls()):
            measured[kind] = (computed.seconds or CLOCK_TICK_SECONDS) / days
            advance(days)
            yield computed.rows, days


def _take_blocks(waiting: deque[tuple[Series, IntArray]], days: int) -> list[tuple[Series, IntArray]]:
    """A block from each of the next series of one kind, for as long as about `days` days leave room."""
    first = waiting[0][0]
    blocks: list[tuple[Series, IntArray]] = []
    room = min(days, first.most_days)
    for _ in range(min(len(waiting), MOST_SERIES_IN_A_TASK)):
        one, rows = waiting[0]
        size = block_size(len(rows), min(days, one.most_days))
        if blocks and (one.kind != first.kind or size > room):
            break
        waiting.popleft()
        blocks.append((one, rows[:size]))
        room -= size
        if size < len(rows):
            waiting.append((one, rows[size:]))
    return blocks


def block_seconds(pool: Pool, work_left: Iterable[float], stretch: float = 1.0) -> float:
    """How long the next block should take, given the seconds of timed work that are left."""
    longest = stretch * (CLUSTER_BLOCK_SECONDS if pool.is_cluster else BLOCK_SECONDS)
    return min(max(sum(work_left) / pool.capacity, LAST_BLOCKS_SHARE * longest), longest)


def block_size(remaining: int, wanted: int) -> int:
    size = max(MIN_DAYS, min(wanted, MAX_DAYS))
    return remaining if remaining - size < max(MIN_DAYS, size // 2) else size
