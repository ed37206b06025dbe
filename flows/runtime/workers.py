"""The workers that run a flow's tasks, threads or Dask, with a bounded number of tasks in flight::

with worker_pool(workers, cluster) as pool:
    for asset, table in pool.as_completed(Call(fit, job, f"fit {job.asset}", job.asset) for job in jobs):
        ...
"""

import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from dataclasses import dataclass, replace
from queue import Empty, SimpleQueue
from typing import Any
from uuid import UUID

from prefect import Task
from prefect.futures import PrefectWrappedFuture
from prefect.task_runners import ThreadPoolTaskRunner

from flows.runtime.blas import single_threaded_blas
from flows.runtime.fingerprint import FINGERPRINT
from flows.runtime.internals import forget_task_run
from flows.runtime.machine import available_cores
from flows.runtime.processes import Processes, most_processes
from flows.runtime.progress import announcing_compilation, on_first_compilation
from flows.runtime.runner import Parcel, Runner, wrap_task
from warehouse.errors import InputError
from warehouse.waiting import POLL_SECONDS

# One task running and one waiting, so that no worker idles while the flow stores a result.
TASKS_PER_WORKER = 2
# A cluster that scales on demand has no workers until it is given a task, and may take minutes to start one.
NO_WORKERS_TIMEOUT_SECONDS = 600.0


@dataclass(frozen=True)
class Call:
    """A request to run `task(job)` as a task run called `name`.

    `key` is not sent to the worker. It is returned with the result.
    """

    task: Task[..., Any]
    job: Any
    name: str
    key: Any = None


@dataclass(frozen=True)
class _Submitted:
    future: PrefectWrappedFuture[Parcel, Any]
    job: Parcel
    key: Any

    def outcome(self) -> Parcel:
        """Return the task's result, unless other code made it, as a worker that joined late may have."""
        parcel = self.future.result()
        if getattr(parcel, "packed_by", None) != FINGERPRINT:
            raise InputError(
                "A Dask worker has other code of copulaflow than this command, so its result was not stored. "
                "Install the same on every worker, and restart them."
            )
        return parcel


class Pool:
    """Tracks the tasks in flight. `capacity` is the number of them that keeps every worker busy."""

    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self.is_cluster = not isinstance(runner.tasks, ThreadPoolTaskRunner)
        self._submitted: dict[UUID, _Submitted] = {}
        self._done: SimpleQueue[UUID] = SimpleQueue()
        self._update_capacity()

    @property
    def in_flight(self) -> int:
        """The number of tasks submitted and not yet returned by `next_done`."""
        return len(self._submitted)

    @property
    def has_room(self) -> bool:
        """Whether another task should be submitted before waiting."""
        return self.in_flight < self.capacity

    def as_completed(self, calls: Iterable[Call]) -> Iterator[tuple[Any, Any]]:
        """Each call's key and result, in any order.

        A call is taken only when there is room for it, so a generator can size it by the results so far.
        """
        for call in calls:
            self.submit(call.task, call.job, name=call.name, key=call.key)
            while not self.has_room:
                yield self.next_done()
        while self.in_flight:
            yield self.next_done()

    def results(self, calls: Iterable[Call], advance: Callable[[int], None] = lambda _: None) -> list[Any]:
        """Each call's result, in the order of the calls. `advance(1)` is called as each one ends."""
        done = {}
        for place, result in self.as_completed(replace(call, key=place) for place, call in enumerate(calls)):
            done[place] = result
            advance(1)
        return [done[place] for place in range(len(done))]

    def compiling_ahead(self, function: Callable[[Any], None], job: Any) -> AbstractContextManager[Any]:
        """If the block has to compile, let a spare core meanwhile compile what `function(job)` needs."""
        return on_first_compilation(lambda: self._runner.compile_ahead(function, job))

    def submit(self, task: Task[..., Any], job: Any, *, name: str, key: Any = None) -> None:
        """Start a `Call`, whether or not there is room."""
        wrapped, parcel = wrap_task(task, job, name, self._runner.call)
        future = self._runner.request(lambda: self._runner.tasks.submit(wrapped, {"parcel": parcel}))
        run_id, done = future.task_run_id, self._done
        self._submitted[run_id] = _Submitted(future, parcel, key)
        future.wrapped_future.add_done_callback(lambda _: done.put(run_id))

    def next_done(self) -> tuple[Any, Any]:
        """Wait for any task to end. Return its key and result, or raise what it raised."""
        if not self._submitted:
            raise RuntimeError("No task is in flight.")
        run_id = self._wait_for_any()
        submitted = self._submitted.pop(run_id)
        outcome = self._runner.request(submitted.outcome)
        submitted.job.take()
        forget_task_run(self._runner.tasks, run_id, outcome)
        self._update_capacity()
        return submitted.key, outcome.take()

    def _wait_for_any(self) -> UUID:
        """Wait for as long as there are workers. Counting them also shows that a scheduler still answers."""
        last_seen = time.monotonic()
        while time.monotonic() - last_seen < NO_WORKERS_TIMEOUT_SECONDS:
            with suppress(Empty):
                return self._done.get(timeout=POLL_SECONDS)
            if self._runner.count_workers():
                last_seen = time.monotonic()
        raise InputError(
            f"The Dask cluster has had no workers for {NO_WORKERS_TIMEOUT_SECONDS:g} seconds. "
            "Start some with `dask worker` and run again. Finished work is kept."
        )

    def _update_capacity(self) -> None:
        self.capacity = TASKS_PER_WORKER * max(self._runner.count_workers(), 1)

    def _cancel(self) -> None:
        # A scheduler may have stopped answering, and it cancels a client's tasks by itself when that leaves.
        if not self.is_cluster:
            for submitted in self._submitted.values():
                submitted.future.wrapped_future.cancel()
        self._submitted.clear()


