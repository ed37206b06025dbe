"""`verify`, `prune` and the audit views, on a warehouse with a past."""

import hashlib
import json
import shutil
from importlib import metadata
from types import SimpleNamespace

import duckdb
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

from flows import run_study
from flows.cli import main
from flows.study.settings import Study
from tests import mishaps
from tests.mishaps import fingerprint, flip_bit, live_files, put_back
from tests.studies import contents, counts, files_of, rows, small_study, some_prices, value
from warehouse.schema.results import MARGIN_RESULTS
from warehouse.store import housekeeping
from warehouse.store.integrity import DamageError
from warehouse.store.layout import FORMAT_VERSION
from warehouse.store.store import Store

pytestmark = pytest.mark.usefixtures("real_catalogs")

CURRENT = ("prices", "margins", "copulas", "forecasts", "backtests")
HISTORY = ("prices_history", "forecasts_history", "runs")


def day(row):
    return some_prices().index[row].date()


@pytest.fixture(scope="module")
def past(tmp_path_factory):
    """Five runs: the first, a restated price, a forced day, another seed from one day on, and back."""
    folder = tmp_path_factory.mktemp("past")
    store, prices = folder / "store", some_prices(121)
    restated = prices.copy()
    restated.iloc[115, 0] *= 1.01
    steps = [
        (prices[:120], {}, {}),
        (restated, {}, {}),
        (restated, {}, {"start": day(116), "end": day(116), "force": True}),
        (restated, {"seed": 1}, {"start": day(116)}),
        (restated, {}, {}),
    ]
    runs = []
    for given, forecast, span in steps:
        study = small_study(folder, given, models=["t"], forecast=forecast)
        runs.append(run_study(study, store, **span).run_id)
    backup, current = shutil.copytree(store, folder / "backup"), fingerprint(store, CURRENT)
    return SimpleNamespace(**locals(), history=fingerprint(store, HISTORY))


@pytest.fixture
def store(past):
    return put_back(past.backup, past.store)


@pytest.fixture
def command(store, capsys, monkeypatch):
    def run(*words):
        status = main([*words, "--warehouse", str(store)])
        return status, "".join(capsys.readouterr())

    monkeypatch.setattr(housekeeping, "GRACE_SECONDS", 0.0)
    return run


class TestAudit:
    def test_a_run_records_what_it_takes_to_repeat_it(self, past, store):
        query = "SELECT settings, arguments, inputs, versions, seconds FROM runs WHERE run_id = ?"
        [(settings, arguments, inputs, versions, seconds)] = rows(store, query, [past.runs[3]])
        assert Study(**json.loads(settings)).forecast.seed == 1
        assert json.loads(settings)["models"]["t"]["margins"]["volatility"] == "gjr"
        assert json.loads(arguments)["start"] == str(day(116))
        assert inputs[0]["sha256"] == hashlib.sha256((past.folder / "prices.csv").read_bytes()).hexdigest()
        assert versions["numpy"] == metadata.version("numpy")
        assert set(seconds) == {
            "ingest",
            "margins",
            "copulas",
            "forecasts",
            "backtests",
            "explanations",
            "publish",
        }

    def test_each_change_of_a_forecast_has_its_cause_and_its_run(self, past, store):
        query = """SELECT cause, run_id, var, previous_var FROM forecast_changes
            WHERE as_of = ? AND level = 0.99 ORDER BY changed_at"""
        seen = "SELECT var FROM forecasts_history WHERE as_of = ? AND level = 0.99 ORDER BY run_id"
        reported = [var for (var,) in rows(store, seen, [day(116)])]
        causes = ["new", "prices", "recomputed", "settings", "settings"]
        expected = zip(causes, past.runs, reported, [None, *reported[:-1]], strict=True)
        assert rows(store, query, [day(116)]) == list(expected)
        var = rows(store, seen, [day(105)])[0][0]
        assert rows(store, query, [day(105)]) == [
            ("new", past.runs[0], var, None),
            ("withdrawn", past.runs[3], None, var),
            ("reinstated", past.runs[4], var, var),
        ]

    def test_a_restated_price_names_its_run_and_file(self, past, store):
        query = """SELECT asset, date, price, previous_price, run_id, inputs[1].path FROM price_changes
            WHERE previous_price IS NOT NULL"""
        was, now = past.prices.iloc[115, 0], past.restated.iloc[115, 0]
        assert rows(store, query) == [
            ("USD", day(115), now, was, past.runs[1], str(past.folder / "prices.csv"))
        ]


