"""Learning trees and their parameters."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize

from copula_core.archimedean.families import FLAT_COPULAS, GENERATORS
from copula_core.fitting.estimate import fit
from copula_core.fitting.ranks import pseudo_obs
from copula_core.hac.copula import HAC
from copula_core.hac.estimate import HACEstimator
from copula_core.hac.grouping import CRITERIA
from copula_core.hac.notation import read_tree
from copula_core.status import Cause
from tests.copula_core.archimedean import definition
from tests.support import ecb_returns, reference, third_party

METHODS = HACEstimator.methods
TWO_GROUPS = HAC("gumbel", (2.0, [(4.0, [0, 1, 2]), (3.0, [3, 4])]))
THREE_LEVELS = HAC("gumbel", (2.0, [(3.0, [0, 1, (4.0, [2, 3])]), 4]))


def ranks(copula, rows=1000, seed=0):
    return pseudo_obs(copula.sample(rows, seed))


def binary(family):
    root, left, deep, right = map(GENERATORS[family].theta, (0.2, 0.4, 0.65, 0.5))
    return HAC(family, (root, [(left, [0, (deep, [2, 4])]), (right, [1, 3])]))


@pytest.mark.parametrize(
    "case", reference("ecb_fits")["hac"], ids=lambda case: case["model"] + case["method"]
)
def test_fits_to_the_ecb_rates(case):
    found = fit(case["model"], pseudo_obs(ecb_returns()), method=case["method"])
    expected = HAC(found.copula.family, case["tree"], ["JPY", "GBP", "USD"])
    assert found.copula.structure == expected.structure
    assert_allclose(found.params, expected.params, atol=1e-4)
    assert_allclose(found.loglik, case["loglik"], atol=1e-3, rtol=0)


@pytest.mark.parametrize(
    ("family", "pair", "thetas", "loglik"),
    [("gumbel", 1.521, [1.3133, 1.5298], 736.570), ("clayton", 0.808, [0.4836, 0.7965], 623.821)],
)
def test_the_published_exchange_rate_fits(family, pair, thetas, loglik):
    u = pd.read_csv(third_party("studies/fx_pseudo_obs.csv"), index_col=0)
    found = fit(f"hac-{family}", u, method="full")
    assert found.copula.describe(list(u)) == "((JPY.USD).GBP)"
    assert_allclose([*found.params, found.loglik], [*thetas, loglik], atol=5e-4, rtol=0)
    assert_allclose(fit(f"hac-{family}", u, method="recursive").params[1], pair, atol=1e-3)


@pytest.mark.parametrize("family", GENERATORS)
@pytest.mark.parametrize("method", METHODS)
def test_every_method_recovers_tree_and_taus(family, method):
    truth = binary(family)
    found = fit(f"hac-{family}", u := ranks(truth, 3000), method=method)
    assert (found.copula.structure, found.status, found.converged) == (truth.structure, "ok", True)
    assert_allclose(found.copula.tau(), truth.tau(), atol=0.035)
    assert_allclose(found.loglik, found.copula.logpdf(u).sum())


@pytest.mark.parametrize("family", GENERATORS)
def test_recursive_maximises_each_subtrees_likelihood(family):
    u = ranks(binary(family), 300)
    found = fit(f"hac-{family}", u, method="recursive", structure=binary(family)).copula
    for columns in ([2, 4], [1, 3], [0, 2, 4], [0, 1, 2, 3, 4]):
        part = found.subcopula(columns)
        best = optimize.minimize_scalar(
            lambda x, part=part, rows=u[:, columns]: (
                -part.with_params([x, *part.params[1:]]).logpdf(rows).sum()
            ),
            bounds=(GENERATORS[family].independence, min(part.params[1:], default=30.0)),
            options={"xatol": 1e-8},
        )
        assert_allclose(part.params[0], best.x, rtol=1e-5)


@pytest.mark.parametrize("family", GENERATORS)
@pytest.mark.parametrize("structure", ["((0.(2.4)).(1.3))", "(((0.2).4).(1.3))", "((0.1).(2.3).4)"])
def test_full_is_the_constrained_maximum_even_for_a_wrong_tree(family, structure):
    u = ranks(binary("gumbel"), 300)
    found = fit(f"hac-{family}", u, method="full", structure=structure)
    parents, lowest = found.copula._nesting.parents, GENERATORS[family].independence

    def loss(steps):
        thetas = steps.copy()
        for node, parent in enumerate(parents):
            thetas[node] += thetas[parent] if node else lowest
        return -found.copula.with_params(thetas).logpdf(u).sum()

    best = optimize.minimize(loss, np.full(len(parents), 0.5), bounds=[(0, 20)] * len(parents), tol=1e-12)
    assert (found.copula.structure, found.converged) == (structure, True)
    assert_allclose(found.loglik, -best.fun, atol=1e-5, rtol=0)


@pytest.mark.parametrize("truth", [TWO_GROUPS, THREE_LEVELS], ids=repr)
def test_penalized_finds_the_exact_tree(truth):
    found = [fit("hac-gumbel", ranks(truth, seed=seed), method="penalized").copula for seed in range(20)]
    assert sum(copula.structure == truth.structure for copula in found) >= 19


def test_penalized_finds_large_groups_whole():
    truth = HAC("clayton", (0.5, [(2.0, list(range(6))), (1.5, list(range(6, 12))), 12, 13]))
    assert fit("hac-clayton", ranks(truth), method="penalized").copula.structure == truth.structure


@pytest.mark.parametrize("method", METHODS[:3])
def test_epsilon_merges_close_nodes_and_refits(method):
    u = ranks(TWO_GROUPS)
    assert len(fit("hac-gumbel", u, method=method).params) == 4
    assert fit("hac-gumbel", u, method=method, epsilon=0.5).copula.structure == TWO_GROUPS.structure
    assert_allclose(
        fit("hac-gumbel", u, method=method, epsilon=9.0).params, fit("gumbel", u).params, rtol=1e-5
    )


@pytest.mark.parametrize("criterion", CRITERIA)
def test_every_criterion_finds_a_clear_tree(criterion):
    truth = binary("clayton")
    assert fit("hac-clayton", ranks(truth), criterion=criterion).copula.structure == truth.structure


@pytest.mark.parametrize(
    "options", [{"criterion": "subsets"}, {"criterion": "subsets", "epsilon": 0.5}, {"criterion": "gof"}]
)
def test_subsets_and_goodness_of_fit_group_more_than_two(options):
    assert fit("hac-gumbel", ranks(TWO_GROUPS), **options).copula.structure == TWO_GROUPS.structure


@pytest.mark.parametrize("structure", ["((0.1).2)", "((a.b).c)", (1.0, [(1.0, [0, 1]), 2])])
def test_a_given_tree_is_kept_and_a_tie_reported(structure):
    u = ranks(HAC("gumbel", (1.2, [(3.0, [0, 2]), 1])))
    found = HACEstimator("gumbel").estimate(u, structure=structure, names=["a", "b", "c"])
    assert (found.copula.describe(), found.status) == ("((a.b).c)", Cause.TIED_NODES.status())


@pytest.mark.parametrize("family", GENERATORS)
@pytest.mark.parametrize("method", METHODS)
def test_negative_and_duplicate_columns_end_with_a_status(family, method):
    pair = FLAT_COPULAS[family](3.0)
    u = ranks(pair, 200)
    negative = fit(f"hac-{family}", np.column_stack([u, 1 - u[:, 0]]), method=method)
    assert (negative.status, negative.copula.structure) == (Cause.NEGATIVE_DEPENDENCE.status(), "((0.1).2)")
    alone = fit(family, u, method=method if method in ("itau", "irho") else "cml")
    assert_allclose(negative.loglik, alone.loglik, atol=1e-6)
    twice = fit(f"hac-{family}", u[:, [0, 1, 0, 0]], method=method)
    assert (twice.status, twice.copula.structure) == (Cause.THETA_AT_BOUND.status(), "((0.2.3).1)")
    assert_allclose(twice.copula.tau()[0, 1], pair.tau()[0, 1], atol=0.1)


@given(
    st.sampled_from(list(GENERATORS)),
    st.sampled_from(METHODS),
    st.sampled_from(list(CRITERIA)),
    st.lists(st.integers(0, 7), min_size=2, max_size=6),
    st.sampled_from([2, 3, 10, 60]),
)
def test_any_mix_of_awkward_columns_gives_a_valid_hac(family, method, criterion, columns, rows):
    a, b, c = np.random.default_rng(rows).normal(size=(3, rows))
    kinds = np.column_stack([a, -a, b, a + b, a + 1e-2 * c, np.round(a), np.sign(b), np.ones(rows)])
    found = HACEstimator(family).estimate(pseudo_obs(kinds[:, columns]), method, criterion=criterion)
    assert np.isfinite([found.loglik, *found.copula.params]).all()
    assert read_tree(found.copula.to_string()) == read_tree(found.copula.tree)


@pytest.mark.parametrize("gap", [1.0, 1e-7, 0.0])
def test_scores_are_right_up_to_the_ordering_constraint(gap):
    copula = HAC("gumbel", (2.0, [(2.0 + gap, [0, (2.0 + 2 * gap, [2, 3])]), 1]))
    u = copula.sample(5, 0)
    # The definition is smooth across the constraint, so central differences serve there.

    def logpdf(thetas):
        tree = (thetas[0], [(thetas[1], [0, (thetas[2], [2, 3])]), 1])
        return np.array([definition.logpdf("gumbel", tree, row, 110) for row in u])

    expected = [(logpdf(copula.params + e) - logpdf(copula.params - e)) / 2e-5 for e in 1e-5 * np.eye(3)]
    assert_allclose(copula._scores(u), np.transpose(expected), atol=1e-6)


@pytest.mark.parametrize("method", METHODS[:3])
def test_standard_errors_are_found_for_a_node_just_above_its_parent(method):
    u = ranks(HAC("gumbel", (2.0, [0, 1, 2])), 2000)
    found = fit("hac-gumbel", u, method=method)
    assert_allclose(found.stderr[-1], fit("gumbel", u[:, :2]).stderr[0], rtol=0.25)


def test_a_multistage_root_has_the_larger_error_that_simulation_shows():
    # Over 500 samples the roots' standard deviations are 0.071 and 0.059: see benchmarks/hac.py.
    u = ranks(TWO_GROUPS)
    multistage, full = (fit("hac-gumbel", u, method=m, structure=TWO_GROUPS) for m in ("multistage", "full"))
    assert multistage.stderr[0] / full.stderr[0] == pytest.approx(0.071 / 0.059, abs=0.1)
    survival = fit("hac-survival-gumbel", 1 - u, method="multistage", structure=TWO_GROUPS)
    assert_allclose(survival.stderr, multistage.stderr, rtol=1e-3)


@pytest.mark.parametrize("method", METHODS[:3])
def test_standard_errors_match_the_spread_of_estimates(method):
    truth = HAC("clayton", (1.0, [(2.5, [0, 2]), 1]))
    fits = [
        fit("hac-clayton", ranks(truth, 500, seed), method=method, structure=truth) for seed in range(300)
    ]
    spread = np.std([each.params for each in fits], axis=0)
    assert_allclose(np.mean([each.stderr for each in fits[:20]], axis=0), spread, rtol=0.15)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "mle"}, "multistage, recursive"),
        ({"criterion": "best"}, "Choose from tau"),
        ({"epsilon": -1}, "0 or more"),
        ({"epsilon": "0.1"}, "0 or more"),
        ({"delta": 1}, "epsilon"),
        ({"structure": "((0.1).2)"}, "3 leaves but the data have 5"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        fit("hac-gumbel", ranks(TWO_GROUPS, 50), **options)
