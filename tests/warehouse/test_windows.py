"""Windows, simulated: an open file cannot be deleted or replaced, and a network error looks lasting."""

import errno
import os
import sys
import time
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import duckdb
import pytest

import warehouse
from flows.cli import main
from tests.mishaps import before_each_change, live_files
from tests.studies import rows, some_prices, value
from warehouse import errors
from warehouse.store import housekeeping
from warehouse.store.generated_files import GeneratedFilesRecord
from warehouse.store.layout import FIRST_FILE, Layout
from warehouse.upkeep.healing import heal

USD = some_prices(30)["USD"]
ERRNO_OF = {
    32: errno.EACCES,
    33: errno.EACCES,
    53: errno.ENOENT,
    59: errno.EINVAL,
    64: errno.EINVAL,
    121: errno.EINVAL,
}


def windows_error(code, number=None):
    error = OSError(number or ERRNO_OF[code], f"[WinError {code}]")
    error.winerror = code
    return error


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.setattr(housekeeping, "GRACE_SECONDS", -1.0)
    warehouse.ingest(USD[:10], tmp_path)
    return tmp_path


@pytest.fixture
def waits(monkeypatch):
    monkeypatch.setattr(time, "sleep", (waits := []).append)
    return waits


def held_open(store, paths, code=32):
    def refuse(path):
        if Path(path) in paths:
            raise windows_error(code, errno.EACCES)

    return before_each_change(store, refuse)


@contextmanager
def unreachable(store, code, at):
    """The drive fails once, at use number `at` of any path in the warehouse. Yields the failures."""
    uses, failures = count(), []

    def flaky(original):
        def use(path, *arguments, **options):
            if str(path).startswith(f"{store}{os.sep}") and next(uses) == at:
                failures.append(path)
                raise windows_error(code)
            return original(path, *arguments, **options)

        return use

    with pytest.MonkeyPatch.context() as patch:
        for name in ("stat", "listdir", "replace", "unlink", "open"):
            patch.setattr(os, name, flaky(getattr(os, name)))
        patch.setattr(Path, "open", flaky(Path.open))
        yield failures


def command(store, *words):
    return main([*words, "--warehouse", str(store)])


def stored(store):
    return [price for (price,) in rows(store, "SELECT price FROM prices")]


@pytest.mark.parametrize("pattern", ["tables/*/*-*", "manifests/*-*", "spares/*"])
def test_open_files_block_no_write_and_go_once_they_are_closed(store, waits, capsys, pattern):
    held = set(store.glob(pattern))
    with held_open(store, held):
        for days in range(11, 15):
            warehouse.ingest(USD[:days], store)
        assert command(store, "forget", "USD", "--start", str(USD.index[13].date())) == 0
        assert command(store, "prune", "--keep", "1") == 0
        assert command(store, "verify") == 0
        assert stored(store) == list(USD[:13])
        assert set(store.glob("tables/*/*-*")) - held == set(live_files(store))
    assert all(path.exists() for path in held)
    warehouse.ingest(USD, store)
    assert not any(path.exists() for path in held)
    assert (waits, stored(store), rows(store, "FROM damage")) == ([], list(USD), [])


def test_prune_says_what_it_could_not_delete(store, capsys):
    warehouse.ingest(USD, store)
    with held_open(store, live_files(store, "runs")):
        assert command(store, "prune", "--keep", "1") == 0
    assert "holds 1 old file open" in capsys.readouterr().err


