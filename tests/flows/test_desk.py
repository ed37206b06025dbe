"""`what-if`, `explain` and the scenarios of a stored day, on nested desks with bonds and options."""

import io
import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import flows
from flows.cli import main
from tests.studies import files_of, rows, small_study, some_prices
from tests.trading_book import POSITIONS, PRICES, day, trading_study
from warehouse import InputError, ingest

MODELS = {"blend": {}, "t": {}, "historical": {}, "delta-normal": {}}
MARKET = PRICES.assign(IDLE=PRICES["SAP"] ** 0.5 * PRICES["STOCK"].to_numpy()[::-1])
LIMITS = {
    "firm": {"limits": [{"amount": 3e4}]},
    "firm/options": {"limits": [{"measure": "es", "times": 2, "reference": "firm/rates"}]},
}
SETTINGS = {"models": MODELS, "portfolios": LIMITS, "forecast": {"refit": "monthly", "horizons": [1, 3]}}
KEY = ["portfolio", "model", "level", "horizon"]
TRADES = {"IDLE": 300.0, "spare": 2e6, "put": 10.0}


def restated(row, desk="firm/options", **added):
    """The positions, with a new statement of one desk on a row."""
    held = POSITIONS[POSITIONS["portfolio"] == desk].set_index("asset")["units"].drop("call", errors="ignore")
    units = held.add(pd.Series(added), fill_value=0).rename_axis("asset").rename("units").reset_index()
    return pd.concat([POSITIONS, units.assign(date=day(row), portfolio=desk)])


@pytest.fixture(scope="module")
def firm(tmp_path_factory):
    folder = tmp_path_factory.mktemp("firm")
    study = trading_study(folder, restated(138), MARKET, **SETTINGS)
    return study, folder / "store", flows.run_study(study, folder / "store", start=day(137))


@pytest.fixture(scope="module")
def traded(firm, tmp_path_factory):
    """The same firm, rerun after the trades of its last day."""
    folder = tmp_path_factory.mktemp("traded")
    study = trading_study(
        folder, pd.concat([restated(138), restated(139, **TRADES)[len(POSITIONS) :]]), MARKET, **SETTINGS
    )
    return (
        study,
        folder / "store",
        flows.run_study(study, shutil.copytree(firm[1], folder / "store"), start=day(137)),
    )


def stored(store, as_of, view="forecasts", columns="var, es"):
    found = rows(store, f"SELECT {', '.join(KEY)}, {columns} FROM {view} WHERE as_of = ?", [as_of])
    return pd.DataFrame(found, columns=[*KEY, *columns.split(", ")]).set_index(KEY)


def test_what_if_equals_a_rerun_also_in_what_is_not_yet_held_and_writes_nothing(firm, traded):
    before = files_of(firm[1])
    found = flows.what_if(*firm[:2], portfolio="firm/options", trades=TRADES, units=True).set_index(KEY)
    assert files_of(firm[1]) == before
    assert len(found) == 2 * len(MODELS) * 2 * 2
    assert_allclose(found[["var_after", "es_after"]], stored(traded[1], day(139)).loc[found.index], rtol=1e-9)
    used = stored(traded[1], day(139), "limits", "used")["used"]
    assert_allclose(found["used_after"], used.reindex(found.index), rtol=1e-9)
    assert found["used_after"].notna().sum() == 2 * len(MODELS)


def test_before_a_trade_in_what_is_held_stand_the_stored_figures_and_money_buys_units(firm):
    asked = {"portfolio": "firm/macro", "as_of": str(day(138)), "horizon": 1}
    found = flows.what_if(*firm[:2], trades={"SAP": -500, "EUR": 1e4}, units=True, **asked).set_index(KEY)
    assert_allclose(found[["var_before", "es_before"]], stored(firm[1], day(138)).loc[found.index], rtol=1e-9)
    close = PRICES.iloc[138]
    money = flows.what_if(
        *firm[:2],
        trades={"SAP": -500 * close["SAP"] * close["EURUSD"], "EUR": 1e4 * close["EURUSD"]},
        **asked,
    )
    assert_allclose(money["es_after"], found["es_after"], rtol=1e-9)


