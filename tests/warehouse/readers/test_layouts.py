"""Which columns are taken for prices, and what the assets are called."""

import numpy as np
import pandas as pd
import pytest

# In the files below, @ stands for the first day, & for the second and / for a line end.
DAYS = ("2024-01-15", "2024-01-16")
A, B = dict(zip(DAYS, (10.5, 10.6), strict=True)), dict(zip(DAYS, (20.5, 20.7), strict=True))


def spelt(text):
    return text.replace("@", DAYS[0]).replace("&", DAYS[1]).replace(" / ", "\n") + "\n"


TWO_ASSETS = {
    "wide": "date,A,B / @,10.5,20.5 / &,10.6,20.7",
    "newest first": "date,A,B / &,10.6,20.7 / @,10.5,20.5",
    "dates last": "A,B,date / 10.5,20.5,@ / 10.6,20.7,&",
    "blank date heading": ",A,B / @,10.5,20.5 / &,10.6,20.7",
    "pandas index": ",date,A,B / 3,@,10.5,20.5 / 7,&,10.6,20.7",
    "saved twice by pandas": "Unnamed: 0,date,A,B / 0,@,10.5,20.5 / 1,&,10.6,20.7",
    "R row names": '"A" "B" / "@" 10.5 20.5 / "&" 10.6 20.7',
    "R row numbers": "date,A,B / 1,@,10.5,20.5 / 2,&,10.6,20.7",
    "aligned": "date        A     B / @  10.5  20.5 / &  10.6  20.7",
    "bars": "date|A|B / @|10.5|20.5 / &|10.6|20.7",
    "Excel's hint": "sep=; / date;A;B / @;10,5;20,5 / &;10,6;20,7",
    "trailing separators": "date,A,B / @,10.5,20.5, / &,10.6,20.7,",
    "indented": ",,, / ,date,A,B / ,@,10.5,20.5 / ,&,10.6,20.7",
    "titles, footers": "Px, daily / 2024-02-01 /  / date,A,B / @,10.5,20.5 / ,, / &,10.6,20.7 / Mean,1,2",
    "dated title": "Date:,2024-02-01 / From,2024-01-01 / date,A,B / @,10.5,20.5 / &,10.6,20.7",
    "comments": "# a, b / # date,A,B / @,10.5,20.5 / # checked 2024-01-01 / &,10.6,20.7",
    "units": "date,A,B / ,USD,EUR / @,10.5,20.5 / &,10.6,20.7",
    "repeated headings": "date,A,B / @,10.5,20.5 / date,A,B / &,10.6,20.7",
    "repeated row": "date,A,B / @,10.5,20.5 / @,10.5,20.5 / &,10.6,20.7",
    "weekday and note": "date,weekday,A,B,note / @,Mon,10.5,20.5,ok / &,Tue,10.6,20.7,late",
    "volume and change": "date,A,B,Volume,Change % / @,10.5,20.5,900,0.1 / &,10.6,20.7,100,0.2",
    "volume of one": "date,A,A Volume,B / @,10.5,900,20.5 / &,10.6,100,20.7",
    "own dates": "Date,A,Date,B / @,10.5,&,20.7 / &,10.6,@,20.5",
    "other dates": "date,loaded,A,B / @,2024-03-01,10.5,20.5 / &,2024-03-02,10.6,20.7",
    "across the top": "asset,2024-01-12,@,& / A,,10.5,10.6 / B,,20.5,20.7",
    "fields above": "Price,Close,Close,Open / Ticker,A,B,A / Date,,, / @,10.5,20.5,1 / &,10.6,20.7,1",
    "fields below": "Ticker,A,A,B,B / Price,Open,Close,Open,Close / @,1,10.5,2,20.5 / &,1,10.6,2,20.7",
    "merged": ",A,,B, / Date,PX_LAST,PX_VOLUME,PX_LAST,PX_VOLUME / @,10.5,1,20.5,2 / &,10.6,1,20.7,2",
    "blocks": "A,,,B, / Date,Close,,Date,Close / @,10.5,,&,20.7 / &,10.6,,@,20.5",
    "joined": "Index,A.Close,A.Adjusted,B.Open,B.Close / @,1,10.5,2,20.5 / &,1,10.6,2,20.7",
    "joined the other way": "Date,Adj Close_A,Close_A,Adj Close_B / @,10.5,1,20.5 / &,10.6,1,20.7",
    "tuples": "Date,\"('Close', 'A')\",\"('Close', 'B')\" / @,10.5,20.5 / &,10.6,20.7",
    "long": "date,asset,price / @,A,10.5 / @,B,20.5 / &,B,20.7 / &,A,10.6",
    "long in capitals": "SYMBOL;DATE;OPEN;CLOSE / A;@;1;10.5 / A;&;1;10.6 / B;@;2;20.5 / B;&;2;20.7",
    "long, unknown words": "when,what,howmuch / @,A,10.5 / @,B,20.5 / &,A,10.6 / &,B,20.7",
    "long with names": "date,name,ticker,px / @,Aa,A,10.5 / @,Bb,B,20.5 / &,Aa,A,10.6 / &,Bb,B,20.7",
    "long with a currency": "date,ccy,fund,nav / @,USD,A,10.5 / @,EUR,B,20.5 / &,USD,A,10.6 / &,EUR,B,20.7",
    "long without headings": "@,A,10.5 / @,B,20.5 / &,A,10.6 / &,B,20.7",
}


