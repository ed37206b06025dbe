"""Whole files of positions and of P&L: saved in the usual ways, joined, and shown by the command."""

import csv
import datetime
import gzip
import hashlib
import io
from collections import Counter

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flows.cli import main
from tests.support import third_party
from warehouse.errors import InputError
from warehouse.readers.positions.options import PnlOptions, PositionOptions
from warehouse.readers.positions.pnl import read_actual_pnl
from warehouse.readers.positions.reader import read_positions

HEADINGS = ["date", "portfolio", "asset", "units", "sector"]
LOTS = st.lists(
    st.tuples(
        st.sampled_from([datetime.date(2024, 1, 15), datetime.date(2024, 2, 29)]),
        st.sampled_from(["firm/us", "Zürich", "007"]),
        st.sampled_from(["NA", "0005", "7203", "TRUE", "BRK.B", "Nestlé, SA"]),
        # Quarters add up exactly.
        st.integers(-(10**8), 10**8).map(lambda quarters: quarters / 4),
        st.sampled_from(["Tech", "Banks", ""]),
    ),
    min_size=1,
    max_size=12,
)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    book.save(data := io.BytesIO())
    return data.getvalue()


def assert_adds_up(found, lots):
    sums = Counter()
    for date, portfolio, asset, units, sector in lots:
        sums[portfolio, date, asset, sector] += units
    rows = [
        ((row["portfolio"], row["date"], row["asset"], dict(row["labels"]).get("sector", "")), row["units"])
        for row in found.rows.to_pylist()
    ]
    assert rows == sorted(item for item in sums.items() if item[1])
    assert [(b["portfolio"], b["date"]) for b in found.books.to_pylist()] == sorted({key[:2] for key in sums})


@given(
    LOTS,
    st.permutations(range(5)),
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d-%b-%Y", "%Y%m%d"]),
    st.sampled_from(["-{}", "({})", "{}-"]),
    st.tuples(st.booleans(), st.booleans(), st.sampled_from([1, 9])),
)
def test_text_saved_in_any_way_adds_up(reading, lots, order, separator, encoding, dates, minus, habits):
    is_continental, has_title, copies = habits

    def number(value):
        text = f"{abs(value):,.2f}".translate(str.maketrans(",.", ".,") if is_continental else {})
        return minus.format(text) if value < 0 else text

    # Nine copies take the path for long files.
    lots = lots * copies
    rows = [HEADINGS, *([f"{day:{dates}}", book, asset, number(n), s] for day, book, asset, n, s in lots)]
    rows += [["Total", "", "", number(sum(lot[3] for lot in lots)), ""]] * has_title
    writer = csv.writer(text := io.StringIO(), delimiter=separator)
    writer.writerows([["Holdings, all desks"], []] * has_title + [[row[i] for i in order] for row in rows])
    assert_adds_up(reading(text.getvalue().encode(encoding)), lots)


@given(LOTS, st.sampled_from(["workbook", "parquet", "gzip", "frame"]))
def test_other_kinds_of_file_add_up(reading, lots, kind):
    frame = pd.DataFrame(lots, columns=HEADINGS)
    if kind == "frame":
        found = read_positions(frame.set_index("date"))
    elif kind == "workbook":
        typed = [[{"7203": 7203, "TRUE": True}.get(cell, cell) for cell in lot] for lot in lots]
        found = reading(workbook(Notes=[["Read me"]], Book=[HEADINGS, *typed]))
    else:
        found = reading(frame.to_parquet() if kind == "parquet" else gzip.compress(frame.to_csv().encode()))
    assert_adds_up(found, lots)


def test_sheets_may_be_days_and_one_that_is_not_read_is_named(reading):
    days = {day: [["ticker", "qty"], ["A", 1]] for day in ("2024-01-15", "2024-01-16")}
    found = reading(workbook(**days, Cash=[["Bank", "Credit"], ["X", 5]]), "book.xlsx")
    assert [str(day) for day in found.rows["date"]] == list(days)
    assert ["Cash" in warning.message for warning in found.warnings] == [True]


def test_a_book_in_two_files_counts_once_or_is_refused(tmp_path):
    (tmp_path / "a_2024-01-15.csv").write_text("ticker,qty\nA,0.1\nA,0.2\nB,2\n")
    (history := tmp_path / "history.csv").write_text(
        "date,qty,asset\n2024-01-15,2,B\n2024-01-15,0.3,A\n2024-01-16,5,A"
    )
    found = read_positions(tmp_path)
    assert found.rows["units"].to_pylist() == pytest.approx([0.3, 2, 5])
    assert len(found.books) == 2
    file = found.files[1]
    assert (file.path, file.sha256) == (str(history), hashlib.sha256(history.read_bytes()).hexdigest())
    for rows in ("A,0.3\nB,3", "A,0.3\nC,2", "A,0.3", "A,0"):
        (tmp_path / "a_2024-01-15.csv").write_text(f"ticker,qty\n{rows}\n")
        with pytest.raises(InputError, match=r"a_2024-01-15.csv and .*history.csv both state portfolio on"):
            read_positions(tmp_path / "*.csv")


