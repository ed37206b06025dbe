"""Dates after today: a leap is refused, and a steady run gets a warning."""

import datetime
import io
from zoneinfo import ZoneInfo

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import warehouse
from warehouse.errors import InputError
from warehouse.readers.options import ReadOptions
from warehouse.readers.reader import read_prices

TODAY = pd.Timestamp(datetime.datetime.now(ZoneInfo("Pacific/Kiritimati")).date())
PAST = list(pd.bdate_range("2009-03-02", periods=30))


def ahead(days):
    return TODAY + pd.Timedelta(days=days)


def frame(days, asset="A"):
    return pd.DataFrame({asset: [10 + i / 100 for i in range(len(days))]}, pd.Index(days, name="date"))


def mistyped(*rows):
    return frame([day.replace(year=2090) if row in rows else day for row, day in enumerate(PAST)])


def as_workbook(prices):
    prices.to_excel(buffer := io.BytesIO())
    return buffer.getvalue()


FORMS = {
    "wide": lambda prices: prices.assign(B=20.5).to_csv(),
    "long": lambda prices: prices.rename(columns={"A": "close"}).assign(ticker="A").to_csv(),
    "day first": lambda prices: prices.to_csv(date_format="%d/%m/%Y"),
    "yyyymmdd": lambda prices: prices.to_csv(date_format="%Y%m%d"),
    "workbook": as_workbook,
}


@pytest.mark.parametrize("rows", [(0,), (12,), (29,), (3, 4, 5), (2, 20), range(5, 30)])
@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_a_mistyped_year_is_refused_by_line(refusal, form, rows):
    message = refusal(form(mistyped(*rows)))
    assert f" {rows[0] + 2}: the date 2090-" in message
    assert "--allow-future" in message


def test_a_mistyped_year_in_a_dataframe_or_in_returns(refusal):
    with pytest.raises(InputError, match="DataFrame, row 13: the date 2090-03-18"):
        read_prices(mistyped(12))
    assert "line 2: the date 2090-01-03" in refusal("date,A\n2090-01-03,0.01\n", returns="simple")


@pytest.mark.parametrize("rows", [1, 2, 5])
def test_a_file_of_mistyped_rows_alone_is_refused_unless_they_are_meant(reading, refusal, rows):
    text = frame(pd.bdate_range("2090-03-01", periods=rows)).to_csv()
    assert "line 2: the date 2090-03-01" in refusal(text)
    found = reading(text, allow_future=True)
    assert (len(found.prices), [warning.kind for warning in found.warnings]) == (rows, ["future"])


@given(leap=st.integers(15, 60_000), history=st.integers(0, 40), rows=st.integers(1, 5))
def test_any_leap_from_today_is_refused(leap, history, rows):
    days = [*pd.date_range(end=TODAY, periods=history), *pd.date_range(ahead(leap), periods=rows)]
    with pytest.raises(InputError, match=f"row {history + 1}: .* in the future"):
        read_prices(frame(days))


def test_a_wrong_year_is_refused_though_another_asset_trades_on_that_day():
    simulated = frame(pd.bdate_range("2090-01-02", periods=100), "B")
    with pytest.raises(InputError, match="2090-03-18 of A"):
        read_prices([simulated, mistyped(12)])


STEADY = {
    "through today": pd.bdate_range(ahead(-30), periods=300),
    "tomorrow's fixing": pd.date_range(end=ahead(2), periods=5),
    "all ahead": pd.bdate_range("2090-01-02", periods=40),
    "monthly": pd.date_range(ahead(-200), periods=12, freq="ME"),
    "yearly": pd.date_range(ahead(-2000), periods=12, freq="YE"),
    "suspended": pd.bdate_range(TODAY, periods=150).delete(range(50, 90)),
}


@pytest.mark.parametrize("days", STEADY.values(), ids=STEADY)
def test_a_steady_run_past_today_only_gets_a_warning(days):
    found = read_prices(frame(days))
    [warning] = found.warnings
    assert (len(found.prices), warning.kind, warning.date) == (len(days), "future", days[-1].date())


def test_files_of_one_day_and_late_listings_belong_to_the_steady_run():
    days = pd.bdate_range(TODAY, periods=40)
    sources = [*(frame([day]) for day in days), frame(days[-2:], "NEW"), frame(days[[0, 1, 2, 30]], "THIN")]
    assert read_prices(sources, ReadOptions()).assets == ("A", "NEW", "THIN")


def test_today_in_any_zone_is_not_the_future_and_neither_is_a_day_without_a_price(reading):
    assert not read_prices(frame([*PAST, TODAY])).warnings
    assert not reading("date,A\n2009-03-02,10.5\n2090-03-03,\n").warnings


def test_the_warning_of_a_steady_run_outlasts_a_second_ingest(tmp_path):
    prices = frame([ahead(days) for days in range(-30, 30)])
    for _ in range(2):
        assert [warning.kind for warning in warehouse.ingest(prices, tmp_path).warnings] == ["future"]
