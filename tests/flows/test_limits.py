"""Several horizons in one study, and the limits on them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from flows.cli import main
from flows.days import Span
from flows.run.flow import run_study
from flows.run.limits import _carried, use_of
from flows.run.plan import make_plan
from flows.session import check_study
from flows.study.limits import Limit
from flows.study.overrides import Overrides
from flows.study.settings import Study
from flows.study.toml import validated
from tests.desks import POSITIONS, PRICES, desk_study
from tests.studies import contents, counts, rows, small_study, value
from tests.support import ROOT
from warehouse.catalog import connect_for
from warehouse.errors import InputError
from warehouse.readers.positions.pnl import read_net_assets
from warehouse.report.page import write_report
from warehouse.store.store import Store
from warehouse.upkeep.pruning import Retention, plan_pruning

BY_HORIZON = (
    "forecasts",
    "contributions",
    "breakdowns",
    "backtests",
    "actual_backtests",
    "rankings",
    "coverage_errors",
)
NAV = pd.DataFrame({"date": PRICES.index[[130, 140]], "portfolio": "firm", "nav": [4e4, 2e3]})
US = "firm/equities/us"
PORTFOLIOS = {
    "firm": {
        "var_limit": 100,
        "limits": [{"measure": "es", "horizon": 3, "share_of_nav": 0.1, "model": "mix"}],
    },
    US: {
        "limits": [{"times": 0.01, "reference": "firm/hedges", "level": 0.95}, {"amount": 1e9, "horizon": 3}]
    },
}
MODELS = {"mix": {"model": "blend", "members": ["gaussian", "historical"]}, "historical": {}}


def study_in(folder, portfolios=PORTFOLIOS, **forecast):
    NAV.to_csv(folder / "nav.csv", index=False)
    pnl = {"date": PRICES.index[115:], "portfolio": "firm", "pnl": 1000 * np.sin(np.arange(115, len(PRICES)))}
    pd.DataFrame(pnl).to_csv(folder / "pnl.csv", index=False)
    keys = {"nav": folder / "nav.csv", "actual_pnl": folder / "pnl.csv"}
    quick = {"simulations": 256, "refit": "monthly", "step": 2} | forecast
    positions = POSITIONS[POSITIONS["portfolio"] != "firm/equities/world"]
    return desk_study(folder, positions, keys=keys, models=MODELS, portfolios=portfolios, forecast=quick)


def frame(store, query):
    with connect_for(query, store) as connection:
        return connection.sql(query).df()


def plan_of(study, folder):
    return make_plan(check_study(study, folder / "none", lambda _: None).data, Span())


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Three runs of one study, each with what it showed: at three days, at one, and at both with limits."""
    folder, found = tmp_path_factory.mktemp("limits"), []
    for study in (study_in(folder, {}, horizon=3), study_in(folder, {}), study_in(folder, horizons=[3, 1])):
        summary = run_study(study, folder / "store", workers=1)
        found.append((summary, contents(summary.warehouse, BY_HORIZON)))
    return found


@pytest.fixture
def store(runs):
    return runs[-1][0].warehouse


def test_horizons_share_their_fits_and_show_what_a_study_of_each_alone_shows(runs, store):
    (_, three), (second, one), (both, _) = runs
    assert (counts(second)[:2], counts(both)) == ((0, 0), (0, 0, 0))
    assert all(one.values())
    assert contents(store, BY_HORIZON, "horizon = 1") == one
    assert contents(store, BY_HORIZON, "horizon = 3") == three
    assert both.forecasts["horizon"].tolist()[:4] == both.backtests["horizon"].tolist()[:4] == [1, 3, 1, 3]


@pytest.mark.parametrize("view", ["backtests", "forecasts", "contributions"])
def test_the_history_knows_each_runs_horizons(store, view):
    sql = (
        f"SELECT list(DISTINCT horizon ORDER BY horizon) FROM {view}_history GROUP BY run_id ORDER BY run_id"
    )
    assert rows(store, sql) == [([3],), ([1],), ([1, 3],)]