def test_daily_files_share_one_warning(tmp_path):
    for day in (15, 16, 17):
        (tmp_path / f"2024-01-{day}.csv").write_text("ticker,name,value\nA,Alpha,1\n,Cash,2\n")
    [warning] = read_positions(tmp_path).warnings
    assert warning.message.endswith("Likewise in 2 more files.")


def test_the_options_leave_the_names_of_the_studys_other_keys_free():
    taken = {"files", "instruments", "actual_pnl", "nav", "unpriced", "database", "query", "max_age"}
    assert taken.isdisjoint(PositionOptions.model_fields)


def test_arks_file_agrees_with_pandas():
    path = third_party("positions/ARKK_daily.csv")
    frame = pd.read_csv(path)
    frame["asset"] = frame["ticker"].str.strip().fillna(frame["company"])
    expected = frame.sort_values(["date", "asset"])[["fund", "asset", "shares", "market value($)"]]
    rows = read_positions(path).rows.select(["portfolio", "asset", "units", "exposure"]).to_pandas()
    assert rows.to_numpy().tolist() == expected.to_numpy().tolist()


def test_the_ishares_file_agrees_with_pandas():
    path = third_party("positions/ishares_IVV.csv")
    frame = pd.read_csv(path, skiprows=9, thousands=",").dropna(subset="Shares").sort_values("Ticker")
    rows = read_positions(path).rows.to_pandas()
    expected = frame[["Ticker", "Shares", "Notional Value", "Currency"]].to_numpy().tolist()
    assert rows[["asset", "units", "exposure", "currency"]].to_numpy().tolist() == expected
    assert set(rows["date"]) == {datetime.date(2023, 4, 6)}


def test_the_command_prints_one_safe_row_an_asset_and_stores_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (file := tmp_path / "book.csv").write_text(
        "asset,units,value,ccy,style\n=A,1,10,USD,x\n=A,-3,-30,USD,y\nB,2,,,x\nCash,,5,USD,x\nCash,,7,JPY,x\n"
    )
    assert main(["positions", "book.csv", "--date", "2024-01-15", "--portfolio", "p", "--format", "csv"]) == 0
    printed = capsys.readouterr()
    assert printed.out.splitlines() == [
        "date,portfolio,asset,units,exposure",
        "2024-01-15,p,'=A,-2.0,-20.0",
        "2024-01-15,p,B,2.0,",
        "2024-01-15,p,Cash,,",
    ]
    assert "Cash has values in several currencies" in printed.err
    assert list(tmp_path.iterdir()) == [file]


@pytest.fixture
def pnl(tmp_path):
    def pnl(*contents, **options):
        for number, content in enumerate(contents):
            (tmp_path / f"{number}.csv").write_text(content.replace("|", "\n"), encoding="utf-8")
        found = read_actual_pnl(tmp_path, PnlOptions(**options))
        return [(row["date"].day, row["portfolio"], row["pnl"]) for row in found.rows.to_pylist()], found

    return pnl


def test_actual_pnl_is_read_with_and_without_portfolios(pnl):
    rows, found = pnl(
        "date,portfolio,pnl|2024-01-16,a / b,0|2024-01-15,a/b,(5.5)|2024-01-17,a/b,|2024-01-15,a/b,-5.5",
        "Our desk|Datum;P&L (TEUR)|15.01.2024;1,5-|Total;1,5-|Source: finance",
    )
    assert rows == [(15, None, -1500), (15, "a/b", -5.5), (16, "a/b", 0)]
    assert found.currency == "EUR"
    assert "1 row without a P&L (line 4)" in found.files[0].describe()


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        (
            ["date,pnl|2024-01-15,1", "date,pnl|2024-01-15,2"],
            r"0.csv, line 2 has 1 and .*1.csv, line 2 has 2",
        ),
        (["date,pnl|2024-01-15,1|,2"], "the date is missing"),
        (["date,pnl|2024-01-15,oops"], "not a number"),
        (["date,pnl,ccy|2024-01-15,1,EUR|2024-01-16,1,USD"], "EUR and USD"),
        (["date,ytd pnl|2024-01-15,1"], "date, portfolio and pnl"),
    ],
)
def test_doubtful_pnl_is_refused(pnl, contents, cause):
    with pytest.raises(InputError, match=cause):
        pnl(*contents)
