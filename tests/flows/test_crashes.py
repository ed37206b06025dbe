"""Whatever stops a writer, the views show the old state or the new, and a rerun ends with the same rows."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import time
from itertools import count
from types import SimpleNamespace

import pytest

from flows import run_study
from tests import mishaps
from tests.mishaps import before_each_change, exit_status, failing, fingerprint, killed_at, put_back, start
from tests.studies import counts, rows, small_study, some_prices
from warehouse import errors
from warehouse.store.layout import Layout
from warehouse.store.store import Store
from warehouse.upkeep.healing import find_damage

pytestmark = pytest.mark.usefixtures("real_catalogs")

SHOWN = ("prices", "margins", "copulas", "forecasts", "backtests")
KILLED = -signal.SIGKILL


@pytest.fixture(scope="module")
def update(tmp_path_factory):
    """A warehouse before and after five new days and a restated price, and at each change in between."""
    folder = tmp_path_factory.mktemp("update")
    store, prices, images = folder / "store", some_prices(125), []
    run_study(small_study(folder, prices[:120], models=["t"]), store)
    old, before = shutil.copytree(store, folder / "old"), fingerprint(store, SHOWN)
    prices.iloc[110, 0] *= 1.01
    study = small_study(folder, prices, models=["t"])

    def keep_image(path):
        if "spares" not in path:
            images.append(shutil.copytree(store, folder / f"image-{len(images)}", copy_function=os.link))

    with before_each_change(store, keep_image):
        run_study(study, store)
    new, after = shutil.copytree(store, folder / "new"), fingerprint(store, SHOWN)
    return SimpleNamespace(**locals(), file=folder / "prices.csv")


def kills(backup, store, action, *arguments):
    """Kill `action` at each of its changes in turn, each time from the same start, until it gets through."""
    for number in count():
        put_back(backup, store)
        if (status := exit_status(start(killed_at, "", number, store, action, *arguments))) != KILLED:
            assert status == 0
            assert number > 2
            return
        yield number


def test_at_every_change_of_a_run_the_disk_holds_the_old_state_or_the_new(update):
    states = []
    for image in update.images:
        store = put_back(image, update.store)
        assert find_damage(Layout.at(store)) == []
        states.append(fingerprint(store, ("prices", "forecasts")))
    old, new = ([(state[0][0], state[0][3])] for state in (update.before, update.after))
    assert len(states) > 15
    assert states == [old] * states.count(old) + [new] * states.count(new)


def test_runs_killed_in_each_stage_hand_their_work_on(update, prefect_api):
    store = put_back(update.old, update.store)
    for place in ("tables/copula_results", "tables/forecast_results", "tables/backtests"):
        assert (
            exit_status(start(killed_at, place, 0, store, mishaps.run, update.study, prefect_api)) == KILLED
        )
        assert fingerprint(store, SHOWN) == update.before
    assert counts(run_study(update.study, store)) == (0, 0, 0)
    assert fingerprint(store, SHOWN) == update.after
    assert rows(store, "SELECT list(status ORDER BY run_id) FROM runs") == [
        (["ok", *["interrupted"] * 3, "ok"],)
    ]
    assert list((store / "partial").iterdir()) == []


def test_the_command_killed_while_it_computes_leaves_no_lock_and_no_mix(update, prefect_api):
    store = put_back(update.old, update.store)
    stored = set(mishaps.live_files(store, "margin_results"))
    flags = ["--name", "fx", "--model", "t", "--window", "100", "--level", "0.95", "--level", "0.99"]
    # So many draws that it cannot finish first.
    command = [sys.executable, "-m", "flows", "run", update.file, *flags, "--simulations", "16000000"]
    with subprocess.Popen([*command, "--warehouse", store], stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and set(mishaps.live_files(store, "margin_results")) == stored:
            time.sleep(0.1)
        process.kill()
    assert process.returncode == KILLED
    assert fingerprint(store, SHOWN) == update.before
    assert run_study(update.study, store).margins_fitted < 15 + 2 * 5
    assert fingerprint(store, SHOWN) == update.after


def test_an_ingest_killed_at_any_change(update):
    states = set()
    for _ in kills(update.old, update.store, mishaps.ingest, update.file):
        states.add(fingerprint(update.store, ["prices"])[0][0])
        mishaps.ingest(update.store, update.file)
        assert fingerprint(update.store, ["prices"])[0][0] == update.after[0][0]
    assert states == {update.before[0][0], update.after[0][0]}


def test_a_new_warehouse_killed_while_it_is_made(update, tmp_path):
    for number, place in enumerate(("tables/prices", "catalog.duckdb", "format.json")):
        store = tmp_path / f"{number}"
        assert exit_status(start(killed_at, place, 0, store, mishaps.ingest, update.file)) == KILLED
        mishaps.ingest(store, update.file)
        assert fingerprint(store, ["prices"])[0][0] == update.after[0][0]
        assert find_damage(Layout.at(store)) == []


def test_a_prune_killed_at_any_stage(update):
    views = ("forecasts", "forecasts_history", "runs")
    whole = fingerprint(put_back(update.new, update.store), views)
    mishaps.prune(update.store)
    pruned = fingerprint(update.store, views)
    assert pruned[0][0] == whole[0][0]
    for place, number, expected in [
        ("tables/", 0, whole),
        ("tables/", 4, whole),
        ("manifests/", 0, whole),
        ("spares/", 1, pruned),
        ("manifests/", 1, pruned),
        ("tables/runs", 2, pruned),
    ]:
        store = put_back(update.new, update.store)
        assert exit_status(start(killed_at, place, number, store, mishaps.prune)) == KILLED
        assert fingerprint(store, views) == expected
        assert find_damage(Layout.at(store)) == []
        mishaps.prune(store)
        assert fingerprint(store, views) == pruned


def test_healing_killed_at_any_change(update, tmp_path):
    store = put_back(update.new, update.store)
    for table in ("prices", "margin_results"):
        mishaps.flip_bit(mishaps.live_files(store, table)[0])
    for _ in kills(shutil.copytree(store, tmp_path / "damaged"), store, mishaps.heal):
        mishaps.heal(store)
        assert find_damage(Layout.at(store)) == []
        assert fingerprint(store, ["prices"])[0][0] == update.after[0][0]


def test_a_run_that_the_system_refuses_room(update, prefect_api):
    store = put_back(update.old, update.store)
    # The run merges its few new margins with the stored ones, which makes a larger file than any of those.
    room = max(path.stat().st_size for path in mishaps.live_files(store, "margin_results"))
    process = start(mishaps.with_room_for, room, store, mishaps.run, update.study, prefect_api)
    assert exit_status(process) == errno.EFBIG
    assert fingerprint(store, SHOWN) == update.before
    run_study(update.study, store)
    assert fingerprint(store, SHOWN) == update.after


def test_a_disk_that_fills_at_any_change_of_an_ingest(update, monkeypatch):
    monkeypatch.setattr(time, "sleep", lambda _: pytest.fail("A full disk is not worth another try."))
    for number in count():
        store = put_back(update.old, update.store)
        try:
            with before_each_change(store, failing(after=number)):
                mishaps.ingest(store, update.file)
        except OSError:
            assert fingerprint(store, ["prices"])[0][0] == update.before[0][0]
        else:
            break
    # Once the manifest has landed, no later failure may be reported as if nothing had been stored.
    assert number > 2
    assert fingerprint(store, ["prices"])[0][0] == update.after[0][0]


def test_a_transient_error_at_any_change_of_an_ingest_is_overcome(update, monkeypatch):
    monkeypatch.setattr(errors, "RETRY_DELAYS_SECONDS", [0, 0])
    for number in range(8):
        store = put_back(update.old, update.store)
        with before_each_change(store, failing(errno.ESTALE, after=number, times=2)):
            mishaps.ingest(store, update.file)
        assert fingerprint(store, ["prices"])[0][0] == update.after[0][0]
        assert len({(file.table, file.name) for file in Store(store).snapshot().manifest.files}) == len(
            Store(store).snapshot().manifest.files
        )
