"""The verdict of several tests on one copula, and ranks by BIC."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from copula_core.goodness.verdict import Verdict, bic_ranks, judge


def opposed_replicates(count):
    """Statistics 1 to `count` of two tests that order the replicates in opposite ways."""
    rising = np.arange(1.0, count + 1)
    return np.column_stack([rising, rising[::-1]])


def test_statistics_beyond_every_replicate_reject():
    found = judge(["S", "T"], np.array([100.0, 100.0]), opposed_replicates(99), 0.05)
    assert (found.verdict, found.joint_pvalue, found.rejecting) == (Verdict.REJECTED, 0.01, ("S", "T"))


def test_one_marginal_test_of_two_does_not_reject():
    # Four replicates exceed the data in S and four are more extreme in T: with the data, 9 samples of 100.
    found = judge(["S", "T"], np.array([95.5, 50.5]), opposed_replicates(99), 0.05)
    assert found.pvalues == {"S": 0.05, "T": 0.5}
    assert (found.verdict, found.joint_pvalue, found.rejecting) == (Verdict.NOT_REJECTED, 0.09, ("S",))


@pytest.mark.parametrize(("failed", "verdict"), [(0, Verdict.REJECTED), (1, Verdict.TOO_FEW_REPLICATES)])
def test_the_five_percent_level_needs_nineteen_fitted_replicates(failed, verdict):
    drawn = opposed_replicates(19)
    drawn[:failed] = np.nan
    found = judge(["S", "T"], np.array([100.0, 100.0]), drawn, 0.05)
    assert (found.verdict, found.replicates, found.failed) == (verdict, 19 - failed, failed)


@given(st.lists(st.none() | st.integers(-3, 3).map(float)))
def test_bic_ranks_are_scipys_and_skip_failed_fits(bics):
    expected = iter(stats.rankdata([bic for bic in bics if bic is not None], method="min"))
    assert bic_ranks(bics) == [None if bic is None else next(expected) for bic in bics]
