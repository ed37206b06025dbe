"""The stress test of a study, from its file to its views."""

import shlex
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import copula_core as cc
from flows.cli import build_app, main
from flows.days import Span
from flows.session import check_study
from flows.stress.flow import stress_study
from flows.stress.plan import make_plan
from flows.study.settings import Study
from flows.study.stress import ScenarioSettings
from tests.studies import contents, rows, small_study, some_prices, value
from tests.support import ROOT, ecb_prices
from warehouse.errors import InputError
from warehouse.schema.stress import TABLES

VIEWS = [table.name for table in TABLES]
PRICES = some_prices(1000)
SQUEEZE = {"USD": -0.025, "JPY": -0.04, "GBP": 0.02}
PORTFOLIOS = {
    "book": {"exposure": {"USD": 2e6, "JPY": 1e6, "GBP": -5e5}},
    "shares": {"units": {"JPY": 100}},
    "any": {"random": 2},
}
STRESS = {
    "days_per_year": 250,
    "worst_days": 1,
    "peaks": 0.1,
    "pairs": [["JPY", "USD"]],
    "scenarios": {
        "squeeze": {"moves": {"USD": "-2.5%", "JPY": "-4%", "GBP": "+2%"}},
        "it's <yen>": {"moves": {"JPY": "5%"}},
        "autumn": {"date": date(2008, 10, 24), "assets": ["USD", "GBP"]},
    },
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return small_study(tmp_path_factory.mktemp("stress"), PRICES, portfolios=PORTFOLIOS, stress=STRESS)


@pytest.fixture(scope="module")
def found(study):
    return stress_study(study, study.data.prices[0].parent / "store")


def maxima(asset, sign):
    """Of the last 45 blocks of 22 days."""
    return (sign * np.log(PRICES[asset]).diff().to_numpy()[-990:]).reshape(45, 22).max(axis=1)


def law_of(found, asset, sign):
    row = found.extreme_margins.set_index(["asset", "position"]).loc[asset, "short" if sign > 0 else "long"]
    return stats.genextreme(-row.xi, row.mu, row.sigma)


def cdf_at(found, asset, move, sign):
    return law_of(found, asset, sign).cdf(sign * np.log1p(move))


def test_peaks_give_the_return_period_of_scipys_pareto_tail(found):
    rises = np.log(PRICES["JPY"]).diff().to_numpy()[-990:]
    threshold = np.quantile(rises, 0.9)
    tail = stats.genpareto(*stats.genpareto.fit(rises[rises > threshold] - threshold, floc=0))
    scenarios = found.peak_scenarios.set_index("scenario")
    expected = 1 / (250 * 0.1 * tail.sf(np.log1p(0.05) - threshold))
    assert scenarios.years["it's <yen>"] == pytest.approx(expected, rel=0.02)
    scales = found.peak_risk_scales.set_index(["asset", "position", "years"])
    assert scales.move["JPY", "short", 5] == pytest.approx(np.expm1(threshold + tail.isf(1 / 125)), rel=0.01)
    assert (
        scenarios.years_comonotone["autumn"]
        < scenarios.years["autumn"]
        < scenarios.years_independent["autumn"]
    )
    assert "years by peaks" in str(found)


def test_the_maxima_and_the_dependence_functions_are_stored_for_the_pictures(found):
    sql = "SELECT move FROM block_maxima WHERE asset = 'JPY' AND position = 'long' ORDER BY block"
    assert_allclose(np.ravel(rows(found.warehouse, sql)), np.expm1(-maxima("JPY", -1)))
    sql = """SELECT fitted, nonparametric, 1 - tail_dependence / 2
        FROM dependence_functions JOIN extreme_pairs USING (study, pair, position_1, position_2)
        WHERE w = 0.5 AND position_1 = 'long' AND position_2 = 'short'"""
    [(fitted, seen, expected)] = rows(found.warehouse, sql)
    ranks = cc.pseudo_obs(np.column_stack([maxima("JPY", -1), maxima("USD", 1)]))
    assert_allclose([fitted, seen], [expected, cc.extremes.empirical_dependence_function(ranks, 0.5)])


def test_losses_are_exposure_times_move(found):
    losses = found.stress_losses.set_index(["scenario", "portfolio"]).loss
    change = PRICES.pct_change().loc["2008-10-24"]
    assert losses["squeeze", "book"] == pytest.approx(100_000)
    assert losses["it's <yen>", "shares"] == pytest.approx(-0.05 * 100 * PRICES.JPY.iloc[-1])
    assert losses["autumn", "book"] == pytest.approx(-2e6 * change.USD + 5e5 * change.GBP)
    assert losses["autumn", "shares"] == 0
    parts = found.stress_contributions.groupby(["scenario", "portfolio"]).loss.sum()
    assert_allclose(parts, losses[parts.index])
    assert set(found.stress_contributions.portfolio) == {"book", "shares"}
    assert len(losses) == 4 * len(found.stress_scenarios)


def test_worst_days_are_each_portfolios_own(found):
    change = PRICES.pct_change()
    days = [(change @ [2e6, 1e6, -5e5]).idxmin().date(), change.JPY.idxmin().date()]
    assert list(found.stress_scenarios.query("source == 'worst day'").date) == list(dict.fromkeys(days))


def test_margins_are_the_peaks_of_the_likelihood_of_block_extremes(found):
    for row in found.extreme_margins.itertuples():
        sign = 1 if row.position == "short" else -1
        x, law = maxima(row.asset, sign), law_of(found, row.asset, sign)
        assert row.loglik == pytest.approx(law.logpdf(x).sum())
        assert row.worst_move == pytest.approx(np.expm1(sign * x.max()))
        scales = found.risk_scales.query("asset == @row.asset and position == @row.position")
        assert list(scales.years) == [5, 10, 25, 50, 75, 100]
        assert_allclose(scales.move, np.expm1(sign * law.isf(22 / 250 / scales.years)))
        assert ((scales.move_low < scales.move) & (scales.move < scales.move_high)).all()


def test_a_scenario_in_mixed_directions_is_judged_by_the_extremes_in_those(found):
    signs = {asset: np.sign(move) for asset, move in SQUEEZE.items()}
    copula = cc.fit(
        "hac-gumbel", cc.pseudo_obs(np.column_stack([maxima(*item) for item in signs.items()]))
    ).copula
    u = np.array([cdf_at(found, asset, SQUEEZE[asset], sign) for asset, sign in signs.items()])
    pairs = [copula.cdf(np.where(np.arange(3) == j, 1, u)) for j in range(3)]
    row = found.stress_scenarios.iloc[0]
    assert row.years == pytest.approx(22 / 250 / (1 - u.sum() + sum(pairs) - copula.cdf(u)), rel=1e-7)
    assert row.years_independent == pytest.approx(22 / 250 / (1 - u).prod())
    assert row.years_comonotone == pytest.approx(22 / 250 / (1 - u).min())
    assert row.dependence_share == pytest.approx(
        (row.years_independent - row.years) / (row.years_independent - row.years_comonotone)
    )
    moves = found.stress_moves.query("scenario == 'squeeze'")
    assert_allclose(moves.years_alone, 22 / 250 / (1 - u))
    assert_allclose(moves.years_without, 22 / 250 / (1 - (u.sum() - u) + pairs), rtol=1e-7)


def test_one_move_needs_no_copula(found):
    query = "SELECT years, years_independent, dependence_share, copula FROM stress_scenarios WHERE place = 2"
    years = pytest.approx(22 / 250 / (1 - cdf_at(found, "JPY", 0.05, 1)))
    assert rows(found.warehouse, query) == [(years, years, None, None)]


def test_failure_areas_lie_in_their_quadrants_at_the_return_period(found):
    curves = found.failure_areas.groupby(["position_1", "position_2", "dependence"])
    assert len(curves) == 8
    fits = found.extreme_pairs.set_index(["position_1", "position_2"])
    for (*positions, dependence), curve in curves:
        first, second = (1 if position == "short" else -1 for position in positions)
        assert (curve[["move_1", "move_2"]] * [first, second] >= 0).all(axis=None)
        u = np.column_stack(
            [cdf_at(found, "JPY", curve.move_1, first), cdf_at(found, "USD", curve.move_2, second)]
        )
        copula = cc.Gumbel(fits.params[tuple(positions)]["theta"] if dependence == "fitted" else 1.0)
        assert_allclose(22 / 250 / (1 - u.sum(axis=1) + copula.cdf(u)), 5, rtol=1e-8)


def test_the_summary_ends_with_commands_that_parse(found):
    text = str(found)
    assert "45 blocks of 22 days" in text
    assert "100,000" in text
    assert "nan" not in text.lower()
    for line in text.splitlines()[-2:]:
        build_app().parse_args(shlex.split(line)[1:], exit_on_error=False)


def test_results_do_not_depend_on_the_workers_and_a_new_test_replaces_the_last(study, found, tmp_path):
    stress_study(study, tmp_path, workers=1)
    assert contents(tmp_path, VIEWS) == contents(found.warehouse, VIEWS)
    alone = small_study(tmp_path, PRICES[["JPY"]])
    text = str(stress_study(alone, tmp_path, end=date(2009, 12, 31)))
    assert rows(tmp_path, "SELECT DISTINCT source, n_assets FROM stress_scenarios") == [("worst day", 1)]
    assert rows(tmp_path, "SELECT last_date, round(days_per_year / 5) FROM stress_tests") == [
        (date(2009, 12, 31), 51)
    ]
    assert value(tmp_path, "SELECT count(*) FROM failure_areas") == 0
    assert value(tmp_path, "SELECT count(*) FROM failure_areas_history") == 8 * 41
    assert "--move" in text


def test_what_the_laws_cannot_judge_is_told_and_stops_nothing(tmp_path):
    rng = np.random.default_rng(0)
    returns = {
        "BOUNDED": rng.uniform(-0.01, 0.01, 1000),
        "STALE": np.where(np.arange(1000) % 200, 0, 0.01),
        "FINE": 0.01 * rng.standard_t(3, 1000),
    }
    prices = np.exp(pd.DataFrame(returns, PRICES.index).cumsum())
    scenarios = {name: {"moves": {name: "-8%", "FINE": "-5%"}} for name in returns}
    stress = {"scenarios": scenarios, "pair_copula": "marshall-olkin"}
    found = stress_study(small_study(tmp_path, prices, stress=stress), tmp_path / "store")
    bounded, stale, fine = rows(found.warehouse, "SELECT years, status FROM stress_scenarios ORDER BY place")
    assert bounded[0] is stale[0] is None
    assert bounded[1].startswith(
        "BOUNDED: -8.00% is outside the support of its fitted law, which ends at -1."
    )
    assert "stale prices" in stale[1]
    assert fine[0] > 0
    assert "outside the support" in " ".join(str(found).split())
    assert "the fitted tail has an end" in str(found)
    assert_allclose(found.stress_losses.loss, [0.13 / 3, 0.13 / 3, 0.05 / 3])
    cells = [cell for view in contents(found.warehouse, VIEWS).values() for row in view for cell in row]
    assert np.isfinite([cell for cell in cells if isinstance(cell, float)]).all()


def test_the_example_fits_the_bundled_rates(tmp_path):
    ecb_prices(("USD", "JPY", "GBP")).to_csv(tmp_path / "prices.csv")
    (tmp_path / "stress.toml").write_bytes((ROOT / "docs/examples/stress.toml").read_bytes())
    study, plans = Study.load(tmp_path / "stress.toml"), []
    check_study(study, tmp_path / "store", lambda data: plans.append(make_plan(data, Span())))
    # One of the two worst days is the referendum's, which has a name already.
    assert [scenario.name for scenario in plans[0].scenarios] == [
        *study.stress.scenarios,
        "worst day 2008-12-19",
    ]


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(-9999, 10**6).filter(bool), st.sampled_from(["{:+.2f}%", " {:.2f} % "]))
def test_a_move_is_read_in_per_cent(hundredths, form):
    scenario = ScenarioSettings(moves={"A": form.format(hundredths / 100)})
    assert scenario.parsed_moves["A"].fraction == hundredths / 10_000