def test_changes_are_told_by_horizon_and_pruning_keeps_every_horizon(store):
    sql = (
        "SELECT DISTINCT dense_rank() OVER (ORDER BY run_id), horizon, cause FROM forecast_changes ORDER BY 1"
    )
    assert rows(store, sql) == [(1, 3, "new"), (2, 1, "settings"), (3, 3, "new")]
    snapshot = Store(store).snapshot()
    leaving = {table.name: found for table, found in plan_pruning(snapshot, Retention(1, 0)).rows.items()}
    sql = "SELECT 1 FROM {longer_forecast_links} JOIN leaving USING (day, key)"
    assert not len(snapshot.query(sql, leaving=leaving["forecast_results"]))


def test_each_limit_is_what_plain_pandas_makes_of_the_forecasts(store):
    forecasts = (
        frame(store, "FROM forecasts")
        .set_index(["portfolio", "model", "level", "horizon", "as_of"])
        .sort_index()
    )
    limits = frame(store, "FROM limits").groupby(
        ["portfolio", "model", "measure", "level", "horizon", "rule"]
    )
    assert len(limits) == 7
    for (portfolio, model, measure, level, horizon, rule), own in limits:
        figures = forecasts.loc[portfolio, model, level, horizon][measure]
        maximum = {
            "100": pd.Series(100.0, figures.index),
            "1,000,000,000": pd.Series(1e9, figures.index),
            "10% of net assets": 0.1 * NAV.set_index("date")["nav"],
            "0.01 times firm/hedges": 0.01 * forecasts.loc["firm/hedges", model, level, horizon][measure],
        }[rule].reindex(figures.index, method="ffill")
        assert_allclose(own[["value", "maximum", "used"]], np.c_[figures, maximum, figures / maximum])
        assert own["breached"].isna().tolist() == maximum.isna().tolist()
        assert own["breached"].dropna().tolist() == (figures > maximum)[maximum.notna()].tolist()
    assert value(store, "SELECT count(*) FROM limits WHERE maximum IS NULL") > 0


def test_alerts_name_the_horizon_and_the_limit(store):
    sql = """SELECT horizon, subject, message FROM alerts
        WHERE kind = 'limit-breach' AND model = 'mix' AND portfolio = 'firm' ORDER BY ALL"""
    (*plain, of_plain), (*shared, of_share) = rows(store, sql)
    assert (plain, shared) == ([1, None], [3, "3-day ES up to 10% of net assets"])
    assert "mix's 1-day 99% VaR for firm" in of_plain
    assert "mix's 3-day 99% ES for firm" in of_share
    assert of_share.endswith("above the limit of 200.0 (10% of net assets).")


def test_the_summary_and_the_page_have_each_horizon_and_the_limits(runs, store, tmp_path):
    summary = " ".join(str(runs[-1][0]).split())
    for words in ("Tomorrow's VaR", "next 3 trading days", "Backtest of firm over 3 days", ": breached"):
        assert words in summary
    assert f"The net assets of firm are as of {NAV['date'].iloc[-1].date()}" in summary
    page = write_report(store, output=tmp_path / "report.html").read_text(encoding="utf-8")
    for words in ('name="Horizon"', "Over the 3 trading days", "Use of the limits", "The days in breach"):
        assert words in page
    assert "No alert is current" not in page


def test_net_assets_are_stored_and_can_be_withdrawn(store, capsys):
    assert rows(store, "SELECT nav FROM net_assets") == [(nav,) for nav in NAV["nav"]]
    assert main(["forget", "--positions-of", "fx", "--nav", "--dry-run", "--warehouse", str(store)]) == 0
    assert "Would withdraw 2 NAVs of firm" in capsys.readouterr().out


def test_a_limit_is_breached_only_above_a_known_maximum():
    limit = Limit(level=0.99, horizon=1, times=2, reference="other")
    use = use_of(limit, [4.0, 5.0, 1.0, 1.0], [2.0, 2.0, 0.0, np.nan])
    assert_allclose([use.maximum, use.used], [[4, 4, 0, np.nan], [1, 1.25, np.nan, np.nan]])
    assert use.breached.tolist() == [False, True, True, False]
    assert use_of(Limit(level=0.99, horizon=1, amount=8), 2.0).used == 0.25


