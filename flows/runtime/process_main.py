"""A worker process: it reads jobs from stdin, writes their results to stdout, and ends when stdin closes."""

import gc
import importlib
import os
import pickle
import threading
import traceback
from contextlib import suppress
from dataclasses import dataclass
from queue import SimpleQueue
from typing import IO

from numba.core import event

from flows.runtime.blas import single_threaded_blas
from flows.runtime.fingerprint import FINGERPRINT

_LENGTH_BYTES = 8


@dataclass(frozen=True)
class Unfinished:
    """The answer to a job that gave no result. `traceback` is empty if the job only needs compiling."""

    traceback: str = ""


def send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(_LENGTH_BYTES))
    pipe.write(message)
    pipe.flush()


def receive(pipe: IO[bytes]) -> bytes:
    """The next message. Raises EOFError if the sender ends before all of it is here."""
    return _exactly(pipe, int.from_bytes(_exactly(pipe, _LENGTH_BYTES)))


def _exactly(pipe: IO[bytes], count: int) -> bytes:
    if len(read := pipe.read(count)) < count:
        raise EOFError
    return read


class _NotCompiledYet(BaseException):
    """Stops a job that needs compiling.

    It is not an `Exception`, which the maths might take for a failed fit.
    """


class _NoCompiling(event.Listener):
    """Stops a task that would compile in a worker process.

    The flow's process compiles for it, so that the user is told, and the time and memory are spent once.
    """

    def on_start(self, _: object) -> None:
        raise _NotCompiledYet

    def on_end(self, _: object) -> None:
        pass


def _answer(request: bytes) -> bytes:
    """Run the requested function, and return its pickled result or a pickled `Unfinished`.

    It is a task's, or else a plain function that is there to compile.
    """
    try:
        module, name, job = pickle.loads(request)
        found = getattr(importlib.import_module(module), name)
        if not hasattr(found, "fn"):
            return pickle.dumps(found(job))
        with event.install_listener("numba:compile", _NoCompiling()):
            return pickle.dumps(found.fn(job), pickle.HIGHEST_PROTOCOL)
    except _NotCompiledYet:
        return pickle.dumps(Unfinished())
    except Exception:
        return pickle.dumps(Unfinished(traceback.format_exc().rstrip()))


def _listen(pipe: IO[bytes], requests: SimpleQueue[bytes]) -> None:
    """Queue the requests from the pipe, and end the process when it closes.

    This runs on its own thread, so that the process ends with the flow's even in the middle of a job.
    """
    try:
        while True:
            requests.put(receive(pipe))
    finally:
        os._exit(0)


def _take_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """Move the pipes from stdin and stdout to descriptors that no library knows of.

    A print would corrupt the results. And on Windows a library that inspects stdin as it loads, as SciPy's
    do, would wait for good behind the thread that reads it.
    """
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return pipes


def main() -> None:
    """Send the fingerprint of this process's code, then answer requests until the flow's process goes."""
    incoming, results = _take_pipes()
    requests: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(incoming, requests), daemon=True).start()
    gc.disable()  # starting allocates much and frees little
    importlib.import_module("tasks.forecasts")  # and with it most of what any task needs
    gc.freeze()
    gc.enable()
    with single_threaded_blas(), suppress(BrokenPipeError):
        send(results, FINGERPRINT.encode())
        while True:
            send(results, _answer(requests.get()))
    os._exit(0)