@pytest.mark.parametrize("text", TWO_ASSETS.values(), ids=TWO_ASSETS)
def test_every_layout_of_two_assets_gives_the_same_prices(read, text):
    assert read(spelt(text)) == {"A": A, "B": B}


@pytest.mark.parametrize(
    "headings",
    [
        "Date,Close,Adj Close,Volume",
        "timestamp,4. close,5. adjusted close,6. volume",
        "date,close,Split-Adjusted Close,volume",
        "DATE,PREV CLOSE,CLOSE PRICE,LAST",
        "Date,Close (%),Close (USD),SMA20",
        "Datum,Eröffnung,Schlusskurs,Umsatz",
        "Date,Ouverture,Clôture,Variation",
        "Fecha,Apertura,Cierre,Volumen",
        "Data,Apertura,Chiusura,Volumi",
        "Data,Otwarcie,Zamknięcie,Wolumen",
        "Дата,Откр.,Цена,Объём",
        "日期,前收盘,收盘价,涨跌幅",
    ],
)
def test_a_single_series_takes_its_best_price_and_the_files_name(read, headings):
    assert read(spelt(f"{headings} / @,1.1,10.5,900 / &,1.2,10.6,800"), "BRK.B.csv") == {"BRK.B": A}


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("Date,DEXUSEU / @,10.5 / &,10.6", "DEXUSEU"),
        ("Date,7203 / @,10.5 / &,10.6", "7203"),
        ("@,10.5 / &,10.6", "px"),
        ("Date,Closing Value / @,10.5 / &,10.6", "px"),
        ("Date,Close,Adj Close / @,10.5, / &,10.6,", "px"),
        ("Date,Currency,Close / @,USD,10.5 / &,USD,10.6", "px"),
        ("Date,Ticker,Close / @,NA,10.5 / &,NA,10.6", "NA"),
        ("Date,Code,Close / @,000001,10.5 / &,000001,10.6", "000001"),
        ("Symbol,IBM / Date,Open,Close / @,1,10.5 / &,1,10.6", "IBM"),
        ("Price,Close,Open / Ticker,IBM,IBM / Date,, / @,10.5,1 / &,10.6,1", "IBM"),
        ('Date,"Gold\nfix" / @,10.5 / &,10.6', "Gold fix"),
    ],
)
def test_the_name_of_a_single_series(read, text, name):
    assert read(spelt(text)) == {name: A}


@pytest.mark.parametrize(
    "name", ["LOW", "OPEN", "NAV", "DAY", "VAR", "High Yield", "Low Vol", "T. Rowe Price", "Index", "Value"]
)
def test_an_asset_whose_name_is_also_a_field_stays_an_asset(read, name):
    assert read(spelt(f"date,A,{name} / @,10.5,20.5 / &,10.6,20.7")) == {"A": A, name: B}


def test_whole_prices_are_not_taken_for_codes(reading):
    assert reading(spelt("date,stock,bond / @,100,50 / &,101,51")).assets == ("stock", "bond")
    assert reading(spelt("date,stock,price / @,100,50 / @,101,51")).assets == ("100", "101")


def test_prices_of_the_size_of_serial_numbers_are_not_taken_for_dates(reading):
    assert reading(spelt(",DIA,B / @,41000.5,1.5 / &,41200.5,1.6")).assets == ("DIA", "B")


def test_assets_keep_the_order_of_the_file_and_the_table_is_sorted(reading):
    found = reading(spelt("date,Z,A / &,1,2 / @,3,4"))
    assert found.assets == ("Z", "A")
    assert found.prices["price"].to_pylist() == [4, 2, 3, 1]


def test_a_writer_may_leave_out_the_empty_cells_at_the_end_of_rows(read):
    found = read(spelt("date,A,B / 2024-01-11,10.3 / 2024-01-12,10.4 / @,10.5,20.5 / &,10.6,20.7"))
    assert found["B"] == B
    assert len(found["A"]) == 4


