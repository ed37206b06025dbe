"""Dates in every usual spelling, and those that no rule can settle."""

import datetime

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st


def file_of(cells):
    return "date;A\n" + "".join(f"{cell};{i}.5\n" for i, cell in enumerate(cells, 1))


@pytest.fixture(scope="session")
def days_of(read):
    def days_of(cells, **options):
        prices = read(file_of(cells), **options)["A"]
        return sorted(prices, key=prices.get)

    return days_of


FORMATS = [
    *["%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%Y年%m月%d日", "%Y. %m. %d.", "%Y-%b-%d"],
    *["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%d/%m/%y", "%m/%d/%y", "%y-%m-%d", "%d.%m.%y"],
    *["%b %d, %Y", "%d %B %Y", "%d-%b-%y", "%d%b%Y", "%A, %B %d, %Y", "%a %d/%m/%Y", "%b %d '%y"],
    *["%Y-%m-%d 00:00:00", "%Y-%m-%dT23:30:00-05:00", "%Y-%m-%d 00:00:00+09:00", "%Y-%m-%dT00:00:00.000Z"],
    *["%m/%d/%Y 4:00:00 PM", "%a %b %d 16:00:00 EST %Y", "%Y%m%d 170000", "%Y%m%d1700", "%Y%m%dT000000Z"],
]


@pytest.mark.parametrize("spelling", FORMATS)
def test_a_run_of_trading_days_survives_each_format(days_of, spelling):
    days = pd.bdate_range("2011-12-20", periods=30)
    assert days_of(days.strftime(spelling)) == list(days.strftime("%Y-%m-%d"))


@given(
    days=st.lists(st.dates(datetime.date(1950, 1, 1), datetime.date(2030, 1, 1)), min_size=1, unique=True),
    spelling=st.sampled_from(FORMATS),
)
def test_any_days_in_any_format_come_back_or_ask_for_their_order(days_of, days, spelling):
    cells, expected = [day.strftime(spelling) for day in days], [day.isoformat() for day in days]
    order = "ymd" if spelling[:2] in ("%Y", "%y") else "mdy" if spelling.startswith("%m") else "dmy"
    assert days_of(cells, date_order=order, allow_future=True) == expected
    if "%y" not in spelling:
        try:
            found = days_of(cells, allow_future=True)
        except ValueError as error:
            found = expected if "--date-order" in str(error) else None
        assert found == expected


@pytest.mark.parametrize(
    "cell",
    [
        *["15 mars 2024", "15. März 2024", "15 de marzo de 2024", "15-mrt-2024", "15 marca 2024 r."],
        *["15 марта 2024 г.", "March 15th, 2024", "vie., 15 mar. 2024", "2024/3/15", "45366", "45366.75"],
        *["1710460800", "1710460800000", "1710460800000000", "1710460800000000000", "15032024"],
    ],
)
def test_other_languages_serials_and_epoch_times(days_of, cell):
    assert days_of([cell]) == ["2024-03-15"]


def test_one_late_row_settles_the_order_for_all(days_of):
    assert days_of(["01/02/2024", "02/02/2024", "02/13/2024"]) == ["2024-01-02", "2024-02-02", "2024-02-13"]


def test_epoch_times_keep_one_unit_across_1970(days_of):
    days = pd.bdate_range("1969-12-01", periods=1200)
    assert days_of(days.as_unit("ms").asi8) == list(days.strftime("%Y-%m-%d"))


def test_two_digit_years_of_a_long_history_stay_in_the_past(days_of):
    first = datetime.date.today().year - 97
    days = pd.date_range(f"{first}-01-20", periods=96 * 6, freq="61D")
    assert days_of(days.strftime("%d/%m/%y")) == list(days.strftime("%Y-%m-%d"))


@pytest.mark.parametrize(
    ("cells", "parts"),
    [
        (["03/04/2024", "03/05/2024"], ["line 2", "3 April 2024", "4 March 2024", "--date-order dmy"]),
        (["01/02/24", "01/03/24", "01/04/24"], ["--date-order mdy"]),
        (["13/01/2024", "14/01/2024", "01/15/2024"], ["line 4", "one format"]),
        (["2024-02-28", "2024-02-30"], ["line 3", "not a valid date"]),
        (["2024-02-28", "0224-02-29"], ["line 3", "not a valid date"]),
        (["2024-01", "2024-02"], ["line 2", "not a day's date"]),
        (["240115", "240116"], ["--date-order"]),
        (["2024-11-01", "2024-12-01", "15/01/2024", "16/01/2024"], ["line 2", "swapped"]),
    ],
)
def test_doubtful_dates_are_refused(refusal, cells, parts):
    message = refusal(file_of(cells))
    assert all(part in message for part in parts), message


def test_the_stated_order_settles_or_is_refuted(days_of, refusal):
    assert days_of(["03/04/2024"], date_order="mdy") == ["2024-03-04"]
    assert days_of(["240115"], date_order="YMD") == ["2024-01-15"]
    assert "line 2" in refusal(file_of(["13/04/2024"]), date_order="mdy")


@pytest.mark.parametrize(("zone", "hour"), [("Asia/Tokyo", 0), ("Europe/London", 0), ("America/Chicago", 20)])
def test_epoch_times_of_another_zone_are_not_put_on_the_wrong_day(days_of, refusal, zone, hour):
    days = pd.bdate_range("2024-03-20", periods=20)
    cells = (days + pd.Timedelta(hours=hour)).tz_localize(zone).as_unit("s").asi8
    assert "--timezone" in refusal(file_of(cells))
    assert days_of(cells, timezone=zone) == list(days.strftime("%Y-%m-%d"))


@pytest.mark.parametrize(
    "text",
    [
        "time,A\n2024-01-15 4:00 PM,3\n2024-01-15 11:00 AM,2\n2024-01-16 9:00 AM,4\n",
        "date,time,A\n2024-01-15,16:00,3\n2024-01-15,9:30,2\n2024-01-16,9:30,4\n",
        "date,time,A\n20240115,160000,3\n20240115,93000,2\n20240116,93000,4\n",
    ],
)
def test_times_of_day_need_the_users_word(read, refusal, text):
    assert "--last-of-day" in refusal(text)
    assert read(text, last_of_day=True) == {"A": {"2024-01-15": 3, "2024-01-16": 4}}
