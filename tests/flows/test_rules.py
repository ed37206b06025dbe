"""The six rules that every run keeps."""

import pickle
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

import copula_core as cc
import flows.run.links
import flows.run.stored_margins
import flows.runtime.blocks
from flows import run_study
from flows.runtime.workers import Pool
from tests.studies import WINDOW, contents, counts, rows, small_study, some_prices, value
from warehouse.store import changes, manifest, transaction

DAYS = 61
DAILY_VIEWS = ("margins", "copulas", "contributions")
PORTFOLIOS = {
    "book": {"exposure": {"USD": 2e6, "JPY": 1e6, "GBP": -5e5}},
    "holding": {"units": {"USD": 100, "JPY": 1, "GBP": 50}},
}


def study_in(folder, prices=None, **tables):
    return small_study(folder, prices, **{"portfolios": PORTFOLIOS} | tables)


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    return run_study(study_in(folder), folder / "store", workers=1)


@pytest.fixture
def store(first_run, tmp_path):
    """A copy of the warehouse after the first run."""
    return shutil.copytree(first_run.warehouse, tmp_path / "store")


def work_in_small_pieces(monkeypatch):
    for module in (flows.run.links, changes):
        monkeypatch.setattr(module, "ROWS_AT_A_TIME", 120)


def day(row):
    return some_prices().index[row].date()


class TestForecastsArePure:
    def test_a_later_price_leaves_earlier_forecasts_as_they_were(self, first_run, tmp_path):
        prices = some_prices()
        prices.iloc[140:] *= np.linspace(1.05, 0.8, 21)[:, None]
        changed = run_study(study_in(tmp_path, prices), tmp_path / "store").warehouse
        before = f"as_of < '{day(140)}'"
        assert contents(changed, DAILY_VIEWS, before) == contents(first_run.warehouse, DAILY_VIEWS, before)
        query = "SELECT as_of, var, es FROM forecasts ORDER BY as_of, model, portfolio, level"
        pairs = zip(rows(changed, query), rows(first_run.warehouse, query), strict=True)
        assert {new[0] for new, old in pairs if new != old} == {day(row) for row in range(140, 161)}

    def test_workers_blocks_and_ranges_do_not_move_a_bit(self, first_run, tmp_path, monkeypatch):
        monkeypatch.setattr(flows.runtime.blocks, "BLOCK_VALUES", 1500)
        monkeypatch.setattr(flows.run.stored_margins, "FITS_AT_A_TIME", 50)
        work_in_small_pieces(monkeypatch)
        study = study_in(tmp_path)
        run_study(study, tmp_path / "store", start=day(133), workers=3)
        run_study(study, tmp_path / "store", end=day(132), workers=2)
        assert contents(tmp_path / "store") == contents(first_run.warehouse)

    @pytest.mark.parametrize("forecast", [{"refit": "weekly", "step": 3}, {"refit": "monthly", "horizon": 2}])
    def test_a_day_at_a_time_gives_the_long_run(self, tmp_path, forecast):
        for days in (144, 148, 149):
            summary = run_study(study_in(tmp_path, some_prices(days), forecast=forecast), tmp_path / "daily")
            assert "left the current views" not in str(summary)
        run_study(study_in(tmp_path, some_prices(149), forecast=forecast), tmp_path / "once")
        assert contents(tmp_path / "daily") == contents(tmp_path / "once")

    def test_other_models_portfolios_and_levels_make_no_difference(self, first_run, tmp_path):
        alone = {"portfolios": {"book": PORTFOLIOS["book"]}, "forecast": {"levels": [0.99]}}
        run_study(small_study(tmp_path, models=["gaussian", "t"], **alone), tmp_path / "store")
        views, where = ("forecasts", "contributions"), "model = 't' AND portfolio = 'book' AND level = 0.99"
        assert contents(tmp_path / "store", views, where) == contents(first_run.warehouse, views, where)

    def test_the_seed_moves_simulated_forecasts_and_refits_nothing(self, first_run, store, tmp_path):
        assert counts(run_study(study_in(tmp_path, forecast={"seed": 1}), store))[:2] == (0, 0)
        query = "SELECT var FROM forecasts WHERE model = 't' ORDER BY as_of, portfolio, level"
        assert not np.isin(rows(store, query), rows(first_run.warehouse, query)).any()


