"""One table of positions is read rightly, or refused with the remedy."""

import datetime
import io

import openpyxl
import pytest

AB = {"A": 100, "B": -250}


@pytest.mark.parametrize(
    "content",
    [
        "ticker,shares|A,100|B,-250",
        "Qty;Symbol|100;A|(250);B",
        "asset\tunits|A\t100,0|B\t250,0-",
        "asset   units|A   100|B   –250",
        'ticker,market value|A,"$100.00"|B,"($250.00)"',
        "ticker,side,qty|A,Long,100|B,Short,250",
        "ticker,B/S,qty|A,B,100|B,S,-250",
        "ticker,type,qty|A,buy,100|B,sell,250",
        "ticker,qty,short|A,100,N|B,250,Y",
        "ticker,qty,is_short|A,100,0|B,250,1",
        "ticker,Qty (Quantity),sign|A,100,1|B,250,-1",
        "ticker,long qty,short qty|A,100,|B,50,300",
        "ticker,long market value,short market value|A,100,-|B,,(250)",
        "ticker,long qty,short qty,net qty|A,100,,100|B,,250,-250",
        "ticker,Market Value ('000)|A,0.1|B,-0.25",
        "Wertpapier;Kurswert in TEUR|A;0,1|B;-0,25",
        "ticker,MarketValueUSDm|A,0.0001|B,-0.00025",
        "ticker,lot id,trade date,qty|A,x1,2020-01-02,60|A,x2,2021-03-04,40|B,x3,2020-01-02,-250",
        "ticker,qty|A,100|B,-250|C,0|D,0.1|D,0.2|D,-0.3",
        "Holdings report|Account,12345,Value,99||ticker,qty|A,100||ticker,qty|B,-250||Source: our bank",
        "ticker,qty|# C,5|A,100,|B,-250,",
        "ticker,qty|A,100|Short positions|B,-250",
        "ticker,qty|A,100|B,-250|Total,-150",
        "ticker,qty|A,100|B,-250|TOTAL,350",
        "ticker,qty|Total,-150|A,100|B,-250",
        "ticker,qty|A,100|B,-250|,-150",
        "ticker,qty|A,100|Total Tech,100|B,-250|Banks Total,-250|Grand Total,-150|Number of positions,2",
        "date,fund,ticker,qty|2024-01-31,F,A,100|2024-01-31,F,B,-250|2024-01-31,F Total,,-150|Total,,,-150",
    ],
)
def test_the_usual_forms_give_the_same_book(held, content):
    assert held(content) == pytest.approx(AB)


