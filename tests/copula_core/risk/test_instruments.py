"""Curves and instruments against QuantLib and closed forms."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

from copula_core.numerics.black import black
from copula_core.risk.currencies import Conversion
from copula_core.risk.curve_history import market_with_curves
from copula_core.risk.curves import Curve
from copula_core.risk.instruments.registry import build_instrument
from copula_core.risk.instruments.terms import References, Terms
from copula_core.risk.moves import Realised
from copula_core.risk.positions import Always, Book, Fixed
from copula_core.risk.pricing import Pricing
from copula_core.risk.realised import realised_pnl
from copula_core.risk.tenors import Tenor
from tests import quantlib

YIELDS = {
    "1W": 5.5,
    "1M": 5.6,
    "3M": 5.4,
    "9M": 5.0,
    "1Y": 4.79,
    "2Y": 4.23,
    "5Y": 3.84,
    "10Y": 3.88,
    "30Y": 4.03,
}
OTHERS = {"STOCK": 100.0, "VOL": 20.0, "SPREAD": 150.0, "EURUSD": 1.1, "OIL": -5.0, "SAP": 50.0}
LEVELS = YIELDS | OTHERS
FRIDAY = np.datetime64("2024-03-15")
BOND = {"type": "bond", "curve": "UST", "coupon": 0.04, "maturity": date(2031, 8, 31)}
CALL = {
    "type": "option",
    "underlying": "STOCK",
    "right": "call",
    "strike": 105,
    "expiry": date(2024, 9, 20),
    "volatility": "VOL",
}
FORWARD = {"type": "fx-forward", "pair": "EUR/USD", "strike": 1.12, "expiry": date(2025, 3, 14)}
FUTURE = {"type": "future", "underlying": "OIL", "multiplier": 1000}


def curve_of(tenors=tuple(YIELDS), is_par=True, frequency=2):
    return Curve("UST", is_par, frequency, 0.01, tuple(tenors), tuple(map(Tenor.parse, tenors)))


def book_of(*terms, dates=(FRIDAY,), levels=None):
    """One portfolio for each instrument, which holds one unit of it. `levels` is (dates, series)."""
    dates, names = np.array(dates, "datetime64[D]"), list(LEVELS)
    levels = np.tile(list(LEVELS.values()), (len(dates), 1)) if levels is None else levels
    market = market_with_curves(names, dates, levels, "any", [*YIELDS, "SPREAD", "OIL"], [curve_of()], 2)
    market = replace(market, yields=frozenset([*YIELDS, "SPREAD"]), volatilities=frozenset(["VOL"]))
    quoted_in = ["EUR" if name == "SAP" else "USD" for name in names]
    conversion = Conversion.to("USD", quoted_in, {names.index("EURUSD"): ("EUR", "USD")})
    references = References(
        market, {"UST": curve_of()}, {"VOL": 0.01, "SPREAD": 1e-4}, {"SAP": "EUR"}, conversion
    )
    pricing = Pricing(
        market, conversion, [build_instrument(Terms(str(n), one, references)) for n, one in enumerate(terms)]
    )
    units = np.eye(len(pricing.names))[pricing.catalogue.first_instrument :]
    return Book(
        pricing, [Fixed(str(n), str(n), Always(pricing, one != 0), one, True) for n, one in enumerate(units)]
    )


def prices(*terms, **market):
    return book_of(*terms, **market).valuation(0).exposures.sum(axis=1)


def earned(terms, days=0, start=FRIDAY, **moves):
    changes = np.array([[moves.get(name, moves.get("curve", 0.0) * (name in YIELDS))] for name in LEVELS])
    return book_of(terms, dates=[start]).valuation(0).over(days).pnl(changes).totals().item()


def ust(day=FRIDAY, shift=0.0):
    return ql.YieldTermStructureHandle(
        quantlib.par_curve(day, {k: (v + shift) / 100 for k, v in YIELDS.items()})
    )


@given(
    st.integers(0, 10**6),
    st.sampled_from([(True, 1), (True, 2), (True, 4), (False, 0), (False, 1), (False, 2)]),
)
def test_a_curve_has_quantlibs_discount_factors_whichever_points_it_has(seed, kind):
    rng, (is_par, frequency) = np.random.default_rng(seed), kind
    today = np.datetime64("2000-01", "M") + rng.integers(300) + np.timedelta64(rng.integers(28), "D")
    yields = rng.uniform(-0.5, 12) + np.cumsum(rng.normal(0, 0.15, len(YIELDS)))
    quoted = (rng.random(len(YIELDS)) < 0.7) | (np.arange(len(YIELDS)) == 5)
    own = {tenor: one / 100 for tenor, one, kept in zip(YIELDS, yields, quoted, strict=True) if kept}
    theirs = (quantlib.par_curve if is_par else quantlib.zero_curve)(today, own, frequency)
    ours = curve_of(YIELDS, is_par, frequency).discounts(
        np.array([today]), yields[:, None, None], quoted[None]
    )
    for day in today + rng.integers(1, 13000, 8):
        assert ours.present_value(np.array([day]), np.ones(1)).item() == pytest.approx(
            theirs.discount(quantlib.day(day)), abs=1e-10
        )


def test_a_curve_stays_finite_where_no_discount_factor_fits_and_no_scenario_affects_another():
    rng, every = np.random.default_rng(0), np.ones((1, len(YIELDS)), bool)
    yields = np.array(list(YIELDS.values()))[:, None, None] + rng.standard_t(1, (len(YIELDS), 1, 2000))
    logs = curve_of().discounts(FRIDAY[None], yields, every).logs
    assert np.isfinite(logs).all()
    assert_allclose(
        curve_of().discounts(FRIDAY[None], yields[..., :7], every).logs, logs[..., :7], rtol=1e-12
    )


@given(st.dates(date(1990, 1, 1), date(2040, 1, 1)), st.sampled_from(list(YIELDS)))
def test_a_bond_with_the_par_yield_as_its_coupon_is_worth_its_face_value(today, tenor):
    terms = {"type": "bond", "curve": "UST", "tenor": tenor}
    found = prices(
        terms | {"coupon": YIELDS[tenor] / 100}, terms | {"coupon": "par", "spread": 0.02}, dates=[today]
    )
    assert_allclose(found, 1.0, atol=1e-12)


@given(
    st.dates(date(2024, 3, 16), date(2060, 1, 1)),
    st.sampled_from([0.0, 0.025, 0.09]),
    st.sampled_from([1, 2, 4, 12]),
)
def test_a_bond_has_quantlibs_dirty_price(maturity, coupon, frequency):
    terms = BOND | {"maturity": maturity, "coupon": coupon, "frequency": frequency}
    expected = [
        quantlib.bond(ust(), coupon, maturity, frequency, spread).NPV() for spread in (0.0, 0.01, 0.015)
    ]
    assert_allclose(
        prices(terms, terms | {"spread": 0.01}, terms | {"spread": "SPREAD"}), expected, atol=1e-10
    )


def test_a_par_coupon_with_a_maturity_gives_a_clean_price_of_one():
    [price], curve = prices(BOND | {"coupon": "par"}), ust()
    none, some = (quantlib.bond(curve, coupon, BOND["maturity"]).cleanPrice() for coupon in (0.0, 0.1))
    assert price == pytest.approx(
        quantlib.bond(curve, 0.1 * (100 - none) / (some - none), BOND["maturity"]).NPV(), abs=1e-10
    )


@given(
    st.floats(20, 400),
    st.dates(date(2024, 3, 16), date(2034, 1, 1)),
    st.floats(0.01, 2),
    st.floats(-0.02, 0.08),
)
def test_options_have_quantlibs_prices_and_keep_put_call_parity(strike, expiry, volatility, dividends):
    terms = CALL | {
        "strike": strike,
        "expiry": expiry,
        "volatility": volatility,
        "rate": "UST",
        "dividend_yield": dividends,
    }
    call, put = prices(terms, terms | {"right": "put"})
    curve = ust()
    expected = [
        quantlib.option_value(FRIDAY, 100.0, volatility, right, strike, expiry, curve, dividends)
        for right in ("call", "put")
    ]
    assert_allclose([call, put], expected, atol=1e-9)
    years = (np.datetime64(expiry) - FRIDAY).astype(int) / 365
    assert call - put == pytest.approx(
        100 * np.exp(-dividends * years) - strike * curve.discount(quantlib.day(expiry)), abs=1e-9
    )


def test_blacks_formula_is_accurate_far_from_the_money_and_at_expiry():
    paid, deviation = np.exp(np.linspace(-5, 5, 2001))[None], np.geomspace(1e-4, 30, 25)[:, None]
    d = -np.log(paid) / deviation + deviation / 2
    assert_allclose(
        black(np.ones((1, 1)), paid, deviation),
        norm.cdf(d) - paid * norm.cdf(d - deviation),
        atol=2e-13,
        rtol=0,
    )
    assert_allclose(black(np.ones((1, 1)), paid, np.zeros((1, 1))), np.maximum(1 - paid, 0), atol=1e-13)


@pytest.mark.parametrize(
    "maturity", [date(2031, 8, 31), date(2029, 3, 20), date(2024, 3, 20), date(2024, 3, 29)]
)
def test_a_bond_ages_and_what_it_pays_within_the_horizon_is_kept(maturity):
    end = np.datetime64("2024-03-29")
    after = quantlib.bond(ust(end, 0.5), 0.04, maturity, spread=0.017)
    paid, worth = quantlib.paid_between(after, FRIDAY, end), after.NPV()
    expected = worth + paid - quantlib.bond(ust(), 0.04, maturity, spread=0.015).NPV()
    terms = BOND | {"maturity": maturity, "spread": "SPREAD"}
    assert earned(terms, 10, curve=0.5, SPREAD=20.0) == pytest.approx(expected, abs=1e-10)


def test_a_bond_with_a_tenor_never_ages():
    terms = {"type": "bond", "curve": "UST", "tenor": "10Y", "coupon": "par"}
    assert earned(terms, 10) == pytest.approx(0.0, abs=1e-14)
    expected = quantlib.bond(ust(shift=1.0), 0.0388, date(2034, 3, 15)).NPV() - 1
    assert earned(terms, 10, curve=1.0) == pytest.approx(expected, abs=1e-10)


def test_an_option_decays_over_the_weekend_and_is_converted_at_the_moved_rate():
    terms = CALL | {"underlying": "SAP", "strike": 52, "multiplier": 10}
    before = quantlib.option_value(FRIDAY, 50.0, 0.2, "call", 52, CALL["expiry"])
    after = quantlib.option_value(FRIDAY + 3, 45.0, 0.3, "call", 52, CALL["expiry"])
    assert earned(terms, 1, SAP=-0.1, VOL=0.5, EURUSD=0.02) == pytest.approx(
        10 * 1.1 * (1.02 * after - before)
    )


def test_an_option_that_expires_within_the_horizon_sees_its_share_of_the_move():
    terms = CALL | {"strike": 100, "expiry": date(2024, 3, 21)}
    assert earned(terms, 16, STOCK=0.21) == pytest.approx(10.0 - prices(terms).item())
    assert earned(terms, 1, start=np.datetime64("2024-03-21"), STOCK=0.21) == 0.0
    rolled = {key: one for key, one in CALL.items() if key != "expiry"} | {
        "strike": "atm",
        "expires_in": "6D",
    }
    assert earned(rolled, 16, STOCK=0.21) == earned(terms, 16, STOCK=0.21)


def test_a_saturday_expiry_bears_a_days_risk_only_if_the_underlying_trades_at_weekends():
    terms, changes = (
        CALL | {"strike": 90, "expiry": date(2024, 3, 16)},
        0.1 * (np.array(list(LEVELS)) == "STOCK")[:, None],
    )
    for days, expected in ((np.arange(-4, 1), 0.0), (np.arange(-7, 1), 10.0)):
        valuation = book_of(terms, dates=FRIDAY + days).valuation(len(days) - 1).over(1)
        assert valuation.pnl(changes).totals().item() == pytest.approx(expected, abs=1e-9)


def test_a_future_and_a_forward_are_linear_whatever_they_are_worth():
    assert earned(FUTURE, 1, OIL=-3.0) == -3000.0
    assert earned(FUTURE | {"underlying": "SAP"}, 1, SAP=0.1, EURUSD=0.1) == pytest.approx(5000 * 1.21)
    assert_allclose(prices(FUTURE, FORWARD), [-5000.0, 1.1])

    def worth(day, rate, shift):
        years = (np.datetime64(FORWARD["expiry"]) - day).astype(int) / 365
        return rate * np.exp(-0.03 * years) - 1.12 * ust(day, shift).discount(quantlib.day(FORWARD["expiry"]))

    found = earned(FORWARD | {"rate": "UST", "foreign_rate": 0.03}, 1, EURUSD=0.05, curve=0.25)
    assert found == pytest.approx(worth(FRIDAY + 3, 1.155, 0.25) - worth(FRIDAY, 1.1, 0.0), abs=1e-10)


def test_first_order_sensitivities_are_delta_and_vega():
    valuation, years = book_of(CALL).valuation(0).over(10), 189 / 365
    d = np.log(100 / 105) / (0.2 * np.sqrt(years)) + 0.1 * np.sqrt(years)
    for series, expected in (("STOCK", 100 * norm.cdf(d)), ("VOL", 0.2 * 100 * norm.pdf(d) * np.sqrt(years))):
        unit = (np.array(list(LEVELS)) == series).astype(float)
        pnl = valuation.first_order_pnl(unit, np.diag(unit))
        assert (pnl.sizes @ pnl.means).item() == pytest.approx(expected, rel=1e-7)
        assert (pnl.sizes * pnl.covariances).sum() == pytest.approx(expected**2, rel=1e-7)


def test_realised_pnl_adds_up_to_the_payoff_less_the_price_and_settles_at_the_expiry():
    dates, rng = np.busday_offset(FRIDAY, np.arange(300)), np.random.default_rng(1)
    levels = np.array(list(LEVELS.values())) * np.exp(
        rng.normal(0.001, 0.004, (300, len(LEVELS))).cumsum(axis=0)
    )
    book = book_of(CALL | {"strike": 90}, BOND | {"maturity": date(2025, 3, 30)}, dates=dates, levels=levels)
    spot = levels[np.searchsorted(dates, np.datetime64(CALL["expiry"])), list(LEVELS).index("STOCK")]
    for horizon in (1, 13):
        rows = np.arange(0, 300 - horizon, horizon)
        for portfolio, payoff in zip(book.portfolios, (spot - 90, 1.06), strict=True):
            pnl, gross = realised_pnl(portfolio, Realised(book.pricing.market, rows, rows + horizon))
            assert pnl.sum() == pytest.approx(payoff - gross[0])
        assert np.abs(pnl).max() < 0.002 * np.sqrt(horizon)


@given(st.integers(0, 10**6))
def test_points_that_come_and_go_make_no_jump_and_leave_the_past_alone(seed):
    rng, tenors = np.random.default_rng(seed), ["1Y", "2Y", "5Y", "10Y"]
    dates, moves = FRIDAY + np.arange(60), rng.normal(0, 0.05, 60).cumsum()
    whole = moves[:, None] + [1.0, 3.0, 2.0, 6.0]
    seen = whole.copy()
    for point in (0, 2, 3):
        start = rng.integers(-10, 50)
        seen[max(start, 0) : max(start + rng.integers(1, 25), 0), point] = np.nan

    def market_until(stop):
        return market_with_curves(tenors, dates[:stop], seen[:stop], "any", tenors, [curve_of(tenors)], 3)

    market, earlier = market_until(60), market_until(30)
    assert_allclose(market.returns[1:], np.diff(whole, axis=0), atol=1e-12)
    assert_allclose(market.changes(np.array([0]), np.array([59]))[:, 0], whole[59] - whole[0], atol=1e-12)
    assert_allclose(market.prices[market.is_quoted], whole[market.is_quoted], atol=1e-12)
    recent = [np.isfinite(seen[max(row - 3, 0) : row + 1]).any(axis=0) for row in range(60)]
    assert_array_equal(market.is_quoted, recent)
    assert_array_equal(earlier.returns, market.returns[:30])
    assert_array_equal(earlier.prices, market.prices[:30])


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (CALL | {"volatility": 20}, "volatility = 20 would be 2,000%. For 20%, write 0.2"),
        (CALL | {"volatility": "STOCK"}, r'"STOCK" would typically be 10,000%.*unit = "percent"'),
        (CALL | {"underlying": "STOK"}, 'no prices of "STOK". Did you mean "STOCK"'),
        (CALL | {"underlying": "OIL"}, "changes by differences"),
        (CALL | {"right": "buy"}, '"call" or "put"'),
        (CALL | {"strike": "atm"}, "goes with expires_in"),
        (CALL | {"strike": float("nan")}, "strike must be a number"),
        (CALL | {"multiplier": -100}, "hold negative units"),
        (CALL | {"expiry": "June"}, "expiry must be a date"),
        (CALL | {"rate": 5}, "For 5%, write 0.05"),
        (CALL | {"currency": "EUR"}, "is quoted in USD"),
        (CALL | {"strik": 1}, 'no key "strik". Did you mean "strike"'),
        (BOND | {"curve": "USD"}, 'unknown curve "USD". Did you mean "UST"'),
        (BOND | {"coupon": 4}, "For 4%, write 0.04"),
        (BOND | {"tenor": "5Y"}, "either maturity or tenor"),
        (BOND | {"frequency": 5}, "coupons a year"),
        (BOND | {"currency": "CHF"}, "no exchange rate converts CHF"),
        (BOND | {"spread": "OIL"}, "Say what it is quoted in"),
        ({"type": "bond", "curve": "UST", "tenor": "5Y"}, "0 for a zero bond"),
        ({"type": "bond", "curve": "UST", "tenor": 5, "coupon": 0}, "is no tenor"),
        (FORWARD | {"pair": "EURUSD"}, "is no pair"),
        ({"type": "swap"}, "The types are bond, option, future, fx-forward"),
        ({}, "type is missing"),
    ],
)
def test_bad_terms_are_refused_with_the_remedy(terms, message):
    with pytest.raises(ValueError, match=message):
        book_of(terms)