def bars(n=60):
    rng = np.random.default_rng(0)
    close = (100 * np.exp(np.cumsum(rng.normal(0, 0.02, n)))).round(2)
    open_ = (np.r_[100, close[:-1]] * np.exp(rng.normal(0, 0.004, n))).round(2)
    wick = np.exp(np.abs(rng.normal(0, 0.005, (2, n))))
    high, low = np.maximum(open_, close) * wick[0], np.minimum(open_, close) / wick[1]
    columns = {"o": open_, "h": high.round(2), "l": low.round(2), "c": close, "a": (close / 3).round(2)}
    return pd.DataFrame(columns | {"v": rng.integers(1e4, 1e6, n)}, pd.bdate_range("2024-01-01", periods=n))


@pytest.mark.parametrize("order", ["ohlc", "ohlcv", "cohlv", "ochl", "cv"])
@pytest.mark.parametrize("step", [1, -1])
def test_the_close_of_bars_without_headings_is_found_from_the_values(read, order, step):
    found = read(bars()[list(order)][::step].to_csv(header=False))
    assert list(found) == ["px"]
    assert list(found["px"].values()) == list(bars()["c"])


def test_one_faulty_bar_does_not_turn_the_others_into_assets(read):
    frame = bars(20)[list("ohlc")]
    frame.iloc[5, 2] = 500
    assert list(read(frame.to_csv(header=False))["px"].values()) == list(frame["c"])


@pytest.mark.parametrize(("order", "header"), [("ohlcav", False), ("ohlcv", ["p1", "p2", "p3", "p4", "p5"])])
def test_bars_whose_close_is_in_doubt_are_never_taken_for_assets(read, refusal, order, header):
    text = bars()[list(order)].to_csv(header=header)
    assert "--price-column" in refusal(text)
    assert list(next(iter(read(text, price_column="5").values())).values()) == list(bars()["c"])


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("date,A / @,10.5 / &,0", ["line 3", '"0"', "positive", "--missing"]),
        ("date,A / @,-0.01 / &,0.02", ["line 2", "--returns"]),
        ("date,A / @,1% / &,2%", ["line 2", "--returns"]),
        ("date,A / @,10.5 / &,1O.6", ["line 3", '"1O.6"', "not a number"]),
        ("date,A,B / @,10.5,2.5* / &,10.6,2.6*", ["line 2", '"2.5*"']),
        ("date,A / @,10.5 / @,10.6", ["line 3", "line 2", "two different prices"]),
        ("date,A,A / @,10.5,1 / &,10.6,1", ["two columns for A"]),
        ("date,A,B / @,1,010.5,20.5 / &,10.6,20.7", ["line 2", "4 fields"]),
        ("date,A / @,10,5 / &,10,6", ["line 2", "3 fields"]),
        ("date,A,B / @,20.5 / &,10.6,20.7", ["line 2", "2 fields"]),
        ("date,Close,Volume / @,10.5,900 / &,1", ["line 3", "cut short"]),
        ("date,A / @,10.5 / &,10.6 / 2024-01", ["line 4", "not a date"]),
        ("date,A / @,10.5 / ,10.55 / &,10.6", ["line 3", "date is missing"]),
        ("date,A / x,10.4 / @,10.5 / &,10.6", ["line 2", "not a date"]),
        ("2024-01-1x,10.4 / @,10.5 / &,10.6", ["line 1", "not a date"]),
        ("date,A / 2024-01-12,10.4 / @;10.5 / &,10.6", ["line 3"]),
        ("date,A,B / @,10.5,20.5 / date,B,A / &,20.7,10.6", ["line 3", "second table"]),
        ('date,A,note / @,10.5,"oops / &,10.6,', ["line 2", "quotation mark"]),
        ("date,A,expiry,B / @,1,2024-03-01,2 / &,1,2024-03-02,2", ["expiry", "--date-column"]),
        ("date,A,,B / @,10.5,1.5,20.5 / &,10.6,1.6,20.7", ["column 3", "no heading"]),
        ("date,asset,price / @,A,10.5 / &,,10.6", ["line 3", "asset is empty"]),
        ("date,asset,x,y / @,A,10.5,1.5 / @,B,20.5,2.5", ["--price-column"]),
        ("date,Open,High,Low / @,2,3,1 / &,2,3,1", ["--price-column"]),
        ("date,Open,High,Low,Zaver2 / @,2,3,1,2 / &,2,3,1,2", ["--price-column"]),
        ("@,10.2,10.7,10.1,10.5 / &,10.5,10.8,10.4,10.6", ["open, high, low and close", "--price-column"]),
        ("DATE,BID,ASK / @,1.5,1.6 / &,1.5,1.6", ["--price-column"]),
        ("date,Bid Close,Ask Close / @,1.5,1.6 / &,1.5,1.6", ["--price-column"]),
        ("date,Open,Prev Close / @,1.5,1.6 / &,1.5,1.6", ["--price-column"]),
        ("date,Volume / @,900 / &,800", ["--price-column"]),
        ("date,Close,Close / @,1,2 / &,1,2", ["--price-column"]),
        ("A,B / 35000.5,20.5 / 35100.5,20.7 / 35003.5,20.7", ["no column of dates", "--date-column"]),
        ("date,A", ["no rows"]),
        ("", ["empty"]),
        ("<!DOCTYPE html><html>Too many requests", ["web page"]),
    ],
)
def test_what_cannot_be_read_safely_is_refused_with_its_place_and_remedy(refusal, text, parts):
    message = refusal(spelt(text))
    assert all(part in message for part in ["px.csv", *parts]), message


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("date,Close,Adj Close / @,10.5,1 / &,10.6,1", {"price_column": "close"}, {"px": A}),
        ("date,A,x,B / @,10.5,1,20.5 / &,10.6,1,20.7", {"price_column": "A,B"}, {"A": A, "B": B}),
        ("date,x,A,B / @,1,10.5,20.5 / &,1,10.6,20.7", {"price_column": "3-4"}, {"A": A, "B": B}),
        ("date,paid,A / 2020-01-01,@,10.5 / 2020-01-02,&,10.6", {"date_column": "paid"}, {"A": A}),
        ("date,k,px / @,7,10.5 / &,7,10.6", {"asset_column": "k"}, {"7": A}),
        ("date,name,A,B / @,x,10.5,20.5 / &,x,10.6,20.7", {"asset_column": "none"}, {"A": A, "B": B}),
        ("date,Ticker,Close / @,x,10.5 / &,x,10.6", {"series_name": "A"}, {"A": A}),
        ("date,A / 2024-01-12,0.00 / @,10.5 / &,10.6", {"missing": "0"}, {"A": A}),
        ("date,A / 2024-01-12,susp / @,10.5 / &,10.6", {"missing": ["susp"]}, {"A": A}),
        ("date~A / @~10.5 / &~10.6", {"separator": "~"}, {"A": A}),
        ("id,A / date,Gold / @,10.5 / &,10.6", {"header_line": 1}, {"A": A}),
        ("date,A / scale,1 / @,10.5 / &,10.6", {"header_line": 1}, {"A": A}),
        ("Prices,daily / @,10.5 / &,10.6", {"header_line": 0}, {"px": A}),
    ],
)
def test_options_override_each_guess(read, text, options, expected):
    assert read(spelt(text), **options) == expected