@pytest.mark.parametrize(
    ("content", "remedy", "options"),
    [
        ("ticker,amount|A,100|B,-250", "--units-column", {"units_column": "amount"}),
        (
            "what,how many|A,100|B,-250",
            "--asset-column",
            {"asset_column": "what", "units_column": "how many"},
        ),
        ("A,100|B,-250", "--header-line", {"header_line": 0, "asset_column": 1, "exposure_column": 2}),
        ("ticker,qty,qty|A,1,100|B,2,-250", "number of the one", {"units_column": 3}),
        ("ticker,long,short|A,100,|B,,250", "--short-units", {"units_column": 2, "short_units_column": 3}),
        ("ticker,qty,short qty|A,100,|B,,250", "--short-units-column", {"short_units_column": "short qty"}),
        ("ticker,weight (%)|A,10|B,-25", "--exposure-scale", {"exposure_column": 2, "exposure_scale": 10}),
        ("In thousands|ticker,value|A,0.1|B,-0.25", "--exposure-scale", {"exposure_scale": 1000}),
        ("ticker,value|,(USD 000)|A,0.1|B,-0.25", "--exposure-scale", {"exposure_scale": 1000}),
        ("ticker\tqty|A\t100.000|B\t-250.000", "--decimal", {"decimal": "point"}),
        ('ticker,qty|A,"100,000"|B,"-250,000"', "--decimal", {"decimal": "comma"}),
        ("ticker,x,value|A,JPY,100|B,USD,-250", "--currency-column", {"currency_column": "x"}),
        ("ticker,x,qty|A,20200102,100|B,20210104,-250", "--date-column", {"date_column": "none"}),
        ("ticker,x,qty|A,L,100|B,S,250", "--side-column", {"side_column": "x"}),
        ("ticker,side,qty|A,short,100|B,long,-250", "--side-column none", {"side_column": "none"}),
        ("ticker,qty|A,100|EQUITIES,|B,-250", "--skip", {"skip": "EQUITIES"}),
        ("asset,ticker,qty|Stock,A,100|Stock,B,-250", "--asset-column", {"asset_column": "ticker"}),
        ("ticker,when,qty|A,2020-01-02,100|B,2021-01-04,-250", "--date-column", {"date_column": "none"}),
        (
            "As of 2024-01-31|ticker,date,qty|A,2020-01-02,100|B,2021-01-04,-250",
            "none",
            {"date_column": "none"},
        ),
    ],
)
def test_a_doubt_is_refused_and_the_remedy_settles_it(held, refusal, content, remedy, options):
    assert remedy in refusal(content)
    assert held(content, **options) == pytest.approx(AB)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("ticker,qty|A,100|B,", 'line 3: "B" has no amount'),
        ("ticker,qty|A,100|B,ten", '"ten" in qty is not a number'),
        ("ticker,value|A,1.5M|B,2", "is not a number"),
        ("ticker,value|A,15 MIO|B,2", "no known currency"),
        ("ticker,exposure|A,60%|B,40%", "percentage"),
        ("ticker,qty|A,100|-,70|B,5", "line 3 has an amount but nothing in ticker"),
        ("fund,ticker,qty|Total Return,A,100|Total Return,,70", "line 3 has an amount but nothing in ticker"),
        ("ticker,qty|A,1,500|B,2", "line 2 has 3 fields"),
        ("ticker,qty,sector|A,1,500,|B,2,", "line 2 has 4 fields"),
        ("ticker,qty,value|A,1,5|B,2", "cut short"),
        ('ticker,qty,sector|A,1,"Tech|B,2,Banks|C,3,Cars', "never closed"),
        ("ticker,side,qty|A,long,1|B,flat,2", "neither long nor short"),
        ("ticker,x,qty|A,Long stock,1|B,Short stock,2", "may say which positions are short"),
        ("ticker,side,qty|A,short,1|B,short,-2", "undo the side"),
        ("ticker,qty,value|A,-1,-5|B,-2,7", "negative units but a positive value"),
        ("ticker,qty|A,1|Short positions|B,2", "seems to begin short positions"),
        ("Short positions|ticker,qty|A,1|B,2", "no negative amount"),
        ("Account: 1|ticker,qty|A,1|Account: 2|ticker,qty|A,2", "another portfolio"),
        ("ticker,qty|A,1|As of 2024-02-01|ticker,qty|A,2", "another day"),
        ("date,ticker,qty|2024-01-31,A,1|,B,2", "line 3: the date is missing"),
        ("date,ticker,qty|03/04/2024,A,1", "--date-order"),
        ("date,ticker,qty|2024-01-31 12:00,A,1|2024-01-31 17:00,A,2", "several times"),
        ("fund,ticker,qty|F,A,1|,B,2", "the portfolio is missing"),
        ("fund,ticker,qty|firm//us,A,1", "empty part"),
        ("fund,ticker,qty|firm/,A,1", "empty part"),
        ("ticker,qty|A,100|TOTAL,100", "--skip TOTAL or --keep TOTAL"),
        ("name,qty|Airbus,100|Total,70", "--skip Total or --keep Total"),
        ("ticker,Market Value (Local)|A,1", "--currency-column"),
        ("ticker,value|A,¥5|B,€6", "stands for more than one"),
        ("ticker,qty", "no rows"),
        ("date,A,B|2024-01-31,1,2", "no row of headings"),
    ],
)
def test_what_cannot_be_read_rightly_is_refused(refusal, content, cause):
    assert cause in refusal(content)


def test_tickers_stay_text(held):
    expected = {"NA": 1, "0005": 20, "7203": 300, "TRUE": 4, "NAN": 50, "SUM": 6, "1E5": 70, "TOTAL": 8}
    rows = "|".join(f"{name},{units}" for name, units in expected.items())
    assert held(f"ticker,qty|{rows}") == held(f"ticker,qty|{rows}|Total,459") == expected
    assert held("ticker,qty|A,1|B,2|TOTAL,3", keep="TOTAL") == {"A": 1, "B": 2, "TOTAL": 3}


def test_a_row_without_a_ticker_is_kept_and_named_in_a_warning(reading, held):
    content = "ticker,name,value|A,Alpha,10|B,Beta,20|-,Cash,30|,Total Return Swap,7|,Total,67"
    assert held(content) == {"A": 10, "B": 20, "Cash": 30, "Total Return Swap": 7}
    found = reading(content)
    assert any('"Cash"' in warning.message for warning in found.warnings)
    assert "1 row of totals (line 6)" in found.files[0].describe()


