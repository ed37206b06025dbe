"""Worker processes for the threads that would otherwise wait for Python's global interpreter lock.

A task stays a Prefect task on a thread of the flow's process, and only its function runs elsewhere. Since
that function is pure, whatever a process cannot finish is done again on the thread, with a warning. An error
is then raised with its own traceback, and a process that dies loses nothing. Prefect's own process runner
costs a tenth of a second a task, `multiprocessing` would import the user's script again in each process, and
loky's processes outlive a flow's process that is killed.
"""

import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from contextvars import copy_context
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from flows.runtime import process_main
from flows.runtime.environment import ONE_ACCELERATE_THREAD, no_analytics
from flows.runtime.fingerprint import FINGERPRINT, PACKAGES
from flows.runtime.machine import available_cores, memory_bytes, shielded_from_ctrl_c
from flows.runtime.process_main import Unfinished, receive, send
from flows.runtime.progress import warn
from warehouse.waiting import within

# Starting a process costs a second or two of one core, so one is started each time that threads have waited
# this long for each other. A daily update is over before then.
WAIT_PER_PROCESS_SECONDS = 1.0
# Set aside for each worker. Its process takes about 0.35 GB, and the rest is left to the flow's own.
MEMORY_PER_PROCESS = 900e6
START_TIMEOUT_SECONDS = 300.0
EXIT_TIMEOUT_SECONDS = 5.0

# What a pipe raises once its process has ended or, for ValueError, has been stopped.
_ENDED = (EOFError, OSError, ValueError)


def most_processes(workers: int) -> int:
    """Return how many processes may start: one for each worker but the first, within the cores and memory."""
    return int(min(workers, available_cores(), max(memory_bytes() / MEMORY_PER_PROCESS, 1))) - 1


