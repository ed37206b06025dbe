"""The diagnose flow and command, against the library called by hand."""

import pickle
import shutil
from contextlib import nullcontext
from datetime import date
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import copula_core as cc
import flows.diagnose.flow
import flows.runtime.server
from copula_core.goodness.bootstrap import Hypothesis
from copula_core.risk.market import Market
from flows.cli import main
from flows.days import Span
from flows.diagnose.flow import diagnose_study
from flows.diagnose.plan import make_plan
from flows.runtime.workers import Pool
from flows.study.book import StudyData
from flows.study.settings import Study
from tests.studies import contents, rows, small_study, some_prices, value
from warehouse import write_report
from warehouse.errors import InputError
from warehouse.schema.diagnostics import VIEWS

NAMES = [view.name for view in VIEWS]
RETURNS = np.log(some_prices(301)).diff().dropna()
QUICK = {"replicates": 39, "tests": ["S", "B"], "weight": 4, "compare": ["gumbel", "t"]}


def study_in(folder, prices=None, models=("t", "hac-clayton", "fhs"), **diagnose):
    prices = some_prices(301) if prices is None else prices
    forecast = {"window": 250, "seed": 5}
    return small_study(folder, prices, forecast=forecast, models=models, diagnose=QUICK | diagnose)


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("diagnosis")
    return diagnose_study(study_in(folder), folder / "store", workers=1)


@pytest.fixture(scope="module")
def residuals():
    return RETURNS.tail(250).apply(lambda r: cc.fit_margin(r).residuals)


def test_the_p_values_are_those_of_the_library(first, residuals):
    stored = rows(first.warehouse, "SELECT model, test, statistic, p_value, replicates FROM gof_tests")
    assert len(stored) == 6
    for model, test, *figures in stored:
        found = cc.gof(model, residuals, test, 39, rng=5, **({"weight": 4} if test == "B" else {}))
        assert_allclose(figures, [found.statistic, found.pvalue, 39], rtol=1e-6)


def test_copulas_are_ranked_by_bic_and_judged_in_words(first, residuals):
    bics = {model: cc.fit(model, cc.pseudo_obs(residuals)).bic for model in ("t", "hac-clayton", "gumbel")}
    query = "SELECT model, bic, in_study, rejected, p_value FROM copula_comparison ORDER BY bic_rank"
    stored = rows(first.warehouse, query)
    assert [row[0] for row in stored] == sorted(bics, key=bics.get)
    for model, bic, in_study, rejected, p in stored:
        assert (bic, in_study, rejected) == (pytest.approx(bics[model]), model != "gumbel", p <= 0.05)
    assert f"BIC prefers {stored[0][0]}," in first.conclusion
    assert "Nothing to test for fhs" in str(first)
    assert first.conclusion == value(first.warehouse, "SELECT conclusion FROM diagnoses")


def test_the_views_hold_the_statistics_and_plots_of_the_last_window(first, residuals):
    store, days = first.warehouse, RETURNS.index.date
    assert rows(store, "SELECT first_date, last_date, n_obs FROM diagnoses") == [(days[-250], days[-1], 250)]
    kurtosis = "SELECT kurtosis FROM series_statistics WHERE asset = 'JPY' AND series = ?"
    for series, x in (("returns", RETURNS.tail(250)), ("residuals", residuals)):
        assert value(store, kurtosis, [series]) == pytest.approx(stats.kurtosis(x["JPY"], fisher=False))
    query = "SELECT asset_1, asset_2, kendall FROM dependence_measures WHERE source = 'residuals'"
    taus = {(a, b): tau for a, b, tau in rows(store, query)}
    assert taus == pytest.approx({(a, b): stats.kendalltau(residuals[a], residuals[b])[0] for a, b in taus})
    a, b = max(taus, key=lambda pair: abs(taus[pair]))
    points = rows(store, "SELECT u_1, u_2 FROM pair_points WHERE pair = 1 ORDER BY date")
    assert_allclose(points, cc.pseudo_obs(residuals[[a, b]]))
    theta = value(store, "SELECT params['theta'] FROM copula_comparison WHERE model = 'gumbel'")
    u, curve = np.array(
        rows(store, "SELECT u, dependence FROM tail_curves WHERE model = 'gumbel' AND tail = 'lower'")
    ).T
    assert_allclose(curve, u ** (2 ** (1 / theta) - 1))
    w, k = np.array(rows(store, "SELECT w, k FROM kendall_curves WHERE model IS NULL AND pair = 1")).T
    assert_allclose(k, cc.dependence.kendall_distribution(residuals[[a, b]], w))
    lowest = value(store, "SELECT min(observed) FROM qq_points WHERE asset = 'GBP'")
    assert lowest == pytest.approx(residuals["GBP"].min())


