"""Two settings of the memory allocators that suit a run better than their defaults."""

import ctypes
import os
import platform
from functools import cache

# glibc's names for its settings, and the highest values to which it would raise them by itself.
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3
_THRESHOLDS = {_TRIM_THRESHOLD: 64 << 20, _MMAP_THRESHOLD: 32 << 20}


def one_allocator() -> dict[str, str]:
    """The variable that has Arrow share the system's allocator, unless the user has set it.

    Arrow's own keeps a reserve for each thread, about 0.1 GB in all. It is read when Arrow first allocates.
    """
    return {"ARROW_DEFAULT_MEMORY_POOL": os.environ.get("ARROW_DEFAULT_MEMORY_POOL", "system")}


@cache
def reuse_freed_arrays() -> None:
    """Undo Dask's setting by which a worker takes each day's draws as fresh pages, at twice the time."""
    if "MALLOC_TRIM_THRESHOLD_" in os.environ and platform.libc_ver()[0] == "glibc":
        for setting, value in _THRESHOLDS.items():
            ctypes.CDLL(None).mallopt(setting, value)