def test_a_reference_is_carried_over_holidays_but_not_for_ever(tmp_path):
    plan = plan_of(small_study(tmp_path, models=["historical"], data={"max_stale": 2}), tmp_path)
    figures, _ = _carried(plan, np.array([5, 7]), np.array([1.0, 2.0]), np.arange(4, 11))
    assert_allclose(figures, [np.nan, 1, 1, 2, 2, 2, np.nan])


def test_a_flag_for_the_horizon_never_moves_a_limit_to_it(tmp_path, capsys):
    study = Overrides(horizon=3).apply(study_in(tmp_path, horizons=[1, 3]))
    assert study.forecast.every_horizon == (3,)
    assert [str(limit) for name in PORTFOLIOS for limit in study.limits_of(name)] == [
        "3-day 99% ES up to 10% of net assets",
        "3-day 99% VaR up to 1,000,000,000",
    ]
    assert "firm's limit (1-day 99% VaR up to 100)" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("limit", "forecast", "message"),
    [
        ({"amount": 1, "horizon": 20}, {}, r"no horizon of 20 days.*horizons = \[1, 20\]"),
        ({"amount": 1, "level": 0.9}, {}, "Add it to forecast.levels"),
        ({"amount": 1, "model": "fsh"}, {}, 'Did you mean "fhs"'),
        ({"amount": 1, "times": 2}, {}, "exactly one of"),
        ({"times": 2}, {}, "go together"),
        ({"share_of_nav": 20}, {}, "for 20% write 0.2"),
        ({"amont": 1}, {}, 'Did you mean "amount"'),
        ({"share_of_nav": 0.2}, {}, "nav = 1e8"),
        ({"times": 2, "reference": "bench"}, {}, 'Did you mean "benchmark"'),
        ({"times": 2, "reference": "book"}, {}, "no other portfolio"),
        ({"amount": 1}, {"horizon": 10, "horizons": [1, 10]}, "remove one"),
    ],
)
def test_a_limit_that_cannot_be_checked_is_refused_with_the_remedy(tmp_path, limit, forecast, message):
    document = small_study(tmp_path).model_dump(exclude_none=True)
    document["forecast"] |= forecast
    document["portfolios"] = {"book": {"limits": [limit]}, "benchmark": {}}
    with pytest.raises(InputError, match=message):
        plan_of(validated(Study, document, "study.toml"), tmp_path)


@pytest.mark.parametrize(
    ("text", "nav"),
    [
        ("date,portfolio,nav\n2024-01-31,A,5e6\n", 5e6),
        ("NAV Date;Fund;Net Assets (EUR m)\n31.01.2024;A;1,5\n", 1.5e6),
        ('Date,Fund,NAV,Total Net Assets\n2024-01-31,A,101.25,"2,000,000.00"\n', 2e6),
    ],
)
def test_net_assets_are_read_as_funds_report_them(tmp_path, text, nav):
    (file := tmp_path / "nav.csv").write_text(text, encoding="utf-8")
    assert read_net_assets([file]).rows["pnl"].to_pylist() == [nav]


def test_net_assets_must_be_positive(tmp_path):
    (file := tmp_path / "nav.csv").write_text("date,nav\n2024-01-31,5\n2024-02-29,0\n", encoding="utf-8")
    with pytest.raises(InputError, match=r"line 3.*not above 0"):
        read_net_assets([file])


@pytest.mark.parametrize("name", ["fund", "bank-desk"])
def test_the_examples_can_run(tmp_path, name):
    plan = plan_of(Study.load(ROOT / "docs" / "examples" / f"{name}.toml"), tmp_path)
    assert len(plan.by_horizon) == 2
    assert any(plan.study.limits_of(entry) for entry in plan.study.portfolios)
