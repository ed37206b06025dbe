"""`forget`, and what runs do while a price with a mistyped date is stored."""

import json
import re
import shlex
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

import flows.inputs
import warehouse
from flows import Study, run_study
from flows.cli import main
from flows.session import check_study
from tests.flows.test_alerts import falling, raised
from tests.studies import contents, files_of, rows, some_prices, value
from tests.trading_book import trading_study
from warehouse.leaps import days_before_leap, forget_command
from warehouse.runs import Run
from warehouse.schema.prices import PRICES
from warehouse.store.store import Store

FX = some_prices(60)
DAYS = FX.index.date
MISTYPED = date(2090, 3, 2)


@pytest.fixture
def store(tmp_path):
    return tmp_path / "store"


@pytest.fixture
def command(store, capsys):
    def command(*words):
        capsys.readouterr()
        return main([*map(str, words), "--warehouse", str(store)]), "".join(capsys.readouterr())

    return command


def store_mistyped(store, asset, price):
    """Store a price of 2090 below the reader, which would refuse it."""
    with Run(Store(store), "ingest").publish() as transaction:
        transaction.put(PRICES, PRICES.from_rows([{"asset": asset, "date": MISTYPED, "price": price}]))


def study_of(*assets, name="mine", horizon=1):
    return Study(
        name=name,
        data={"assets": list(assets), "max_age": 4},
        models=["historical"],
        forecast={"window": 100, "levels": [0.99], "horizon": horizon},
        portfolios={"book": {"exposure": dict.fromkeys(assets, 1000.0)}},
    )