@pytest.mark.parametrize(
    ("content", "kind", "expected"),
    [
        ("ticker,qty|A,1|B,2|Total,9", "total", {"A": 1, "B": 2}),
        ("ticker,qty|A,1|B,2|TOTAL,3", "total", {"A": 1, "B": 2}),
        ("ticker,qty|A,1|Gold,|B,2", "no-amount", {"A": 1, "B": 2}),
        ("ticker,qty,value|A,-2,10", "sign", {"A": (-2, -10)}),
        ("ticker,qty,value|ES,3,0", "no-value", {"ES": 3}),
        ("ticker,value,notional|A,5,500", "notional", {"A": 5}),
        ("ticker,qty|A,1|B,2|A,1|B,2", "repeated", {"A": 2, "B": 4}),
        ("ticker,name,qty|MRK,Merck & Co,1|MRK,Merck KGaA,2", "shared-ticker", {"MRK": 3}),
        ("fund,isin,qty|F,A,1|G,B,2|H,C,4", "portfolio", {"A": 1, "B": 2, "C": 4}),
        ("date,ticker,side,qty|2024-01-15,A,buy,1|2024-01-16,B,sell,2", "trades", {"A": 1, "B": -2}),
        ("As of 2024-01-30|ticker,qty|A,1", "date", {"A": 1}),
        ("date,ticker,qty|2190-01-15,A,1", "future", {"A": 1}),
    ],
)
def test_what_deserves_a_look_gets_a_warning(reading, held, content, kind, expected):
    assert [warning.kind for warning in reading(content).warnings] == [kind]
    assert held(content) == expected


def test_the_exposure_of_a_future_is_its_notional_value(held):
    content = "ticker,class,value,notional|A,Equity,5,5|ES,Futures,12,900|NQ,Other,0,-400"
    assert held(content) == {"A": 5, "ES": 900, "NQ": -400}


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("ticker,market value($)|A,1", ["USD"]),
        ("ticker,Market Value (EUR),currency|A,1,JPY", ["EUR"]),
        ("ticker,value ($),currency|A,1,CAD", ["CAD"]),
        ("ticker,value ($),currency|A,1,JPY|B,2,CAD", ["USD", "USD"]),
        ("ticker,value,ccy|A,1,jpy|B,2,GBX|C,3,GBp|D,4,", ["JPY", "GBp", "GBp", None]),
        ("ticker,value|A,€1|B,2 CHF|C,HK$3", ["EUR", "CHF", "HKD"]),
        ("ticker,value (kr)|A,1", [None]),
        ("ticker,value,market currency|A,1,JPY", [None]),
        ("ticker,value (local),value (base),currency|A,150,1,JPY", [None]),
        ("ticker,value (local),local currency|A,150,JPY", ["JPY"]),
        ("ticker,qty,currency|A,1,JPY", [None]),
        ("ticker,value|,(EUR)|A,1", ["EUR"]),
        ("Base currency: CHF|ticker,value|A,1", ["CHF"]),
        ("ticker,value,currency|Cash,1,USD|Cash,1,EUR", ["EUR", "USD"]),
    ],
)
def test_the_currency_is_that_of_the_market_value(reading, content, expected):
    assert reading(content).rows["currency"].to_pylist() == expected


@pytest.mark.parametrize(
    ("content", "options", "currency", "labels"),
    [
        ("asset,exposure,currency|A,100,JPY", {}, None, {"currency": "JPY"}),
        ("asset,EXPOSURE,Ccy|A,100,JPY", {}, None, {"Ccy": "JPY"}),
        ("asset,exposure,denomination|A,100,JPY", {}, None, {"denomination": "JPY"}),
        ("asset,exposure,currency|A,100,JPY", {"currency": "EUR"}, "EUR", {"currency": "JPY"}),
        ("asset,units,currency|A,100,JPY", {}, None, {"currency": "JPY"}),
        ("asset,exposure,currency|A,100,JPY", {"currency_column": "currency"}, "JPY", {}),
        ("asset,exposure,exposure currency|A,100,JPY", {}, "JPY", {}),
        ("asset,market value,currency|A,100,JPY", {}, "JPY", {}),
    ],
)
def test_a_currency_beside_a_plain_exposure_or_units_is_a_label(reading, content, options, currency, labels):
    found = reading(content, **options)
    [row] = found.rows.to_pylist()
    assert (row["currency"], dict(row["labels"]), found.warnings) == (currency, labels, ())
    is_noted = "pass --currency-column" in found.files[0].describe()
    assert is_noted == (bool(labels) and "units" not in content)


@pytest.mark.parametrize("mark", ["n/a", "#N/A", "#REF!", "#DIV/0!"])
def test_a_value_that_failed_leaves_the_units_with_a_warning(reading, mark):
    content = f"asset,units,value|A,1,10|B,2,{mark}|C,3,"
    found = reading(content)
    assert found.rows["exposure"].to_pylist() == [10, None, None]
    [warning] = found.warnings
    assert f'line 3: B has "{mark}" in value' in warning.message
    assert reading(content, missing=[mark]).warnings == ()


