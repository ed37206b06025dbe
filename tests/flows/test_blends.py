"""A study's blends: means of stored forecasts, on a gappy market with dated positions."""

import numpy as np
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

from flows.days import Span
from flows.run.flow import run_study
from flows.run.plan import make_plan
from flows.session import check_study
from flows.study.overrides import Overrides
from flows.study.settings import Study
from tasks.blends import _Entries
from tests.desks import POSITIONS, desk_study
from tests.studies import contents, counts, rows, small_study
from warehouse.catalog import connect_for
from warehouse.errors import InputError
from warehouse.report.page import write_report
from warehouse.store.store import Store
from warehouse.upkeep.pruning import Retention, prune

SHORT = {"model": "fhs", "window": 61, "refit": "weekly", "margins": {"volatility": "garch"}}
MIX = {"model": "blend", "members": ["gaussian", "short", "historical"], "weights": [2, 1, 1]}
FORECAST = {"step": 4, "simulations": 256, "horizon": 2}
VIEWS = ("forecasts", "contributions", "breakdowns")


def study_in(folder, positions=POSITIONS, **models):
    return desk_study(folder, positions, models=models, forecast=FORECAST)


def plan_of(study, folder):
    return make_plan(check_study(study, folder / "none", lambda _: None).data, Span())


@pytest.fixture(scope="module")
def listed(tmp_path_factory):
    """A run of the members, then one that adds their blend. Here all of them have the same days."""
    folder, members = tmp_path_factory.mktemp("listed"), {"gaussian": {}, "historical": {}}
    members["short"] = SHORT | {"window": 60}
    run_study(study_in(folder, **members), folder / "store", workers=1)
    return run_study(study_in(folder, mix=MIX, **members), folder / "store", workers=1)


@pytest.mark.parametrize(
    ("view", "within"),
    [("forecasts", []), ("contributions", ["asset"]), ("breakdowns", ["dimension", "member"])],
)
def test_every_figure_is_the_weighted_mean_of_the_members(listed, view, within):
    with connect_for(view, listed.warehouse) as connection:
        found = connection.sql(f"FROM {view}").df()
    for measure in ("var", "es"):
        wide = found.pivot(index=["portfolio", "as_of", "level", *within], columns="model", values=measure)
        wide = wide.dropna(subset="gaussian")
        assert len(wide) > 50
        assert_allclose(wide["mix"], wide[MIX["members"]] @ [0.5, 0.25, 0.25], rtol=1e-12, atol=1e-9)


def test_a_blend_of_stored_members_computes_nothing_else(listed):
    assert counts(listed) == (0, 0, 0)
    assert "Blended" in str(listed)


def test_members_that_are_not_listed_give_the_same_bits_and_outlive_a_prune(listed, tmp_path):
    store, models = tmp_path / "store", {"mix": MIX, "short": SHORT | {"window": 60}}
    study = study_in(tmp_path, **models)
    run_study(study, store, end=POSITIONS["date"].iloc[40].date(), workers=2)
    run_study(study, store, workers=1)
    mine = "model = 'mix'"
    assert contents(store, VIEWS, mine) == contents(listed.warehouse, VIEWS, mine)
    assert rows(store, "SELECT DISTINCT model FROM backtests ORDER BY 1") == [("mix",), ("short",)]
    assert rows(store, "SELECT DISTINCT model FROM copulas") == [("mix/gaussian",)]
    assert "mix/gaussian" in write_report(store, output=tmp_path / "report.html").read_text(encoding="utf-8")

    corrected = POSITIONS.assign(
        units=POSITIONS["units"] * np.where(POSITIONS.index == len(POSITIONS) - 1, 2, 1)
    )
    study = study_in(tmp_path, corrected, **models)
    run_study(study, store, workers=1)
    assert rows(store, f"SELECT DISTINCT cause FROM forecast_changes WHERE {mine} ORDER BY 1") == [
        ("new",),
        ("positions",),
    ]
    before = contents(store)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("warehouse.upkeep.pruning.time.sleep", lambda _: None)
        assert prune(Store(store), Retention(1, 0), print).rows
    assert counts(run_study(study, store, workers=1)) == (0, 0, 0)
    assert contents(store) == before


