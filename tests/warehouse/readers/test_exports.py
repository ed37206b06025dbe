"""The oddities of vendors' exports, each with its neighbours, and the advice that their messages give."""

import io
import re
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from tests.warehouse.readers.test_layouts import A, B, spelt
from tests.warehouse.readers.test_sources import PRICES, SHEET, workbook, zipped
from warehouse.errors import InputError
from warehouse.readers.excel import counts_from_1904
from warehouse.readers.options import ReadOptions
from warehouse.readers.reader import read_prices

HERE = Path(__file__).parent
WEEK = [20.0, 20.2, 20.1, 20.4, 20.3]


def export(name):
    return (HERE / "exports" / f"{name}.csv").read_text(encoding="utf-8")


def values(prices):
    return {asset: list(series.values()) for asset, series in prices.items()}


def advised_columns(message):
    return re.search(r"--asset-column ([\w,]+)", message)[1]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("flag_column", {"FX.D.AAA": [1.2011, 1.2042, 1.1987, 1.2003]}),
        ("error_column", {"900001(P)": [50.1, 50.4, 49.9, 50.25], "900002(P)": [118.2, 119, 118.7, 120.1]}),
        ("code_as_asset", {"600001": WEEK}),
        ("nav_and_net_assets", {"px": [*WEEK, 20.5, 20.4, 20.6, 20.8, 20.7]}),
        ("cursor_footer", {"AAAA": WEEK}),
        ("year_since_1911", {"px": WEEK}),
    ],
)
def test_exports_that_need_no_option(read, name, expected):
    assert values(read(export(name))) == expected


ONE_ASSET = {
    "remarks without a heading": "Date;Close; / @;10,5;provisional / &;10,6;",
    "remarks after commas": "Date,Close, / @,10.5, / &,10.6,estimated",
    "short fields": "Date,OpnPx,HiPrc,LoPrc,Cls_Prc / @,10.4,10.7,10.3,10.5 / &,10.5,10.8,10.4,10.6",
    "code before the dates": "Kennung,Date,Close,SMA / 4711,@,10.5,1.5 / 4711,&,10.6,1.6",
    "code by its heading": "Date,FundID,NAV / @,4711,10.5 / &,4711,10.6",
    "code by its zero": "Date,Papier,NAV / @,004711,10.5 / &,004711,10.6",
    "code beside a field": "Date,Papier,NAV / @,4711,10.5 / &,4711,10.6",
    "size in millions": "Date,NAV,AUM (mn),Units in issue / @,10.5,21.0,2.0 / &,10.6,21.2,2.0",
    "size in a long heading": "Date,NAV,Fund Net Assets mn,Shs Out / @,10.5,21.0,2.0 / &,10.6,21.2,2.0",
    "size in other words": "Date,NAV,Vermogen,Stuks / @,10.5,2100000.5,200000 / &,10.6,2120000.5,200001",
    "footer without a title": "Date,Close / @,10.5 / &,10.6 /  / rows,pages / 2,1",
    "wider footer": "Date,Close / @,10.5 / &,10.6 / first,total,size / 0,45000,100",
    "footer with dates": "Date,Close / @,10.5 / &,10.6 /  / dates /  / from,till / 1997-03-24,&",
    "two footers": "Date,Close / @,10.5 / &,10.6 /  / a,b / 10,20 /  / c,d / 30,40",
    "footer under yyyymmdd": "Date,Close / 20240115,10.5 / 20240116,10.6 /  / total,size / 40,100",
}


@pytest.mark.parametrize("text", ONE_ASSET.values(), ids=ONE_ASSET)
def test_what_stands_beside_or_below_the_prices_is_no_asset(read, text):
    assert read(spelt(text)) == {"px": A}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Date,NAV per share,Net Asset Value / @,10.5,2100000 / &,10.6,2120000", {"NAV per share": A}),
        ("Date,SecNo,Kurs / @,4711,10.5 / @,4712,20.5 / &,4711,10.6 / &,4712,20.7", {"4711": A, "4712": B}),
        ("Name,A,#ERROR,B / @,10.5,no data found,20.5 / &,10.6,,20.7", {"A": A, "B": B}),
        (";A;A_FLAGS;B;B_FLAGS / unit;EUR;;USD; / @;10,5;;20,5;p / &;10,6;e;20,7;", {"A": A, "B": B}),
        (";A;Remark / Unit;EUR; / Decimals;1; / @;10,5;estimate / &;10,6;", {"A": A}),
        ("date,A,TNA / @,10.5,20.5 / &,10.6,20.7", {"A": A, "TNA": B}),
        ("date,A,Madrid / @,10.5,1250 / &,10.6,1250", {"A": A, "Madrid": dict.fromkeys(A, 1250)}),
    ],
)
def test_assets_among_codes_sizes_and_remarks(read, text, expected):
    assert read(spelt(text)) == expected