class TestWorkIsReused:
    def test_models_share_their_margins(self, first_run):
        assert counts(first_run) == (3 * DAYS, DAYS, 3 * DAYS)
        assert value(first_run.warehouse, "SELECT count(*) FROM margins") == 2 * 3 * DAYS

    def test_the_same_run_again_computes_nothing(self, first_run, store, tmp_path):
        assert counts(run_study(study_in(tmp_path), store)) == (0, 0, 0)
        assert contents(store) == contents(first_run.warehouse)

    def test_a_new_day_computes_one_day_and_settles_yesterdays_forecast(self, store, tmp_path):
        assert counts(run_study(study_in(tmp_path, some_prices(162)), store)) == (3, 1, 3)
        assert rows(store, "SELECT DISTINCT as_of FROM forecasts WHERE pnl IS NULL") == [
            (some_prices(162).index[-1].date(),)
        ]
        query = "SELECT margins_fitted, copulas_fitted, days_simulated FROM runs ORDER BY run_id"
        assert rows(store, query) == [(3 * DAYS, DAYS, 3 * DAYS), (3, 1, 3)]

    def test_a_restated_price_recomputes_the_windows_that_hold_it(self, store, tmp_path):
        prices = some_prices()
        prices.iloc[9, 0] *= 1.01
        # Returns 9 and 10 change. The windows that end at returns 100 to 109 hold one of them.
        assert counts(run_study(study_in(tmp_path, prices), store)) == (10, 10, 30)
        run_study(study_in(tmp_path, prices), tmp_path / "fresh")
        assert contents(store) == contents(tmp_path / "fresh")

    def test_a_new_model_refits_no_margins(self, store, tmp_path):
        study = study_in(tmp_path, models={"t": {}, "gaussian": {}, "twin": {"model": "gaussian"}})
        assert counts(run_study(study, store)) == (0, DAYS, DAYS)

    def test_a_new_portfolio_or_level_refits_nothing(self, store, tmp_path):
        study = study_in(tmp_path, portfolios={"new": {"random": 3}}, forecast={"levels": [0.9]})
        assert counts(run_study(study, store)) == (0, 0, 3 * DAYS)
        assert value(store, "SELECT count(*) FROM forecasts") == 3 * 3 * DAYS

    def test_force_recomputes_its_range_alone(self, first_run, store, tmp_path):
        summary = run_study(study_in(tmp_path), store, start=day(150), end=day(154), force=True)
        assert counts(summary) == (15, 5, 15)
        assert contents(store) == contents(first_run.warehouse)

    def test_days_outside_the_range_leave_the_views_when_their_settings_change(
        self, first_run, store, tmp_path, monkeypatch
    ):
        work_in_small_pieces(monkeypatch)
        summary = run_study(study_in(tmp_path, margins={"distribution": "t"}), store, start=day(151))
        days = "SELECT model, count(DISTINCT as_of) FROM forecasts GROUP BY 1 ORDER BY 1"
        assert rows(store, days) == [("fhs", 10), ("historical", DAYS), ("t", 10)]
        assert "left the current views: 51 of fhs, 51 of t" in str(summary)
        past = "SELECT * EXCLUDE (run_id) FROM forecasts_history WHERE run_id = ? ORDER BY ALL"
        assert rows(store, past, [first_run.run_id]) == contents(first_run.warehouse)["forecasts"]

    def test_a_new_schedule_withdraws_the_fits_of_its_refit_days_too(self, store, tmp_path):
        run_study(study_in(tmp_path, forecast={"refit": "weekly"}), store, start=day(151))
        for view in ("margins", "copulas", "forecasts"):
            assert value(store, f"SELECT min(as_of) FROM {view}") == day(151)

    def test_monthly_refits_filter_daily_with_the_months_first_fit(self, store, tmp_path):
        summary = run_study(study_in(tmp_path, forecast={"refit": "monthly"}), tmp_path / "monthly")
        months = len({(d.year, d.month) for d in some_prices().index[WINDOW:]})
        assert counts(summary) == (3 * months, months, 3 * DAYS)
        spread = "SELECT count(DISTINCT params), count(DISTINCT sigma) FROM margins WHERE asset = 'USD'"
        assert rows(summary.warehouse, spread) == [(months, DAYS)]
        on_refits = contents(summary.warehouse, ["margins", "copulas"], "as_of = fitted_on")
        assert all(
            row in contents(store, [view])[view] for view, found in on_refits.items() for row in found[:3]
        )

    def test_weekly_and_monthly_refits_share_the_days_they_have_in_common(self, tmp_path):
        models = {refit: {"model": "fhs", "refit": refit} for refit in ("weekly", "monthly")}
        both = run_study(small_study(tmp_path, models=models), tmp_path / "both").warehouse
        assert value(both, "SELECT count(*) FROM margins") == 2 * 3 * DAYS
        for label, model in models.items():
            alone = run_study(small_study(tmp_path, models={label: model}), tmp_path / label).warehouse
            assert contents(both, DAILY_VIEWS, f"model = '{label}'") == contents(alone, DAILY_VIEWS)


