"""`forget --positions-of` withdraws stored positions and actual P&L."""

import json
import shutil
import zipfile

import pandas as pd
import pytest

from flows import run_study
from flows.cli import main
from tests.desks import FIRST_POSITIONS, POSITIONS, PRICES, desk_study
from tests.studies import contents, files_of, rows, value
from tests.support import ROOT

DAYS = PRICES.index.date[FIRST_POSITIONS:]
DESKS = ["firm/equities/us", "firm/equities/world", "firm/hedges"]
# The books are of every third day, so this one holds for the days 4 and 5.
MISDATED = pd.DataFrame(
    [(pd.Timestamp(DAYS[4]), "firm/hedges", "IBM", 5000, "tech")], columns=POSITIONS.columns
)


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("misdated")
    pd.DataFrame({"date": DAYS[1:6], "portfolio": "firm", "pnl": 1.0}).to_csv(folder / "pnl.csv", index=False)
    study = desk_study(folder, pd.concat([POSITIONS, MISDATED]), keys={"actual_pnl": folder / "pnl.csv"})
    run_study(study, folder / "store")
    run_study(study.model_copy(update={"name": "other"}), folder / "store")
    return folder / "store"


@pytest.fixture
def store(first_run, tmp_path):
    return shutil.copytree(first_run, tmp_path / "store")


@pytest.fixture
def forget(store, capsys):
    def forget(*words):
        capsys.readouterr()
        return main(["forget", *map(str, words), "--warehouse", str(store)]), "".join(capsys.readouterr())

    return forget


def books(store):
    return set(rows(store, "SELECT study, portfolio, date FROM stated_positions"))


def test_a_misdated_book_is_withdrawn_and_only_its_days_are_computed_again(store, forget, tmp_path):
    study = desk_study(tmp_path)
    assert "forget --positions-of" in str(run_study(study, store))
    status, printed = forget("--positions-of", "fx", "firm/hedges", "--start", DAYS[4], "--end", DAYS[4])
    assert status == 0
    assert f"Withdrew 1 book of firm/hedges ({DAYS[4]}), which leaves 14." in printed
    assert "will bring it back" in printed
    arguments = json.loads(value(store, "SELECT arguments FROM runs WHERE command = 'forget'"))
    assert (arguments["study"], arguments["portfolios"]) == ("fx", ["firm/hedges"])
    assert value(store, "SELECT count(*) FROM stated_positions_history WHERE study = 'fx' AND units = 5000")

    summary = run_study(study, store)
    assert (summary.days_simulated, "forget --positions-of" in str(summary)) == (2, False)
    sql = "SELECT DISTINCT portfolio, as_of, cause FROM forecast_changes WHERE cause <> 'new' ORDER BY ALL"
    changed = rows(store, sql)
    assert changed == [(name, day, "positions") for name in ("firm", "firm/hedges") for day in DAYS[4:6]]
    clean, views = run_study(study, tmp_path / "clean").warehouse, ("forecasts", "positions", "backtests")
    assert contents(store, views, "study = 'fx'") == contents(clean, views)


@pytest.mark.parametrize(
    ("names", "gone"), [([], DESKS), (["firm/equities"], DESKS[:2]), (["firm/hedges", "firm"], DESKS)]
)
def test_a_name_covers_those_below_it_in_this_study_alone(store, forget, names, gone):
    before = books(store)
    assert forget("--positions-of", "fx", *names, "--start", DAYS[36])[0] == 0
    assert before - books(store) == {("fx", name, day) for name in gone for day in DAYS[36::3]}
    assert value(store, "SELECT count(*) FROM actual_pnl") == 10


def test_actual_pnl_is_withdrawn_instead(store, forget):
    before = books(store)
    status, printed = forget("--positions-of", "fx", "--actual-pnl", "--end", DAYS[3])
    assert (status, books(store)) == (0, before)
    assert "Withdrew 3 P&L figures of firm" in printed
    left = rows(store, "SELECT date FROM actual_pnl WHERE study = 'fx' ORDER BY date")
    assert left == [(DAYS[4],), (DAYS[5],)]
    assert value(store, "SELECT count(DISTINCT date) FROM actual_pnl_history WHERE study = 'fx'") == 5


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["--positions-of", "fx", "--dry-run"], 0, "Would withdraw 15 books of firm/hedges"),
        (["--positions-of", "othre"], 2, 'Did you mean "other"?'),
        (["--positions-of", "fx", "firm/equities", "firm/hedge"], 2, 'Did you mean "firm/hedges"?'),
        (["--positions-of", "fx", "x' OR true --"], 2, "has no positions of"),
        (["--positions-of", "fx", "--start", "2090-01-01"], 2, f"run from {DAYS[0]} to {DAYS[39]}"),
        (["--positions-of", "fx", "firm/hedges", "--actual-pnl"], 2, "no actual P&L of"),
        (["IBM", "--actual-pnl"], 2, "needs the study"),
    ],
)
def test_a_dry_run_and_a_mistake_change_nothing(store, forget, words, status, message):
    before = files_of(store / "manifests")
    found, printed = forget(*words)
    assert (found, files_of(store / "manifests")) == (status, before)
    assert message in printed


def test_a_dry_run_on_a_warehouse_of_the_first_release_finds_no_positions(tmp_path, capsys):
    with zipfile.ZipFile(ROOT / "tests" / "warehouse" / "formats" / "1.zip") as archive:
        archive.extractall(tmp_path)
    words = ["forget", "--positions-of", "fx", "--dry-run", "--warehouse", str(tmp_path / "warehouse")]
    assert main(words) == 2
    assert "No study in it has any." in capsys.readouterr().err