@pytest.mark.parametrize("code", [5, 32])
@pytest.mark.parametrize("name", ["catalog.duckdb", f"tables/prices/{FIRST_FILE}"])
@pytest.mark.usefixtures("real_catalog")
def test_an_open_catalog_that_is_out_of_date_is_remade_once_it_is_closed(store, waits, capsys, name, code):
    layout, path = Layout.at(store), store / name
    path.write_bytes(path.read_bytes().replace(b"parquet-cpp", b"parquet-old") + b"\0" * ("catalog" in name))
    earlier = path.read_bytes()
    layout.generated_files_record.write_bytes(GeneratedFilesRecord("an earlier schema", {})._as_json())
    with held_open(store, {path}, code):
        warehouse.ingest(USD, store)
        assert command(store, "verify") == 0
        assert "Close any program that has it open" in capsys.readouterr().err
        assert (path.read_bytes(), stored(store)) == (earlier, list(USD))
    assert command(store, "verify") == 0
    assert path.read_bytes() != earlier
    assert (waits, capsys.readouterr().err) == ([], "")
    with duckdb.connect(layout.catalog, read_only=True) as catalog:
        assert catalog.execute("SELECT count(*), (SELECT count(*) FROM damage) FROM prices").fetchall() == [
            (30, 0)
        ]


@pytest.mark.usefixtures("real_catalog")
def test_a_changed_catalog_that_is_open_is_reported_once(store, waits):
    (catalog := store / "catalog.duckdb").write_bytes(b"an analyst's own table")
    with held_open(store, {catalog}):
        assert [command(store, "verify") for _ in range(2)] == [1, 0]
    assert "once it is closed" in value(store, "SELECT remedy FROM damage")
    assert (catalog.read_bytes()[8:12], waits) == (b"DUCK", [])


@pytest.mark.usefixtures("real_catalog")
def test_a_catalog_that_is_locked_against_reading_stops_nothing(store, waits, monkeypatch):
    original = Path.open

    def locked(path, *arguments, **options):
        if path == store / "catalog.duckdb":
            raise windows_error(32)
        return original(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", locked)
    assert (command(store, "prune"), command(store, "verify"), waits) == (0, 0, [])


@pytest.mark.parametrize("code", ERRNO_OF)
def test_a_network_error_in_a_commit_is_tried_again(store, waits, code):
    failures = iter([windows_error(code)] * 2)

    def fail(path):
        if not Path(path).exists() and (error := next(failures, None)):
            raise error

    with before_each_change(store, fail):
        warehouse.ingest(USD, store)
    assert (waits, stored(store)) == (errors.RETRY_DELAYS_SECONDS[:2], list(USD))


@pytest.mark.parametrize("code", [53, 64])
def test_a_drive_that_is_briefly_out_of_reach_is_no_damage(store, waits, code):
    for at in count():
        with unreachable(store, code, at) as failures:
            assert heal(Layout.at(store)) == [], failures
        if not failures:
            break
    assert at > 50


@pytest.mark.parametrize("code", [53, 64])
def test_nor_does_it_stop_an_ingest(store, waits, code):
    for day, at in enumerate(range(0, 117, 13), 11):
        with unreachable(store, code, at):
            assert warehouse.ingest(USD[:day], store).changed == 1
    assert len(waits) > 3
    assert (stored(store), command(store, "verify")) == (list(USD[:day]), 0)


def test_a_drive_that_stays_away_is_given_up_after_one_round_of_waits(store, waits, monkeypatch):
    def gone(path):
        raise windows_error(53)

    monkeypatch.setattr(Path, "iterdir", gone)
    with pytest.raises(FileNotFoundError):
        heal(Layout.at(store))
    assert waits == errors.RETRY_DELAYS_SECONDS


@pytest.mark.parametrize(("code", "number"), [(2, errno.ENOENT), (5, errno.EACCES), (123, errno.EINVAL)])
def test_a_missing_file_a_refusal_and_a_bad_name_are_not_transient(code, number):
    assert not errors.is_transient(windows_error(code, number))


@pytest.mark.parametrize(("platform", "expected"), [("win32", True), ("linux", False)])
def test_a_read_that_fails_with_einval_alone_is_transient_on_windows(monkeypatch, platform, expected):
    monkeypatch.setattr(sys, "platform", platform)
    assert errors.is_transient(OSError(errno.EINVAL, "Invalid argument")) == expected
    assert not errors.is_transient(OSError(errno.EINVAL, "Invalid argument", "a?.csv"))
