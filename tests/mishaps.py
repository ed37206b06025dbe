"""Processes that die, disks that fill and files that rot, for the tests of running in production."""

import errno
import multiprocessing
import os
import resource
import shutil
import signal
from contextlib import contextmanager
from itertools import count

import duckdb

import warehouse
from flows.run.flow import run_study
from flows.runtime.client import quiet_console, using_lasting_server
from tests.studies import rows
from warehouse.store import housekeeping
from warehouse.store.layout import Layout
from warehouse.store.store import Store
from warehouse.upkeep import healing, pruning

PATIENCE_SECONDS = 300

# Forked from a process that has imported everything and started no thread, a child costs milliseconds.
FORKING = multiprocessing.get_context("forkserver")
FORKING.set_forkserver_preload(["pytest", "arch.bootstrap", __name__])


def start(function, *arguments):
    process = FORKING.Process(target=function, args=arguments, daemon=True)
    process.start()
    return process


def exit_status(process):
    process.join(PATIENCE_SECONDS)
    if process.is_alive():
        process.kill()
        raise TimeoutError("The process is blocked.")
    return process.exitcode


@contextmanager
def before_each_change(store, call):
    """Have `call(path)` precede every rename and deletion in a warehouse: nothing else changes it."""
    originals = {"replace": os.replace, "unlink": os.unlink}

    def watched(original):
        def change(*paths, **options):
            if str(paths[-1]).startswith(f"{store}{os.sep}") and not str(paths[-1]).endswith(".partial"):
                call(str(paths[-1]))
            original(*paths, **options)

        return change

    vars(os).update({name: watched(original) for name, original in originals.items()})
    try:
        yield
    finally:
        vars(os).update(originals)


def killed_at(place, number, store, action, *arguments):
    """Do `action`, and die by SIGKILL at change `number`, from 0, among those to paths that hold `place`."""
    changes = count()

    def die(path):
        if place in path.removeprefix(str(store)) and next(changes) == number:
            os.kill(os.getpid(), signal.SIGKILL)

    with before_each_change(store, die):
        action(store, *arguments)


def with_room_for(size, store, action, *arguments):
    """Do `action` while the system refuses a file more than `size` bytes. Exits with the errno."""
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
    try:
        action(store, *arguments)
    except OSError as error:
        os._exit(error.errno)


def failing(code=errno.ENOSPC, after=0, times=float("inf")):
    """A call for `before_each_change` that fails for a while."""
    changes = count()

    def fail(_):
        if after <= next(changes) < after + times:
            raise OSError(code, os.strerror(code))

    return fail


def run(store, study, api_url, barrier=None):
    with quiet_console(), using_lasting_server(api_url):
        if barrier:
            barrier.wait(PATIENCE_SECONDS)
        run_study(study, store, workers=1)


def ingest(store, path):
    warehouse.ingest(path, store)


def heal(store):
    healing.heal(Layout.at(store))


def prune(store, keep=1):
    grace, housekeeping.GRACE_SECONDS = housekeeping.GRACE_SECONDS, 0.0
    try:
        return pruning.prune(Store(store), pruning.Retention(keep, 0), print)
    finally:
        housekeeping.GRACE_SECONDS = grace


def watch_catalog(store, query, opened, stop, answers):
    """An analyst: holds the catalog open, for writing even, and asks again and again."""
    with duckdb.connect(store / "catalog.duckdb") as catalog:
        seen = {tuple(catalog.execute(query).fetchall())}
        opened.set()
        while not stop.wait(0.25):
            seen.add(tuple(catalog.execute(query).fetchall()))
        answers.put(seen | {tuple(catalog.execute(query).fetchall())})


def flip_bit(path, position=None):
    """As a failing disk does: the size and the time of the last change stay."""
    state, data = path.stat(), bytearray(path.read_bytes())
    data[len(data) // 2 if position is None else position] ^= 1
    path.write_bytes(data)
    os.utime(path, ns=(state.st_atime_ns, state.st_mtime_ns))


def put_back(backup, store):
    """At the same path as before, where the catalog need not be made again."""
    shutil.rmtree(store, ignore_errors=True)
    return shutil.copytree(backup, store, copy_function=shutil.copyfile)


def live_files(store, table=None):
    snapshot = Store(store).snapshot()
    return [file.path(snapshot.layout) for file in snapshot.manifest.live(table)]


def fingerprint(store, views):
    """One query's count and hash of each view's rows."""
    return rows(store, "SELECT " + ", ".join(f"(SELECT (count(*), sum(hash(v))) FROM {v} v)" for v in views))
