"""Conversion through any chain of exchange rates, against the worths from which the rates were made."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from copula_core.risk.currencies import Conversion
from copula_core.risk.market import Market
from copula_core.risk.pricing import Pricing
from copula_core.risk.valuation import Valuation

CODES = ["USD", "EUR", "JPY", "GBP", "CHF"]


def world(seed, reporting):
    """Two days of a stock in each currency and of a random tree of rates; and each item's true worth."""
    rng = np.random.default_rng(seed)
    worth = dict(zip(CODES, np.exp(rng.normal(0, 1, (5, 1)) + rng.normal(0, 0.1, (5, 2))), strict=True))
    worth["GBp"] = worth["GBX"] = worth["GBP"] / 100
    order = rng.permutation(["USD", "EUR", "JPY", rng.choice(["GBP", "GBp"]), "CHF"]).tolist()
    pairs = [tuple(rng.permutation([order[n], order[rng.integers(n)]]).tolist()) for n in range(1, 5)]
    stocks, quoted_in = np.exp(rng.normal(0, 0.1, (6, 2))), [*CODES, "GBp"]
    prices = np.vstack([stocks, [worth[base] / worth[quote] for base, quote in pairs]]).T
    market = Market.from_prices(list("abcdefghij"), np.datetime64("2024-01-01") + np.arange(2), prices)
    conversion = Conversion.to(reporting, [*quoted_in, *[reporting] * 4], dict(enumerate(pairs, 6)))
    cash = {code: own / worth[reporting] for code, own in worth.items()}
    true = [
        *(stocks * [cash[code] for code in quoted_in]),
        *prices.T[6:],
        *map(cash.get, conversion.currencies),
    ]
    return Pricing(market, conversion), np.array(true).T


@given(st.integers(0, 999), st.sampled_from([*CODES, "GBp"]))
def test_each_item_has_its_true_worth_and_earns_the_change_in_it(seed, reporting):
    pricing, true = world(seed, reporting)
    assert_allclose(pricing.unit_values(np.arange(2)), true)
    units = np.random.default_rng(seed).normal(size=len(pricing.names))
    valuation = Valuation((units * true[0])[None], pricing.catalogue)
    changes = pricing.market.changes(np.array([0]), np.array([1]))
    assert_allclose(valuation.pnl(changes).by_position(0)[:, 0], units * (true[1] - true[0]), atol=1e-9)
    slopes = valuation.first_order_pnl(np.log1p(changes)[:, 0], np.eye(10)).means
    assert_allclose(slopes, np.log(true[1] / true[0]), atol=1e-8)


@given(st.integers(0, 999), st.integers(0, 16))
def test_an_item_depends_on_just_the_series_that_move_it(seed, item):
    pricing, _ = world(seed, "EUR")
    moves = pricing.conversion.changes(0.01 * np.eye(10))[item] != 0
    assert (pricing.series_of(np.arange(17) == item) == moves).all()
    assert [pricing.resting_on(np.arange(10) == column)[item] for column in range(10)] == moves.tolist()


def test_a_direct_rate_comes_before_a_cross_and_a_currency_out_of_reach_is_named():
    pairs = {0: ("EUR", "USD"), 1: ("USD", "JPY"), 2: ("EUR", "JPY")}
    conversion = Conversion.to("EUR", ["EUR"] * 3, pairs)
    assert conversion.powers[conversion.currencies.index("JPY")].tolist() == [0, 0, -1]
    with pytest.raises(KeyError, match="CHF"):
        Conversion.to("EUR", ["EUR", "EUR", "CHF"], pairs)
