"""A worker process: it reads jobs from stdin, writes their results to stdout, and ends when stdin closes."""

import gc
import importlib
import os
import pickle
import sys
import threading
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import IO

from numba.core import event

from flows.runtime.blas import single_threaded_blas

PACKAGES = ("copula_core", "warehouse", "tasks", "flows")
# Where this process's copulaflow is, and when it was installed there.
INSTALLATION = (str(Path(__file__).resolve()), Path(__file__).stat().st_mtime_ns)

_LENGTH_BYTES = 8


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
    """Stops any compilation in a worker process.

    Only the flow's process compiles, so that the user is told, and the time and memory are spent once.
    """

    def on_start(self, _: object) -> None:
        raise _NotCompiledYet

    def on_end(self, _: object) -> None:
        pass


def _answer(request: bytes) -> bytes:
    """Run the requested task function and return its pickled result, or empty bytes if it fails."""
    with suppress(Exception, _NotCompiledYet):
        module, name, job = pickle.loads(request)
        task = getattr(importlib.import_module(module), name)
        return pickle.dumps(task.fn(job), pickle.HIGHEST_PROTOCOL)
    return b""


def _listen(requests: SimpleQueue[bytes]) -> None:
    """Queue the requests from stdin, and end the process when stdin closes.

    This runs on its own thread, so that the process ends with the flow's even in the middle of a job.
    """
    try:
        while True:
            requests.put(receive(sys.stdin.buffer))
    finally:
        os._exit(0)


def main() -> None:
    results = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    requests: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    gc.disable()  # starting allocates much and frees little
    importlib.import_module("tasks.forecasts")  # and with it most of what any task needs
    gc.freeze()
    gc.enable()
    event.register("numba:compile", _NoCompiling())
    with single_threaded_blas(), suppress(BrokenPipeError):
        send(results, pickle.dumps(INSTALLATION))
        while True:
            send(results, _answer(requests.get()))
    os._exit(0)


if __name__ == "__main__":
    main()
