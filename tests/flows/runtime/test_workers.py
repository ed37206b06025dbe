"""The pool of workers, on threads and on Dask."""

import gc
import signal
import socket
import sys
import threading
import weakref
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pytest
from prefect import task
from prefect.context import FlowRunContext
from threadpoolctl import threadpool_info, threadpool_limits

import flows.runtime
from flows.runtime import dask_cluster, workers
from flows.runtime.flow import flow
from flows.runtime.workers import Call, worker_pool
from warehouse.errors import InputError


@dataclass(frozen=True)
class Job:
    values: np.ndarray


@task
def call(function):
    return function()


@task
def square(job):
    return pa.table({"square": job.values**2})


def in_a_flow(test):
    def run(self):
        flow(name=test.__name__)(lambda: test(self))()

    return run


def results(pool, work, jobs):
    def calls():
        for job in jobs:
            assert pool.has_room
            yield Call(work, job, "job")

    return pool.results(calls())


@pytest.mark.usefixtures("prefect_api")
class TestThreads:
    @in_a_flow
    def test_every_result_comes_back_under_its_key(self):
        with worker_pool(3) as pool:
            tables = results(pool, square, [Job(np.array([k, -1])) for k in range(8)])
            assert pool.capacity == 6
            with pytest.raises(RuntimeError, match="No task"):
                pool.next_done()
        assert [table["square"].to_pylist() for table in tables] == [[k * k, 1] for k in range(8)]

    @in_a_flow
    def test_results_keep_the_order_of_the_calls_and_not_of_their_ends(self):
        release = threading.Event()
        calls = [Call(call, lambda: release.wait(60), "slow"), Call(call, lambda: 7, "quick")]
        with worker_pool(2) as pool:
            assert pool.results(calls, lambda _: release.set()) == [True, 7]

    @in_a_flow
    def test_a_slow_task_does_not_hold_up_a_quick_one(self):
        release = threading.Event()
        with worker_pool(2) as pool:
            pool.submit(call, lambda: release.wait(60), name="slow", key="slow")
            pool.submit(call, lambda: 7, name="quick", key="quick")
            assert pool.next_done() == ("quick", 7)
            release.set()
            assert pool.next_done() == ("slow", True)

    @in_a_flow
    def test_arguments_and_results_are_not_walked(self):
        class Unwalkable(list):
            def __iter__(self):
                raise AssertionError("walked")

        job = Unwalkable([1])
        with worker_pool(1) as pool:
            assert results(pool, task(lambda value: value, name="same"), [job])[0] is job

    @in_a_flow
    def test_a_tasks_retries_are_kept(self):
        outcomes = iter([0, 2])
        with worker_pool(1) as pool:
            assert results(pool, call.with_options(retries=1), [lambda: 1 / next(outcomes)]) == [0.5]

    @in_a_flow
    def test_blas_has_one_thread_in_tasks_and_its_own_number_afterwards(self):
        def blas_threads():
            return {blas["num_threads"] for blas in threadpool_info() if blas["user_api"] == "blas"}

        pytest.importorskip("scipy.linalg")
        with threadpool_limits(2, user_api="blas"):
            before = blas_threads()
            with worker_pool(2) as pool:
                assert results(pool, call, [blas_threads] * 3) == [{1}] * 3
            assert blas_threads() == before

    @in_a_flow
    def test_ctrl_c_neither_waits_for_running_tasks_nor_starts_others(self):
        waiting, release, ended = threading.Event(), threading.Event(), []

        def interrupt():
            waiting.wait(60)
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            release.wait(60)
            ended.append(threading.current_thread())

        def run():
            with worker_pool(1) as pool:
                pool.submit(call, interrupt, name="running")
                pool.submit(call, lambda: ended.append("waiting"), name="waiting")
                waiting.set()
                pool.next_done()

        others = set(threading.enumerate())
        handler = signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            with pytest.raises(KeyboardInterrupt):
                run()
        finally:
            signal.signal(signal.SIGINT, handler)
        assert ended == []
        (worker,) = (
            t for t in set(threading.enumerate()) - others if t.name.startswith("ThreadPoolExecutor")
        )
        release.set()
        worker.join(60)
        assert ended == [worker]


@pytest.mark.usefixtures("prefect_api")
def test_nothing_of_a_consumed_task_is_kept():
    @flow()
    def consume():
        with worker_pool(2) as pool:
            jobs = [Job(np.ones(3)) for _ in range(5)]
            alive = [weakref.ref(item) for item in (*jobs, *results(pool, square, jobs))]
            del jobs
            context = FlowRunContext.get()
            records = (context.run_results, context.task_run_assets, pool._runner.tasks._cancel_events)
            return [ref() for ref in alive], [len(record) for record in records]

    gc.disable()
    try:
        assert consume() == ([None] * 10, [0, 0, 0])
    finally:
        gc.enable()


