"""A backfill on a Dask cluster that was started as users start one."""

import json
import os
import signal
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
from flows.runtime import dask_cluster, workers
from flows.runtime.workers import Pool
from tests.flows.runtime.copies import copy_of_our_code
from tests.mishaps import PATIENCE_SECONDS
from tests.studies import contents, counts, small_study, value
from warehouse.errors import InputError

ON_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture
def cluster(tmp_path):
    """A scheduler, to which `add` joins workers. They work in a folder that stays empty."""
    (elsewhere := tmp_path / "elsewhere").mkdir()
    card, started = tmp_path / "scheduler.json", {}
    with ExitStack() as stack:

        def dask(*words, **variables):
            command = [Path(sys.executable).with_name("dask"), *words, *ON_LOOPBACK, "--scheduler-file", card]
            options = {"cwd": elsewhere, "env": os.environ | variables, "stderr": subprocess.DEVNULL}
            process = stack.enter_context(subprocess.Popen(command, **options))
            stack.callback(process.kill)
            return process

        def add(*names, **variables):
            flags = ("--no-nanny", "--nthreads", "1", "--local-directory", tmp_path / "scratch")
            started.update({name: dask("worker", *flags, "--name", name, **variables) for name in names})
            client.wait_for_workers(len(started), PATIENCE_SECONDS)

        scheduler = dask("scheduler", "--port", "0")
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not (card.exists() and card.read_text().endswith("}")) and time.monotonic() < deadline:
            time.sleep(0.1)
        address = json.loads(card.read_text())["address"]
        client = stack.enter_context(Client(address, set_as_default=False))
        stack.callback(scheduler.send_signal, signal.SIGCONT)
        yield SimpleNamespace(address=address, scheduler=scheduler, workers=started, client=client, add=add)
        assert list(elsewhere.iterdir()) == []


def before_first_task(monkeypatch, action):
    original, pending = Pool.submit, [action]

    def submit(*arguments, **options):
        if pending:
            pending.pop()()
        original(*arguments, **options)

    monkeypatch.setattr(Pool, "submit", submit)


def test_a_worker_with_other_code_leaves_no_figure_even_if_it_joins_late(cluster, tmp_path, monkeypatch):
    other = copy_of_our_code(tmp_path / "other")
    with (other / "copula_core" / "__init__.py").open("a") as source:
        source.write("EDITED = True\n")
    study = small_study(tmp_path, models=["historical"])
    before_first_task(monkeypatch, lambda: cluster.add("late", PYTHONPATH=str(other)))
    for _ in ("joins during the run", "is there from the start"):
        with pytest.raises(InputError, match=r"worker at tcp://127.0.0.1:\d+ has other code"):
            run_study(study, tmp_path / "store", cluster=cluster.address)
    assert value(tmp_path / "store", "SELECT count(*) FROM runs") == 1
    assert counts(run_study(study, tmp_path / "store")) == counts(run_study(study, tmp_path / "fresh"))


def test_a_run_gives_up_on_a_cluster_without_workers_and_on_a_silent_one(cluster, tmp_path, monkeypatch):
    study = small_study(tmp_path, models=["historical"])
    with monkeypatch.context() as patch:
        patch.setattr(workers, "NO_WORKERS_TIMEOUT_SECONDS", 1)
        with pytest.raises(InputError, match="no workers for 1 seconds"):
            run_study(study, tmp_path / "store", cluster=cluster.address)

    def freeze():
        cluster.scheduler.send_signal(signal.SIGSTOP)
        monkeypatch.setattr(dask_cluster, "ANSWER_TIMEOUT_SECONDS", 1)

    before_first_task(monkeypatch, freeze)
    monkeypatch.setattr(dask_cluster, "CONNECT_TIMEOUT_SECONDS", 3)
    with pytest.raises(InputError, match="does not answer"):
        run_study(study, tmp_path / "store", cluster=cluster.address)
    assert run_study(study, tmp_path / "store").days_simulated > 0


def test_a_cluster_gives_the_rows_of_threads_though_a_worker_is_killed(cluster, tmp_path, monkeypatch):
    study = small_study(tmp_path, models=["t", "historical"])
    cluster.add("a", "b")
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