class _Process:
    """One process, which computes one job at a time and ends when its input closes."""

    def __init__(self) -> None:
        search_path = {"PYTHONPATH": os.pathsep.join(_search_path())}
        self.popen = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {process_main.__name__} import main; main()"],
            env={**os.environ, **no_analytics(), **ONE_ACCELERATE_THREAD, **search_path},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            **shielded_from_ctrl_c(),  # the flow's process handles it
        )

    def failure_to_start(self) -> str | None:
        """Wait for it to start, and say why it cannot be used, if so."""
        pipe = self.popen.stdout
        assert pipe is not None
        try:
            fingerprint = within(START_TIMEOUT_SECONDS, lambda: receive(pipe))
        except TimeoutError as error:
            return str(error)
        except _ENDED:
            return self.how_it_ended()
        return (
            None
            if fingerprint == FINGERPRINT.encode()
            else "copulaflow's code has changed since it was loaded"
        )

    def how_it_ended(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            status = self.popen.wait(EXIT_TIMEOUT_SECONDS)
            return f"killed by signal {-status}" if status < 0 else f"exit status {status}"
        return "its pipe closed"

    def ask(self, request: bytes) -> bytes:
        """Send a request and return the pickled answer. Raises one of `_ENDED` if the process has ended."""
        assert self.popen.stdin is not None
        assert self.popen.stdout is not None
        send(self.popen.stdin, request)
        return receive(self.popen.stdout)

    def stop(self) -> None:
        self.popen.kill()
        with suppress(OSError), self.popen:  # closes the pipes, and waits
            pass


class Processes:
    """A pool of up to `most` worker processes, which compute alongside one thread of this process."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._lock = threading.Lock()
        self._started: list[_Process] = []
        self._idle: list[_Process] = []
        self._computing_here = 0
        self._waited = 0.0
        self._closed = False
        self._warned: set[str] = set()

    def call(self, function: Callable[[Any], Any], job: Any) -> Any:
        """Compute `function(job)` on this thread, or in an idle process if another thread is busy here."""
        with self._lock:
            is_contended = self._computing_here > 0
            process = self._idle.pop() if is_contended and self._idle else None
            self._computing_here += process is None
        if process is not None:
            answer = self._ask(process, function, job)
            if not isinstance(answer, Unfinished):
                return answer
            with self._lock:
                if self._closed:
                    raise CancelledError
                self._computing_here += 1
        wall, busy = time.perf_counter(), time.thread_time()
        try:
            return function(job)
        finally:
            waited = (time.perf_counter() - wall) - (time.thread_time() - busy)
            with self._lock:
                self._computing_here -= 1
                if is_contended or self._computing_here:
                    self._note_wait(waited)

    def compile_ahead(self, function: Callable[[Any], None], job: Any) -> None:
        """Start a process, if another may start, that first runs `function(job)` for the kernels it compiles.

        The run does not depend on the outcome, since a thread compiles whatever it finds missing.
        """
        with self._lock:
            if not self._closed and len(self._started) < self._most:
                self._start(pickle.dumps((function.__module__, function.__qualname__, job)))

    def close(self) -> None:
        """End the processes at once, whatever they are computing."""
        with self._lock:
            self._closed = True
        for process in self._started:
            process.stop()

    def _ask(self, process: _Process, function: Callable[[Any], Any], job: Any) -> Any:
        """Return the job's result from the process, or an `Unfinished`."""
        request = _request(function, job)
        try:
            pickled = request and process.ask(request)
        except _ENDED:
            self._warn(f"A worker process died ({process.how_it_ended()}). A thread does its task again.")
            return Unfinished()
        with self._lock:
            self._idle.append(process)
        answer = pickle.loads(pickled) if pickled else Unfinished()
        if isinstance(answer, Unfinished) and answer.traceback:
            self._warn(
                f"{function.__name__} failed in a worker process. A thread does it again.\n{answer.traceback}"
            )
        return answer

    def _warn(self, message: str) -> None:
        """Give each warning once, and none about processes that were ended on purpose."""
        if not self._closed and message not in self._warned:
            self._warned.add(message)
            warn(message)

    def _warn_of_no_start(self, cause: object) -> None:
        self._warn(f"A worker process did not start ({cause}). The run goes on without it, more slowly.")

    def _note_wait(self, seconds: float) -> None:
        self._waited += seconds
        while (
            not self._closed
            and len(self._started) < self._most
            and self._waited >= WAIT_PER_PROCESS_SECONDS * (len(self._started) + 1)
        ):
            self._start()

    def _start(self, first_request: bytes = b"") -> None:
        try:
            self._started.append(_Process())
        except OSError as error:  # the system allows no more
            self._most = len(self._started)
            self._warn_of_no_start(error)
        else:
            arguments = (self._add_when_ready, self._started[-1], first_request)
            threading.Thread(target=copy_context().run, args=arguments, daemon=True).start()

    def _add_when_ready(self, process: _Process, first_request: bytes) -> None:
        cause = process.failure_to_start()
        if first_request and not cause:
            try:
                process.ask(first_request)
            except _ENDED:
                cause = process.how_it_ended()
        if cause:
            self._warn_of_no_start(cause)
            process.popen.kill()
        else:
            with self._lock:
                self._idle.append(process)


def _request(function: Callable[[Any], Any], job: Any) -> bytes:
    """Pickle a task's name with its job.

    Return empty bytes if the task is not ours or the job has no pickle.
    """
    module, name = function.__module__, function.__qualname__
    task = getattr(sys.modules.get(module), name, None)
    if module.partition(".")[0] in PACKAGES and getattr(task, "fn", None) is function:
        with suppress(pickle.PicklingError, AttributeError, TypeError):
            return pickle.dumps((module, name, job), pickle.HIGHEST_PROTOCOL)
    return b""


def _search_path() -> list[str]:
    """Return `sys.path` without the folders where a user's module, such as `tasks.py`, would shadow ours."""
    ours = Path(process_main.__file__).resolve().parents[2]
    folders = [Path(entry).resolve() for entry in sys.path]

    def shadows(folder: Path) -> bool:
        found = (PathFinder.find_spec(name, [str(folder)]) for name in PACKAGES)
        return folder != ours and any(spec and spec.origin for spec in found)

    return [str(folder) for folder in (*folders, ours) if not shadows(folder)]
