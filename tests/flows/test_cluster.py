"""A backfill on a Dask cluster that was started as users start one."""

import json
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pytest
from distributed import Client

import flows.runtime.blocks
from flows import run_study
from flows.runtime.workers import Pool
from tests.mishaps import PATIENCE_SECONDS
from tests.studies import contents, counts, small_study

ON_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture
def cluster(tmp_path):
    """The scheduler's address, and the two workers by name. They work in a folder that stays empty."""
    (elsewhere := tmp_path / "elsewhere").mkdir()
    card = tmp_path / "scheduler.json"
    with ExitStack() as stack:

        def dask(*words):
            command = [Path(sys.executable).with_name("dask"), *words, *ON_LOOPBACK, "--scheduler-file", card]
            process = stack.enter_context(subprocess.Popen(command, cwd=elsewhere, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        dask("scheduler", "--port", "0")
        scratch = ("--local-directory", tmp_path / "scratch")
        workers = {
            name: dask("worker", "--no-nanny", "--nthreads", "1", "--name", name, *scratch) for name in "ab"
        }
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not (card.exists() and card.read_text().endswith("}")) and time.monotonic() < deadline:
            time.sleep(0.1)
        address = json.loads(card.read_text())["address"]
        client = stack.enter_context(Client(address, set_as_default=False))
        client.wait_for_workers(2, PATIENCE_SECONDS)
        yield SimpleNamespace(address=address, workers=workers, client=client)
        assert list(elsewhere.iterdir()) == []


def test_a_cluster_gives_the_rows_of_threads_though_a_worker_is_killed(cluster, tmp_path, monkeypatch):
    study = small_study(tmp_path, models=["t", "historical"])
    on_threads = run_study(study, tmp_path / "threads")
    original, in_flight, killed = Pool.submit, [], []

    def submit(pool, task, job, *, name, key=None):
        original(pool, task, job, name=name, key=key)
        in_flight.append(pool.in_flight)
        if name.startswith("simulate") and not killed:
            for worker, tasks in cluster.client.processing().items():
                if tasks and not killed:
                    killed.append(cluster.workers[cluster.client.scheduler_info()["workers"][worker]["name"]])
                    killed[0].kill()

    monkeypatch.setattr(Pool, "submit", submit)
    monkeypatch.setattr(flows.runtime.blocks, "BLOCK_VALUES", 1500)
    on_cluster = run_study(study, tmp_path / "cluster", cluster=cluster.address)
    assert sorted(worker.poll() or 0 for worker in cluster.workers.values()) == [-9, 0]
    assert max(in_flight) == 4 < len(in_flight)
    assert counts(on_cluster) == counts(on_threads)
    assert contents(on_cluster.warehouse) == contents(on_threads.warehouse)


@pytest.mark.parametrize(
    ("is_cluster", "left", "seconds"),
    [(False, 1e4, 2), (False, 40, 1), (False, 1, 0.4), (True, 1e4, 10), (True, 200, 5), (True, 1, 2)],
)
def test_blocks_are_longer_on_a_cluster_and_shrink_as_the_work_runs_out(is_cluster, left, seconds):
    assert (
        flows.runtime.blocks.block_seconds(SimpleNamespace(is_cluster=is_cluster, capacity=40), [left])
        == seconds
    )
