"""What this process may use of the machine, within the limits of its container."""

import math
import os
from contextlib import suppress
from pathlib import Path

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
    return min(limits)
