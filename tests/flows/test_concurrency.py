"""Runs, ingests, prunes and analysts at the same time."""

import shutil

import pytest

import flows.run.flow
import warehouse
from flows import run_study
from tests import mishaps
from tests.mishaps import FORKING, PATIENCE_SECONDS, exit_status, start
from tests.studies import contents, rows, small_study, some_prices, value
from warehouse.store.integrity import DamageError

DAYS = 21


def study_in(folder, days=120 + 1, **changes):
    folder.mkdir(exist_ok=True)
    return small_study(folder, some_prices(days), models=["fhs"], **changes)


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("alone")
    return run_study(study_in(folder), folder / "store").warehouse


def meanwhile(monkeypatch, action):
    """Do `action` in the next run, once it has computed its results and before it links them."""
    original = flows.run.flow.link_results

    def link_results(*arguments):
        monkeypatch.setattr(flows.run.flow, "link_results", original)
        action()
        return original(*arguments)

    monkeypatch.setattr(flows.run.flow, "link_results", link_results)


@pytest.mark.usefixtures("real_catalog")
def test_three_runs_of_two_studies_beside_an_analyst(alone, tmp_path, prefect_api):
    store = tmp_path / "store"
    warehouse.connect(store).close()
    opened, stop, answers, barrier = FORKING.Event(), FORKING.Event(), FORKING.Queue(), FORKING.Barrier(3)
    query = "SELECT (SELECT count(*) FROM forecasts), (SELECT count(*) FROM backtests)"
    analyst = start(mishaps.watch_catalog, store, query, opened, stop, answers)
    assert opened.wait(PATIENCE_SECONDS)
    studies = [study_in(tmp_path, name=name) for name in ("fx", "fx", "other")]
    runs = [start(mishaps.run, store, study, prefect_api, barrier) for study in studies]
    assert [exit_status(process) for process in runs] == [0, 0, 0]
    stop.set()
    assert exit_status(analyst) == 0
    whole = [(2 * DAYS * studies, 2 * studies) for studies in range(3)]
    seen = {counts for (counts,) in answers.get(timeout=PATIENCE_SECONDS)}
    assert {whole[0], whole[2]} <= seen
    # Each view finds the newest version for itself, so a commit may fall between them. Each is whole.
    for view in range(2):
        assert {counts[view] for counts in seen} <= {counts[view] for counts in whole}
    assert contents(store, where="study = 'fx'") == contents(alone)
    assert contents(store, ["prices"]) == contents(alone, ["prices"])
    same = "SELECT * EXCLUDE (study) FROM forecasts WHERE study = ? ORDER BY ALL"
    assert rows(store, same, ["other"]) == rows(alone, same, ["fx"])
    query = "SELECT started_at, finished_at, days_simulated FROM runs WHERE study = 'fx' ORDER BY run_id"
    first, second = rows(store, query)
    assert first[1] < second[0]
    assert second[2] == 0


def test_a_prune_takes_nothing_that_a_running_run_counts_on(alone, tmp_path, monkeypatch):
    store = shutil.copytree(alone, tmp_path / "store")
    run_study(study_in(tmp_path, forecast={"seed": 1, "levels": [0.9]}), store)
    # Back to the first settings, whose results only the run that is being pruned had linked.
    pruned = []
    meanwhile(monkeypatch, lambda: pruned.append(mishaps.prune(store)))
    assert run_study(study_in(tmp_path), store).days_simulated == 0
    assert [(len(done.runs), done.running) for done in pruned] == [(1, ["fx"])]
    assert contents(store) == contents(alone)


def test_a_run_whose_results_are_set_aside_under_it_publishes_nothing(alone, tmp_path, monkeypatch):
    def damage_and_verify():
        mishaps.flip_bit(mishaps.live_files(store, "margin_results")[0])
        mishaps.heal(store)

    store = shutil.copytree(alone, tmp_path / "store")
    meanwhile(monkeypatch, damage_and_verify)
    with pytest.raises(DamageError, match="Run it again"):
        run_study(study_in(tmp_path), store)
    run_study(study_in(tmp_path), store)
    assert contents(store) == contents(alone)


def test_a_split_ingested_during_a_run_leaves_no_prices_on_two_scales(alone, tmp_path, monkeypatch):
    store = shutil.copytree(alone, tmp_path / "store")
    (some_prices(121) / 2).to_csv(tmp_path / "split.csv")
    meanwhile(monkeypatch, lambda: warehouse.ingest(tmp_path / "split.csv", store))
    run_study(study_in(tmp_path, 122), store)
    moves = "SELECT abs(ln(price / lag(price) OVER (PARTITION BY asset ORDER BY date))) AS move FROM prices"
    assert value(store, f"SELECT max(move) FROM ({moves})") < 0.05
