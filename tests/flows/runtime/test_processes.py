"""The processes that take work off the threads."""

import errno
import os
import pickle
import sys
import threading
import time
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import closing, contextmanager
from types import SimpleNamespace

import pytest

import flows.runtime.workers
from flows import run_study
from flows.runtime import processes
from flows.runtime.process_main import Unfinished
from flows.runtime.processes import Processes
from tasks.calibration import simulate_trials
from tasks.rehearsal import rehearse
from tests.flows.runtime.waits import until
from tests.studies import contents, small_study, some_prices

PID = "__import__('os').getpid()"


def evaluate(pool, expression, **more):
    """A task of ours, with a job that makes it evaluate `expression`."""
    job = SimpleNamespace(calibration=SimpleNamespace(simulate=eval), samples=expression, **more)
    return pool.call(simulate_trials.fn, job)


@contextmanager
def crowded(pool):
    """Another thread computes in this process meanwhile."""
    release = threading.Event()
    with ThreadPoolExecutor(1) as threads:
        threads.submit(pool.call, release.wait, 600)
        until(lambda: pool._computing_here)
        try:
            yield
        finally:
            release.set()


@contextmanager
def started():
    """A crowded pool whose one process has been launched."""
    with closing(Processes(1)) as pool, crowded(pool):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(processes, "WAIT_PER_PROCESS_SECONDS", 0.01)
            pool.call(time.sleep, 0.05)
        yield pool


@contextmanager
def ready():
    with started() as pool:
        until(lambda: pool._idle)
        yield pool


@pytest.fixture(scope="module")
def pool():
    with ready() as pool:
        yield pool


def test_only_threads_that_wait_for_each_other_start_processes(monkeypatch):
    monkeypatch.setattr(processes, "WAIT_PER_PROCESS_SECONDS", 0.01)
    with closing(Processes(2)) as pool:
        pool.call(time.sleep, 0.1)
        assert len(pool._started) == 0
        with crowded(pool):
            pool.call(time.sleep, 0.1)
        assert len(pool._started) == 2
    assert all(process.popen.returncode is not None for process in pool._started)


def test_a_process_that_compiles_ahead_joins_the_pool_even_if_that_fails():
    with closing(Processes(1)) as pool, crowded(pool):
        pool.compile_ahead(rehearse, None)
        pool.compile_ahead(rehearse, None)
        until(lambda: pool._idle)
        assert [process.popen.pid for process in pool._started] == [evaluate(pool, PID)]


def test_a_process_computes_with_one_blas_thread_and_may_print(pool):
    assert evaluate(pool, f"print('noise') or {PID}") == pool._started[0].popen.pid
    threads = "{i['num_threads'] for i in __import__('threadpoolctl').threadpool_info()}"
    assert evaluate(pool, threads) == {1}
    assert evaluate(pool, "bytes(5_000_000)") == bytes(5_000_000)


def test_a_process_has_the_limit_that_accelerate_reads(pool):
    assert evaluate(pool, "__import__('os').environ.get('VECLIB_MAXIMUM_THREADS')") == "1"


def test_an_error_is_raised_here_with_its_traceback(pool):
    with pytest.raises(ZeroDivisionError) as raised:
        evaluate(pool, "1 / 0")
    assert "simulate_trials" in [entry.name for entry in raised.traceback]
    assert evaluate(pool, PID) != os.getpid()


def test_an_error_in_the_process_alone_is_told_once_with_its_traceback(pool, capsys):
    for _ in range(2):
        assert evaluate(pool, f"7 if {PID} == {os.getpid()} else [][3]") == 7
    told = capsys.readouterr().err
    assert told.count("warning: simulate_trials failed in a worker process") == 1
    assert "calibration.py" in told
    assert "IndexError: list index out of range" in told