def test_the_estimates_and_their_standard_errors_are_those_of_the_library(first, residuals):
    margin, copula = cc.fit_margin(RETURNS["JPY"].tail(250)), cc.fit("t", cc.pseudo_obs(residuals))
    stored = first.margin_parameters.query("asset == 'JPY'")
    assert list(stored["parameter"]) == list(margin.params)
    expected = [list(margin.params.values()), list(margin.stderr.values())]
    assert_allclose(stored[["estimate", "stderr"]].T, expected, rtol=1e-4)
    query = "SELECT parameter, estimate, stderr FROM copula_parameters WHERE model = 't' ORDER BY position"
    names, *figures = zip(*rows(first.warehouse, query), strict=True)
    assert list(names) == copula.param_names
    assert_allclose(figures, [copula.params, copula.stderr], rtol=1e-4)
    page = write_report(first.warehouse, output=first.warehouse.parent / "report.html").read_text(
        encoding="utf-8"
    )
    assert f"{margin.params['skew']:#.3g} ({margin.stderr['skew']:#.2g})" in page
    assert f"{copula.params[0]:#.3g} ({copula.stderr[0]:#.2g})" in page


def test_workers_blocks_and_pickling_do_not_move_a_bit(first, tmp_path, monkeypatch):
    submit, next_done = Pool.submit, Pool.next_done

    def copied(value):
        return pickle.loads(pickle.dumps(value))

    monkeypatch.setattr(Pool, "submit", lambda pool, task, job, **how: submit(pool, task, copied(job), **how))
    monkeypatch.setattr(Pool, "next_done", lambda pool: copied(next_done(pool)))
    monkeypatch.setattr(flows.diagnose.flow, "FIRST_BLOCK", 17)
    again = diagnose_study(study_in(tmp_path), tmp_path / "store", workers=3)
    assert contents(again.warehouse, NAMES) == contents(first.warehouse, NAMES)