@pytest.mark.parametrize(
    ("table", "flags", "message"),
    [
        ("scenarios.a.moves = { USD = -0.05 }", [], 'a.moves.USD: write a move .* such as "-5%"'),
        ('scenarios.a.moves = { USD = "-100%" }', [], "cannot fall by 100%"),
        ('scenarios.a.moves = { USD = "0%" }', [], "moves nothing"),
        ("scenarios.a = {}", [], "give either moves"),
        ('scenarios.a.move = { USD = "1%" }', [], 'Did you mean "moves"'),
        ('pairs = [["USD", "USD"]]', [], "two different assets"),
        ("", ["--move", "5%"], "as USD=-5%"),
        ("", ["--move", "USD=1%,USD=2%"], "each asset once"),
        ("", ["--move", "USD=0.05"], "with %"),
    ],
)
def test_mistakes_in_the_settings_are_named(table, flags, message, tmp_path, capsys):
    (tmp_path / "a.toml").write_text(f'[data]\nprices = ["prices.csv"]\n[stress]\n{table}\n')
    assert main(["stress", str(tmp_path / "a.toml"), *flags]) == 2
    assert pd.Series(capsys.readouterr().err).str.contains(message).item()


@pytest.mark.parametrize(
    ("stress", "message"),
    [
        ({"block": 60}, "Too few blocks.*make 16.*--block 49"),
        ({"scenarios": {"a": {"moves": {"USB": "1%"}}}}, 'stress.scenarios.a: unknown asset "USB"'),
        ({"scenarios": {"a": {"date": "2008-10-25"}}}, "such as 2008-10-24 or 2008-10-27"),
        ({"scenarios": {"a": {"date": "1987-10-19"}}}, "has no return on 1987-10-19"),
        ({"copula": "galambos"}, "set pair_copula"),
        ({"pair_copula": "t"}, "not one of gumbel"),
        ({"pairs": [["USD", "CHF"]]}, 'stress.pairs: unknown asset "CHF"'),
        ({"years": [0.1]}, "two blocks or more"),
    ],
)
def test_what_the_prices_cannot_answer_is_refused_before_anything_is_written(stress, message, tmp_path):
    study = small_study(tmp_path, PRICES, stress=stress)
    with pytest.raises(InputError, match=message):
        check_study(study, tmp_path / "store", lambda data: make_plan(data, Span()))
    assert not (tmp_path / "store").exists()
