import os

import pytest

from flows.runtime import machine
from flows.runtime.processes import most_processes


@pytest.fixture
def container(monkeypatch, tmp_path):
    """Set a container's limits on a machine of 8 cores and 64 GB."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(os, "sysconf", {"SC_PHYS_PAGES": 16_000_000, "SC_PAGE_SIZE": 4000}.get)

    def limit(cpu="max 100000", memory="max"):
        for name, text in (("CPU_QUOTA_FILE", cpu), ("MEMORY_LIMIT_FILE", memory)):
            (tmp_path / name).write_text(f"{text}\n")
            monkeypatch.setattr(machine, name, tmp_path / name)

    return limit


@pytest.mark.parametrize(("quota", "cores"), [("max 100000", 8), ("150000 100000", 2), ("1600000 100000", 8)])
def test_a_containers_quota_bounds_the_cores(container, quota, cores):
    container(cpu=quota)
    assert machine.available_cores() == cores


@pytest.mark.parametrize(
    ("workers", "memory", "processes"),
    [(1, "max", 0), (2, "max", 1), (50, "max", 7), (8, 4 * 10**9, 3), (8, 2 * 10**9, 1), (8, 5 * 10**8, 0)],
)
def test_workers_cores_and_memory_bound_the_processes(container, workers, memory, processes):
    container(memory=memory)
    assert most_processes(workers) == processes