def test_the_command_replaces_the_last_diagnosis(first, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(
        flows.runtime.server, "prefect_backend", lambda: nullcontext(SimpleNamespace(ready=lambda: None))
    )
    store = shutil.copytree(first.warehouse, tmp_path / "store")
    some_prices(301).to_csv(tmp_path / "fx.csv")
    command = ["diagnose", str(tmp_path / "fx.csv"), "--warehouse", str(store), "--model", "frank", "--test"]
    assert main([*command, "sk", "--replicates", "5", "--start", "2007-03-01", "--end", "2007-06-30"]) == 0
    assert "too few replicates" in capsys.readouterr().out
    assert rows(store, "SELECT model, test, replicates FROM gof_tests") == [("frank", "SK", 5)]
    assert value(store, "SELECT n_obs FROM diagnoses") == len(RETURNS["2007-03-01":"2007-06-30"])
    assert value(store, "SELECT count(*) FROM gof_tests_history WHERE run_id = ?", [first.run_id]) == 6
    assert main([*command, "SS"]) == 2
    assert "The tests are S, T" in capsys.readouterr().err


def test_the_wrong_tail_is_rejected_and_a_failed_fit_stops_nothing(tmp_path, monkeypatch):
    fit = Hypothesis.fit
    monkeypatch.setattr(Hypothesis, "fit", lambda self, x: 1 / 0 if self.model == "t" else fit(self, x))
    returns = stats.norm.ppf(cc.Clayton(3.0).sample(251, 0)) / 100
    prices = pd.DataFrame(np.exp(returns.cumsum(axis=0)), some_prices(251).index, ["<b>", "it's"])
    found = diagnose_study(study_in(tmp_path, prices, ["clayton"]), tmp_path / "store")
    assert "the data reject gumbel. They do not reject clayton." in found.conclusion
    assert "t: could not be fitted: division by zero." in found.conclusion
    assert rows(found.warehouse, "SELECT model FROM copula_comparison WHERE bic_rank IS NULL") == [("t",)]
    assert "<b>" not in found._repr_html_()


def test_one_asset_has_only_its_margin_checked(tmp_path):
    found = diagnose_study(study_in(tmp_path, some_prices(61, ["USD"]), ["t"]), tmp_path / "store")
    assert "only its margin" in found.conclusion
    filled = {name for name, held in contents(found.warehouse, NAMES).items() if held}
    assert filled == {"diagnoses", "margin_parameters", "series_statistics", "qq_points"}


def test_what_is_kept_for_plots_is_bounded(tmp_path):
    noise = np.random.default_rng(0).standard_normal((1201, 7)) / 100
    prices = pd.DataFrame(np.exp(noise.cumsum(axis=0)), some_prices(1201).index, list("ABCDEFG"))
    study = study_in(tmp_path, prices, ["clayton"], compare=[], replicates=1)
    store = diagnose_study(study, tmp_path / "store", start=date.min).warehouse
    sizes = [
        value(store, f"SELECT count(*) FROM {view}") for view in ("pair_points", "qq_points", "tail_curves")
    ]
    assert sizes == [10 * 1000, 7 * 200, 10 * 2 * 50]


def plan_of(span=None, returns=RETURNS, **tables):
    dates = returns.index.to_numpy("datetime64[D]")
    rows = np.vstack([np.full(returns.shape[1], np.nan), returns])
    market = Market.from_returns(list(returns), np.append(dates[0] - 1, dates), rows)
    return make_plan(StudyData(Study(data={"assets": list(returns)}, **tables), market), span or Span())


def test_a_lone_copula_is_tested_on_its_own_window_and_margins():
    paper = {"model": "clayton", "window": 100, "method": "ifm", "margins": {"volatility": "garch"}}
    alone = plan_of(Span(end=date(2007, 12, 31)), models={"paper": paper, "fhs": {}})
    assert (len(alone.dates), str(alone.dates[-1])) == (100, "2007-12-31")
    assert {spec.volatility for spec in alone.margins} == {"garch"}
    among_others = plan_of(models={"paper": paper, "t": {}})
    assert (len(among_others.dates), among_others.margins[0].volatility) == (300, "gjr")
    assert any(caveat.startswith("For paper, the study's common") for caveat in among_others.caveats)


def test_an_adaptive_model_is_tested_as_its_copula_and_only_once():
    plan = plan_of(models={"lcp-gumbel": {"m0": 30}, "gumbel": {}}, diagnose={"compare": ["gumbel", "t"]})
    assert [(one.labels, one.hypothesis.model) for one in plan.candidates] == [
        (("lcp-gumbel", "gumbel"), "gumbel"),
        (("t",), "t"),
    ]
    assert "adaptive interval" in plan.caveats[0]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"span": Span(start=date(2030, 1, 1))}, "but 0 fall between 2030-01-01"),
        ({"returns": RETURNS.assign(GBP=0.0)}, '"GBP" has the same return'),
        ({"diagnose": {"compare": "fhs"}}, "diagnose.compare: Unknown copula"),
        ({"diagnose": {"lags": 300}}, "diagnose.lags"),
        ({"models": ["gumbell"]}, 'Did you mean "gumbel"'),
    ],
)
def test_mistakes_are_refused_before_any_work(arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        plan_of(**arguments)
