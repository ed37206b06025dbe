"""Progress and warnings on stderr: a bar on a terminal, plain lines in a log."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress

from numba.core import event
from prefect import get_run_logger
from prefect.exceptions import MissingContextError
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

LOG_EVERY_SECONDS = 10.0

Advance = Callable[[int], None]


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def warn(message: str) -> None:
    """Tell of a problem that the run gets over, on stderr and in the log of the Prefect run under way."""
    say("warning: " + message.replace("\n", "\n         "))
    with suppress(MissingContextError):
        get_run_logger().warning("%s", message)


@contextmanager
def progress(what: str, total: int) -> Iterator[Advance]:
    """Yields a function that counts finished work. Nothing is shown where there is none."""
    if not total:
        yield lambda _: None
        return
    with (_bar if sys.stderr.isatty() else _lines)(what, total) as advance:
        yield advance


@contextmanager
def _bar(what: str, total: int) -> Iterator[Advance]:
    columns = (
        TextColumn(f"{what:<18}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=Console(stderr=True), refresh_per_second=2, redirect_stdout=False) as bar:
        row = bar.add_task(what, total=total)
        yield lambda count: bar.advance(row, count)


@contextmanager
def _lines(what: str, total: int) -> Iterator[Advance]:
    started = last_line = time.monotonic()
    done = 0

    def advance(count: int) -> None:
        nonlocal done, last_line
        done += count
        if done < total and time.monotonic() - last_line >= LOG_EVERY_SECONDS:
            say(f"{what}: {done:,} of {total:,}")
            last_line = time.monotonic()

    say(f"{what}: {total:,} to compute")
    yield advance
    say(f"{what}: done in {time.monotonic() - started:.1f} s")


class _FirstCompilation(event.Listener):
    """Acts once, when a kernel begins to compile. Loading one from the cache raises no such event."""

    def __init__(self, act: Callable[[], None]) -> None:
        self._act, self._first_time = act, threading.Lock()

    def on_start(self, _: object) -> None:
        if self._first_time.acquire(blocking=False):
            self._act()

    def on_end(self, _: object) -> None:
        pass


@contextmanager
def on_first_compilation(act: Callable[[], None]) -> Iterator[None]:
    with event.install_listener("numba:compile", _FirstCompilation(act)):
        yield


def announcing_compilation() -> AbstractContextManager[None]:
    """Explain, once, the pause while kernels compile."""
    return on_first_compilation(
        lambda: say("Compiling numerical code for this machine. This happens once for each kind of model.")
    )
