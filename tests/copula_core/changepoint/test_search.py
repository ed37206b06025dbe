"""`lcp` and `lcp_path`."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import copula_core as cc
from copula_core.changepoint.searchable import searchable_names
from copula_core.changepoint.settings import Settings
from tests.copula_core.changepoint.experiments import broken_history, fits_after_break
from tests.copula_core.changepoint.plain import plain_interval
from tests.support import ecb_returns, third_party

LENGTHS = (40, 50, 62, 78, 97, 122, 152, 190, 238, 298, 372, 465)
NEVER = [np.inf] * 10


@pytest.fixture(scope="module")
def rates():
    return cc.pseudo_obs(ecb_returns())


def test_lengths_are_the_floors_of_the_geometric_grid():
    assert Settings().lengths == LENGTHS
    assert Settings(m0=100, c=1.15, K=1).lengths == (100, 115, 132)


@pytest.mark.parametrize("step", range(1, 11))
def test_first_rejection_selects_the_interval_before_the_step(rates, step):
    found = cc.lcp(rates, "gumbel", critical_values=[np.inf] * (step - 1) + [0.0] * (11 - step))
    assert [test.rejected for test in found.steps] == [False] * (step - 1) + [True]
    assert [test.length for test in found.steps] == list(LENGTHS[1 : step + 1])
    assert (found.length, found.start, found.row) == (LENGTHS[step - 1], 2717 - LENGTHS[step - 1], 2716)


@pytest.mark.parametrize(
    ("rows", "steps", "length"),
    [(25, 0, 25), (61, 0, 40), (62, 1, 50), (250, 7, 190), (464, 9, 298), (465, 10, 372)],
)
def test_short_data_gets_the_steps_that_it_has_rows_for(rates, rows, steps, length):
    found = cc.lcp(rates[:rows], "hac-clayton", critical_values=NEVER)
    assert (len(found.steps), found.length, found.fit.n_obs) == (steps, length, length)


@pytest.mark.parametrize("model", ["gaussian", "survival-joe", "hac-gumbel"])
def test_statistics_and_breaks_are_those_of_the_plain_twin(rates, model):
    u, steps = np.asarray(rates[:1500]), 3 if "hac" in model else 10
    found = cc.lcp(u, model, K=steps, critical_values=NEVER[:steps])
    statistics, breaks = zip(*plain_interval(u, model, LENGTHS, NEVER[:steps])[1], strict=True)
    assert [test.statistic for test in found.steps] == pytest.approx(statistics, abs=0.05)
    assert tuple(test.break_at for test in found.steps) == breaks


@pytest.mark.parametrize(("model", "days"), [("clayton", 20), ("hac-gumbel", 20)])
def test_intervals_are_those_of_the_plain_twin(rates, model, days):
    # A short grid, and critical values that reject often, so that the twin is quick and the choice varies.
    grid, values = {"m0": 20, "c": 1.3, "K": 2}, [2.5, 2.0]
    path = cc.lcp_path(rates, model, rows=range(100, 2700, 2600 // days), critical_values=values, **grid)
    lengths = Settings(**grid).lengths
    plain = [plain_interval(np.asarray(rates[: found.row + 1]), model, lengths, values)[0] for found in path]
    assert set(plain) == {20, 26, 33}
    assert np.mean(np.equal(plain, [found.length for found in path])) >= 0.95


@pytest.mark.parametrize("dim", [2, 3, 6])
@pytest.mark.parametrize("model", searchable_names())
def test_every_model_finds_a_plain_break(model, dim):
    u = np.concatenate([cc.Frank(0.5, dim).sample(300, 1), cc.Frank(25.0, dim).sample(110, 2)])
    # Critical values above what the wrong family makes of a constant stretch.
    found = cc.lcp(u, model, critical_values=NEVER[:4] + [10.0] * 6)
    assert found.length == 97
    assert abs(found.steps[-1].break_at - 110) <= 4


def test_the_breaks_of_the_slides_are_followed_as_quickly():
    # The median of 25 runs has a standard error of about 0.015 in tau.
    def median_tau(change, day, pair):
        return np.median([copula.tau()[pair] for (copula,) in fits_after_break(change, [day], 25)])

    assert median_tau("inner", 200, (1, 2)) == pytest.approx(0.7, abs=0.02)
    assert median_tau("inner", 260, (1, 2)) <= 0.51 + 0.03
    assert median_tau("outer", 300, (0, 1)) >= 0.49 - 0.03
    assert (
        np.mean([copula.structure == "((0.1).2)" for (copula,) in fits_after_break("tree", [240], 25)]) > 0.5
    )


def test_it_predicts_the_exchange_rates_better_than_fixed_windows():
    u = pd.read_csv(third_party("studies/fx_pseudo_obs.csv"), index_col=0).to_numpy()
    local, fixed = 0.0, {250: 0.0, 465: 0.0}
    for found in cc.lcp_path(u, "hac-gumbel", rows=range(464, len(u) - 1, 10)):
        past, coming = u[: found.row + 1], u[found.row + 1 : found.row + 11]
        local += found.fit.copula.logpdf(coming).sum()
        for window in fixed:
            fixed[window] += cc.fit("hac-gumbel", past[-window:]).copula.logpdf(coming).sum()
    assert local > max(fixed.values())


def test_fit_is_the_ordinary_one_on_the_interval_under_the_columns_names(rates):
    found = cc.lcp(rates, "lcp-hac-gumbel", method="recursive", structure="((JPY.GBP).USD)")
    alone = cc.fit("hac-gumbel", rates[-found.length :], method="recursive", structure="((0.1).2)")
    assert_array_equal(found.fit.params, alone.params)
    assert found.fit.names == ("JPY", "GBP", "USD")
    assert repr(pickle.loads(pickle.dumps(found))).startswith(f"LCP interval of {found.length} rows")


@pytest.mark.parametrize("model", ["hac-gumbel", "frank", "gaussian"])
def test_a_day_depends_on_nothing_but_its_own_past(model):
    u, rows = broken_history("inner", 0), range(190, 400, 15)
    with ThreadPoolExecutor(3) as threads:
        alone = list(threads.map(lambda row: cc.lcp(u[: row + 1], model), rows))
    path = cc.lcp_path(u, model, rows=rows)
    u[:] = 0.5
    assert [found.steps for found in path] == [found.steps for found in alone]
    assert_array_equal(path[0].fit.params, alone[0].fit.params)


def test_path_begins_with_the_shortest_interval(rates):
    assert [found.row for found in cc.lcp_path(rates[:70], "gaussian")] == list(range(39, 70))


@given(st.sampled_from(["gaussian", "joe", "hac-clayton"]), st.integers(2, 5), st.integers(0, 1000))
def test_order_of_the_columns_does_not_matter(model, dim, seed):
    rng = np.random.default_rng(seed)
    u = cc.pseudo_obs(rng.standard_normal((100, dim)) + rng.standard_normal((100, 1)))
    one, other = (cc.lcp(x, model, critical_values=NEVER).steps for x in (u, u[:, rng.permutation(dim)]))
    assert [test.statistic for test in one] == pytest.approx([test.statistic for test in other], abs=0.02)


@pytest.mark.parametrize("dim", [3, 4])
@pytest.mark.parametrize(
    "model", ["gaussian", "frank", *(f"hac-{f}" for f in ("clayton", "gumbel", "frank", "joe"))]
)
@pytest.mark.parametrize("flaw", ["duplicate", "mirror", "constant", "all alike", "ends"])
def test_degenerate_columns_give_finite_statistics(model, dim, flaw):
    u = cc.Gumbel(1.5, dim).sample(160, 5)
    u[:, 1] = {"duplicate": u[:, 0], "mirror": 1 - u[:, 0], "constant": 0.5}.get(flaw, u[:, 1])
    u = {"all alike": u[:, [0] * dim], "ends": np.round(u, 1)}.get(flaw, u)
    found = cc.lcp(u, model, critical_values=NEVER)
    assert np.isfinite([*(test.statistic for test in found.steps), found.fit.loglik]).all()


@pytest.mark.parametrize("family", ["clayton", "gumbel", "frank", "joe"])
def test_a_duplicate_column_adds_no_break(family):
    pair = cc.Gumbel(1.5).sample(465, 6)
    with_twin, without = (
        cc.lcp(u, f"hac-{family}", critical_values=NEVER) for u in (pair[:, [0, 1, 0]], pair)
    )
    assert [s.statistic for s in with_twin.steps] == pytest.approx(
        [s.statistic for s in without.steps], abs=0.5
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": "t"}, 'LCP has no model "t"'),
        ({"model": "hac-gumble"}, 'Did you mean "hac-gumbel"'),
        ({"u": ecb_returns()}, "pseudo_obs"),
        ({"u": np.full((100, 2), np.nan)}, "no NaN"),
        ({"u": np.full(100, 0.5)}, r"shape \(n, d\)"),
        ({"u": np.full((100, 1), 0.5)}, "two or more series"),
        ({"u": np.full((5, 2), 0.5)}, "at least 10 rows"),
        ({"m0": 5}, "m0 must be a whole number from 10"),
        ({"m0": 40.5}, "m0 must be a whole number"),
        ({"c": 1.0}, "c must be above 1"),
        ({"c": 1.01}, "two LCP intervals have 40 rows"),
        ({"K": 0}, "K must be"),
        ({"K": True}, "K must be"),
        ({"K": 60}, "Lower K or c"),
        ({"r": float("nan")}, "r must be"),
        ({"rho": 0}, "rho must be"),
        ({"critical_values": [5.0] * 3}, "must be 10 numbers"),
        ({"critical_values": [np.nan] * 10}, "must be 10 numbers"),
        ({"method": "fast"}, 'no method "fast"'),
        ({"k": 5}, 'no option "k"'),
        ({"structure": "((0.1).7)"}, "unknown leaf"),
        ({"epsilon": -1}, "epsilon"),
    ],
)
def test_bad_input_is_refused_with_its_cause(rates, arguments, message):
    with pytest.raises(ValueError, match=message):
        cc.lcp(**({"u": rates, "model": "hac-gumbel"} | arguments))


@pytest.mark.parametrize("row", [2717, -2718, 3, 100.0])
def test_bad_rows_are_refused(rates, row):
    with pytest.raises(ValueError, match="row numbers from 9 to 2716"):
        cc.lcp_path(rates, "gaussian", rows=[row])
