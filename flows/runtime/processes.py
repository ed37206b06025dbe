"""Worker processes for the threads that would otherwise wait for Python's global interpreter lock.

A task stays a Prefect task on a thread of the flow's process, and only its function runs elsewhere. Since
that function is pure, whatever a process cannot finish is done again on the thread: an error is then raised
with its own traceback, and a process that dies loses nothing. Prefect's own process runner costs a tenth of a
second a task, and `multiprocessing` would import the user's script again in each process.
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
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from flows.runtime import process_main
from flows.runtime.environment import no_analytics
from flows.runtime.machine import available_cores, memory_bytes
from flows.runtime.process_main import INSTALLATION, PACKAGES, receive, send

# Starting a process costs a second or two of one core, so one is started each time that threads have waited
# this long for each other. A daily update is over before then.
WAIT_PER_PROCESS_SECONDS = 1.0
# Set aside for each worker. Its process takes about 0.35 GB, and the rest is left to the flow's own.
MEMORY_PER_PROCESS = 900e6


def most_processes(workers: int) -> int:
    """Return how many processes may start: one for each worker but the first, within the cores and memory."""
    return int(min(workers, available_cores(), max(memory_bytes() / MEMORY_PER_PROCESS, 1))) - 1


class _Process:
    """One process, which computes one job at a time and ends when its input closes."""

    def __init__(self) -> None:
        self.popen = subprocess.Popen(
            [sys.executable, "-P", "-m", process_main.__name__],
            env={**os.environ, **no_analytics(), "PYTHONPATH": os.pathsep.join(_search_path())},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            # Its own session shields it from Ctrl-C, which the flow's process handles.
            start_new_session=True,
        )

    def runs_our_code(self) -> bool:
        """Wait for it to start. False if it fails to, or if copulaflow was upgraded under this process."""
        assert self.popen.stdout is not None
        with suppress(Exception):
            return bool(pickle.loads(receive(self.popen.stdout)) == INSTALLATION)
        return False

    def ask(self, request: bytes) -> bytes:
        """Send a request and return the pickled result, or empty bytes if the job failed.

        Raises EOFError or OSError if the process has ended.
        """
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

    def call(self, function: Callable[[Any], Any], job: Any) -> Any:
        """Compute `function(job)` on this thread, or in an idle process if another thread is busy here."""
        with self._lock:
            is_contended = self._computing_here > 0
            process = self._idle.pop() if is_contended and self._idle else None
            self._computing_here += process is None
        if process is not None:
            if answer := self._ask(process, function, job):
                return pickle.loads(answer)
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

    def close(self) -> None:
        """End the processes at once, whatever they are computing."""
        with self._lock:
            self._closed = True
        for process in self._started:
            process.stop()

    def _ask(self, process: _Process, function: Callable[[Any], Any], job: Any) -> bytes:
        request = _request(function, job)
        try:
            answer = request and process.ask(request)
        except (EOFError, OSError, ValueError):  # ValueError: `close` has closed its pipes
            return b""
        with self._lock:
            self._idle.append(process)
        return answer

    def _note_wait(self, seconds: float) -> None:
        self._waited += seconds
        while (
            not self._closed
            and len(self._started) < self._most
            and self._waited >= WAIT_PER_PROCESS_SECONDS * (len(self._started) + 1)
        ):
            try:
                self._started.append(_Process())
            except OSError:  # the system allows no more
                self._most = len(self._started)
            else:
                threading.Thread(target=self._add_when_ready, args=(self._started[-1],), daemon=True).start()

    def _add_when_ready(self, process: _Process) -> None:
        if process.runs_our_code():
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