def test_dask_runs_tasks_without_the_server_and_outlives_a_worker(start_script, dead_port, prefect_api):
    script = start_script(
        """
        import os, select, signal, socket, threading
        from pathlib import Path

        def main():
            import numpy as np, psutil, pyarrow as pa
            from prefect import get_run_logger, settings, task
            from threadpoolctl import threadpool_info
            from flows.runtime import client
            from flows.runtime.flow import flow
            from flows.runtime.local_server import TEMPORARY_API_PATH
            from flows.runtime.workers import worker_pool
            from warehouse.errors import InputError

            @task
            def square(values):
                get_run_logger().warning("a line for the run log")
                if values[0] < 0:
                    raise InputError("negative")
                if values[0] == 2 and not Path("killed").exists():
                    Path("killed").touch()
                    os.kill(os.getpid(), signal.SIGKILL)
                assert os.environ["VECLIB_MAXIMUM_THREADS"] == "1"
                threads = max(blas["num_threads"] for blas in threadpool_info() if blas["user_api"] == "blas")
                return pa.table({"square": values**2, "threads": [threads]})

            def squares(pool, numbers):
                for k in numbers:
                    pool.submit(square, np.array([k]), name=f"square {k}", key=k)
                done = dict(pool.next_done() for _ in numbers)
                return [tuple(done[k].to_pylist()[0].values()) for k in numbers]

            @flow()
            def study(unpicklable):
                nowhere = f"http://127.0.0.1:{os.environ['DEAD_PORT']}"
                trap = socket.create_server(("127.0.0.1", 0))
                temporary = f"http://127.0.0.1:{trap.getsockname()[1]}{TEMPORARY_API_PATH}"
                with client.using_temporary_server(temporary, Path.cwd()):
                    with worker_pool(1, "local") as pool:
                        print(squares(pool, range(4)), Path("killed").exists())
                        processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
                        sockets = [c for process in processes for c in process.net_connections()]
                        print({c.laddr.ip for c in sockets if c.status == psutil.CONN_LISTEN})
                        address = pool._runner.tasks.client.scheduler.address
                        try:
                            with worker_pool(None, address) as remote:
                                print(remote.capacity, squares(remote, [5]))
                                squares(remote, [-1])
                        except InputError as error:
                            print(error)
                        with settings.temporary_settings({settings.PREFECT_API_URL: nowhere + "/api"}):
                            try:
                                worker_pool(None, address).__enter__()
                            except InputError as error:
                                print(str(error).split(". ")[-1])
                print("called:", select.select([trap], [], [], 0)[0])

            with prefect_backend() as backend:
                backend.ready()
                study(threading.Lock())

        if __name__ == "__main__":
            from flows.runtime.server import prefect_backend
            main()
        """,
        PREFECT_API_URL=prefect_api,
        DEAD_PORT=str(dead_port),
        OPENBLAS_NUM_THREADS="2",
    )
    output, log = script.communicate(timeout=600)
    assert log == ""
    assert output.splitlines() == [
        "[(0, 1), (1, 1), (4, 1), (9, 1)] True",
        "{'127.0.0.1'}",
        "2 [(25, 1)]",
        "negative",
        "Set PREFECT_API_URL to a server that every worker can reach.",
        "called: []",
    ]


@pytest.mark.usefixtures("prefect_api")
@pytest.mark.parametrize(
    ("count", "cluster", "message"),
    [
        (0, None, "at least 1"),
        (None, "", "blank"),
        (None, "locl", "not an address"),
        (None, "tcp://127.0.0.1:port", "No Dask scheduler"),
        (None, "tpc://127.0.0.1:{port}", "No Dask scheduler"),
        (None, "tcp://127.0.0.1:{port}", "No Dask scheduler"),
    ],
)
def test_bad_arguments_are_refused(monkeypatch, dead_port, count, cluster, message):
    monkeypatch.setattr(dask_cluster, "CONNECT_TIMEOUT_SECONDS", 0.2)
    with (
        pytest.raises(InputError, match=message),
        worker_pool(count, cluster and cluster.format(port=dead_port)),
    ):
        pass


@pytest.mark.parametrize(
    ("answers", "message"),
    [
        (["another"], "has other code"),
        ([AttributeError()], "has other code"),  # an older release
        ([dask_cluster.FINGERPRINT, "another"], "has other code"),  # changed on disk since it loaded
        ([ImportError()], "has no copulaflow"),
    ],
)
def test_workers_with_other_code_are_refused(answers, message):
    class Cluster:
        def run(self, *args, **options):
            return {"worker": answers.pop(0)}

    with pytest.raises(InputError, match=message):
        dask_cluster._check_code(Cluster())


@pytest.mark.usefixtures("prefect_api")
def test_a_scheduler_that_accepts_and_stays_silent_is_refused(monkeypatch):
    monkeypatch.setattr(dask_cluster, "CONNECT_TIMEOUT_SECONDS", 0.2)
    with (
        socket.create_server(("127.0.0.1", 0)) as silent,
        pytest.raises(InputError, match="No Dask scheduler"),
        worker_pool(None, f"tcp://127.0.0.1:{silent.getsockname()[1]}"),
    ):
        pass


def test_a_missing_extra_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "prefect_dask", None)
    monkeypatch.delitem(sys.modules, dask_cluster.__name__)
    monkeypatch.delattr(flows.runtime, "dask_cluster")
    with pytest.raises(InputError, match=r'pip install "copulaflow\[dask\]"'):
        workers.task_runner(2, "local")
