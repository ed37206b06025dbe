"""What threads and Dask clusters share: a task runner, and the parcel in which jobs and results travel."""

import copy
import operator
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.task_runners import TaskRunner

from flows.runtime.allocator import reuse_freed_arrays
from flows.runtime.blas import single_threaded_blas
from flows.runtime.client import adapt_prefect
from flows.runtime.fingerprint import FINGERPRINT

# Calls a task's function on its job.
Caller = Callable[[Callable[[Any], Any], Any], Any]


@dataclass(frozen=True)
class Runner:
    """A started Prefect task runner, and a count of the tasks it can run at once, which may change."""

    tasks: TaskRunner[Any]
    count_workers: Callable[[], int]
    call: Caller = operator.call
    # Makes a request to the task runner. On a cluster it limits the wait, and explains a failure.
    request: Callable[[Callable[[], Any]], Any] = operator.call
    # Has another core run a function for the sake of what it compiles. On a cluster each worker compiles.
    compile_ahead: Caller = lambda _function, _job: None


class Parcel:
    """Hides a job or a result from Prefect and Dask, which search through every collection and dataclass.

    Emptying the parcel frees its contents at once, however long Prefect keeps its records of the task run.
    """

    # The fingerprint of the code that packed it. An older copulaflow gives none.
    packed_by: str | None = None

    def __init__(self, contents: Any) -> None:
        self.contents = contents
        self.packed_by = FINGERPRINT

    def take(self) -> Any:
        """Remove the contents and return them."""
        contents, self.contents = self.contents, None
        return contents

    def __dask_tokenize__(self) -> str:
        # Dask would otherwise pickle the contents several times over, to name the task by their hash.
        return uuid.uuid4().hex

    def __setstate__(self, state: dict[str, Any]) -> None:
        # On a Dask worker, this is the only code of ours that runs before Prefect's task engine does.
        adapt_prefect()
        reuse_freed_arrays()
        vars(self).update(state)


def wrap_task(task: Task[..., Any], job: Any, name: str, call: Caller) -> tuple[Task[..., Any], Parcel]:
    """Return a copy of `task` that takes and returns a parcel, and the parcel with `job` to call it on.

    The task's run is named `name`.
    """
    wrapped = copy.copy(task)  # `with_options` would read and hash the task's source each time
    wrapped.fn = _run
    wrapped.task_run_name = name.replace("{", "{{").replace("}", "}}")  # Prefect takes it for a template
    wrapped.cache_policy = NO_CACHE
    wrapped.persist_result = False
    return wrapped, Parcel((call, task.fn, job))


def _run(parcel: Parcel) -> Parcel:
    call, function, job = parcel.contents
    with single_threaded_blas():
        return Parcel(call(function, job))
