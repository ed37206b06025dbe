"""Curves, bonds and options in QuantLib, under our conventions. It shares no code with the product."""

import numpy as np
import QuantLib as ql

ACT_365, CALENDAR = ql.Actual365Fixed(), ql.NullCalendar()


def day(date):
    return ql.DateParser.parseISO(str(np.datetime64(date, "D")))


def set_today(date):
    ql.Settings.instance().evaluationDate = day(date)


def schedule(start, end, frequency):
    period, rule = ql.Period(12 // frequency, ql.Months), ql.DateGeneration.Backward
    return ql.Schedule(start, end, period, CALENDAR, ql.Unadjusted, ql.Unadjusted, rule, False)


def par_curve(date, yields, frequency=2):
    """`yields` has fractions by tenor."""
    set_today(date)
    today, at_par = day(date), ql.QuoteHandle(ql.SimpleQuote(100.0))
    helpers = []
    for tenor, coupon in yields.items():
        period, step = ql.Period(tenor), 12 // frequency
        if period.units() in (ql.Days, ql.Weeks):
            ends, count = [today + period], ACT_365
        else:
            months = period.length() * (12 if period.units() == ql.Years else 1)
            ends = [today + ql.Period(one, ql.Months) for one in sorted(range(months, 0, -step))]
            count = ql.SimpleDayCounter()
        coupons = ql.Schedule([today, *ends])
        helpers.append(ql.FixedRateBondHelper(at_par, 0, 100.0, coupons, [coupon], count, ql.Unadjusted))
    curve = ql.PiecewiseLogLinearDiscount(today, helpers, ACT_365)
    curve.enableExtrapolation()
    return curve


def zero_curve(date, yields, frequency):
    set_today(date)
    days = [day(date) + ql.Period(tenor) for tenor in yields]
    compounding = (ql.Compounded, frequency) if frequency else (ql.Continuous, ql.Annual)
    rates = [ql.InterestRate(one, ACT_365, *compounding) for one in yields.values()]
    factors = [rate.discountFactor(day(date), end) for rate, end in zip(rates, days, strict=True)]
    curve = ql.DiscountCurve([day(date), *days], [1.0, *factors], ACT_365)
    curve.enableExtrapolation()
    return curve


def flat(rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(0, CALENDAR, rate, ACT_365))


def bond(curve, coupon, maturity, frequency=2, spread=0.0, years=60):
    """A face value of 1, issued so many `years` before its maturity. `curve` is a handle."""
    end = day(maturity)
    coupons = schedule(end - ql.Period(years, ql.Years), end, frequency)
    found = ql.FixedRateBond(
        0, 1.0, coupons, [coupon], ql.ActualActual(ql.ActualActual.ISMA, coupons), ql.Unadjusted
    )
    if spread:
        curve = ql.YieldTermStructureHandle(
            ql.ZeroSpreadedTermStructure(curve, ql.QuoteHandle(ql.SimpleQuote(spread)))
        )
    found.setPricingEngine(ql.DiscountingBondEngine(curve))
    return found


def paid_between(instrument, start, end):
    return sum(flow.amount() for flow in instrument.cashflows() if day(start) < flow.date() <= day(end))


def black_scholes(spot, volatility, rate, dividend_yield):
    """An engine on two quotes and two handles of curves."""
    surface = ql.BlackConstantVol(0, CALENDAR, ql.QuoteHandle(volatility), ACT_365)
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(spot), dividend_yield, rate, ql.BlackVolTermStructureHandle(surface)
    )
    return ql.AnalyticEuropeanEngine(process)


def option(engine, right, strike, expiry):
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if right == "call" else ql.Option.Put, strike)
    found = ql.VanillaOption(payoff, ql.EuropeanExercise(day(expiry)))
    found.setPricingEngine(engine)
    return found


def option_value(date, spot, volatility, right, strike, expiry, rate=None, dividend_yield=0.0):
    """`rate` is a handle. At its expiry an option is worth its payoff."""
    if day(date) >= day(expiry):
        return max((spot - strike) * (1 if right == "call" else -1), 0.0)
    set_today(date)
    engine = black_scholes(
        ql.SimpleQuote(spot), ql.SimpleQuote(volatility), rate or flat(0.0), flat(dividend_yield)
    )
    return option(engine, right, strike, expiry).NPV()
