"""Two settings of the memory allocators that suit a run better than their defaults."""

import ctypes
import os
import platform
from functools import cache

# glibc's names for its settings, and the highest values to which it would raise them by itself.
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3
_THRESHOLDS = {_TRIM_THRESHOLD: 64 << 20, _MMAP_THRESHOLD: 32 << 20}


def one_allocator() -> dict[str, str]:
    """Return the variable that makes Arrow use the system's allocator, unless the user has set it.

    Arrow's own allocator keeps a reserve for each thread, about 0.1 GB in all. Arrow reads the variable when
    it first allocates.
    """
    return {"ARROW_DEFAULT_MEMORY_POOL": os.environ.get("ARROW_DEFAULT_MEMORY_POOL", "system")}


@cache
def reuse_freed_arrays() -> None:
    """Let a Dask worker reuse freed memory.

    Dask configures glibc to return memory at once. Each day's draws then need fresh pages, which doubles the
    time.
    """
    if "MALLOC_TRIM_THRESHOLD_" in os.environ and platform.libc_ver()[0] == "glibc":
        for setting, value in _THRESHOLDS.items():
            ctypes.CDLL(None).mallopt(setting, value)