def test_candidates_agree_with_single_trades_and_the_best_size_is_a_minimum(firm):
    asked = {"portfolio": "firm/options", "units": True, "level": 0.95, "horizon": 1}
    single = flows.what_if(*firm[:2], trades={"STOCK": -700}, **asked).set_index(KEY[:2])
    best = single.loc[("firm/options", "t"), "least_es_trades"]["STOCK"]
    candidates = pd.DataFrame({"STOCK": [-700, best, best - 5, best + 5]}, ["typed", "best", "less", "more"])
    many = (
        flows.what_if(*firm[:2], trades=candidates, **asked)
        .set_index(["candidate", *KEY[:2]])["es_after"]
        .sort_index()
    )
    ratios = (many["typed"] / single["es_after"]).unstack()
    assert_allclose(ratios.drop(columns="blend"), 1, rtol=1e-9)
    assert_allclose(ratios["blend"], 1, rtol=0.2)
    assert many[:, "firm/options", "t"].idxmin() == "best"


@pytest.mark.parametrize("model", ["t", "blend"])
def test_the_scenarios_give_the_stored_figures_and_shares(firm, model):
    pnl = flows.scenario_pnl(*firm[:2], portfolio="firm/macro", model=model, horizon=3)
    shares = 0
    for member, weight in pnl.attrs["weights"].items():
        own = pnl.loc[member]
        shares -= weight * own.loc[own.sum(axis=1).nsmallest(int(0.05 * len(own) + 1e-9)).index].mean()
    query = """SELECT asset, es FROM contributions
        WHERE portfolio = 'firm/macro' AND model = ? AND level = 0.95 AND horizon = 3 AND as_of = ?"""
    assert shares.to_dict() == pytest.approx(dict(rows(firm[1], query, [model, day(139)])))


def test_the_causes_add_up_to_the_stored_change_and_only_a_trade_counts_as_positions(firm, traded):
    for (study, store, _), start, has_traded in ((firm, day(137), False), (traded, day(138), True)):
        found = flows.explain(study, store, portfolio="firm", start=start).set_index([*KEY, "cause"])
        change = stored(store, day(139)) - stored(store, start)
        sums = found.groupby(KEY).sum()
        assert_allclose(sums, change.loc[sums.index], atol=1e-7)
        by_cause = found["es"].unstack()
        assert ((by_cause["positions"] != 0) == has_traded).all()
        assert (by_cause["prices"] != 0).all()
        is_drawn = by_cause.index.get_level_values("model").isin(["t", "blend"])
        assert (by_cause["sampling"] != 0)[is_drawn].all()
        assert by_cause["sampling"].xs("historical", level="model").abs().max() < 1e-7
    assets = flows.explain(
        *traded[:2], portfolio="firm/options", model="historical", level=0.95, horizon=1, by_asset=True
    )
    assert assets.set_index("asset")["main_cause"][list(TRADES)].eq("positions").all()


def test_a_run_keeps_and_tells_its_newest_move(traded):
    study, store, summary = traded
    query = "SELECT cause, var FROM explanations WHERE portfolio = 'firm' AND level = 0.99"
    asked = flows.explain(study, store, model="blend", level=0.99, horizon=1).set_index("cause")["var"]
    assert dict(rows(store, query)) == pytest.approx(asked.to_dict())
    verb = "rose" if asked.sum() > 0 else "fell"
    told = f"Since {day(138)}, the 1-day 99% VaR of firm by blend {verb} by {abs(asked.sum()):,.0f} ("
    assert told in " ".join(str(summary).split())


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    """A study file that was run with flags, and a stored asset that it does not have."""
    folder = tmp_path_factory.mktemp("plain")
    some_prices(104).to_csv(folder / "all.csv")
    ingest(folder / "all.csv", folder / "store")
    some_prices(104, ("USD", "JPY")).to_csv(folder / "two.csv")
    (folder / "study.toml").write_text(
        '[data]\nprices = ["two.csv"]\n[portfolios.book]\nexposure = { USD = 1e6 }\nvar_limit = 1e4'
    )
    arguments = [str(folder / "study.toml"), "--warehouse", str(folder / "store")]
    assert (
        main(
            ["run", *arguments, "--window", "100", "--model", "t", "--model", "ewma", "--simulations", "1024"]
        )
        == 0
    )
    return arguments


