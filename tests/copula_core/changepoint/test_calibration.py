"""Critical values: the rule that sets them, the shipped table, and the false alarms that follow."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import copula_core as cc
from benchmarks.lcp_table import fingerprint
from copula_core.archimedean import families
from copula_core.archimedean.gumbel import Gumbel, GumbelGenerator
from copula_core.changepoint.calibration import (
    SAMPLES,
    SEED,
    Calibration,
    Trials,
    bounding_risk,
    constant_copula,
)
from copula_core.changepoint.critical_values import shipped
from copula_core.changepoint.settings import Settings
from copula_core.changepoint.table import CRITICAL_VALUES, FINGERPRINTS
from copula_core.changepoint.thresholds import Thresholds
from copula_core.fitting import registry
from tests.copula_core.changepoint.experiments import DEPENDENCE, share_kept

SHORT = Settings(m0=20, c=1.5, K=3)


@pytest.fixture(scope="module")
def trials():
    return Calibration("clayton", 2, SHORT).simulate(range(300))


def test_trial_holds_the_losses_of_the_definition(trials):
    copula = constant_copula("clayton", 2, 7)
    u = copula.sample(SHORT.lengths[-1], np.random.default_rng([SEED, 7]))
    fits = [cc.fit("clayton", u[-m:]).copula for m in SHORT.lengths[:-1]]

    def loss(k, other):
        return abs((fits[k].logpdf(u) - other.logpdf(u))[-SHORT.lengths[k] :].sum())

    assert_allclose(trials.errors[7], [loss(k, copula) for k in (1, 2, 3)], atol=0.01)
    losses = [[loss(k, fits[step - 1]) * (k >= step) for k in (1, 2, 3)] for step in (1, 2, 3)]
    assert_allclose(trials.losses[7], losses, atol=0.02)


def test_each_value_is_the_smallest_that_bounds_the_risk(trials):
    values = bounding_risk(trials, SHORT)
    budget = 0.5 * np.sqrt(trials.errors).mean(axis=0).max() / 3

    def risk(step, value):
        first_alarm = (trials.statistics[:, :step] <= values[:step]).all(axis=1) & (
            trials.statistics[:, step] > value
        )
        return (np.sqrt(trials.losses[:, step]) * first_alarm[:, None]).mean(axis=0).max()

    for step, value in enumerate(values):
        assert risk(step, value) <= budget < risk(step, value - 1e-9)


def test_values_rise_where_the_bound_on_risk_allows_too_many_alarms():
    calibration = Calibration("gumbel", 2, Settings(K=1))
    trials = calibration.simulate(range(300))
    assert (trials.statistics <= bounding_risk(trials, calibration.settings)).mean() < 0.6
    assert 0.7 <= (trials.statistics <= calibration.solve(trials).values).mean() < 0.8


def test_samples_do_not_depend_on_how_they_are_cut(trials):
    calibration = Calibration("clayton", 2, SHORT)
    pieces = Trials.joined([calibration.simulate(range(20, 23)), calibration.simulate(range(23, 30))])
    assert_array_equal(pieces.statistics, trials.statistics[20:30])
    assert_array_equal(pieces.losses, trials.losses[20:30])
    assert_array_equal(pieces.ranked, trials.ranked[10:15])


@pytest.mark.parametrize("model", CRITICAL_VALUES)
def test_shipped_values_were_made_for_todays_statistics(model):
    made_for = {dim: FINGERPRINTS[model][dim] for dim in CRITICAL_VALUES[model]}
    now = {dim: fingerprint(model, dim) for dim in made_for}
    assert now == pytest.approx(made_for, abs=0.01), "Run python -m benchmarks.lcp_table and raise VERSION."


def test_shipped_values_come_out_of_a_new_calibration():
    calibration = Calibration("clayton", 10, Settings())
    anew, table = calibration.solve(calibration.simulate(range(SAMPLES))), shipped(calibration)
    assert_allclose(anew.values + anew.factors, table.values + table.factors, atol=0.02)


def test_table_serves_only_the_default_settings_in_its_range_of_dimensions():
    def values(dim, **settings):
        return shipped(Calibration("hac-gumbel", dim, Settings(**settings)))

    assert (np.diff([np.mean(values(dim).values) for dim in range(2, 11)]) > 0).all()
    assert values(11) is values(3, K=9) is values(3, rho=0.4) is None


@pytest.mark.parametrize("model", [*CRITICAL_VALUES, "hac-survival-gumbel"])
def test_a_constant_copula_mostly_keeps_the_whole_window(model):
    # Near 75% is expected, and 96 samples have a standard error of 4.4%. The benchmark takes each case alone.
    shares = [share_kept(model, dim, dependence, 8) for dim in (2, 3, 5, 10) for dependence in DEPENDENCE]
    assert 0.6 <= np.mean(shares) <= 0.92


def test_the_hardest_case_in_a_dimension_between_the_tables_keeps_the_window():
    assert 0.6 <= share_kept("hac-gumbel", 6, "weak", 200) <= 0.8


@pytest.mark.parametrize(("dim", "theta"), [(10, 6.0), (10, 14.0), (25, 3.0)])
def test_ranks_of_many_strongly_dependent_columns_keep_the_window(dim, theta):
    samples = [cc.pseudo_obs(cc.Clayton(theta, dim).sample(465, seed)) for seed in range(150)]
    assert 0.6 <= np.mean([cc.lcp(u, "clayton").length == 372 for u in samples]) <= 0.85


def test_factors_follow_the_strength_of_dependence_of_either_sign():
    thresholds = Thresholds((4.0, 2.0), (1.0, 2.0, 8.0, 8.0))
    for tau, factor in ((0.1, 1.0), (0.75, 4.0), (-0.75, 4.0), (0.97, 8.0)):
        rho = np.sin(np.pi * tau / 2)
        u = cc.Gaussian([[1, rho], [rho, 1]]).sample(20_000, 0)
        assert thresholds.at(u) == pytest.approx((4.0 * factor, 2.0 * factor), rel=0.08)


@pytest.fixture
def new_family(monkeypatch):
    """Gumbel's copula under another name, registered as a new family would be."""
    generator = GumbelGenerator()
    generator.name = "novel"
    monkeypatch.setitem(families.GENERATORS, "novel", generator)
    monkeypatch.setitem(families.FLAT_COPULAS, "novel", type("Novel", (Gumbel,), {"generator": generator}))
    monkeypatch.setitem(registry.FAMILIES, "novel", registry.FAMILIES["gumbel"])


@pytest.mark.usefixtures("new_family")
def test_a_new_family_is_calibrated_on_first_use_and_only_then(monkeypatch):
    u = cc.Gumbel(2.0).sample(465, 0)
    found = cc.lcp(u, "novel")
    assert found.steps == cc.lcp(u, "gumbel").steps
    monkeypatch.delattr(Calibration, "simulate")
    assert cc.lcp(u, "survival-novel").steps[0].critical_value == found.steps[0].critical_value
