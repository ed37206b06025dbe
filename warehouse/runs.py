"""Starts, records and publishes runs. A study has one run at a time, which is published in one step."""

import json
import platform
import secrets
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib import metadata
from typing import Any

from filelock import FileLock, Timeout

from warehouse.interrupts import interrupts_restored
from warehouse.schema.runs import RUNS
from warehouse.schema.spec import utc_now
from warehouse.store.integrity import DamageError, forget_hashes
from warehouse.store.layout import Layout
from warehouse.store.snapshot import Snapshot
from warehouse.store.store import Store
from warehouse.store.transaction import Transaction
from warehouse.upkeep.healing import heal
from warehouse.upkeep.losses import refuse_after_loss

# The packages whose version can change a number or how it is stored.
_PACKAGES = ("copulaflow", "numpy", "scipy", "numba", "arch", "pyvinecopulib", "pyarrow", "duckdb", "prefect")


class Run:
    """A run under way, and what will be recorded about it."""

    def __init__(self, store: Store, command: str, study: str | None = None) -> None:
        started = utc_now()
        self.store = store
        self.run_id = f"{started:%Y%m%d-%H%M%S-%f}-{secrets.token_hex(2)}"
        self.counts = {"margins_fitted": 0, "copulas_fitted": 0, "days_simulated": 0}
        self.seconds: dict[str, float] = {}
        # True if this run waited for another of the same study. What it read before may then be out of date.
        self.waited = False
        self.published = False
        self._first_version = store.snapshot().manifest.version
        self._row: dict[str, Any] = dict.fromkeys(RUNS.schema.names) | {
            "run_id": self.run_id,
            "study": study,
            "command": command,
            "started_at": started,
            "versions": _versions(),
        }

    def record_inputs(self, files: Iterable[Any]) -> None:
        """Record the files that were read. Each needs a `path`, a `sha256` and a `size`."""
        self._row["inputs"] = [{"path": str(f.path), "sha256": f.sha256, "bytes": f.size} for f in files]

    def record_arguments(self, arguments: Mapping[str, Any]) -> None:
        """Record how the command was called."""
        self._row["arguments"] = _json(arguments)

    @contextmanager
    def timed(self, stage: str) -> Iterator[None]:
        started = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[stage] = self.seconds.get(stage, 0.0) + time.perf_counter() - started

    @contextmanager
    def publish(self) -> Iterator[Transaction]:
        """Yield the transaction that makes all of the run's results visible at once."""
        with self.store.transaction() as transaction:
            refuse_after_loss(transaction.snapshot, self._first_version)
            with self.timed("publish"):
                yield transaction
            self.finish(transaction)
        self.published = True

    def finish(self, transaction: Transaction) -> None:
        """Record success in the transaction that holds the results."""
        transaction.put(RUNS, RUNS.from_rows([self._as_row("ok")]))
        transaction.tidy()

    def _as_row(self, status: str, error: str | None = None) -> dict[str, Any]:
        outcome = {
            "status": status,
            "error": error,
            "finished_at": None if status == "running" else utc_now(),
        }
        row: dict[str, Any] = self._row | self.counts | outcome
        return row | {"versions": list(row["versions"].items()), "seconds": list(self.seconds.items())}


@contextmanager
def start_run(
    store: Store,
    command: str,
    study: str,
    settings: Mapping[str, Any],
    arguments: Mapping[str, Any],
    say: Callable[[str], None],
) -> Iterator[Run]:
    """Wait for the study's other runs, then record this one. The views show no change until it publishes."""
    with ExitStack() as held:
        lock, waited = study_lock(store.layout, study), False
        try:
            held.enter_context(lock.acquire(blocking=False))
        except Timeout:
            say(f"Another run of {study} is under way. Waiting for it to end.")
            held.enter_context(lock)
            waited = True
        held.callback(forget_hashes)
        repair_and_report(store.layout, say)
        run = Run(store, command, study)
        run.waited = waited
        run._row["settings"] = _json(settings)
        run.record_arguments(arguments)
        with store.transaction() as transaction:
            dead = [
                row
                for row in unfinished_runs(transaction.snapshot)
                if row["study"] == study or is_dead(store.layout, row)
            ]
            rows = [*(row | {"status": "interrupted"} for row in dead), run._as_row("running")]
            transaction.put(RUNS, RUNS.from_rows(rows))
        try:
            with interrupts_restored():
                yield run
        except BaseException as error:
            if not run.published:
                _record_failure(run, error)
            raise


def repair_and_report(layout: Layout, say: Callable[[str], None]) -> None:
    """Check every file of the warehouse, repair what is damaged, and warn of each repair."""
    for damage in heal(layout):
        say(f"warning: {damage}")


def _record_failure(run: Run, error: BaseException) -> None:
    status = "failed" if isinstance(error, Exception) else "interrupted"
    # On a full disk this fails too, and the next run finds the row unfinished.
    with suppress(OSError, DamageError), run.store.transaction() as transaction:
        # An interrupt can arrive after the commit but before `published` is set. Such a run succeeded, and
        # must not be recorded as failed.
        if any(row["run_id"] == run.run_id for row in unfinished_runs(transaction.snapshot)):
            transaction.put(RUNS, RUNS.from_rows([run._as_row(status, str(error) or None)]))


def study_lock(layout: Layout, study: str) -> FileLock:
    return layout.lock(f"study {study}")


def unfinished_runs(snapshot: Snapshot) -> list[dict[str, Any]]:
    """Return the runs whose status is "running", whether or not their process still exists."""
    sql = "SELECT * EXCLUDE (_version, _change) FROM {runs} WHERE status = 'running'"
    return snapshot.rows(sql)


def is_dead(layout: Layout, row: Mapping[str, Any]) -> bool:
    """Say whether an unfinished run's process is gone. It is if nobody holds its study's lock."""
    try:
        with study_lock(layout, row["study"]).acquire(blocking=False):
            return True
    except Timeout:
        return False


def _json(document: Mapping[str, Any]) -> str:
    return json.dumps(document, default=str, ensure_ascii=False)


@cache
def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions
