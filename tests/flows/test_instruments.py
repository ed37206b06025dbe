"""Whole studies of bonds, options, futures and forwards, against a plain revaluation in QuantLib."""

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose

from flows import Study, run_study
from flows.days import Span
from flows.run.plan import make_plan
from flows.session import check_study
from tests import quantlib
from tests.studies import WINDOW, contents, rows, small_study, value
from tests.support import ROOT, third_party
from tests.trading_book import INSTRUMENTS, POINTS, POSITIONS, PRICES, TABLES, UNITS, day, trading_study
from warehouse import InputError

MODELS = ["historical", "t", "delta-normal", "sum"]
DIFFERENCED = [*POINTS, "CREDIT", "OIL"]


def plan_of(study, folder, span=None):
    return make_plan(check_study(study, folder / "store", lambda _: None).data, span or Span())


def worth(name, close, date, since):
    """What a unit is worth on `date` at the levels `close`, with what it has paid `since`."""
    terms = INSTRUMENTS.get(name, {"type": None})
    if terms["type"] in ("bond", "option"):
        yields = {tenor: close[point] / 100 for point, tenor in POINTS.items() if np.isfinite(close[point])}
        curve = ql.YieldTermStructureHandle(quantlib.par_curve(date, yields))
    if terms["type"] == "bond":
        bond = quantlib.bond(
            curve, terms["coupon"], terms["maturity"], spread=close["CREDIT"] / 1e4 * ("spread" in terms)
        )
        return bond.NPV() + quantlib.paid_between(bond, since, date)
    if terms["type"] == "option":
        contract = terms["right"], terms["strike"], terms["expiry"], curve if "rate" in terms else None
        return 100 * quantlib.option_value(date, close["STOCK"], close["VOL"] / 100, *contract)
    others = {
        "crude": 1000 * close["OIL"],
        "hedge": close["EURUSD"] - 1.1,
        "SAP": close["SAP"] * close["EURUSD"],
    }
    return others[name] if name in others else close[name]


def earned(desk, row, then):
    """What a desk earns from a row's close to the next weekday's levels `then`."""
    now, today = PRICES.iloc[row], day(row)
    tomorrow, then = np.busday_offset(today, 1), then.where(now.notna())
    held = {
        name: units
        for name, units in UNITS[desk].items()
        if today < INSTRUMENTS.get(name, {}).get("expiry", day(0).max)
    }
    return sum(
        units * (worth(name, then, tomorrow, today) - worth(name, now, today, today))
        for name, units in held.items()
    )


@pytest.fixture(scope="module")
def firm(tmp_path_factory):
    folder = tmp_path_factory.mktemp("firm")
    return run_study(trading_study(folder, models=MODELS), folder / "store")


@pytest.mark.parametrize("desk", UNITS)
def test_realised_pnl_is_the_change_in_value_through_a_coupon_an_expiry_and_a_new_point(firm, desk):
    query = """SELECT pnl FROM forecasts WHERE portfolio = ? AND model = 't' AND level = 0.95 AND pnl NOT NULL
        ORDER BY as_of"""
    expected = [earned(desk, row, PRICES.iloc[row + 1]) for row in range(110, len(PRICES) - 1)]
    assert_allclose(np.ravel(rows(firm.warehouse, query, [desk])), expected, atol=1e-4)


@pytest.mark.parametrize(("desk", "row"), [("firm/rates", 119), ("firm/options", 121), ("firm/macro", 139)])
def test_historical_var_is_that_of_a_plain_revaluation(firm, desk, row):
    now, past = PRICES.iloc[row], PRICES.iloc[row - WINDOW : row + 1]
    moved = now * past / past.shift()
    moved[DIFFERENCED] = now[DIFFERENCED] + past[DIFFERENCED].diff()
    pnl = np.sort([earned(desk, row, then) for _, then in moved[1:].iterrows()])
    query = """SELECT var, es FROM forecasts
        WHERE portfolio = ? AND as_of = ? AND model = 'historical' AND level = 0.95"""
    assert_allclose(rows(firm.warehouse, query, [desk, day(row)]), [(-pnl[5], -pnl[:5].mean())], rtol=1e-7)


