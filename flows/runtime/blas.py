"""Limits BLAS to one thread.

The order of its sums, and so a result's last bit, depends on the thread count.
"""

import importlib
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import threadpool_limits


class _SharedLimit:
    """Counts the users of the limit.

    It applies to the whole process, so the first sets it and the last lifts it.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._limit = ExitStack()

    @contextmanager
    def held(self) -> Iterator[None]:
        """Hold BLAS to one thread in this process for the length of a block."""
        with self._lock:
            if self._holders == 0:
                # Only a loaded library can be limited, and NumPy and SciPy each bring their own.
                importlib.import_module("scipy.linalg")
                self._limit.enter_context(threadpool_limits(1, user_api="blas"))
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if self._holders == 0:
                    self._limit.close()


single_threaded_blas = _SharedLimit().held
