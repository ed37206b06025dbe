"""Keeps Ctrl-C and SIGTERM what they are when they fall inside a query."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

# What DuckDB's errors say when a signal's handler raised while it ran, or while it called back into Python.
_INTERRUPTED = ("Query interrupted", "failed: TerminationSignal")


@contextmanager
def interrupts_restored() -> Iterator[None]:
    """DuckDB turns what a signal's handler raises into an error of its own. Raise the original instead."""
    # Only the main thread runs handlers, or may set them.
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    pressed = False

    def on_ctrl_c(number: int, frame: FrameType | None) -> None:
        nonlocal pressed
        pressed = True
        raise KeyboardInterrupt

    if is_ours := signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, on_ctrl_c)
    try:
        yield
    except Exception as error:
        if pressed:
            raise KeyboardInterrupt from None
        # Prefect cancels a run only if its own SIGTERM handler is in place, so that one is called again.
        if any(text in str(error) for text in _INTERRUPTED) and callable(
            on_sigterm := signal.getsignal(signal.SIGTERM)
        ):
            on_sigterm(signal.SIGTERM, None)
        raise
    finally:
        if is_ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