def test_the_commands_print_their_columns_and_a_stored_asset_can_be_traded(plain, tmp_path, capsys):
    capsys.readouterr()
    assert (
        main(
            [
                "what-if",
                *plain,
                "--trade",
                "GBP=-2e5",
                "--trade",
                "GBP=-3e5",
                "--model",
                "t",
                "--format",
                "csv",
            ]
        )
        == 0
    )
    found = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert list(found) == [*KEY, "var_before", "var_after", "es_before", "es_after"]
    book = {"book": {"exposure": {"USD": 1e6, "GBP": -5e5}}}
    study = small_study(
        tmp_path, some_prices(104), portfolios=book, models=["t"], forecast={"levels": [0.95, 0.975, 0.99]}
    )
    assert_allclose(
        found["var_after"], flows.run_study(study, tmp_path / "store").forecasts["var"], rtol=1e-9
    )

    assert main(["explain", *plain, "--level", "0.99", "--format", "csv"]) == 0
    found = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert list(found) == [*KEY, "cause", "var", "es"]
    assert set(found.loc[found["var"] != 0, "cause"]) == {"volatility", "sampling"}
    assert main(["what-if", *plain, "--trade", "USD=9e6"]) == main(["explain", *plain]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert all(
        said in text
        for said in ("+900.0%", "breached", "-1,000,000", "USD did most", "By cause: t, 1 day, 99%")
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("what-if --trade UDS=1", 'Unknown asset "UDS". Did you mean "USD"?'),
        ("what-if --trade USD=1,000", "without separators"),
        ("what-if --trade USD=nan", "must be a number"),
        ("what-if", "Give a trade"),
        ("what-if --trade USD=1 --portfolio bok", 'Did you mean "book"?'),
        (
            "what-if --trade USD=1 --as-of 2007-01-06",
            "has no forecast as of that day. Choose one that was run, such as 2007-05-25",
        ),
        ("explain --model fhs", 'no model "fhs". Choose among t, ewma'),
        ("explain --horizon 10", "add it to the study and run that first"),
        ("explain --end 2007-05-25", "no forecast before 2007-05-25"),
        ("explain --start 2007-05-29 --end 2007-05-28", "must be before"),
        ("explain --name other", 'The study "other" has not been run yet'),
    ],
)
def test_a_bad_question_gets_its_remedy(plain, words, message, capsys):
    assert main([*words.split(), *plain]) == 2
    assert message in capsys.readouterr().err


def test_a_day_whose_inputs_have_changed_since_its_run_is_refused(firm, tmp_path):
    edited = trading_study(tmp_path, restated(138, STOCK=1), MARKET, **SETTINGS)
    with pytest.raises(InputError, match="for the study's present prices and positions"):
        flows.what_if(edited, firm[1], trades={"SAP": 1.0})
    with pytest.raises(InputError, match='"call" has expired'):
        flows.what_if(*firm[:2], trades={"call": 1.0})
    with pytest.raises(InputError, match="not those of one set of scenarios"):
        flows.scenario_pnl(*firm[:2], model="delta-normal")
    with pytest.raises(InputError, match="amounts by name"):
        flows.what_if(*firm[:2], trades=np.ones(3))
