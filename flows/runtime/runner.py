"""What threads and Dask clusters have in common."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from prefect.task_runners import TaskRunner

# Calls a task's function on its job.
Caller = Callable[[Callable[[Any], Any], Any], Any]


@dataclass(frozen=True)
class Runner:
    """A started Prefect task runner, and a count of the tasks it can run at once, which may change."""

    tasks: TaskRunner[Any]
    count_workers: Callable[[], int]
    call: Caller = operator.call