class TestPublishingIsAtomic:
    def test_a_failure_while_publishing_shows_nothing_and_loses_nothing(self, store, tmp_path, monkeypatch):
        views = ("prices", "margins", "forecasts", "backtests")
        before, study = contents(store, views), study_in(tmp_path, some_prices(165))

        def fail(self, ledger, *arguments):
            if ledger.name == "backtests":
                raise OSError("disk full")
            original(self, ledger, *arguments)

        original = transaction.Transaction.put
        with monkeypatch.context() as patch, pytest.raises(OSError, match="disk full"):  # noqa: PT012
            patch.setattr(transaction.Transaction, "put", fail)
            run_study(study, store)
        assert contents(store, views) == before
        assert counts(run_study(study, store)) == (0, 0, 0)
        assert value(store, "SELECT count(DISTINCT as_of) FROM forecasts") == DAYS + 4
        assert rows(store, "SELECT status FROM runs ORDER BY run_id") == [("ok",), ("failed",), ("ok",)]

    def test_every_version_of_a_run_shows_the_old_state_or_the_new(self, store, tmp_path, monkeypatch):
        def state():
            return rows(store, "SELECT (SELECT count(*) FROM prices), (SELECT count(*) FROM forecasts)")[0]

        def write_and_look(self, layout):
            seen.add(state())
            original(self, layout)
            seen.add(state())

        seen, original = set(), manifest.Manifest.write
        monkeypatch.setattr(manifest.Manifest, "write", write_and_look)
        run_study(study_in(tmp_path, some_prices(162)), store)
        assert seen == {(3 * 161, 12 * DAYS), (3 * 162, 12 * (DAYS + 1))}


def test_tasks_take_blocks_of_days_and_never_the_warehouse(tmp_path, monkeypatch):
    def submit(self, task, job, **options):
        jobs.extend(job if isinstance(job, list) else [job])
        original(self, task, pickle.loads(pickle.dumps(job)), **options)

    jobs, original = [], Pool.submit
    monkeypatch.setattr(Pool, "submit", submit)
    run_study(study_in(tmp_path), tmp_path / "store")
    assert [len(job.windows) for job in jobs if hasattr(job, "windows")] == [DAYS] * (3 + 1 + 3)
    assert not any(str(tmp_path).encode() in pickle.dumps(job) for job in jobs)


class TestBadWindows:
    def test_a_pegged_stretch_falls_back_and_is_counted(self, tmp_path):
        prices = some_prices(260)
        prices.iloc[20:200, 1] = prices.iloc[20, 1]
        summary = run_study(small_study(tmp_path, prices), tmp_path / "store")
        fell = value(summary.warehouse, "SELECT count(*) FROM margins WHERE model = 't' AND status <> 'ok'")
        assert fell > 0
        assert value(summary.warehouse, "SELECT count(*) FROM forecasts WHERE NOT isfinite(var + es)") == 0
        assert value(summary.warehouse, "SELECT count(var) FROM forecasts") == 3 * 2 * 160
        hidden = """SELECT count(*) FROM forecasts f JOIN margins m USING (model, as_of)
            WHERE m.status <> 'ok' AND f.status = 'ok'"""
        assert value(summary.warehouse, hidden) == 0
        lines = [line.split() for line in str(summary).splitlines()]
        assert sum(int(line[2]) for line in lines if line[:2] == ["t", "margins"]) == fell

    def test_negative_dependence_is_reported_with_advice(self, tmp_path):
        prices = some_prices(120, ("USD", "GBP"))
        prices["GBP"] = 1 / prices["GBP"]
        summary = run_study(small_study(tmp_path, prices, models=["gumbel"]), tmp_path / "store")
        assert rows(summary.warehouse, "SELECT DISTINCT params['theta'], status <> 'ok' FROM copulas") == [
            (1, True)
        ]
        assert "Use the model t" in str(summary)