def test_blends_nest_and_their_settings_replace_their_members(tmp_path):
    models = {
        "outer": {"model": "blend", "members": ["inner", "fhs", "t"], "weights": [2, 2, 0]},
        "inner": {"model": "blend", "members": ["fhs", "historical"]},
        "slow": {
            "model": "blend",
            "members": ["fhs", "sum"],
            "window": 120,
            "margins": {"volatility": "ewma"},
        },
        "fhs": {},
    }
    plan = plan_of(small_study(tmp_path, models=models), tmp_path)
    outer, _, slow, fhs = plan.models
    assert [(one.label, share) for one, share in outer.leaves] == [
        ("fhs", 0.75),
        ("outer/inner/historical", 0.25),
    ]
    assert [(one.label, one.window, {spec.volatility for spec in one.margins}) for one, _ in slow.leaves] == [
        ("slow/fhs", 120, {"ewma"}),
        ("slow/sum", 120, set()),
    ]
    assert fhs.leaves == ((fhs, 1.0),)
    again = plan_of(Study(**plan.resolved()), tmp_path)
    for one, other in zip(plan.models, again.models, strict=True):
        keys = [
            own.forecast_keys_of(model).forecast_keys(one.rows)
            for own, model in ((plan, one), (again, other))
        ]
        assert np.array_equal(*keys)


def test_a_member_whose_steps_fall_on_other_days_is_forecast_on_the_blends_too(tmp_path):
    plan = plan_of(study_in(tmp_path, mix=MIX, short=SHORT), tmp_path)
    mix, short = plan.models
    assert len(np.setdiff1d(mix.rows, short.rows))
    assert [one.label for one in plan.leaves] == ["short", "mix/gaussian", "mix/short", "mix/historical"]
    assert all(np.array_equal(one.rows, mix.rows) for one, _ in mix.leaves)


def test_an_asset_that_one_member_lacks_has_no_part_in_it():
    lists = [pa.array([["A", "C"], [], ["C"]]), pa.array([["A", "B", "C"], [], ["A", "C"]])]
    entries = _Entries(lists, [0.5, 0.5])
    means = entries.mean([pa.array([2.0, 4.0, 6.0]), pa.array([10.0, 20.0, 30.0, 40.0, 50.0])])
    assert entries.as_lists(entries.first_of(lists)).to_pylist() == [["A", "C", "B"], [], ["C", "A"]]
    assert means.tolist() == [6, 17, 10, 28, 20]


def test_choosing_a_blend_on_the_command_line_keeps_its_members_settings(tmp_path):
    study = small_study(tmp_path, models={"mix": MIX, "short": SHORT, "historical": {}, "t": {}})
    assert list(Overrides(model=("mix",)).apply(study).models) == ["mix", "short"]


@pytest.mark.parametrize(
    ("models", "message"),
    [
        ({"blend": {"members": ["shrt"]}, "short": SHORT}, 'blend.members: .*Did you mean "short"'),
        ({"blend": {"members": ["fhs", "blend"]}}, '"blend" has the member "blend"'),
        (
            {"a": {"model": "blend", "members": ["b"]}, "b": {"model": "blend", "members": ["t", "a"]}},
            '"a" has the member "b" has the member "a"',
        ),
        (
            {"blend": {"members": ["t", "fhs"], "weights": [1, 2, 3]}},
            "models.blend: weights needs one number",
        ),
        ({"blend": {"members": ["sum"], "margins": {"volatility": "garch"}}}, "filters no margins"),
        ({"blend": {}, "blend/portfolio-fhs": {"model": "t"}}, "Rename"),
        ({"t": {"members": ["fhs"]}}, 'no option "members"'),
    ],
)
def test_bad_members_are_refused(tmp_path, models, message):
    with pytest.raises(InputError, match=message):
        plan_of(small_study(tmp_path, models=models), tmp_path)
