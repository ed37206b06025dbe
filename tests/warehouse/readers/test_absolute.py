"""Series that change by differences: reading, checking and joining them."""

import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import third_party
from warehouse import InputError, Query, ReadOptions, read_prices
from warehouse.readers.changes import Changes
from warehouse.readers.checks import check_prices
from warehouse.readers.merge import merge
from warehouse.readers.reader import read_series
from warehouse.readers.tenors import point_of

ABSOLUTE = ReadOptions(changes="absolute")
DAYS = pd.bdate_range("2019-01-01", periods=300, name="date")
# A yield in percent, which crosses zero.
WALK = pd.Series(0.3 + np.random.default_rng(3).normal(0, 0.05, len(DAYS)).cumsum(), DAYS, name="Y").round(2)
CURVE = "Date,1 Month,2 Year,10 Year,3M\n1/14/21,0,-0.1,1.15,166\n1/13/21,,0.14,1.1,167\n"


def named(folder, content, *absolute, name="px.csv", **options):
    (folder / name).write_text(content)
    return read_series(folder / name, ReadOptions(**options), Changes(frozenset(absolute)))


def findings(values):
    prices = read_prices(values, ABSOLUTE).prices
    return [(found.kind, pd.Timestamp(found.date)) for found in check_prices(prices, {"Y"})]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["-36.98", "0", "1.5"], [-36.98, 0, 1.5]),
        (["−0,25", "(1,5)", "0,00"], [-0.25, -1.5, 0]),
        (["4.25%", "-0.1 %", "-0.0"], [4.25, -0.1, 0]),
    ],
)
def test_values_of_any_sign_are_read_as_written(read, cells, values):
    rows = "".join(f"2024-01-1{day};{cell}\n" for day, cell in enumerate(cells))
    found = list(read(f"date;close\n{rows}", changes="absolute")["px"].values())
    assert found == values
    assert not np.signbit(found[values.index(0)] if 0 in values else 0)


def test_a_refusal_names_the_flag_and_the_key(refusal):
    said = refusal("date,Crude oil\n2020-04-17,18.31\n2020-04-20,-36.98\n")
    assert "line 3" in said
    assert "--changes absolute" in said
    assert 'changes = "absolute" under [assets."Crude oil"]' in said
    assert "[curves]" in refusal(CURVE.replace("Year", "Yr"))


@pytest.mark.parametrize("options", [{"returns": "log"}, {"ignore_sign": True}])
def test_options_that_would_alter_the_values_are_refused(refusal, options):
    assert "as it is written" in refusal("date,A\n2024-01-15,0.01\n", changes="absolute", **options)


def test_only_the_named_series_of_a_long_file_may_be_negative(tmp_path, as_dict):
    text = "date,ticker,close\n2020-04-20,OIL,-37.5\n2020-04-20,IBM,-120.5\n"
    with pytest.raises(InputError, match=r"line 3.*\[assets.IBM\]"):
        named(tmp_path, text, "OIL")
    found = as_dict(named(tmp_path, text, "OIL", ignore_sign=True).prices)
    assert found == {"OIL": {"2020-04-20": -37.5}, "IBM": {"2020-04-20": 120.5}}
    with pytest.raises(InputError, match="OIL changes by differences"):
        named(tmp_path, text, "OIL", returns="percent")


@pytest.mark.parametrize(("prefix", "options"), [("", {}), ("px ", {"name_by_file": True})])
def test_one_point_of_a_curve_brings_the_other_tenors_but_not_the_company(tmp_path, prefix, options):
    reading = named(tmp_path, CURVE.replace("Year", "Yr").replace("Month", "Mo"), f"{prefix}10 Yr", **options)
    assert reading.absolute == {f"{prefix}{name}" for name in ("1 Mo", "2 Yr", "10 Yr")}
    assert len(reading.prices) == 7
    assert not reading.warnings


def test_a_curves_point_brings_the_columns_that_differ_from_it_by_a_number():
    table, point = pd.DataFrame({"y0.25": WALK, "y10": WALK, "y7203": 50.0, "x1": 7.0}), frozenset({"y10"})
    assert read_series(table, ReadOptions(), Changes(point, points=point)).absolute == {"y0.25", "y10"}
    with pytest.raises(InputError, match="not a positive price"):
        read_series(table, ReadOptions(), Changes(point))


def test_no_series_is_dropped_for_its_heading_or_for_its_values(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.001, (len(DAYS), 2))
    flat = pd.DataFrame({"1Y": 3.99, "2Y": 4 + noise[:, 0], "3Y": 4 + noise[:, 1], "5Y": 4.01}, DAYS)
    spreads = {"BBB spread": WALK, "High Yield": WALK, "CDS": (10 * WALK.abs()).round(), "1 Year": WALK}
    volume = np.random.default_rng(0).integers(1000, 90_000, len(DAYS))
    others = pd.DataFrame(spreads).assign(**{"Change": WALK.diff(), "Volume": volume, "traded": volume})
    assert read_prices(flat, ABSOLUTE).assets == tuple(flat)
    assert read_prices(others, ABSOLUTE).assets == tuple(spreads)
    assert read_prices(WALK.rename("Spread"), ABSOLUTE).assets == ("Spread",)
    assert named(tmp_path, CURVE, "10 Year").assets == ("1 Month", "2 Year", "10 Year", "3M")


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_a_series_is_known_by_the_name_of_its_file(tmp_path, suffix):
    table, path = WALK.rename("Price").reset_index(), tmp_path / f"OIL.{suffix}"
    table.to_excel(path, index=False) if suffix == "xlsx" else table.to_parquet(path)
    reading = read_series(path, ReadOptions(), Changes(frozenset({"OIL"})))
    assert reading.prices["price"].to_pylist() == WALK.tolist()
    assert reading.absolute == {"OIL"}
    with pytest.raises(InputError, match=r"\[assets.OIL\]"):
        read_prices(path)