def test_an_error_in_a_workbook_gets_that_warning_too(reading):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in (["asset", "units", "value"], ["A", 1, 10], ["B", 2, "#REF!"]):
        book.active.append(row)
    assert book.active["C3"].data_type == "e"
    book.save(file)
    [warning] = reading(file.getvalue(), "2024-01-31.xlsx").warnings
    assert "row 3: B has an error or nothing in value" in warning.message
    assert reading(file.getvalue(), "2024-01-31.xlsx", missing=[""]).warnings == ()


def test_a_stated_currency_overrides_a_sign_but_not_a_column(reading, refusal):
    assert reading("ticker,value|A,$1", currency="cad").rows["currency"].to_pylist() == ["CAD"]
    assert "--currency-column none" in refusal("ticker,value,ccy|A,1,JPY", currency="CAD")


@pytest.mark.parametrize(
    ("title", "name", "options"),
    [
        ("", "h_20240304.csv", {}),
        ("", "h_20240304173000.csv", {}),
        ("", "12345678_2024_03_04.csv", {}),
        ("", "h-4Mar2024.csv", {}),
        ("", "h 03-04-2024.csv", {"date_order": "mdy"}),
        ("", "h_2020-01-01.csv", {"date": "2024-03-04"}),
        ('Inception Date,"May 15, 2000"|Holdings as of,"Mar 04, 2024"|', "h.csv", {}),
        ("Printed 2024-03-05, positions at 4 March 2024|", "h.csv", {}),
        ("Generated 2024-03-05|", "h_2024-03-04.csv", {}),
        ("Bestand per 04.03.2024|", "h.csv", {"date_order": "dmy"}),
    ],
)
def test_a_missing_date_comes_from_the_title_or_the_name(reading, title, name, options):
    found = reading(f"{title}ticker,qty|A,1", name, **options)
    assert found.books.to_pylist() == [{"date": datetime.date(2024, 3, 4), "portfolio": "portfolio"}]


@pytest.mark.parametrize(
    ("title", "name", "remedy"),
    [
        ("", "h.csv", "Pass --date,"),
        ("", "h_03-04-2024.csv", "--date-order"),
        ("", "h_2024-01-01_2024-01-31.csv", "several dates"),
        ("From 2024-01-01 to 2024-01-31|", "h.csv", "in its title"),
    ],
)
def test_a_doubtful_date_is_refused(refusal, title, name, remedy):
    assert remedy in refusal(f"{title}ticker,qty|A,1", name)


def test_lots_stay_apart_by_label_and_kind_but_not_by_their_details(reading):
    content = (
        "asset,units,exposure,strategy,Lot ID,ISIN,Company,price,beta|A,1,,x,a,US1,Alpha,5,1|"
        "A,2,,x,b,US1,Alpha,6,2|A,4,,y,c,US1,Alpha,5,1|A,,8,y,d,US1,Alpha,5,1|A,16,,,e,US1,Alpha,5,1"
    )
    rows = [(row["units"], row["exposure"], row["labels"]) for row in reading(content).rows.to_pylist()]
    x, y = [("strategy", "x")], [("strategy", "y")]
    assert rows == [(16, None, []), (3, None, x), (4, None, y), (None, 8, y)]
    assert reading(content, label_columns="none").rows["units"].to_pylist() == [23, None]


def test_an_empty_book_is_stated_but_has_no_rows(reading):
    found = reading(
        "date,portfolio,asset,units|2024-01-15,a / b,A,1|2024-01-16,a/b,A,0|2024-01-17,a/b,,|"
        "2024-01-17,Total Return,,"
    )
    books = [(book["portfolio"], book["date"].day) for book in found.books.to_pylist()]
    assert books == [("Total Return", 17), ("a/b", 15), ("a/b", 16), ("a/b", 17)]
    assert len(found.rows) == 1
    assert len(reading("asset,units|A,0").rows) == 0


def test_portfolios_can_be_named_by_the_user(reading, refusal):
    def names(*file, **options):
        return reading(*file, **options).books["portfolio"].to_pylist()

    content = "firm,desk,ticker,qty|F,x,A,1|F,y,A,2"
    assert names(content, portfolio_column="firm,desk") == ["F/x", "F/y"]
    assert names("ticker,qty|A,1", portfolio="F / x") == ["F/x"]
    assert names("ticker,qty|A,1", name_by_file=True) == ["book"]
    assert "--portfolio cannot name it" in refusal(content, portfolio="G")