def test_a_points_coverage_counts_only_the_yields_that_were_quoted(firm):
    found = rows(firm.warehouse, "SELECT asset, first_date, prices FROM asset_coverage")
    quoted = {point: PRICES[point].dropna() for point in POINTS}
    expected = {(point, own.index[0].date(), len(own)) for point, own in quoted.items()}
    assert {row for row in found if row[0] in POINTS} == expected
    assert len({first for _, first, _ in expected}) > 1


def test_every_split_adds_up_and_each_desk_has_its_kinds_of_risk(firm):
    key = "model, portfolio, as_of, level"
    for parts in (f"SELECT {key}, '' AS dimension, var, es FROM contributions", "FROM breakdowns"):
        sums = f"SELECT {key}, sum(var) AS var, sum(es) AS es FROM ({parts}) GROUP BY {key}, dimension"
        query = f"""SELECT max(greatest(abs(p.var / f.var - 1), abs(p.es / f.es - 1)))
            FROM forecasts AS f JOIN ({sums}) AS p USING ({key})"""
        assert value(firm.warehouse, query) < 1e-9
    query = """SELECT portfolio, list(DISTINCT member ORDER BY member) FROM breakdowns
        WHERE dimension = 'kind' AND es <> 0 AND portfolio <> 'firm' GROUP BY 1"""
    assert dict(rows(firm.warehouse, query)) == {
        "firm/rates": ["rates"],
        "firm/options": ["price", "rates", "volatility"],
        "firm/macro": ["currency", "price", "rates"],
    }
    assert "Risk by kind" in str(firm)


def test_the_part_of_volatility_is_what_it_adds_in_the_worst_scenarios(firm):
    now, past = PRICES.iloc[-1], PRICES.iloc[-WINDOW - 1 :]
    moved = (now * past / past.shift())[1:]
    moved[DIFFERENCED] = now[DIFFERENCED] + past[DIFFERENCED].diff()
    moved["30 Yr"] = now["30 Yr"]
    worst = moved.apply(lambda then: earned("firm/options", 139, then), axis=1).nsmallest(5).index
    prices = moved.loc[worst].assign(**now[list(POINTS)])
    added = [
        earned("firm/options", 139, one) - earned("firm/options", 139, pd.Series({**one, "VOL": now["VOL"]}))
        for _, one in prices.iterrows()
    ]
    query = """SELECT es FROM breakdowns WHERE portfolio = 'firm/options' AND member = 'volatility'
        AND model = 'historical' AND level = 0.95 AND as_of = ?"""
    assert value(firm.warehouse, query, [day(-1)]) == pytest.approx(-np.mean(added))


def test_statuses_say_what_is_approximate_extrapolated_or_gone(firm):
    def days_with(words, portfolio, model="historical"):
        query = """SELECT min(as_of), max(as_of) FROM forecasts
            WHERE contains(status, ?) AND portfolio = ? AND model = ?"""
        return rows(firm.warehouse, query, [words, portfolio, model])[0]

    assert days_with("first order", "firm/options", "delta-normal") == (day(110), day(-1))
    assert (
        days_with("first order", "firm/rates", "delta-normal")
        == days_with("first order", "firm")
        == (None, None)
    )
    assert days_with("last forward rate: long", "firm/rates") == (day(110), day(124))
    assert days_with("expired: call", "firm/options") == (day(131), day(-1))
    assert value(firm.warehouse, "SELECT min(as_of) FROM margins WHERE asset = '30 Yr'") == day(125)
    query = "SELECT units, exposure FROM positions WHERE portfolio = 'firm' AND asset = 'crude' AND as_of = ?"
    assert rows(firm.warehouse, query, [day(-1)]) == [(3, pytest.approx(3000 * PRICES["OIL"].iloc[-1]))]


def test_a_shorter_history_without_the_other_desks_gives_the_same_rows(firm, tmp_path):
    positions = POSITIONS[POSITIONS["portfolio"] == "firm/rates"]
    alone = run_study(trading_study(tmp_path, positions, PRICES[:127]), tmp_path / "store")
    views, where = (
        ("contributions", "breakdowns"),
        f"portfolio = 'firm/rates' AND model = 'historical' AND as_of <= '{day(126)}'",
    )
    assert contents(alone.warehouse, views, where) == contents(firm.warehouse, views, where)


