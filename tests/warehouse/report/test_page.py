"""Which study is reported, where the page goes, and what it says when the warehouse has moved on."""

import html
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flows.cli import main
from flows.diagnose.flow import diagnose_study
from flows.run.flow import run_study
from flows.stress.flow import stress_study
from tests.studies import files_of, small_study, some_prices
from tests.warehouse.report.samples import HEDGE, STUDY
from warehouse.errors import InputError
from warehouse.report import page
from warehouse.report.page import file_name, write_report
from warehouse.runs import start_run
from warehouse.store.store import Store


def text_of(path):
    """The words of a page, shown or not."""
    main = re.search(r"<main.*</main>", path.read_text(encoding="utf-8"), re.DOTALL)[0]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", main)).split())


@pytest.fixture(autouse=True)
def working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_default_file_stays_in_the_working_folder_and_the_warehouse_is_only_read(store, tmp_path):
    before = files_of(store)
    path = write_report(store, portfolios=[HEDGE])
    assert list(tmp_path.iterdir()) == [path.resolve()]
    assert files_of(store) == before
    assert f"portfolio {HEDGE} · model t" in text_of(path)
    assert "portfolio book · model t" not in text_of(path)


@given(
    st.text(min_size=1, max_size=300) | st.sampled_from(["..", "/etc/x", "-rf", "a\\b", "CON.", "é" * 300])
)
def test_any_study_name_gives_one_plain_file_name(study):
    name = file_name(study)
    assert re.fullmatch(r"\w[\w-]*-report\.html", name)
    assert len(f".{name}.partial".encode()) <= 255
    assert name != file_name(study + "/")


def test_the_command_takes_the_last_study_names_the_others_and_needs_no_run(store, tmp_path, capsys):
    copy = shutil.copytree(store, tmp_path / "copy")
    study = small_study(tmp_path, some_prices(400, ["USD"]), name="later", stress={"block": 10})
    diagnose_study(study, copy, workers=1)
    stress_study(study, copy, workers=1)
    capsys.readouterr()
    assert main(["report", "--warehouse", str(copy)]) == 0
    printed = capsys.readouterr()
    assert printed.out == "later-report.html\n"
    assert f"also holds: {STUDY}" in printed.err
    text = text_of(Path("later-report.html"))
    for words in (
        "has no forecasts yet",
        "Residuals of USD against their fitted distribution",
        "Risk scales",
    ):
        assert words in text

    Path("mine.toml").write_text('name = "later"\n[data]\nassets = ["USD"]')
    assert main(["report", "mine.toml", "--warehouse", str(copy), "--output", "again.html"]) == 0
    assert Path("again.html").read_bytes() == Path("later-report.html").read_bytes()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nope"], f'no finished study "nope". It has: {STUDY}'),
        (["--portfolio", "nope"], 'no forecasts for a portfolio "nope". It has: book and'),
        (["--output", "missing/page.html"], "in a folder that exists"),
    ],
)
def test_a_mistake_gets_a_message_and_writes_nothing(store, tmp_path, capsys, arguments, message):
    assert main(["report", *arguments, "--warehouse", str(store)]) == 2
    assert message in capsys.readouterr().err
    assert not any(tmp_path.iterdir())


def test_a_missing_or_empty_warehouse_is_refused(tmp_path):
    with pytest.raises(InputError, match="no warehouse at"):
        write_report(tmp_path / "store")
    assert not any(tmp_path.iterdir())
    Store(tmp_path / "store")
    with pytest.raises(InputError, match="no finished study to report on"):
        write_report(tmp_path / "store")


@pytest.mark.parametrize(
    "damage", [Path.unlink, lambda file: file.write_bytes(b"junk")], ids=["lost", "junk"]
)
def test_a_damaged_warehouse_leaves_the_old_page_in_place(store, tmp_path, damage):
    copy = shutil.copytree(store, tmp_path / "copy")
    damage(max((copy / "tables" / "forecast_results").iterdir()))
    Path("page.html").write_text("old")
    with pytest.raises(InputError, match="copulaflow verify"):
        write_report(copy, output="page.html")
    assert Path("page.html").read_text() == "old"


def test_a_snapshot_whose_files_were_merged_away_is_taken_again(store, monkeypatch):
    fresh = page.snapshot_of(store)
    gone = tuple(replace(file, name="gone.parquet") for file in fresh.manifest.files)
    snapshots = iter([replace(fresh, manifest=replace(fresh.manifest, version=0, files=gone))])
    monkeypatch.setattr(page, "snapshot_of", lambda _: next(snapshots, fresh))
    assert "Value-at-Risk" in text_of(write_report(store))


def test_alerts_pass_and_an_outdated_page_says_so(tmp_path):
    prices, store = some_prices(110), tmp_path / "store"

    def run(days, limit, **span):
        tables = {"models": ["historical"], "portfolios": {"book": {"var_limit": limit}}}
        run_study(small_study(tmp_path, prices[:days], **tables), store, workers=1, **span)
        return text_of(write_report(store))

    breached = run(105, limit=1e-6)
    assert "above the limit" in breached
    assert "No alert is current" not in breached
    assert "out of date" not in breached

    with pytest.raises(OSError, match="disk"), start_run(Store(store), "run", "fx", {}, {}, print):
        raise OSError("The disk is full.")
    assert "failed. This page shows the results before it. The disk is full." in text_of(write_report(store))

    later = run(110, limit=1.0, end=prices.index[107].date())
    assert "No alert is current" in later
    assert re.search("past ?As of", later)
    assert "The disk is full" not in later
    assert f"Prices reach {prices.index[109]:%Y-%m-%d}, but the newest forecast is as of" in later
    assert f"copulaflow run study.toml --end {prices.index[107]:%Y-%m-%d}" in later


def test_an_alert_is_past_once_the_bad_price_behind_it_is_corrected(tmp_path):
    right, store = some_prices(110), tmp_path / "store"
    right.iloc[-1] = right.iloc[-2] * 1.001
    wrong = right.copy()
    wrong.iloc[-1] /= 10

    def report(prices):
        portfolios = {"book": {"var_limit": 0.1}, "some": {"random": 1, "var_limit": 0.1}}
        study = small_study(tmp_path, prices, models=["delta-normal"], portfolios=portfolios)
        run_study(study, store, workers=1)
        return text_of(write_report(store))

    alarmed = report(wrong)
    assert "past" not in re.findall("(past|current) ?(?:As of|On) ", alarmed)
    for words in ("book lost", "for book is", "for some-0001 is"):
        assert words in alarmed.partition("All alerts so far")[0]
    assert "No alert is current" in report(right)


def test_the_command_loads_neither_compiled_maths_nor_prefect(store):
    code = """import sys; from flows.cli import main; status = main(["report", "--warehouse", sys.argv[1]])
print(status, {"prefect", "numba", "scipy"} & set(sys.modules))"""
    done = subprocess.run([sys.executable, "-c", code, store], capture_output=True, text=True)
    assert done.stdout.endswith("0 set()\n"), done.stderr
