"""`ingest`, from the command line and from Python: what it says, stores and records."""

import csv
import io
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import warehouse
from flows.cli import main
from tests.studies import files_of, rows, some_prices

PRICES = some_prices(60)


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.delenv("COPULAFLOW_WAREHOUSE", raising=False)
    monkeypatch.chdir(tmp_path)
    PRICES.to_csv("fx.csv")
    return tmp_path / "copulaflow-data"


@pytest.fixture
def command(store, capsys):
    """Runs a command, and gives its exit status, its results and its messages."""

    def command(*arguments):
        try:
            status = main(list(arguments)) or 0
        except SystemExit as exit_:
            status = exit_.code or 0
        return status, *capsys.readouterr()

    return command


def stored(store, asset):
    return [
        price for (price,) in rows(store, "SELECT price FROM prices WHERE asset = ? ORDER BY date", [asset])
    ]


def test_a_dry_run_says_everything_and_stores_nothing(command, store):
    status, out, _ = command("ingest", "fx.csv", "--dry-run")
    assert status == 0
    assert "fx.csv: 180 prices of 3 assets, 2007-01-02 to 2007-03-26" in out
    assert "180 new or changed prices would go into" in out
    assert not store.exists()


def test_the_same_file_twice_changes_nothing_and_a_bad_file_stops_all(command, store):
    assert "Stored 180 new or changed prices" in command("ingest", "fx.csv")[1]
    assert stored(store, "JPY") == list(PRICES["JPY"])
    before = files_of(store)
    assert "Nothing new" in command("ingest", "fx.csv")[1]

    Path("good.csv").write_text("date,A\n2024-01-15,1.5\n")
    Path("bad.csv").write_text("date,B\n2024-01-15,0\n")
    status, out, err = command("ingest", "good.csv", "bad.csv")
    assert (status, out) == (2, "")
    assert "bad.csv, line 2" in err
    assert files_of(store) == before


def test_flags_settle_what_a_file_leaves_open(command, store):
    Path("a.csv").write_text("Datum;Kurs\n03.04.2024;1.234\n04.04.2024;0\n")
    flags = []
    for flag, value in [("--date-order", "dmy"), ("--decimal", "comma"), ("--missing", "0")]:
        status, _, err = command("ingest", "a.csv", *flags)
        assert status == 2
        assert flag in err
        flags += [flag, value]
    assert command("ingest", "a.csv", "--series-name", "=DAX", *flags)[0] == 0
    out = command("sql", "SELECT asset, date, price FROM prices", "--format", "csv")[1]
    assert list(csv.reader(io.StringIO(out)))[1:] == [["'=DAX", "2024-04-03", "1234.0"]]


def test_a_warning_is_recorded_until_the_price_is_mended(command, store):
    PRICES.assign(USD=PRICES["USD"] * np.where(np.arange(60) == 30, 10, 1)).to_csv("typo.csv")
    assert "spike" in command("ingest", "typo.csv")[2]
    day = PRICES.index[30].date()
    assert rows(store, "SELECT kind, asset, date FROM data_warnings") == [("spike", "USD", day)]
    assert "restated" in command("ingest", "fx.csv")[2]
    assert rows(store, "SELECT kind, asset, date FROM data_warnings") == [("restated", "USD", day)]


def test_a_download_on_a_new_base_rescales_the_warehouse_once(store):
    old, new = PRICES[:40], PRICES[30:] / 2
    warehouse.ingest(old)
    assert {warning.kind for warning in warehouse.ingest(new).warnings} == {"rebased"}
    np.testing.assert_allclose(stored(store, "GBP"), PRICES["GBP"] / 2, rtol=1e-14)
    assert [warehouse.ingest(again).changed for again in (new, old, iter([old, new]))] == [0, 0, 0]


def test_one_metal_over_another_is_pointed_out_with_a_way_back(command, store):
    def write(name, prices):
        lines = (f"2024-01-{15 + day},{price}\n" for day, price in enumerate(prices))
        Path(name).write_text("Date,USD AM\n" + "".join(lines))

    write("platinum.csv", platinum := [900.0, 909.0, 904.5, 918.0])
    write("gold.csv", [1820.0, 1841.0, 1827.0, 1848.0, 1850.0])
    command("ingest", "platinum.csv")
    [way_back] = re.findall("unrelated values .* `copulaflow (.*)`", command("ingest", "gold.csv")[2])
    assert command(*shlex.split(way_back))[0] == 0
    assert command("ingest", "platinum.csv")[2] == ""
    assert stored(store, "USD AM") == platinum
    assert rows(store, "FROM data_warnings") == []


def test_the_docstring_of_the_reading_options_says_what_their_flags_say():
    for name, field in warehouse.ReadOptions.model_fields.items():
        assert re.search(rf"{name} : .*\n +{re.escape(field.description)}\n", warehouse.ReadOptions.__doc__)