def test_the_keys_follow_the_terms_and_the_levels_of_what_is_held(tmp_path):
    def keys(**changed):
        plan = plan_of(trading_study(tmp_path, **changed), tmp_path)
        return plan.keys["historical"].forecast_keys(np.array([139]))[0]

    def moved(**changed):
        return [
            name
            for name, a, b in zip(["firm", *sorted(UNITS)], usual, keys(**changed), strict=True)
            if a != b
        ]

    usual = keys()
    assert moved(instruments=INSTRUMENTS | {"note": INSTRUMENTS["note"] | {"coupon": 0.031}}) == [
        "firm",
        "firm/rates",
    ]
    assert moved(instruments=INSTRUMENTS | {"spare": INSTRUMENTS["note"]}) == []
    assert moved(prices=PRICES.assign(VOL=2 * PRICES["VOL"])) == ["firm", *sorted(UNITS)]
    assert moved(curves={"UST": TABLES["curves"]["UST"] | {"frequency": 1}}) == [
        "firm",
        "firm/options",
        "firm/rates",
    ]


def typed(folder, portfolios, **tables):
    return small_study(
        folder, PRICES, portfolios=portfolios, **(TABLES | {"instruments": INSTRUMENTS} | tables)
    )


def test_money_in_an_instrument_buys_its_units_and_equal_weights_hold_only_prices(tmp_path):
    study = typed(tmp_path, {"money": {"exposure": {"spare": 1e6}}, "equal": {}})
    inputs = check_study(study, tmp_path / "store", lambda _: None)
    book, yields = inputs.data.book, {tenor: PRICES[point].iloc[-1] / 100 for point, tenor in POINTS.items()}
    price = quantlib.par_curve(day(-1), yields).discount(quantlib.day(day(-1).replace(year=2020)))
    sizes = pd.DataFrame(book.sizes(np.array([139]))[0], book.names, book.pricing.names)
    assert sizes.loc["money", "spare"] == pytest.approx(1e6 / price)
    assert sizes.loc["equal"][lambda held: held != 0].to_dict() == {"STOCK": 0.5, "SAP": 0.5}
    assert [one.kind for one in inputs.warnings if "leave out OIL" in one.message] == ["not-in-equal"]


@pytest.mark.parametrize(
    ("held", "tables", "message"),
    [
        (
            {"units": {"call": 1}},
            {},
            f'holds "call" on {day(-1)}, but that expired on {day(130)}.*--end {day(130)}',
        ),
        ({"exposure": {"OIL": 1e6}}, {}, '"OIL" as an exposure.*Give its units'),
        ({"units": {"cal": 1}}, {}, 'unknown asset "cal". Did you mean "call"'),
        (
            {"units": {"put": 1}},
            {"assets": {"OIL": {"changes": "absolute"}}, "instruments": {"put": INSTRUMENTS["put"]}},
            r'instruments.put: volatility: "VOL".*\[assets.VOL\]',
        ),
        (
            {"units": {"SAP": 1}},
            {"instruments": {"x": INSTRUMENTS["note"] | {"curve": "USD"}}},
            'instruments.x: curve: unknown curve "USD"',
        ),
        ({"units": {"SAP": 1}}, {"instruments": {"SAP": INSTRUMENTS["note"]}}, "Rename the instrument"),
        (
            {"units": {"SAP": 1}},
            {"curves": {"UST": {"kind": "par", "points": POINTS}}},
            "curves.UST: its yields reach.*unit =",
        ),
        (
            {"units": {"SAP": 1}},
            {"curves": {"UST": {"kind": "par", "points": {"2 Yrs": "2Y"}}}},
            'curves.UST.points: unknown asset "2 Yrs"',
        ),
        (
            {"units": {"SAP": 1}},
            {"curves": {"UST": {"kind": "par", "points": {"2 Yr": "2Y", "3 Mo": "24M"}}}},
            "the same tenor",
        ),
    ],
)
def test_a_mistake_in_the_study_is_refused_by_name(tmp_path, held, tables, message):
    with pytest.raises(InputError, match=message):
        plan_of(typed(tmp_path, {"book": held}, **tables), tmp_path)