class TestVerify:
    def test_an_intact_warehouse_passes_untouched(self, store, command):
        before = files_of(store)
        assert command("verify")[0] == 0
        assert files_of(store) == before

    def test_a_flipped_bit_in_any_file_is_named(self, store, command):
        # These three say which hashes the others should have, and are harmed in tests of their own.
        records = {store / "format.json", store / "fixtures.json", *store.glob("spares/manifests*")}
        for path in (paths := files_of(store).keys() - records):
            flip_bit(path)
        damaged = files_of(store)
        status, output = command("verify", "--dry-run")
        assert status == 1
        assert {store / line.split()[0] for line in output.splitlines()[:-1]} == paths
        assert files_of(store) == damaged

    @pytest.mark.parametrize(
        ("pattern", "harm"),
        [
            ("prices", flip_bit),
            ("forecast_links", lambda path: path.unlink()),
            ("runs", lambda path: path.write_bytes(b"")),
            ("manifests/*-*", flip_bit),
            ("manifests/*-*", lambda path: path.unlink()),
            ("spares/prices*", flip_bit),
            ("tables/prices/0000000000.parquet", lambda path: path.write_bytes(b"PAR1")),
            ("catalog.duckdb", flip_bit),
            ("fixtures.json", flip_bit),
        ],
    )
    def test_all_but_results_is_restored_with_nothing_lost(self, past, store, command, pattern, harm):
        path = live_files(store, pattern)[0] if pattern.isidentifier() else max(store.glob(pattern))
        harm(path)
        harmed = [path.read_bytes()] if path.exists() else []
        status, output = command("verify")
        assert status == 1
        assert path.name in output
        assert [aside.read_bytes() for aside in store.glob("damaged/**/*.aside")] == harmed
        assert command("verify")[0] == 0
        assert rows(store, "SELECT file, rows_lost FROM damage") == [(path.relative_to(store).as_posix(), 0)]
        assert fingerprint(store, HISTORY) == past.history

    def test_damaged_results_are_computed_again_and_their_history_with_them(self, past, store, command):
        for path in live_files(store, "forecast_results"):
            flip_bit(path)
        assert command("verify")[0] == 1
        assert command("verify") == (1, "The study fx lacks 21 results. Run it to compute them again.\n")
        assert counts(run_study(past.study, store)) == (0, 0, 21)
        assert command("verify")[0] == 0
        assert fingerprint(store, CURRENT) == past.current
        seen = "SELECT * EXCLUDE (run_id) FROM forecasts_history WHERE run_id = ? ORDER BY ALL"
        assert rows(store, seen, [past.runs[2]]) == contents(store, ["forecasts"])["forecasts"]

    def test_a_run_does_not_reuse_a_wrong_number_that_still_parses(self, past, store, capsys):
        newest = "SELECT sigma FROM margins WHERE asset = 'USD' ORDER BY as_of DESC LIMIT 1"
        sigma = value(store, newest)
        (path,) = live_files(store, "margin_results")
        stored = pq.read_table(path)
        wrong = pc.multiply(stored["sigma"], 1.001)
        pq.write_table(stored.set_column(stored.column_names.index("sigma"), "sigma", wrong), path)
        assert value(store, newest) != sigma
        with pytest.raises(DamageError), Store(store).transaction() as transaction:
            transaction.merge(MARGIN_RESULTS, transaction.snapshot.manifest.live("margin_results"))
        summary = run_study(past.study, store)
        assert f"warning: tables/margin_results/{path.name} does not match" in capsys.readouterr().err
        assert fingerprint(store, CURRENT) == past.current
        assert rows(store, "SELECT raised_by FROM alerts WHERE kind = 'damage'") == [(summary.run_id,)]

    def test_a_ledger_without_its_spare_shows_nothing_rather_than_the_past(self, past, store, command):
        shutil.rmtree(store / "spares")
        shutil.rmtree(store / "tables" / "prices")
        status, output = command("verify")
        assert status == 1
        assert "Ingest the price files again" in output
        assert rows(store, "FROM prices") == []
        assert counts(run_study(past.study, store)) == (0, 0, 0)
        assert fingerprint(store, CURRENT) == past.current

    @pytest.mark.parametrize("gone", [True, False])
    def test_a_manifest_without_its_spare_is_rebuilt(self, past, store, command, gone):
        for path in (*store.glob("manifests/*-*"), *store.glob("spares/manifests*")):
            path.unlink() if gone else flip_bit(path)
        status, output = command("ingest", str(past.folder / "prices.csv"))
        assert (status, "copulaflow verify" in output) == (2, True)
        assert command("verify")[0] == 1
        assert command("verify")[0] == 0
        assert fingerprint(store, HISTORY) == past.history

    @pytest.mark.parametrize("name", ["verify", "prune"])
    def test_a_newer_format_and_a_missing_warehouse_are_refused(self, store, command, name):
        (store / "format.json").write_text(json.dumps({"format_version": FORMAT_VERSION + 1}))
        status, output = command(name)
        assert (status, "Upgrade copulaflow" in output) == (2, True)
        shutil.rmtree(store)
        assert command(name)[0] == 2
        assert not store.exists()

    def test_a_copys_catalog_does_not_show_the_original(self, store, tmp_path):
        def count_in_catalog():
            with duckdb.connect(copy / "catalog.duckdb", read_only=True) as catalog:
                return catalog.execute("SELECT count(*) FROM runs").fetchall()

        copy = shutil.copytree(store, tmp_path / "copy")
        with pytest.raises(duckdb.Error, match="copulaflow verify"):
            count_in_catalog()
        shutil.rmtree(store)
        assert main(["verify", "--warehouse", str(copy)]) == 0
        assert count_in_catalog() == [(5,)]


