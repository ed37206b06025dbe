"""Makes Ctrl-C and SIGTERM behave as usual when they arrive during a DuckDB query or a finalizer."""

import _thread
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_INTERRUPTS = (signal.SIGINT, signal.SIGTERM)
# Long enough for the finalizer that swallowed an interrupt to have returned.
_REPEAT_AFTER_SECONDS = 0.05


@contextmanager
def interrupts_restored(stop: Callable[[], object] = lambda: None) -> Iterator[None]:
    """Raise an interrupt again after DuckDB has turned it into an error of its own.

    DuckDB may not notice a signal until a long query ends, so `stop` is called at once, from another thread.
    The signal handlers are not replaced, since an orchestrator could then take a cancellation for a crash.
    """
    # Only the main thread runs handlers.
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    heard: list[int] = []

    def hear(number: int) -> None:
        if number in _INTERRUPTS:
            heard.append(number)
            stop()

    try:
        with _listening(hear), _repeating_swallowed(heard):
            yield
    except Exception:
        for number in dict.fromkeys(heard):
            if callable(handler := signal.getsignal(number)):
                handler(number, None)
        raise


@contextmanager
def _repeating_swallowed(heard: list[int]) -> Iterator[None]:
    """Repeat the last signal that was `heard` if its exception arose in a finalizer, where Python drops it.

    Compiling a kernel runs thousands of finalizers, so this is likely in a first run.
    """
    before = sys.unraisablehook

    def repeat() -> None:
        if heard:
            _thread.interrupt_main(signal.Signals(heard[-1]))

    def hook(dropped: "sys.UnraisableHookArgs") -> None:
        if issubclass(dropped.exc_type, Exception):
            before(dropped)
        else:
            threading.Timer(_REPEAT_AFTER_SECONDS, repeat).start()

    sys.unraisablehook = hook
    try:
        yield
    finally:
        sys.unraisablehook = before


@contextmanager
def _listening(hear: Callable[[int], None]) -> Iterator[None]:
    """Pass on each signal's number as it arrives, even while the main thread is busy in compiled code."""
    inlet, outlet = socket.socketpair()

    def listen() -> None:
        while number := outlet.recv(1):
            hear(number[0])
            if before != -1:  # an event loop, or an outer block, was listening
                with suppress(OSError):
                    os.write(before, number)

    listener = threading.Thread(target=listen, name="signals", daemon=True)
    with inlet, outlet:
        inlet.setblocking(False)
        before = signal.set_wakeup_fd(inlet.fileno(), warn_on_full_buffer=False)
        try:
            listener.start()
            yield
        finally:
            signal.set_wakeup_fd(before)
            inlet.shutdown(socket.SHUT_WR)
            if listener.is_alive():
                listener.join()
