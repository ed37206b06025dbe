"""What the stages' tasks share: a block of windows in, a table out."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import Any

import numpy as np
import pyarrow as pa
from prefect import Task

from copula_core.numerics.arrays import Array, IntArray
from copula_core.numerics.hashes import Keys
from copula_core.risk.calendars import Dates
from tasks.declare import Job, pure_task


@dataclass(frozen=True)
class Computed:
    """A block's rows, and the CPU time they took, by which the flow sizes its next blocks."""

    rows: pa.Table
    seconds: float


def block_task(name: str) -> Callable[[Callable[[Job], pa.Table]], Task[..., Computed]]:
    """Make a task of a function that computes a block's rows. It takes several jobs, and times them."""

    def decorate(compute: Callable[[Job], pa.Table]) -> Task[..., Computed]:
        @wraps(compute)
        def timed(jobs: Sequence[Job]) -> Computed:
            started = time.thread_time()
            return Computed(pa.concat_tables(map(compute, jobs)), time.thread_time() - started)

        return pure_task(name)(timed)

    return decorate


def identity(run_id: str, days: Dates, keys: Keys) -> dict[str, Any]:
    """The columns by which a result is found again."""
    return {"day": days, "key": keys, "computed_by": pa.repeat(run_id, len(keys))}


def named_reals(names: pa.Array, values: Array, lengths: IntArray) -> pa.MapArray:
    """A column of maps from name to number, given all rows' entries end to end and each row's count."""
    return pa.MapArray.from_arrays(np.concatenate([[0], np.cumsum(lengths)]).astype(np.int32), names, values)