@pytest.mark.parametrize("option", ["date_column", "price_column", "asset_column"])
def test_an_unknown_column_is_refused_with_the_known_ones(refusal, option):
    message = refusal(spelt("date,Gold / @,10.5"), **{option: "Silver"})
    assert "--" + option.replace("_", "-") in message
    assert "Gold" in message


def test_the_account_says_what_was_taken_and_skipped(reading):
    text = (
        "My prices / Date;Open;Close / 15.01.2024;1;10,5 /  / 16.01.2024;1;n/a / 17.01.2024;1;10,6 / The end"
    )
    [file] = reading(spelt(text)).files
    assert file.describe().replace(file.path, "px.csv").splitlines() == [
        "px.csv: 2 prices of 1 asset, 2024-01-15 to 2024-01-17",
        "  format   text in utf-8, split at semicolons",
        "  assets   px",
        '  dates    Date, day first ("15.01.2024" is 2024-01-15)',
        "  prices   Close",
        "  not used Open",
        "  skipped  1 row of titles (first: line 1); 1 row without a price (first: line 5); "
        "1 row of notes or totals (first: line 7); 1 row empty (first: line 4)",
        "  note     numbers have a decimal comma",
    ]


@pytest.mark.parametrize("oddity", ["", "\n", "# note\n", '2010-01-01,,"two\nlines"\n'])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_long_file_gives_the_same_prices_and_line_numbers_on_either_parser(read, refusal, oddity, line_end):
    days = pd.bdate_range("2020-01-01", periods=300).strftime("%Y-%m-%d")
    rows = [f"{day},{100 + i}.25,x\n" for i, day in enumerate(days)]
    text = "".join(["Title\ndate,A,note\n", *rows[:150], oddity, *rows[150:], "Source: us\n"])
    assert read(text.replace("\n", line_end)) == {"A": {day: 100.25 + i for i, day in enumerate(days)}}
    for row in (10, 200, 295):
        line = text[: text.index(rows[row])].count("\n") + 1
        broken = text.replace(rows[row], f"{days[row]},-1,x\n").replace("\n", line_end)
        assert f"line {line}:" in refusal(broken)
