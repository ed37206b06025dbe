"""What threads and Dask clusters have in common."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from prefect.task_runners import TaskRunner


@dataclass(frozen=True)
class Runner:
    """A started Prefect task runner, and a count of the tasks it can run at once, which may change."""

    tasks: TaskRunner[Any]
    count_workers: Callable[[], int]
