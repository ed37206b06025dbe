"""`init` writes a study from prices and positions."""

import re
from pathlib import Path

import pytest

from flows import Study, run_study
from flows.cli import main
from flows.session import check_study
from flows.study.holdings_survey import pairs_named
from tests.desks import POSITIONS, PRICES, dollar_values, units_held
from tests.studies import value
from tests.support import third_party

BOOK = "date,portfolio,asset,units\n2024-01-31,firm/a,IBM,10\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PRICES.rename_axis("date").to_csv("prices.csv")
    return tmp_path


@pytest.fixture
def init(capsys):
    """Write some files, run the command, and return what it printed."""

    def init(*words, files=None, status=0):
        for name, text in (files or {}).items():
            Path(name).parent.mkdir(exist_ok=True)
            Path(name).write_text(text, encoding="utf-8")
        assert main(["init", *map(str, words)]) == status
        return "".join(capsys.readouterr())

    return init


def uncommented(*starts):
    text = Path("study.toml").read_text(encoding="utf-8")
    edited = re.sub(rf"^# (?={'|'.join(map(re.escape, starts))})", "", text, flags=re.M)
    Path("edited.toml").write_text(edited, encoding="utf-8")
    return Study.load("edited.toml")


def quick(study):
    tables = {"models": ["historical"], "forecast": {"window": 100, "levels": [0.95]}}
    return Study(**study.model_dump(exclude_unset=True) | tables)


def names(paths):
    return [path.relative_to(Path.cwd()).as_posix() for path in paths]


def test_the_study_runs_as_it_is_written(init):
    POSITIONS[POSITIONS.asset.isin(["IBM", "USD"])].to_csv("book.csv", index=False)
    printed = init("prices.csv", "--positions", "book.csv", "--currency", "usd")
    assert "Edit it if you like" in printed
    study = Study.load("study.toml")
    assert (study.currency, study.assets, study.portfolios) == ("USD", {}, {})
    summary = run_study(quick(study), "store")
    assert set(summary.forecasts.portfolio) == {"firm", "firm/equities", "firm/equities/us", "firm/hedges"}


def test_the_suggestions_once_uncommented_value_the_book_in_its_currencies(init):
    book = POSITIONS[POSITIONS.asset != "BP"]
    book = book.assign(currency=book.asset.map({"SAP": "EUR", "SONY": "JPY", "JPY": "JPY"}).fillna("USD"))
    book.to_csv("book.csv", index=False)
    printed = init("prices.csv", "book.csv", "--currency", "USD")
    assert "need an exchange rate to USD: EUR, JPY." in printed
    assert "SAP (EUR), SONY (JPY)" in printed
    assert Study.load("study.toml").assets == {}
    study = uncommented("[assets.", "currency =", "pair =", "[portfolios.", "var_limit", "unpriced")
    assert (study.portfolios["firm"].var_limit, study.positions.unpriced) == (1e6, "skip")
    run_study(quick(study), "store")
    sql = "SELECT sum(exposure) FROM positions WHERE portfolio = 'firm' AND as_of = ?"
    expected = (units_held("firm", book) * dollar_values()).iloc[-1].sum()
    assert value("store", sql, [PRICES.index[-1].date()]) == pytest.approx(expected, rel=1e-9)


def test_assets_without_prices_are_listed_and_cash_is_not_among_them(init):
    printed = init(
        "prices.csv", "b.csv", files={"b.csv": BOOK + "2024-01-31,firm/a,SONI,1\n2024-01-31,x,CHF,1"}
    )
    assert "1 asset with no prices" in printed
    assert '"SONI". Did you mean "SONY"?' in printed
    assert "amounts in CHF. Name the study's currency" in printed


def test_the_study_takes_the_currency_of_the_market_values_and_says_so(init):
    printed = init(
        "prices.csv", "2024-01-31.csv", files={"2024-01-31.csv": "ticker,market value (EUR)\nSAP,5"}
    )
    assert Study.load("study.toml").currency == "EUR"
    assert "currency is EUR" in printed


