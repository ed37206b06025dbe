"""Stress tests of yields, oil, bonds and options; over several days; with series that follow; in reverse."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from flows.cli import main
from flows.days import Span
from flows.session import check_study
from flows.stress.losses import loss_rows
from flows.stress.plan import make_plan
from flows.study.stress import Move, StressSettings
from tests.stressed_firm import (
    BOND_YEARS,
    DAYS,
    HOLIDAY,
    PRICES,
    SCENARIOS,
    WEEK,
    desk_study,
    straddle_loss,
    stressed_desks,
)
from tests.studies import rows
from warehouse.errors import InputError
from warehouse.schema.stress import STRESS_CONTRIBUTIONS, STRESS_LOSSES


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    return stressed_desks(tmp_path_factory.getbasetemp())


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    """Gives the plan of any [stress] table."""
    folder, seen = tmp_path_factory.mktemp("plans"), []
    check_study(
        desk_study(folder), folder / "store", lambda data: seen.append(data) or make_plan(data, Span())
    )

    def plan(end=None, **stress):
        study = seen[0].study.model_copy(update={"stress": StressSettings(**stress)})
        return make_plan(replace(seen[0], study=study), Span(end=end))

    return plan


def changes_of(plan):
    return {plan.market.assets[column]: change for column, change in plan.scenarios[0].changes.items()}


def bond_loss(rise):
    return 1e7 * (np.exp(-0.03 * BOND_YEARS) - np.exp(-(0.03 + rise / 100) * BOND_YEARS))


@pytest.mark.parametrize(
    ("moves", "expected"),
    [
        ({"UST": "+50bp"}, {"2Y": 0.5, "10Y": 0.5}),
        ({"2Y": "-1pt", "UST": "25 BPS"}, {"2Y": -1.0, "10Y": 0.25}),
        ({"10Y": "+0.5", "2Y": "+10% of level"}, {"2Y": 0.2, "10Y": 0.5}),
        ({"OIL": "-20"}, {"OIL": -20.0}),
        ({"OIL": "-10%"}, {"OIL": -1.0}),
        ({"VIX": "+10pt"}, {"VIX": 0.5}),
        ({"VIX": "+50%"}, {"VIX": 0.5}),
    ],
)
def test_a_move_is_applied_in_the_series_own_numbers(planned, moves, expected):
    plan = planned(scenarios={"a": {"moves": moves}})
    assert changes_of(plan) == pytest.approx(expected)
    is_open_to_doubt = any(move.endswith("%") for move in moves.values())
    assert bool(plan.scenarios[0].remarks) == is_open_to_doubt


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.text("+-−.019 %bpt", max_size=7))
def test_any_text_is_refused_or_reads_back_as_the_same_move(text):
    try:
        move = Move.parse(text)
    except ValueError:
        return
    assert Move.parse(str(move)) == move
    assert np.isfinite([move.size, move.fraction]).all()


@pytest.mark.parametrize(
    ("stress", "message"),
    [
        ({"moves": {"UST": "+1%"}}, r'could mean two things. Write "\+100bp".*"\+1% of level"'),
        ({"moves": {"OIL": "+50bp"}}, 'needs the unit.*unit = "percent"'),
        ({"moves": {"SPX": "-50bp"}}, "needs the unit"),
        ({"moves": {"SPX": "-20"}}, "with %"),
        ({"moves": {"VIX": "-25pt"}}, "from 20 to -5"),
        ({"moves": {"zero": "-1%"}}, "is an instrument.*Move its curve"),
        ({"moves": {"USD": "+1bp"}}, 'Did you mean "UST"'),
        ({"period": ["2017-12-01", "2018-02-01"]}, "only some of the returns.*between 2018-01-02"),
        ({"period": ["2018-01-06", "2018-01-07"]}, "has no returns"),
    ],
)
def test_a_scenario_that_could_mislead_is_refused_with_the_remedy(planned, stress, message):
    with pytest.raises(InputError, match=message):
        planned(scenarios={"a": stress})


def test_a_share_of_a_negative_price_and_unknown_names_are_refused(planned):
    negative = PRICES.index[(PRICES.OIL < 0) & (PRICES.index > DAYS[200])][0].date()
    with pytest.raises(InputError, match="Write a difference instead"):
        planned(negative, block=5, scenarios={"a": {"moves": {"OIL": "-10%"}}})
    with pytest.raises(InputError, match='Did you mean "firm/oil"'):
        planned(reverse={"firm/oyl": 1})
    with pytest.raises(InputError, match=r'stress\.model: "historical" cannot say'):
        planned(conditional=True, reverse=1, model="historical")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--period", "2008-10-06"], "as 2008-10-06..2008-10-10"),
        (["--period", "2008-10-10..2008-10-06"], "earlier day first"),
        (["--reverse", "firm=-5"], "above 0"),
        (["--reverse", "nan"], "above 0"),
    ],
)
def test_mistakes_in_the_flags_are_named(flags, message, tmp_path, capsys):
    (tmp_path / "a.toml").write_text('[data]\nprices = ["prices.csv"]\n')
    assert main(["stress", str(tmp_path / "a.toml"), *flags]) == 2
    assert message in capsys.readouterr().err


def test_bonds_and_options_are_revalued_and_a_period_compounds(planned):
    stored = loss_rows(planned(scenarios=SCENARIOS), {})
    losses = pd.DataFrame(stored[STRESS_LOSSES]).set_index(["scenario", "portfolio"]).loss
    assert losses["rates", "firm"] == pytest.approx(bond_loss(0.5))
    assert losses["crash", "firm/shares/europe"] == 0
    assert losses["fear", "firm"] == pytest.approx(straddle_loss(-0.05, 0.5) + 0.05 * 2e6 + 20 * 1e4)
    before, after = PRICES.shift().loc[WEEK[0]], PRICES.loc[WEEK[1]]
    ratio, step = after / before - 1, after - before
    shares = -2e6 * ratio.SPX - 3e6 * ratio.DAX
    others = straddle_loss(ratio.SPX, ratio.VIX) + bond_loss(step["10Y"]) - 1e4 * step.OIL
    assert losses["week", "firm"] == pytest.approx(shares + others)
    parts = pd.DataFrame(stored[STRESS_CONTRIBUTIONS]).groupby(["scenario", "portfolio"]).loss.sum()
    assert_allclose(parts.reindex(losses.index, fill_value=0), losses)


def test_a_shut_market_stands_still_and_is_named(planned):
    plan = planned(scenarios={"a": SCENARIOS["holiday"]})
    assert set(changes_of(plan)) == {"DAX", "OIL", "2Y", "10Y"}
    _, status = plan.scenarios[0].not_own[plan.market.assets.index("SPX")]
    assert status.codes == ("market-shut", "market-reopened")
    assert str(DAYS[DAYS > HOLIDAY][0].date()) in status


def test_the_extremes_of_differences_are_differences(found):
    for asset, sign, position in (("OIL", -1, "long"), ("10Y", 1, "short")):
        margin = found.extreme_margins.set_index(["asset", "position"]).loc[asset, position]
        maxima = (sign * PRICES[asset].diff().to_numpy()[-506:]).reshape(23, 22).max(axis=1)
        law = stats.genextreme(-margin.xi, margin.mu, margin.sigma)
        assert (margin.loglik, margin.worst_move) == pytest.approx(
            (law.logpdf(maxima).sum(), sign * maxima.max())
        )
        [(per_year,)] = rows(found.warehouse, "SELECT days_per_year / block FROM stress_tests")
        scales = found.risk_scales.query("asset == @asset and position == @position")
        assert_allclose(scales.move, sign * law.isf(1 / per_year / scales.years))
        area = found.failure_areas.query("position_1 == 'long' and position_2 == 'short'")
        # Where the boundary meets an axis, the other move is 0, which nearly every block passes.
        reach = (sign * area["move_1" if asset == "OIL" else "move_2"]).max()
        assert reach == pytest.approx(sign * scales.move.iloc[0], rel=0.01)
    assert rows(found.warehouse, "SELECT changes, unit FROM stress_series WHERE asset = '10Y'") == [
        ("absolute", "percent")
    ]
    text = str(found)
    assert "+50.0bp" in text
    assert "-20.00 " in text
    assert not [line for line in text.splitlines() if line.startswith(("  OIL", "  10Y")) and "%" in line]


def test_the_other_series_follow_and_the_expected_losses_add_up(found):
    losses = found.stress_losses.merge(found.conditional_losses).set_index(["scenario", "portfolio"])
    moves = found.stress_moves.set_index(["scenario", "asset"]).move
    europe = losses.loc["crash", "firm/shares/europe"]
    assert europe.loss_alone == 0 < europe.loss_low < europe.loss < europe.loss_high
    assert europe.loss == pytest.approx(-europe.gross * moves["crash", "DAX"])
    # The made-up markets have a correlation of 0.63 and the same volatility.
    assert moves["crash", "DAX"] == pytest.approx(-0.063, abs=0.02)
    assert moves["holiday", "SPX"] < -0.02
    assert losses.loss["fear", "firm/options"] == pytest.approx(straddle_loss(-0.05, 0.5))
    # A straddle loses on moves either way, so its expected loss exceeds that of the expected moves.
    assert losses.loss["rates", "firm/options"] > 1.5 * straddle_loss(
        moves["rates", "SPX"], moves["rates", "VIX"]
    )
    parts = found.stress_contributions.groupby(["scenario", "portfolio"]).loss.sum()
    assert_allclose(parts[losses.index], losses.loss)
    assert "week" not in set(found.conditional_losses.scenario)
    week = found.stress_scenarios.set_index("scenario").loc["week"]
    assert pd.isna(week.years)
    assert "spans 5 days" in week.status


def test_a_reverse_stress_loses_the_amount_in_each_of_its_ways(found):
    asked = found.reverse_stresses.set_index("portfolio")
    assert asked.n_ways.to_dict() == {"firm": 1, "firm/options": 2, "firm/rates": 0}
    assert asked.loss["firm"] == pytest.approx(0.02 * found.stress_losses.gross.max())
    assert "the most that any move was found to lose" in asked.status["firm/rates"]
    moves = found.reverse_moves.query("portfolio == 'firm/options'").pivot(index="way", columns="asset").move
    assert sorted(np.sign(moves.SPX)) == [-1, 1]
    assert_allclose(straddle_loss(moves.SPX, moves.VIX), 15_000, rtol=1e-6)
    parts = found.reverse_contributions.groupby(["portfolio", "way"]).loss.sum()
    assert_allclose(parts, asked.loss[parts.index.get_level_values(0)], rtol=1e-6)