@contextmanager
def worker_pool(workers: int | None = None, cluster: str | None = None) -> Iterator[Pool]:
    """Provide a pool of workers for a block inside a flow. Leaving the block cancels the waiting tasks."""
    with announcing_compilation(), single_threaded_blas(), task_runner(workers, cluster) as runner:
        pool = Pool(runner)
        try:
            yield pool
        finally:
            pool._cancel()


def task_runner(workers: int | None = None, cluster: str | None = None) -> AbstractContextManager[Runner]:
    """Start threads with their worker processes or, if `cluster` is "local" or a scheduler's address, Dask.

    `workers` defaults to the available cores or, at an address, to all the threads that the cluster has.
    """
    check_workers(workers, cluster)
    if cluster is None:
        return _threads(workers or available_cores())
    from flows.runtime import dask_cluster

    if cluster == "local":
        return dask_cluster.local(workers or available_cores())
    return dask_cluster.at_address(cluster, workers)


def check_workers(workers: int | None, cluster: str | None) -> None:
    """Refuse invalid values of `workers` and `cluster`, without starting or contacting anything."""
    if workers is not None and workers < 1:
        raise InputError(f"workers must be at least 1, not {workers}. Leave it out to use every core.")
    if cluster is None:
        return
    try:
        from flows.runtime import dask_cluster
    except ModuleNotFoundError as error:
        raise InputError(
            f"Running on a cluster needs Dask, and {error.name} is not installed. "
            'Install it with: pip install "copulaflow[dask]"'
        ) from None
    if cluster != "local":
        dask_cluster.check_address(cluster)


@contextmanager
def _threads(workers: int) -> Iterator[Runner]:
    runner: ThreadPoolTaskRunner[Any] = ThreadPoolTaskRunner(max_workers=workers).__enter__()
    # Closing waits for the running tasks, since compiled code cannot be interrupted.
    ending = threading.Thread(target=runner.__exit__, args=(None, None, None), daemon=True)
    with closing(Processes(most_processes(workers))) as processes:
        try:
            yield Runner(runner, lambda: workers, processes.call, compile_ahead=processes.compile_ahead)
        except Exception:
            ending.run()
            raise
        except BaseException:  # Ctrl-C or SIGTERM
            ending.start()
            raise
        else:
            ending.run()