@pytest.mark.parametrize(
    ("text", "is_positions"),
    [
        ("date,asset,exposure\n2024-01-30,X,1\n2024-01-31,X,2", True),
        ("date,fund,ticker,shares,price\n2024-01-30,F,X,1,5\n2024-01-31,F,X,2,6", True),
        ("As of 2024-01-31\nticker,shares,price\nX,1,5\nY,2,6", True),
        ("date,ticker,value\n2024-01-30,X,1\n2024-01-31,X,2", False),
        ("date,ticker,close,shares\n2024-01-30,X,1,100\n2024-01-31,X,2,100", False),
    ],
)
def test_only_a_file_that_cannot_be_prices_is_taken_for_positions(init, text, is_positions):
    init("x.csv", "prices.csv", files={"x.csv": text})
    study = Study.load("study.toml")
    assert study.has_dated_positions == is_positions
    assert names(study.data.prices) == ["x.csv", "prices.csv"][is_positions:]


@pytest.mark.parametrize("file", ["ARKK_daily.csv", "ishares_IVV.csv"])
def test_the_exports_of_funds_are_recognised(init, file):
    path = third_party(f"positions/{file}")
    assert "with no prices" in init("prices.csv", path)
    assert Study.load("study.toml").positions.files == (path,)


def test_globs_are_kept_unless_they_hold_both_kinds(init):
    books = {f"books/{day}.csv": BOOK.replace("31", day) for day in ("29", "30")} | {
        "a.csv": BOOK,
        "b.csv": BOOK,
    }
    init("*.csv", "--positions", "books/*.csv", "a.csv", "--positions", "books", files=books)
    study = Study.load("study.toml")
    assert names(study.data.prices) == ["prices.csv"]
    assert names(study.positions.files) == ["books/*.csv", "a.csv", "books", "b.csv"]


def test_flags_for_the_positions_have_a_prefix_and_reach_the_study(init):
    words, files = ["prices.csv", "--positions", "b.csv"], {"b.csv": "asset,amount\nIBM,5"}
    assert "--position.date-order" in init(*words, files=files, status=2)
    assert not Path("study.toml").exists()
    init(*words, "--position.units-column", "amount", "--position.date", "2024-01-31")
    positions = Study.load("study.toml").positions
    assert (positions.units_column, str(positions.date)) == ("amount", "2024-01-31")


def test_names_stay_text(init):
    name = 'a"] {x}\\ #'
    init(
        "prices.csv", "b.csv", files={"b.csv": BOOK.replace("firm/a", '"' + name.replace('"', '""') + '/a"')}
    )
    assert list(uncommented("[portfolios.", "var_limit").portfolios) == [name]


def test_the_examples_without_positions_are_valid(init):
    init()
    study = uncommented("calendar", "[assets.", "currency =", "pair =", "[positions]", "files =")
    assert study.has_dated_positions
    assert [(one.currency, one.pair) for one in study.assets.values()] == [("EUR", None), (None, "EUR/USD")]


def test_a_mistyped_currency_is_refused(init):
    assert '--currency: "€" is no currency' in init("prices.csv", "--currency", "€", status=2)


def test_only_a_name_that_spells_two_currencies_suggests_a_pair():
    found = pairs_named(["EURUSD", "GBP/USD", "USDJPY=X", "JPY=X", "AMAZON", "ECB_USD", "USDUSD"])
    assert found == {"EURUSD": "EUR/USD", "GBP/USD": "GBP/USD", "USDJPY=X": "USD/JPY"}


def test_a_yield_curve_gets_its_table_and_the_example_of_a_bond(init):
    yields = "Date,10 Yr,1 Mo,2 Yr\n1/14/21,1.15,0,0.16\n1/13/21,1.1,,0.14\n"
    said = init("ust.csv", files={"ust.csv": yields})
    assert "[curves.yields]" in said
    assert "name a portfolio" in said
    bond = ("[instruments.", "type", "curve", "coupon", "tenor", "[portfolios.bonds", "units = { note")
    inputs = check_study(uncommented(*bond), "store", lambda data: None)
    assert inputs.market.absolute == {"1 Mo", "2 Yr", "10 Yr"}
    curve = inputs.data.study.curves["yields"].model_dump()
    assert list(curve["points"].items()) == [("1 Mo", "1M"), ("2 Yr", "2Y"), ("10 Yr", "10Y")]
    assert curve["unit"] == "percent"
