"""Each planted error is found on its day, and real prices raise no alarm."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import ECB_RATES, ecb_prices, third_party
from warehouse.readers.checks import MAX_WARNINGS, check_alignment, check_prices
from warehouse.readers.reader import read_prices

RATES = ecb_prices()[:600]
DAYS, ROW = RATES.index.date, np.arange(600)


def table(frame):
    return read_prices(frame).prices


def found(warnings):
    return [(warning.kind, warning.asset, warning.date) for warning in warnings]


@pytest.mark.parametrize(
    ("kind", "spoil", "row"),
    [
        *[("split", lambda p, f=f: p.mask(ROW >= 300, p * f), 300) for f in (1 / 2, 2 / 3, 1 / 7, 10, 100)],
        *[("spike", lambda p, f=f: p.mask(ROW == 300, p * f), 300) for f in (1.1, 0.5, 1000)],
        ("split", lambda p: p.mask(ROW == 599, p / 2), 599),
        ("spike", lambda p: p.mask(ROW == 1, p * 2), 1),
        ("stale", lambda p: p.mask((ROW > 300) & (ROW < 310)).ffill(), 300),
        ("gap", lambda p: p.mask((ROW >= 285) & (ROW < 300)), 300),
    ],
)
def test_a_planted_error_gives_one_warning_on_its_day(kind, spoil, row):
    prices = table(RATES.assign(JPY=spoil(RATES["JPY"])))
    assert found(check_prices(prices)) == [(kind, "JPY", DAYS[row])]
    assert check_prices(prices.take(np.random.default_rng(0).permutation(len(prices)))) == check_prices(
        prices
    )


def test_a_crash_that_lasts_and_monthly_prices_raise_no_alarm():
    assert not check_prices(table(RATES.mul(np.where(ROW >= 300, 0.78, 1), axis=0)))
    assert not check_prices(table(RATES[::21]))


def test_the_bundled_rates_raise_no_alarm():
    reading = read_prices(ECB_RATES)
    assert check_prices(reading.prices) == check_alignment(reading.prices, reading.assets) == []


@pytest.mark.parametrize("name", ["sp500_tsx", "warsaw6", "fx_jpy_gbp_usd"])
def test_real_studies_raise_no_alarm(name):
    assert check_prices(table(third_party(f"studies/{name}.csv"))) == []


def test_a_thinly_traded_asset_keeps_its_latest_warnings_only():
    warnings = check_prices(table(RATES["JPY"].where(ROW % 10 == 0).ffill()))
    assert len(warnings) == MAX_WARNINGS
    assert warnings[-1].date == DAYS[590]


def test_alignment_names_the_assets_that_cost_days():
    frame = RATES.assign(
        USD=RATES["USD"].mask(ROW < 100),
        JPY=RATES["JPY"].mask(ROW % 200 == 50),
        GBP=RATES["GBP"].mask(ROW > 597),
    )
    late, lost, early = warnings = check_alignment(table(frame), ["USD", "JPY", "GBP"])
    assert found(warnings) == [
        ("short-history", "USD", DAYS[100]),
        ("alignment", "JPY", DAYS[250]),
        ("short-history", "GBP", DAYS[597]),
    ]
    assert "cuts 100 days" in late.message
    assert "drops 2 of 498 days" in lost.message
    assert "cuts 2 days" in early.message
    assert [warning.asset for warning in check_alignment(table(frame), ["USD", "GBP"])] == ["USD", "GBP"]


@pytest.mark.parametrize("factor", [1 / 100, 100, 1 / 10, 1000])
@pytest.mark.parametrize(
    "rows",
    [range(300, 312, 2), range(300, 306), range(100, 500, 2), range(200, 450), [0, 599], [0, 1, 7, 300, 301]],
    ids=["burst", "run", "every other day", "long run", "both ends", "scattered"],
)
def test_days_in_another_unit_give_one_warning_that_counts_them(rows, factor):
    [warning] = check_prices(table((RATES["JPY"] * np.where(np.isin(ROW, rows), factor, 1)).round(3)))
    assert (warning.kind, warning.date) == ("unit", DAYS[rows[0]])
    assert f"on {len(rows)} days" in warning.message
    assert {0.01: "1/100 of", 100: "100 times", 0.1: "1/10 of", 1000: "1,000 times"}[
        factor
    ] in warning.message


@given(rows=st.sets(st.integers(0, 599), min_size=1, max_size=299), power=st.sampled_from([-3, -2, -1, 1, 2]))
def test_no_set_of_days_in_another_unit_passes_unseen(rows, power):
    [warning] = check_prices(table(RATES["JPY"] * np.where(np.isin(ROW, list(rows)), 10.0**power, 1)))
    assert len(rows) == 1 or warning.date == DAYS[min(rows)]
    assert (f"on {len(rows)} days" in warning.message) == (len(rows) > 1)


def test_a_wrong_unit_hides_no_other_error():
    factors = np.ones(600)
    factors[[300, 302, 304]], factors[306], factors[[400, 401]] = 0.01, 1.2, 100
    assert found(check_prices(table(RATES["JPY"] * factors))) == [
        ("unit", "JPY", DAYS[300]),
        ("spike", "JPY", DAYS[306]),
        ("unit", "JPY", DAYS[400]),
    ]


def test_two_tenfold_splits_and_a_rate_near_zero_are_not_another_unit():
    split_twice = RATES["JPY"] / 10.0 ** (ROW // 250)
    assert [warning.kind for warning in check_prices(table(split_twice))] == ["split", "split"]
    rate = RATES["JPY"] * 0 + np.random.default_rng(0).integers(1, 11, 600) / 100
    assert "unit" not in {warning.kind for warning in check_prices(table(rate))}
