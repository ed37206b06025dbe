"""New downloads over stored prices: restatements, new bases, returns, and doing it all twice."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from warehouse.errors import InputError
from warehouse.readers.merge import merge
from warehouse.readers.options import ReadOptions
from warehouse.readers.reader import read_prices
from warehouse.schema.prices import PRICES

DAYS = pd.bdate_range("2023-01-02", periods=120)
TRUE = pd.Series(80 * np.exp(np.cumsum(np.random.default_rng(0).normal(0, 0.01, 120))), DAYS, name="A")
RETURNS = TRUE.pct_change().dropna()


def ingest(*downloads, stored=None, **options):
    """The last merge, after each download in turn."""
    stored = PRICES.schema.empty_table() if stored is None else stored
    for download in downloads:
        merged = merge(stored, read_prices(download, ReadOptions(**options)))
        stored = merged.prices
    return merged


def prices(merged):
    return merged.prices["price"].to_numpy()


def kinds(merged):
    return [warning.kind for warning in merged.warnings]


def test_only_new_days_are_changes():
    merged = ingest(TRUE[:100], TRUE[90:])
    assert merged.changes["price"].to_pylist() == list(TRUE[100:])
    assert list(prices(merged)) == list(TRUE)
    assert not merged.warnings


@pytest.mark.parametrize("rows", [slice(None), slice(50, 51), slice(50, None), slice(None, 51)])
def test_a_restated_price_replaces_that_price_alone(rows):
    old = TRUE.round(2)
    new = old.mask(old.index == DAYS[50], 99.99)
    merged = ingest(old, new[rows])
    assert list(prices(merged)) == list(new)
    assert merged.changes.num_rows == 1
    [warning] = merged.warnings
    assert (warning.kind, warning.date) == ("restated", DAYS[50].date())
    assert f"from {old.iloc[50]} to 99.99" in warning.message


@given(
    ratio=st.sampled_from([0.1, 0.5, 0.97, 0.995, 3.0]),
    decimals=st.sampled_from([2, 4, 6, 15]),
    overlap=st.integers(3, 80),
    how=st.sampled_from(["in turn", "newest first", "together"]),
)
def test_a_new_base_leaves_no_false_jump_and_is_stable(ratio, decimals, overlap, how):
    old, new = TRUE[:80].round(decimals), (ratio * TRUE[80 - overlap :]).round(decimals)
    merged = ingest(*{"in turn": [old, new], "newest first": [new, old], "together": [[new, old]]}[how])
    rounding = 10.0**-decimals / min(old.min(), new.min())
    assert_allclose(prices(merged), ratio * TRUE, rtol=2 * rounding + 1e-13)
    assert list(prices(merged)[-len(new) :]) == list(new)
    assert kinds(merged) == ["rebased"]
    for again in (old, new, [old, new]):
        assert ingest(again, stored=merged.prices).changes.num_rows == 0


def test_three_downloads_on_three_bases():
    downloads = [TRUE[:50].round(2), (0.98 * TRUE[30:90]).round(2), (0.49 * TRUE[70:]).round(2)]
    merged = ingest(*downloads)
    assert_allclose(prices(merged), 0.49 * TRUE, rtol=5e-4)
    for again in (*downloads, downloads):
        assert ingest(again, stored=merged.prices).changes.num_rows == 0


def test_a_dividend_inside_the_overlap_rescales_what_came_before_it():
    raw = TRUE.where(DAYS[70] > DAYS, 0.98 * TRUE)
    merged = ingest(raw[:100].round(4), (0.98 * TRUE[40:]).round(4))
    assert_allclose(prices(merged), 0.98 * TRUE, rtol=3e-6)


def test_a_provisional_last_price_does_not_hide_the_new_base():
    old = TRUE[:80].mask(DAYS[:80] == DAYS[79], 70.0)
    merged = ingest(old, TRUE[60:] / 2)
    assert_allclose(prices(merged), TRUE / 2)
    assert kinds(merged) == ["rebased", "restated"]


def test_a_split_is_seen_from_a_single_common_day():
    assert_allclose(prices(ingest(TRUE[:80], TRUE[79:] / 4)), TRUE / 4)


@pytest.mark.parametrize("wrong", [slice(0, 40), slice(40, 45), slice(40, 80), slice(110, None)])
def test_a_correction_at_a_constant_ratio_is_not_taken_for_a_new_base(wrong):
    in_pence = TRUE.copy()
    in_pence.iloc[wrong] *= 100
    assert list(prices(ingest(in_pence, TRUE[wrong]))) == list(TRUE)


def test_two_files_that_end_together_on_different_levels_are_refused():
    with pytest.raises(InputError, match="two different prices"):
        read_prices([TRUE, TRUE * 1.1])


@pytest.mark.parametrize(
    ("kind", "values"),
    [
        ("simple", RETURNS),
        ("percent", 100 * RETURNS),
        ("log", np.log1p(RETURNS)),
        ("log-percent", 100 * np.log1p(RETURNS)),
        ("simple", (100 * RETURNS).map("{!r}%".format)),
    ],
)
def test_returns_become_an_index_that_keeps_every_one(kind, values):
    merged = ingest(values, returns=kind)
    assert_allclose(prices(merged), 100 * TRUE / TRUE.iloc[0], rtol=1e-13)
    assert merged.prices["date"].to_pylist() == list(DAYS.date)


@pytest.mark.parametrize("overlap", [0, 1, 30])
@pytest.mark.parametrize("how", ["in turn", "newest first", "together"])
def test_returns_chain_onto_what_is_stored(overlap, how):
    old, new = RETURNS[:64], RETURNS[64 - overlap :]
    downloads = {"in turn": [old, new], "newest first": [new, old], "together": [[new, old]]}[how]
    merged = ingest(*downloads, returns="simple")
    assert_allclose(prices(merged) / prices(merged)[0], TRUE / TRUE.iloc[0], rtol=1e-13)
    assert not merged.warnings
    for again in (old, new, [old, new]):
        assert ingest(again, stored=merged.prices, returns="simple").changes.num_rows == 0


def test_a_restated_return_leaves_all_other_returns():
    new = RETURNS.mask(RETURNS.index == DAYS[50], 0.05)
    merged = ingest(RETURNS, new[40:60], returns="simple")
    assert_allclose(prices(merged)[1:] / prices(merged)[:-1] - 1, new, atol=1e-14)
    assert [(warning.kind, warning.date) for warning in merged.warnings] == [("restated", DAYS[50].date())]


def test_the_column_of_returns_is_taken_beside_the_close():
    frame = pd.DataFrame({"Close": TRUE, "Return": RETURNS, "Ticker": "A"})
    assert_allclose(prices(ingest(frame, returns="simple")), 100 * TRUE / TRUE.iloc[0])


@pytest.mark.parametrize(
    ("values", "kind", "part"),
    [(100 * RETURNS, "simple", "percent"), (100 * RETURNS, "log", "percent"), (TRUE, "percent", "prices")],
)
def test_returns_of_the_wrong_kind_are_refused(values, kind, part):
    with pytest.raises(InputError, match=part):
        ingest(values, returns=kind)


OTHER = pd.Series(80 * np.exp(np.cumsum(np.random.default_rng(1).normal(0, 0.01, 120))), DAYS, name="A")
ROW = np.arange(120)


@pytest.mark.parametrize("level", [0.01, 1, 2.5])
@pytest.mark.parametrize("rows", [slice(None), slice(30, None), slice(None, 80), slice(40, 70)])
def test_another_series_of_the_same_name_gets_a_warning_of_its_own(rows, level):
    merged = ingest(TRUE.round(2), (level * OTHER[rows]).round(4))
    assert kinds(merged) == ["replaced", "restated"]
    assert f"replace {len(OTHER[rows])} of its 120 stored prices" in merged.warnings[0].message


def test_so_do_the_returns_of_another_series():
    assert "replaced" in kinds(ingest(RETURNS, OTHER.pct_change().dropna(), returns="simple"))
    assert "replaced" not in kinds(ingest(RETURNS, RETURNS.round(4), returns="simple"))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (TRUE, TRUE / 7),
        (TRUE * np.where(ROW < 100, 4, 1), TRUE),
        (TRUE * np.where(ROW < 2, 4, 1), TRUE / 3),
        (TRUE, TRUE * 0.97 ** (5 - ROW // 21)),
        (TRUE, TRUE - 3),
        (TRUE, TRUE.mask(ROW % 10 == 0, OTHER)),
        (TRUE, 2 * OTHER[50:56]),
        (TRUE * np.where(ROW % 3, 0.01, 1), TRUE),
        (TRUE, TRUE * np.exp(np.random.default_rng(2).normal(0, 0.004, 120))),
        (TRUE, TRUE.shift(1).dropna()),
    ],
    ids=[
        "split",
        "split adjusted late",
        "two splits",
        "dividends",
        "dividend subtracted",
        "corrections",
        "patch",
        "pence mended",
        "another source",
        "dates moved by a day",
    ],
)
@pytest.mark.parametrize("decimals", [2, 6])
def test_adjustments_and_corrections_do_not(old, new, decimals):
    merged = ingest(old.round(decimals), new.round(decimals))
    assert merged.changes.num_rows
    assert "replaced" not in kinds(merged)