class TestPrune:
    @pytest.mark.parametrize("keep", [1, 2, 4])
    def test_kept_runs_keep_their_whole_history(self, past, store, command, keep):
        twins = [f"{view}_history" for view in CURRENT]
        expected = contents(store, twins, f"run_id >= '{past.runs[-keep]}'")
        assert command("prune", "--keep", str(keep))[1].count(f"Dropped {5 - keep} run") == 1
        assert contents(store, twins) == expected
        assert fingerprint(store, CURRENT) == past.current

    def test_the_disk_is_freed_and_the_next_run_computes_nothing(self, past, store, command):
        command("prune", "--keep", "1")
        assert sorted(store.glob("tables/*/*-*")) == sorted(live_files(store))
        assert len({path.parent for path in live_files(store)}) == len(live_files(store))
        stored = Store(store).snapshot().manifest
        assert [file.rows for file in stored.live("forecast_results")] == [2 * 21]
        assert [file.rows for file in stored.live("forecast_links")] == [21]
        assert command("verify")[0] == 0
        assert counts(run_study(past.study, store)) == (0, 0, 0)

    def test_fits_behind_filtered_days_and_other_studies_stay(self, store, tmp_path):
        study = small_study(
            tmp_path, some_prices(135), name="monthly", forecast={"refit": "monthly", "step": 7}
        )
        study = study.model_copy(update={"models": {"fhs": study.models["fhs"]}})
        for _ in range(2):
            run_study(study, store)
        before = fingerprint(store, CURRENT)
        assert len(mishaps.prune(store).runs) == 4 + 1
        assert fingerprint(store, CURRENT) == before
        assert counts(run_study(study, store)) == (0, 0, 0)

    def test_a_dry_run_changes_nothing_and_recent_runs_stay_by_default(self, past, store, command):
        before = files_of(store)
        said = command("prune", "--keep", "2", "--dry-run")[1]
        assert said.startswith("Would drop 3 runs")
        assert "nothing was changed" in said
        assert files_of(store) == before
        assert "Dropped 0 runs" in command("prune")[1]
        assert fingerprint(store, HISTORY) == past.history

    @pytest.mark.parametrize("flags", [("--keep", "0"), ("--keep-days", "-1"), ("--keep-days", "nan")])
    def test_bad_flags_are_refused(self, command, flags):
        status, output = command("prune", *flags)
        assert (status, flags[0] in output) == (2, True)