@pytest.mark.parametrize(
    ("text", "part"),
    [
        ("date,A, / @,10,5 / &,10,6", "column 3, which has no heading"),
        ("date,A,note, / @,10,5,ok / &,10,6,ok", "column 4, which has no heading"),
        ("date,A,note / @,10,5,ok / &,10,6,ok", "4 fields"),
        ("date,A / @,10.5 /  / when,B / &,20.7", "second table"),
        ("date,A / @,10.5 /  / when,B / 2024-01-1x,20.7", "not a date"),
    ],
)
def test_moved_cells_and_a_second_table_of_prices_are_still_refused(refusal, text, part):
    assert part in refusal(spelt(text))


def test_unknown_fields_beside_a_code_are_not_taken_for_assets(read, refusal):
    text = spelt("Papier,Date,First,Final / 4711,@,10.4,10.5 / 4711,&,10.5,10.6")
    assert "--price-column" in refusal(text)
    assert list(read(text, price_column="Final").values()) == [A]
    assert set(read(text, asset_column="none")) == {"First", "Final"}


def test_a_vendors_error_and_a_footer_table_are_reported(reading):
    assert "#ERROR holds an error in place of prices" in reading(export("error_column")).files[0].describe()
    assert "2 rows of another table (first: line 12)" in reading(export("cursor_footer")).files[0].describe()


def test_a_footer_table_below_a_long_file_or_in_a_workbook(read):
    days = pd.bdate_range("2020-01-01", periods=300).strftime("%Y-%m-%d")
    text = "date;A\n" + "".join(f"{day};10.5\n" for day in days) + "\nINDEX;TOTAL;SIZE\n0;300;100\n"
    assert read(text) == {"A": dict.fromkeys(days, 10.5)}
    assert read(workbook(S=[*SHEET, [], ["total", "size"], [45000, 100]])) == {"px": PRICES}


@pytest.mark.parametrize("heading", ["PERMNO", "ISIN", "gvkey", "CompanyID", "Security key"])
def test_a_reused_ticker_gets_a_warning_whose_flag_parts_the_companies(reading, read, heading):
    text = export("ticker_reused").replace("PERMNO", heading)
    [warning] = reading(text).warnings
    assert (warning.kind, warning.asset, str(warning.date)) == ("identifier", "ABC", "2024-01-22")
    column = advised_columns(warning.message)
    assert values(read(text, asset_column=column)) == {
        "11111": [*WEEK, 20.5, 20.4, 20.6, 20.8, 20.7],
        "22222": [26.0, 26.3, 26.1, 26.4, 26.6],
    }
    assert not reading(text, asset_column=column).warnings


@pytest.mark.parametrize(
    "text",
    [
        "date,ticker,isin,close / @,A,,10.5 / &,A,US01,10.6",
        "date,ticker,row_id,close / @,A,1001,10.5 / &,A,1002,10.6",
    ],
)
def test_a_missing_identifier_or_a_rows_number_is_no_change_of_company(reading, text):
    assert not reading(spelt(text)).warnings


def test_two_columns_may_name_the_asset(read, refusal):
    text = export("two_series_one_symbol")
    assert advised_columns(refusal(text)) == "SYMBOL,SERIES"
    expected = {"ALFA EQ": [40.5], "BRAVO EQ": [70.8], "BRAVO N2": [1002.5], "CHARLIE EQ": [12.3]}
    assert values(read(text, asset_column="SYMBOL,SERIES")) == expected


def test_the_advised_column_is_one_that_tells_all_rows_apart(read, refusal):
    text = spelt(
        "date,ticker,ccy,traded on,close / @,A,USD,X,10.5 / @,A,EUR,Y,20.5 / @,A,EUR,,30.5 / @,B,USD,X,1.5"
    )
    found = read(text, asset_column=advised_columns(refusal(text)))
    assert values(found) == {"A X": [10.5], "A Y": [20.5], "A": [30.5], "B X": [1.5]}