class TestConventions:
    def test_pnl_is_tomorrows_and_historical_var_is_an_order_statistic(self, first_run):
        prices = some_prices()
        growth = prices.pct_change().to_numpy()
        for portfolio, exposure in (("book", [2e6, 1e6, -5e5]), ("holding", prices.iloc[130] * [100, 1, 50])):
            query = """SELECT date, var, es, pnl, exceeded FROM forecasts
                WHERE model = 'historical' AND level = 0.95 AND as_of = ? AND portfolio = ?"""
            [(date, var, es, pnl, exceeded)] = rows(first_run.warehouse, query, [day(130), portfolio])
            past = np.sort(growth[31:131] @ np.array(exposure))
            assert date == day(131)
            assert_allclose([var, es, pnl], [-past[5], -past[:5].mean(), growth[131] @ exposure], rtol=1e-9)
            assert exceeded == (pnl < -var)

    def test_stored_fits_are_those_of_the_library(self, first_run):
        returns = np.log(some_prices() / some_prices().shift()).iloc[31:131]
        margins = {asset: cc.fit_margin(returns[asset]) for asset in returns}
        query = "SELECT asset, mean, sigma, params FROM margins WHERE model = 't' AND as_of = ?"
        for asset, mean, sigma, params in rows(first_run.warehouse, query, [day(130)]):
            fit = margins[asset]
            assert (mean, sigma, params) == (fit.next_mean, fit.next_sigma, dict(fit.params))
        fit = cc.fit("t", cc.pseudo_obs(np.column_stack([m.residuals for m in margins.values()])))
        query = "SELECT params['df'], loglik, bic, n_obs FROM copulas WHERE as_of = ?"
        assert_allclose(
            rows(first_run.warehouse, query, [day(130)])[0], [fit.params[-1], fit.loglik, fit.bic, 100]
        )

    def test_shares_add_up_to_es_and_only_the_newest_forecast_is_open(self, first_run):
        gap = """SELECT max(abs(total / es - 1)), count(*) FROM forecasts NATURAL JOIN
            (SELECT model, portfolio, as_of, level, sum(es) AS total FROM contributions GROUP BY ALL)"""
        [(worst, compared)] = rows(first_run.warehouse, gap)
        assert worst < 1e-12
        assert compared == 12 * DAYS
        open_days = (
            "SELECT DISTINCT as_of, date, pnl, exceeded FROM forecasts WHERE date IS NULL OR pnl IS NULL"
        )
        assert rows(first_run.warehouse, open_days) == [(day(160), None, None, None)]

    def test_the_backtests_view_scores_the_forecasts_view(self, first_run):
        where = "WHERE model = 't' AND portfolio = 'holding' AND level = 0.95"
        series = f"SELECT pnl, var, es, gross_exposure FROM forecasts {where} AND pnl NOT NULL ORDER BY as_of"
        pnl, var, es, gross = np.array(rows(first_run.warehouse, series)).T
        score = vars(cc.backtest(pnl, var, es, 0.95, gross=gross))
        assert rows(first_run.warehouse, f"SELECT {', '.join(score)} FROM backtests {where}") == [
            (*score.values(),)
        ]

    def test_the_calendar_common_keeps_the_days_that_all_assets_share(self, tmp_path):
        prices = some_prices(112)
        holed = prices.copy()
        holed.iloc[[50, 108], 1] = np.nan
        run_study(
            small_study(tmp_path, holed, models=["historical"], data={"calendar": "common"}),
            tmp_path / "holed",
        )
        run_study(small_study(tmp_path, holed.dropna(), models=["historical"]), tmp_path / "dropped")
        assert contents(tmp_path / "holed") == contents(tmp_path / "dropped")

    def test_a_horizon_is_judged_on_its_whole_move(self, tmp_path):
        summary = run_study(small_study(tmp_path, forecast={"horizon": 10, "step": 7}), tmp_path / "store")
        prices = some_prices()
        found = rows(summary.warehouse, "SELECT DISTINCT as_of, date, pnl FROM forecasts ORDER BY as_of")
        assert [as_of for as_of, *_ in found] == [day(row) for row in (*range(100, 161, 7), 160)]
        assert found[1][1] == day(117)
        assert found[1][2] == pytest.approx((prices.iloc[117] / prices.iloc[107] - 1).mean(), rel=1e-9)
        assert [date for _, date, _ in found[-2:]] == [None, None]
