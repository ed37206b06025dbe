"""Waits that have a time limit, and that Ctrl-C can end on every platform."""

import contextvars
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

Result = TypeVar("Result")

# On Windows Ctrl-C does not interrupt a wait for a lock or a pipe, so a long wait is cut into short ones.
POLL_SECONDS = 0.5


def within(seconds: float, function: Callable[[], Result]) -> Result:
    """Return `function()`, or raise `TimeoutError` if it takes longer than `seconds`.

    A library's own time-outs apply to each read and each retry, and some of its waits have none. So the call
    is made on another thread, which is left behind if it is late and does not hold up the process's exit.
    """
    outcome: Future[Result] = Future()

    def call() -> None:
        try:
            outcome.set_result(function())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=contextvars.copy_context().run, args=(call,), daemon=True).start()
    deadline = time.monotonic() + seconds
    while not outcome.done():
        if (left := deadline - time.monotonic()) <= 0:
            raise TimeoutError(f"no answer in {seconds:g} seconds")
        wait([outcome], min(left, POLL_SECONDS))
    return outcome.result()