def test_files_with_the_same_headings_are_told_apart_by_their_names(as_dict):
    files = [HERE / "exports" / f"metal_{letter}.csv" for letter in "ab"]
    with pytest.raises(InputError, match="--name-by-file") as error:
        read_prices(files)
    assert "one after the other" not in str(error.value)
    found = values(as_dict(read_prices(files, ReadOptions(name_by_file=True)).prices))
    assert {asset: prices[0] for asset, prices in found.items()} == {
        "metal_a USD AM": 900,
        "metal_a USD PM": 902,
        "metal_b USD AM": 1820,
        "metal_b USD PM": 1817,
    }


def test_names_by_file_for_sheets_archives_and_series_that_the_file_names_already(reading):
    def names(content, name):
        return reading(content, name, name_by_file=True).assets

    usd = [["Date", "USD"], *SHEET[1:]]
    assert names(spelt("Date,Close / @,10.5"), "gold.csv") == ("gold",)
    assert names(spelt("@,10.5,20.5"), "gold.csv") == ("gold_2", "gold_3")
    assert names(workbook(Sheet1=usd), "gold.xlsx") == ("gold USD",)
    assert names(workbook(AM=usd, PM=usd, Spot=SHEET), "gold.xlsx") == (
        "gold AM USD",
        "gold PM USD",
        "gold Spot",
    )
    members = {"gold.csv": export("metal_a"), "tin.csv": export("metal_b")}
    assert names(zipped(**members), "all.zip")[1:3] == ("gold USD PM", "tin USD AM")


def test_a_minus_sign_that_marks_a_quote(read, refusal):
    message = refusal(export("bid_ask_mean"))
    assert "--ignore-sign" in message
    assert "--returns" not in message
    assert values(read(export("bid_ask_mean"), ignore_sign=True)) == {"ABC": [8.1, 8.125, 8.2, 8.0625, 8.15]}
    assert "--ignore-sign" in refusal(spelt("date,tic,prc / @,A,-10.5 / @,B,920.5 / &,A,-10.6 / &,B,920.7"))
    marked = spelt("date,A / 2024-01-12,-99 / @,-10.5 / &,10.6")
    assert "--ignore-sign" not in refusal(marked)
    assert read(marked, ignore_sign=True, missing="-99") == {"A": A}
    assert "every loss" in refusal(marked, ignore_sign=True, returns="percent")


def test_utc_times_without_a_zone(read, refusal):
    text = export("utc_without_zone")
    assert "line 7" in refusal(text)
    weekdays = list(pd.bdate_range("2024-03-25", "2024-04-12").strftime("%Y-%m-%d"))
    assert list(read(text, timezone="Europe/London")["px"]) == weekdays
    assert "2024-03-31" in read(text, timezone="UTC")["px"]
    assert list(read("Date,A\n2024-04-01 23:00,1.5\n", timezone="Europe/London")["A"]) == ["2024-04-02"]


@pytest.mark.parametrize(("zone", "hour"), [("Asia/Tokyo", 0), ("Asia/Kolkata", 0), ("America/Chicago", 20)])
def test_utc_times_without_a_zone_east_and_west(read, refusal, zone, hour):
    days = pd.bdate_range("2024-03-04", periods=15)
    times = (days + pd.Timedelta(hours=hour)).tz_localize(zone).tz_convert(None)
    text = pd.DataFrame({"A": 1.5}, times).to_csv()
    assert "--timezone" in refusal(text)
    assert list(read(text, timezone=zone)["A"]) == list(days.strftime("%Y-%m-%d"))


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo", "America/New_York"])
@pytest.mark.parametrize(("step", "time"), [("B", "00:00"), ("B", "15:00"), ("B", "17:30"), ("D", "23:00")])
def test_local_times_keep_their_day_whatever_the_zone(read, zone, step, time):
    days = list(pd.date_range("2024-03-04", periods=15, freq=step).strftime("%Y-%m-%d"))
    assert list(read("date,A\n" + "".join(f"{day} {time},1.5\n" for day in days), timezone=zone)["A"]) == days


