"""Keeps Ctrl-C and SIGTERM what they are when they fall inside a query."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any


@contextmanager
def interrupts_restored() -> Iterator[None]:
    """DuckDB turns what a signal's handler raises into an error of its own. Raise the original instead."""
    raised: list[BaseException] = []
    handlers: dict[int, Any] = {}

    def remembering(number: int, frame: FrameType | None) -> None:
        try:
            handlers[number](number, frame)
        except BaseException as interrupt:
            raised.append(interrupt)
            raise

    # Only the main thread runs handlers, or may set them.
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            if callable(handler := signal.getsignal(number)):
                handlers[number] = handler
                signal.signal(number, remembering)
    try:
        yield
    except Exception:
        if raised:
            raise raised[0] from None
        raise
    finally:
        for wrapped, handler in handlers.items():
            signal.signal(wrapped, handler)
