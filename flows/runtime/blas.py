"""Limits BLAS to one thread.

The order of its sums, and so a result's last bit, depends on the thread count.
"""

import ctypes
import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import threadpool_limits

from flows.runtime.environment import shared

_ACCELERATE_PATH = "/System/Library/Frameworks/Accelerate.framework/Accelerate"
_ACCELERATE_SINGLE_THREADED = 1


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Hold BLAS to one thread for the length of a block. Each thread that computes must enter it."""
    with _limit_in_process(), _limit_accelerate_in_thread():
        yield


@shared
@contextmanager
def _limit_in_process() -> Iterator[None]:
    # Only a loaded library can be limited, and NumPy and SciPy each bring their own.
    importlib.import_module("scipy.linalg")
    with threadpool_limits(1, user_api="blas"):
        yield


@contextmanager
def _limit_accelerate_in_thread() -> Iterator[None]:
    """Limit Apple's Accelerate, which threadpoolctl does not reach, even if it loaded before `flows` did."""
    if (accelerate := _accelerate()) is None:
        yield
        return
    before = accelerate.BLASGetThreading()
    accelerate.BLASSetThreading(_ACCELERATE_SINGLE_THREADED)
    try:
        yield
    finally:
        accelerate.BLASSetThreading(before)


@cache
def _accelerate() -> Any:
    """Return Accelerate if it can be limited once it has loaded, which needs macOS 15."""
    try:
        library = ctypes.CDLL(_ACCELERATE_PATH) if sys.platform == "darwin" else None
    except OSError:
        return None
    return library if hasattr(library, "BLASSetThreading") else None
