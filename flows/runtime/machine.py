"""What this process may use of the machine, within the limits of its container, and how it starts others."""

import ctypes
import math
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

# Where Linux publishes a container's allowances. CPU is "QUOTA PERIOD"; "max" stands for no limit.
CPU_QUOTA_FILE = Path("/sys/fs/cgroup/cpu.max")
MEMORY_LIMIT_FILE = Path("/sys/fs/cgroup/memory.max")


def available_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = map(int, CPU_QUOTA_FILE.read_text().split())
        cores = min(cores, -(-quota // period))
    return cores


def memory_bytes() -> float:
    """Return the total memory, used or not. It is infinite if the system does not report it."""
    limits = [math.inf]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, ValueError):
        limits.append(int(MEMORY_LIMIT_FILE.read_text()))
    if sys.platform == "win32":
        # MEMORYSTATUSEX is eight 64-bit words. The first starts with its size, and the second is the total.
        status = (ctypes.c_uint64 * 8)(64)
        if ctypes.windll.kernel32.GlobalMemoryStatusEx(status):
            limits.append(status[1])
    return min(limits)


def shielded_from_ctrl_c() -> dict[str, Any]:
    """Return the options of `Popen` that keep the terminal's Ctrl-C from the new process."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}