def test_what_cannot_travel_or_is_not_compiled_yet_is_computed_here(pool, capsys):
    assert pool.call(lambda _: os.getpid(), None) == os.getpid()
    assert evaluate(pool, PID, lock=threading.Lock()) == os.getpid()
    assert evaluate(pool, f"__import__('numba').njit(lambda x: x)({PID})") == os.getpid()
    assert capsys.readouterr().err == ""
    assert evaluate(pool, f"({PID}, lambda: 0)")[0] == os.getpid()
    assert "pickle" in capsys.readouterr().err
    assert evaluate(pool, PID) != os.getpid()


def test_a_users_own_tasks_file_is_not_imported_and_a_process_that_dies_loses_nothing(
    tmp_path, monkeypatch, capsys
):
    (tmp_path / "tasks.py").write_text("open(__file__ + '.ran', 'w')")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", ["", *sys.path])
    with ready() as pool:
        assert evaluate(pool, f"7 if {PID} == {os.getpid()} else __import__('os')._exit(1)") == 7
        assert pool._started[0].popen.wait(60) == 1
        assert evaluate(pool, PID) == os.getpid()
    assert not (tmp_path / "tasks.py.ran").exists()
    assert "warning: A worker process died (exit status 1)" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("at_start", "name", "value", "cause"),
    [
        ("", "FINGERPRINT", "other", "code has changed"),
        ("import os; os._exit(3)", "START_TIMEOUT_SECONDS", 60, "exit status 3"),
        ("import time; time.sleep(600)", "START_TIMEOUT_SECONDS", 0.1, "no answer in 0.1 seconds"),
    ],
)
def test_a_process_that_fails_to_start_is_told_of_and_gets_no_work(
    tmp_path, monkeypatch, capsys, at_start, name, value, cause
):
    (tmp_path / "sitecustomize.py").write_text(at_start)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(processes, name, value)
    with started() as pool:
        pool._started[0].popen.wait(120)
        until(lambda: cause in capsys.readouterr().err)
        assert evaluate(pool, PID) == os.getpid()


def test_a_system_that_allows_no_more_processes_is_told_of(monkeypatch, capsys):
    def refuse(*_, **__):
        raise OSError(errno.EAGAIN, "No more processes")

    monkeypatch.setattr(processes.subprocess, "Popen", refuse)
    with started() as pool:
        assert evaluate(pool, PID) == os.getpid()
    assert capsys.readouterr().err.count("No more processes") == 1


@pytest.mark.parametrize("orphaned", [False, True])
def test_a_process_ends_in_the_middle_of_a_job(tmp_path, capsys, orphaned):
    with ready() as pool, ThreadPoolExecutor(1) as threads:
        popen, begun = pool._started[0].popen, tmp_path / "begun"
        endless = f"{PID} == {os.getpid()} or open({str(begun)!r}, 'w') and __import__('time').sleep(600)"
        running = threads.submit(evaluate, pool, endless)
        until(begun.exists)
        if orphaned:
            popen.stdin.close()  # as the system does, however the flow's process ends
            assert popen.wait(60) == 0
        else:
            pool.close()
            with pytest.raises(CancelledError):
                running.result(60)
            assert capsys.readouterr().err == ""


def test_a_study_has_the_same_bits_in_a_process(pool, tmp_path, monkeypatch):
    models = ["t", "fhs", "historical", "hac-gumbel", "lcp-clayton"]
    study = small_study(tmp_path, some_prices(120), models=models, forecast={"refit": "weekly"})
    here = run_study(study, tmp_path / "here", workers=1)

    answers, ask = [], processes._Process.ask
    monkeypatch.setattr(processes._Process, "ask", lambda *given: answers.append(ask(*given)) or answers[-1])
    lent = SimpleNamespace(call=pool.call, compile_ahead=pool.compile_ahead, close=lambda: None)
    monkeypatch.setattr(flows.runtime.workers, "Processes", lambda _: lent)
    there = run_study(study, tmp_path / "there", workers=1)
    assert len(answers) > 2 * len(models)
    assert not any(isinstance(pickle.loads(answer), Unfinished) for answer in answers)
    assert contents(there.warehouse) == contents(here.warehouse)
