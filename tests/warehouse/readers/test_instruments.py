"""The reader of tables of instruments."""

from datetime import date

import pandas as pd
import pytest

from warehouse.errors import InputError
from warehouse.readers.instruments import read_instruments
from warehouse.readers.positions.options import PositionOptions

TERMS = {
    "note": {"type": "bond", "curve": "10", "coupon": 0.041, "maturity": date(2054, 5, 3), "spread": "BBB5"},
    "0700": {"type": "bond", "curve": "UST", "coupon": "par", "tenor": "3M", "spread": 0.005},
    "put": {
        "type": "option",
        "underlying": "7203",
        "strike": 4000.0,
        "expiry": date(2024, 6, 21),
        "volatility": "VIX3",
        "dividend_yield": 0.0,
    },
}
ENGLISH = """\
Name,Type,Curve,Coupon,Maturity,Tenor,Spread,Underlying,Strike,Expiry,Volatility,Dividend Yield,Desk
note,bond,10,4.1%,5/3/54,,BBB5,,,,,,rates
0700,bond,UST,par,,3M,0.005,,n/a,-,,,rates
put,Option,,,,,,7203,"$4,000",6/21/24,VIX3,0,equity
"""
GERMAN = """Instrumente
NAME;TYPE;CURVE;COUPON;MATURITY;TENOR;SPREAD;UNDERLYING;STRIKE;EXPIRY;VOLATILITY;DIVIDEND_YIELD
note;bond;10;4,1 %;03.05.2054;;BBB5;;;;;
;;;;;;;;;;;
'0700;bond;UST;par;;3M;0,005;;;;;
put;option;;;;;;7203;4.000;21.06.2024;VIX3;0
Quelle: Handel
"""


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "terms.csv").write_text(text)
        return read_instruments(tmp_path / "terms.csv", PositionOptions(**options))

    return read


def terms_of(reading):
    return {row.name: row.terms for row in reading.rows}


@pytest.mark.parametrize("text", [ENGLISH, GERMAN], ids=["English", "German"])
def test_text_in_any_locale_gives_the_same_terms(read, text):
    assert terms_of(read(text)) == TERMS


def test_the_reading_says_where_each_row_stands_and_what_was_ignored(read):
    reading = read(ENGLISH, sheet="Positions", header_line=7, asset_column="ISIN")
    assert reading.rows[2].place.endswith("terms.csv, line 4")
    assert reading.ignored == ("Desk",)
    assert "3 instruments" in reading.files[0].describe()
    assert reading.files[0].size == len(ENGLISH)


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_typed_cells_give_the_same_terms(tmp_path, suffix):
    frame, path = pd.DataFrame(TERMS).T.rename_axis("name").reset_index(), tmp_path / f"terms.{suffix}"
    if suffix == "xlsx":
        frame.assign(underlying=[None, None, 7203]).to_excel(path, index=False)
    else:
        frame.astype({"coupon": "string", "spread": "string", "strike": float}).to_parquet(path)
    assert terms_of(read_instruments(path)) == TERMS


@pytest.mark.parametrize(
    ("written", "options"),
    [("15-May-30", {}), ("47618", {}), ("20300515", {}), ("30/05/15", {"date_order": "ymd"})],
)
def test_a_maturity_may_be_written_in_other_ways(read, written, options):
    assert read(f"name,type,maturity\nA,bond,{written}\n", **options).rows[0].terms["maturity"] == date(
        2030, 5, 15
    )


def test_a_row_may_be_repeated(read):
    assert len(read("name,type,coupon\nA,bond,4%\nname,type,coupon\nA,bond,0.04\n").rows) == 1


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("name,type,strik\nA,option,1\n", '"strik" is no key, but is close to strike'),
        ("name,tpye,strike\nA,option,1\n", "close to type"),
        ("name,type,Contract size\nA,future,1000\n", "close to multiplier"),
        ("name,type,Coupon (%)\nA,bond,4\n", "close to coupon.*4% or 0.04"),
        ("name,type,Coupon Frequency,coupon\nA,bond,1,0.04\n", "close to frequency"),
        ("name,type,rate,Rate\nA,option,0,0\n", "two columns for rate"),
        ("name,type,coupon\nA,bond,4%\nA,bond,5%\n", 'line 3: "A" has the coupon 0.05, but 0.04 in .*line 2'),
        ("name,type,coupon\nA,bond,4%\n,bond,5%\n", "line 3: the name is missing"),
        ("name,type,maturity\nA,bond,10Y\n", 'line 2: "10Y" in maturity is not a date'),
        ("name,type,maturity\nA,bond,03/04/2030\n", "could be 3 April 2030 or 4 March 2030"),
        ("name,type,maturity\nA,bond,15/05/30\nB,bond,15/08/28\n", "year first or last"),
        ("name;type;strike\nA;option;1.100\n", "could be 1.1 or 1100"),
        ("name,type,coupon\nA,bond,4,5\n", "4 fields where 3"),
        ("name,type,multiplier\nA,future,#REF!\n", "in multiplier is a spreadsheet's error"),
        ("name,coupon\nA,0.04\n", "no column type"),
        ("date,close\n2024-01-15,1\n", "no row of headings"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused(read, text, said):
    with pytest.raises(InputError, match=said):
        read(text)


def test_common_further_columns_are_no_near_misses(read):
    others = (
        "Date",
        "Rating",
        "ISIN",
        "Issuer name",
        "Sector",
        "Price",
        "Weight",
        "Country",
        "Notes",
        "Trader",
    )
    assert read(f"name,type,{','.join(others)}\nA,bond{',x' * len(others)}\n").ignored == others