def test_a_query_may_give_values_of_any_sign(tmp_path):
    with closing(sqlite3.connect(tmp_path / "eod.db")) as connection:
        WALK.to_frame().to_sql("eod", connection)
    query = Query(f"sqlite:///{tmp_path / 'eod.db'}", "SELECT * FROM eod")
    assert read_prices(query, ABSOLUTE).prices["price"].to_pylist() == WALK.tolist()


@pytest.mark.parametrize(
    ("name", "tenor"),
    [("3 Mo", "3M"), ("1.5 Month", "6W"), ("0.25Y", "3M"), ("UST_10Y", "10Y"), ("DGS3MO", "3M"),
     ("DGS30", "30Y"),
     ("SVENY01", "1Y"), ("BC_2YEAR", "2Y"), ("10 Jahre", "10Y"), ("4 WEEKS", "4W"), ("CL1", None),
     ("2024M", None), ("10 Main St", None)],
)  # fmt: skip
def test_tenors_are_found_in_names(name, tenor):
    assert getattr(point_of(name), "tenor", None) == tenor


def test_a_curve_that_is_read_as_prices_gets_one_warning(reading):
    yields = "date,2 Yr,10 Yr,IBM\n2024-01-15,4.2,3.9,160\n"
    [warning] = reading(yields).warnings
    assert warning.kind == "yield-curve"
    assert warning.message.startswith("2 Yr, 10 Yr: ")
    assert "[curves]" in warning.message
    assert "changes" in warning.message
    assert not reading(yields, changes="log").warnings
    assert not reading("date,Copper 3M,Copper 15M,VIX3M,VIX6M\n2024-01-15,8300,8500,15.5,17.2\n").warnings


def test_crossing_zero_standing_still_and_a_true_crash_are_no_findings():
    assert WALK.min() < 0 < WALK.max()
    assert findings(WALK) == []
    ticks = np.random.default_rng(0).choice([-0.01, 0, 0.01], len(DAYS), p=[0.1, 0.8, 0.1])
    assert findings(pd.Series(ticks.cumsum(), DAYS, name="Y").round(2)) == []
    assert findings(WALK + np.select([DAYS[100] == DAYS, DAYS[100] < DAYS], [-2.0, -0.5])) == []


def test_bad_values_are_found_by_their_differences():
    assert findings(WALK.mask(DAYS[50] == DAYS, -99.99)) == [("spike", DAYS[50])]
    assert findings(WALK.mask((DAYS[50] < DAYS) & (DAYS[70] > DAYS)).ffill()) == [("stale", DAYS[50])]
    for factor in (100, 0.01, 10_000):
        assert findings((WALK - 3) * np.where(DAYS[200] <= DAYS, factor, 1)) == [("unit", DAYS[200])]


VALUES = st.lists(st.integers(-300, 300), min_size=1, max_size=30)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(VALUES, VALUES, st.integers(0, 30), st.sampled_from([None, 0.5, 100]))
def test_a_merge_only_overwrites(as_dict, old, new, start, factor):
    new = [value * factor for value in old[start:]] + new if factor else new
    was, now = (pd.Series(v, DAYS[at : at + len(v)], name="Y") / 100 for v, at in ((old, 0), (new, start)))
    stored, reading = read_prices(was, ABSOLUTE).prices, read_prices(now, ABSOLUTE)
    merged = merge(stored, reading, {"Y"})
    assert list(as_dict(merged.prices)["Y"].values()) == now.combine_first(was).tolist()
    assert not len(merge(merged.prices, reading, {"Y"}).changes)
    assert "rebased" not in {warning.kind for warning in (*merged.warnings, *check_prices(stored, {"Y"}))}


def test_two_downloads_at_a_constant_ratio_are_a_conflict_and_unrelated_values_a_replacement():
    with pytest.raises(InputError, match="two different prices"):
        read_prices([WALK[:200] + 5, 2 * (WALK[100:] + 5)], ABSOLUTE)
    assert len(read_prices([WALK[:200], WALK[100:]], ABSOLUTE).prices) == len(WALK)
    other = read_prices(pd.Series(WALK.to_numpy()[::-1] - 2, DAYS, name="Y"), ABSOLUTE)
    merged = merge(read_prices(WALK, ABSOLUTE).prices, other, {"Y"})
    assert [warning.kind for warning in merged.warnings] == ["replaced", "restated"]


@pytest.mark.parametrize(
    ("name", "changes", "expected"),
    [
        ("ust_par", "absolute", [("gap", "30 Yr")]),
        ("WTI", "absolute", []),
        ("VIX", "absolute", []),
        ("VIX", "log", []),
    ],
)
def test_real_series_are_read_right_and_without_false_warnings(name, changes, expected):
    path = third_party(f"markets/{name}.csv")
    reading = read_prices(path, ReadOptions(changes=changes))
    plain = (
        pd.read_csv(path, index_col=0, parse_dates=True, date_format="mixed").sort_index().dropna(how="all")
    )
    plain = plain if name == "ust_par" else plain.iloc[:, -1:].set_axis([name], axis=1)
    found = reading.prices.to_pandas(date_as_object=False).pivot(
        index="date", columns="asset", values="price"
    )
    assert (found.index == plain.index).all()
    np.testing.assert_array_equal(found[list(plain)], plain)
    warnings = [*reading.warnings, *check_prices(reading.prices, reading.absolute)]
    assert [(warning.kind, warning.asset) for warning in warnings] == expected