@pytest.mark.parametrize("spelling", ["{}/{:02}/{:02}", "{}.{}.{}", "{}{:02}{:02}", "民國{}年{}月{}日"])
@pytest.mark.parametrize("start", ["2024-01-15", "2010-12-20"])
def test_taiwans_years(read, spelling, start):
    days = pd.bdate_range(start, periods=15)
    text = "日期,A\n" + "".join(f"{spelling.format(d.year - 1911, d.month, d.day)},1.5\n" for d in days)
    assert list(read(text)["A"]) == list(days.strftime("%Y-%m-%d"))


@given(
    day=st.dates(pd.Timestamp("1990-01-01").date(), pd.Timestamp("2024-12-31").date()),
    offset=st.sampled_from([1911, -543]),
    spelling=st.sampled_from(["{y}-%m-%d", "{y}%m%d", "%d/%m/{y}", "%d %b {y}", "{y}/%m/%d 09:30"]),
)
def test_any_era_is_read_with_its_offset(read, day, offset, spelling):
    cell = day.strftime(spelling).format(y=day.year - offset)
    order = "dmy" if spelling.startswith("%d") else None
    assert read(f"date,A\n{cell},1.5\n", year_offset=offset, date_order=order) == {"A": {str(day): 1.5}}


@pytest.mark.parametrize("other", ["2024/01/15", "15/01/24", "24/01/15"])
def test_a_slip_is_not_taken_for_taiwans_year(refusal, other):
    assert "line 3" in refusal(f"date,A\n{other},1.5\n115/01/24,1.6\n")


@pytest.mark.parametrize("cell", ["1699-12-31", "2201-01-01", "15/01/2567", "22010115", "Jan 15, 1699"])
def test_a_year_out_of_range_is_refused_with_the_years_allowed(refusal, cell):
    message = refusal(f"date;A\n{cell};1.5\n")
    assert all(part in message for part in ("line 2", "1700 to 2200", "--year-offset"))


def test_an_xls_file_whose_streams_are_out_of_order(read, refusal):
    data = (HERE / "workbooks" / "unsorted_streams.xls").read_bytes()
    days = pd.bdate_range("2024-01-15", periods=4).strftime("%Y-%m-%d")
    assert (
        read(data)
        == read(data, sheet="history")
        == {"ALPHA": dict(zip(days, [100, 101.5, 99.8, 100.9], strict=True))}
    )
    assert "not a workbook that can be read" in refusal(data[:2000])


@pytest.mark.parametrize("mark", [b'date1904="1"', b'date1904="true"'])
def test_serials_and_dates_of_a_workbook_that_counts_from_1904(read, mark):
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    for row in [SHEET[0], [(pd.Timestamp("2024-01-15") - pd.Timestamp("1904-01-01")).days, 10.1], SHEET[2]]:
        book.active.append(row)
    book.save(buffer := io.BytesIO())
    with zipfile.ZipFile(buffer) as archive:
        members = {name: archive.read(name).replace(b'date1904="1"', mark) for name in archive.namelist()}
    assert read(zipped(**members)) == {"px": PRICES}


@pytest.mark.parametrize("name", ["prices.xls", "unsorted_streams.xls", "prices.xlsb"])
def test_the_date_system_of_binary_workbooks(reading, name):
    data = (HERE / "workbooks" / name).read_bytes()
    assert not counts_from_1904(data)
    if name.endswith("xlsb"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = {
                m: archive.read(m).replace(b"\x99\x01\x0c\x20", b"\x99\x01\x0c\x21")
                for m in archive.namelist()
            }
        data = zipped(**members)
    else:
        data = data.replace(b"\x22\x00\x02\x00\x00\x00", b"\x22\x00\x02\x00\x01\x00", 1)
    assert counts_from_1904(data)
    assert str(reading(data, allow_future=True).files[0].first_date) == "2028-01-16"


def test_a_far_cell_counts_only_on_a_sheet_that_is_read(read, refusal):
    book = openpyxl.load_workbook(io.BytesIO(workbook(Scratch=[], Data=SHEET)))
    book["Scratch"]["XFD1048576"] = 1
    book.save(visible := io.BytesIO())
    assert re.search('sheet "Scratch" spans .* pass --sheet', refusal(visible.getvalue()))
    assert read(visible.getvalue(), sheet="Data") == {"px": PRICES}
    book["Scratch"].sheet_state, book.active = "hidden", 1
    book.save(hidden := io.BytesIO())
    assert read(hidden.getvalue()) == {"px": PRICES}
    assert "stray cells" in refusal(hidden.getvalue(), sheet="Scratch")