def run_trusting_every_date(study, store):
    """Run as the first release did, which took a price in the future for the newest."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(flows.inputs, "find_leaps", lambda prices: {})
        return run_study(study, store)


class TestTheCommand:
    @pytest.fixture(autouse=True)
    def stored(self, store):
        warehouse.ingest(FX, store)

    @pytest.mark.parametrize(
        ("flags", "gone"),
        [
            ([], slice(None)),
            (["--start", DAYS[50]], slice(50, None)),
            (["--end", DAYS[9]], slice(10)),
            (["--start", DAYS[5], "--end", DAYS[5]], slice(5, 6)),
        ],
    )
    def test_it_withdraws_just_those_prices_and_the_history_keeps_them(self, store, command, flags, gone):
        before = contents(store, ["prices"])["prices"]
        status, said = command("forget", "USD", "GBP", "USD", *flags)
        assert status == 0
        assert said.count(f"Withdrew {len(DAYS[gone])} price") == 2
        assert "will bring it back" in said
        leaving = [row for row in before if row[0] != "JPY" and row[1] in DAYS[gone]]
        assert contents(store, ["prices"])["prices"] == [row for row in before if row not in leaving]
        [(run_id, name, outcome, arguments)] = rows(
            store, "SELECT run_id, command, status, arguments FROM runs"
        )
        assert (name, outcome, json.loads(arguments)["assets"][:2]) == ("forget", "ok", ["USD", "GBP"])
        seen = "SELECT asset, date, price FROM prices_history WHERE run_id < ? ORDER BY ALL"
        assert rows(store, seen, [run_id]) == before
        changes = "SELECT asset, date, previous_price FROM price_changes WHERE run_id = ? AND price IS NULL"
        assert rows(store, changes, [run_id]) == leaving
        assert command("verify")[0] == 0
        assert warehouse.ingest(FX, store).changed == len(leaving)
        assert contents(store, ["prices"])["prices"] == before

    def test_a_dry_run_changes_nothing(self, store, command):
        before = files_of(store)
        status, said = command("forget", "JPY", "--start", DAYS[58], "--dry-run")
        assert status == 0
        assert f"Would withdraw 2 prices of JPY ({DAYS[58]} to {DAYS[59]}), which leaves 58." in said
        assert files_of(store) == before

    @pytest.mark.parametrize(
        ("words", "part"),
        [
            ([], "Name the assets"),
            (["JPY", "usd"], 'Did you mean "USD"?'),
            (["x' OR true --"], "Its assets are GBP, JPY, USD."),
            (["USD", "--start", "2090-01-01"], f"Its prices run from {DAYS[0]} to {DAYS[-1]}."),
            (["USD", "--start", "2007-02-02", "--end", "2007-02-01"], "is after --end"),
        ],
    )
    def test_a_mistake_is_named_and_nothing_is_withdrawn(self, store, command, words, part):
        before = files_of(store)
        status, said = command("forget", *words)
        assert (status, part in said) == (2, True)
        assert files_of(store) == before

    def test_warnings_follow_the_prices_that_are_left(self, store, command):
        warehouse.ingest(FX["USD"][30:31] * 3, store)
        assert rows(store, "SELECT kind FROM data_warnings ORDER BY ALL") == [("restated",), ("spike",)]
        command("forget", "USD", "--start", DAYS[25], "--end", DAYS[40])
        assert rows(store, "SELECT kind, date FROM data_warnings") == [("gap", DAYS[41])]

    @pytest.mark.parametrize("name", ["USD AM", "-1X", "it's $5", '{0} "风险"', "^GSPC"])
    def test_the_suggested_command_works_for_any_name(self, store, command, name):
        store_mistyped(store, name, 1.0)
        assert command(*shlex.split(forget_command(name))[1:], "--start", MISTYPED)[0] == 0
        assert value(store, "SELECT count(*) FROM prices") == FX.size

    def test_an_earlier_state_comes_back_from_the_history(self, store, command, tmp_path):
        before, run_id = contents(store, ["prices"]), value(store, "SELECT run_id FROM input_files")
        warehouse.ingest(some_prices(90)["JPY"].rename("USD"), store)
        query = f"SELECT asset, date, price FROM prices_history WHERE asset = 'USD' AND run_id = '{run_id}'"
        command("sql", query, "--output", tmp_path / "before.parquet")
        command("forget", "USD")
        command("ingest", tmp_path / "before.parquet")
        assert contents(store, ["prices"]) == before


class TestAMistypedYear:
    PRICES = falling(0, 0, 2, 0, 3, 0)
    NEW_DAYS = PRICES.index[-6:].date

    def silenced(self, store, study, first_run_is_sound=True):
        """Make a study that is as of 2090, and has passed over a loss on NEW_DAYS[2] in silence."""
        warehouse.ingest(self.PRICES[:-5], store)
        if first_run_is_sound:
            run_study(study, store)
        store_mistyped(store, "A", 50.0)
        run_trusting_every_date(study, store)
        warehouse.ingest(self.PRICES[:-2], store)
        assert run_trusting_every_date(study, store).as_of == MISTYPED
        assert rows(store, "SELECT date FROM alerts WHERE kind = 'exceedance'") == [(MISTYPED,)]

    @pytest.mark.parametrize("first_run_is_sound", [True, False])
    def test_after_forget_the_study_is_as_if_it_never_had_it(self, store, command, first_run_is_sound):
        study, days = study_of("A"), self.NEW_DAYS
        self.silenced(store, study, first_run_is_sound)
        warehouse.ingest(some_prices(105)["USD"], store)
        run_study(study_of("USD", name="other"), store)
        assert "run them again: mine (run)." in command("forget", "A", "--start", MISTYPED)[1]

        warehouse.ingest(self.PRICES, store)
        summary = run_study(study, store)
        assert summary.as_of == days[-1]
        assert raised(summary) == [
            ("exceedance", days[2]),
            ("exceedance", days[4]),
            ("stale-prices", days[-1]),
        ]
        assert rows(store, "FROM alerts WHERE date = ?", [MISTYPED]) == []
        assert rows(store, "FROM data_warnings") == []
        assert value(store, "SELECT max(as_of) FROM forecasts_history") == MISTYPED

        warehouse.ingest(self.PRICES, clean := store.with_name("clean"))
        run_study(study, clean)
        views = ("forecasts", "contributions", "backtests")
        assert contents(store, views, "study = 'mine'") == contents(clean, views)

    def test_until_then_every_run_says_so_and_raises_its_other_alerts(self, store, command, capsys):
        study, days = study_of("A"), self.NEW_DAYS
        self.silenced(store, study)
        expected = [("exceedance", days[2]), ("future-prices", days[3]), ("stale-prices", days[3])]
        for new_alerts in (expected, []):
            capsys.readouterr()
            summary = run_study(study, store)
            assert (summary.as_of, raised(summary)) == (days[3], new_alerts)
            assert "copulaflow forget A" in " ".join(str(summary).split())
            [advice] = re.findall(
                r"^warning: .* copulaflow (forget .*)", capsys.readouterr().err, re.MULTILINE
            )
        assert "Withdrew 1 price of A (2090-03-02)" in command(*shlex.split(advice))[1]
        assert "forget" not in str(run_study(study, store))
        assert rows(store, "FROM alerts WHERE kind = 'future-prices'") == []

    def test_a_study_of_files_is_told_once_and_another_asset_not_at_all(self, store, tmp_path):
        warehouse.ingest(FX, store)
        store_mistyped(store, "USD", 1.3)
        FX.to_csv(tmp_path / "fx.csv")
        for assets, kinds in [(["USD", "JPY"], ["future-prices"]), (["JPY"], [])]:
            study = Study(data={"prices": [tmp_path / "fx.csv"], "assets": assets})
            assert [found.kind for found in check_study(study, store, lambda market: None).warnings] == kinds

    def test_it_does_not_make_a_download_after_a_split_look_older(self, store):
        warehouse.ingest(FX["USD"][:50], store)
        store_mistyped(store, "USD", 1.3)
        warehouse.ingest(FX["USD"][40:] / 2, store)
        stored = [price for (price,) in rows(store, "SELECT price FROM prices")]
        np.testing.assert_allclose(stored, [*FX["USD"] / 2, 1.3])

    def test_a_file_that_leaps_from_the_stored_days_is_refused_unless_that_is_meant(self, store, command):
        warehouse.ingest(FX, store)
        FX.set_axis(pd.bdate_range(MISTYPED, periods=len(FX))).to_csv(file := store.with_name("later.csv"))
        status, said = command("ingest", file)
        assert (status, "later.csv" in said, "--allow-future" in said) == (2, True, True)
        assert value(store, "SELECT max(date) FROM prices") == DAYS[-1]
        assert command("ingest", file, "--allow-future")[0] == 0
        for allow_future, days in [(False, 60), (True, 120)]:
            study = Study(data={"assets": ["USD"], "allow_future": allow_future})
            assert len(check_study(study, store, lambda market: None).market.dates) == days

    def test_a_series_simulated_past_today_is_used_whole(self, store):
        days = pd.bdate_range(date.today() - timedelta(days=60), periods=len(self.PRICES))
        warehouse.ingest(self.PRICES.set_axis(days)[:-2], store)
        assert raised(run_study(study_of("A"), store)) == []
        warehouse.ingest(self.PRICES.set_axis(days), store)
        summary = run_study(study_of("A"), store)
        assert (summary.as_of, raised(summary)) == (days[-1].date(), [("exceedance", days[-2].date())])


@pytest.mark.parametrize(
    ("days_from_today", "leaping"),
    [
        ([*range(-50, 1), 23_000], 1),
        ([-3, 23_000], 1),
        ([*range(-50, 0), 30], 1),
        ([*range(-50, 0), *range(365, 400)], 35),
        ([*range(-50, 200), 23_000, 23_001], 2),
        ([*range(-50, -20), 0], 0),
        ([*range(-50, 0), 3], 0),
        ([*range(-50, 200), *range(230, 240)], 0),
        ([*range(-50, -5), *range(10, 100)], 0),
        (range(-300, 3000, 30), 0),
        (range(-3650, 3650, 365), 0),
        (range(23_000, 23_100), 0),
        ([-9000, -3, -2], 0),
    ],
)
def test_which_days_are_a_leap_into_the_future(days_from_today, leaping):
    days = np.array(days_from_today) + (date.today() - date(1970, 1, 1)).days
    assert len(days) - days_before_leap(days) == leaping


def test_the_report_shows_the_alerts_beside_a_stored_future_price_and_is_not_out_of_date(store, tmp_path):
    warehouse.ingest(some_prices(110, ["USD"]), store)
    store_mistyped(store, "USD", 1.3)
    run_study(study_of("USD"), store)
    page = warehouse.write_report(store, output=tmp_path / "page.html").read_text(encoding="utf-8")
    current = page[: page.index("All alerts so far")] if "All alerts so far" in page else page
    assert "future prices" in current
    assert "stale prices" in current
    assert "Prices reach" not in page


def test_a_study_is_named_for_the_series_behind_its_instruments_and_positions(store, command, tmp_path):
    run_study(trading_study(tmp_path, name="dated"), store)
    typed = trading_study(tmp_path, name="typed").model_dump(
        exclude_unset=True, exclude={"positions", "portfolios"}
    )
    typed["data"]["assets"] = ["STOCK"]
    run_study(Study(**typed, portfolios={"rates": {"units": {"long": 1e5}}}), store)
    warehouse.ingest(FX, store)

    def named(asset):
        return re.findall(r"(\w+) \(run\)", command("forget", asset, "--dry-run")[1])

    assert named("2 Yr") == named("CREDIT") == named("EURUSD") == ["dated", "typed"]
    assert named("USD") == ["dated"]