def test_a_typed_option_can_be_run_up_to_its_expiry_and_a_stated_one_is_refused_after_it(tmp_path):
    plan = plan_of(typed(tmp_path, {"book": {"units": {"call": 1}}}), tmp_path, Span(end=day(130)))
    assert plan.rows_to_compute(plan.models[0])[-1] == 130
    with pytest.raises(
        InputError, match=f'firm/options on {day(135)} hold "call", which expired on {day(130)}'
    ):
        plan_of(trading_study(tmp_path, pd.concat([POSITIONS, POSITIONS.assign(date=day(135))])), tmp_path)
    wrong = INSTRUMENTS | {"put": INSTRUMENTS["put"] | {"volatility": 20}}
    with pytest.raises(InputError, match=r'instruments.csv, line 3: "put": volatility = 20.*write 0.2'):
        plan_of(trading_study(tmp_path, instruments=wrong), tmp_path)


def run_example(name, folder, day):
    """The example's one day by `historical` with a window of 100, and its figures at 95% by portfolio."""
    example = Study.load(ROOT / "docs" / "examples" / f"{name}.toml")
    files = [third_party(f"markets/{path.name}") for path in example.data.prices]
    changed = {
        "data": {"prices": files},
        "models": ["historical"],
        "forecast": {"window": 100, "levels": [0.95]},
    }
    study = Study(**example.model_dump(exclude_unset=True) | changed)
    summary = run_study(study, folder, start=pd.Timestamp(day).date(), end=pd.Timestamp(day).date())
    return {
        name: figures
        for name, *figures in rows(summary.warehouse, "SELECT portfolio, var, pnl FROM forecasts")
    }


def test_the_barrels_lose_what_oil_fell_when_it_went_negative(tmp_path):
    oil = pd.read_csv(third_party("markets/WTI.csv"), index_col=0)["Price"].dropna()
    var = -1e5 * np.sort(oil[:"2020-04-17"].diff()[-100:])[5]
    assert run_example("oil", tmp_path, "2020-04-17") == {"barrels": pytest.approx([var, -5_529_000])}


def test_the_straddles_var_is_that_of_a_plain_revaluation(tmp_path):
    spx = pd.read_csv(third_party("markets/SPX.csv"), index_col=0, skiprows=[1, 2])["Adj Close"]
    vix = pd.read_csv(third_party("markets/VIX.csv"), index_col=0)["CLOSE"] / 100
    spx.index = spx.index.str[:10]
    past = pd.DataFrame({"spot": spx, "vix": vix}).sort_index()[:"2020-03-13"].dropna()[-101:]

    def straddle(date, spot, volatility):
        contract = past["spot"].iloc[-1], "2020-04-12"
        return -1e4 * sum(
            quantlib.option_value(date, spot, volatility, right, *contract) for right in ("call", "put")
        )

    moved = (past.iloc[-1] * past / past.shift())[1:].to_numpy()
    ends = [*moved, (spx["2020-03-16"], vix["2020-03-16"])]
    pnl = np.array([straddle("2020-03-16", *one) for one in ends]) - straddle("2020-03-13", *past.iloc[-1])
    assert run_example("straddle", tmp_path, "2020-03-13") == {
        "straddle": pytest.approx([-np.sort(pnl[:-1])[5], pnl[-1]])
    }


def test_the_treasuries_var_is_that_of_a_plain_revaluation(tmp_path):
    table = pd.read_csv(
        third_party("markets/ust_par.csv"), index_col=0, parse_dates=True, date_format="%m/%d/%y"
    )
    past = table.sort_index()[:"2021-06-15"][-101:].dropna(axis=1) / 100
    past.columns = past.columns.str.replace(" Mo", "M").str.replace(" Yr", "Y")
    now, curve = past.iloc[-1], ql.RelinkableYieldTermStructureHandle()
    notes = {n: quantlib.bond(curve, now[f"{n}Y"], f"{2021 + n}-06-15", years=n) for n in (1, 2, 3, 5, 7, 10)}
    changes = []
    for _, moved in (now + past.diff())[1:].iterrows():
        curve.linkTo(quantlib.par_curve("2021-06-15", moved.to_dict()))
        changes.append({n: note.NPV() - 1 for n, note in notes.items()})
    pnl = pd.DataFrame(changes)
    expected = {"ladder": 1e7 * pnl.sum(axis=1), "steepener": 4.3e7 * pnl[2] - 1e7 * pnl[10]}
    found = {name: var for name, (var, _) in run_example("treasuries", tmp_path, "2021-06-15").items()}
    assert found == pytest.approx({name: -np.sort(one)[5] for name, one in expected.items()})
