import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal
from scipy import stats

from copula_core.fitting.ranks import are_ranks, column_names, pseudo_obs

tied_tables = arrays(
    float, st.tuples(st.integers(2, 40), st.just(3)), elements=st.integers(-3, 6), fill=st.nothing()
)


@given(tied_tables)
def test_pseudo_observations_are_average_ranks(x):
    assert_array_equal(pseudo_obs(x), stats.rankdata(x, axis=0) / (len(x) + 1))
    assert_array_equal(pseudo_obs(x[:, 0]), pseudo_obs(x)[:, 0])


def test_a_dataframe_gives_an_array_that_knows_its_columns_until_they_change():
    u = pseudo_obs(pd.DataFrame({"A": [3.0, 1.0, 2.0], 7: [1, 2, 3]}))
    assert_array_equal(u[:, 0], [0.75, 0.25, 0.5])
    assert column_names(u) == ("A", "7")
    assert column_names(u[:, ::-1]) is None
    assert isinstance(u.mean(), float)


def test_ranks_are_told_from_uniform_draws():
    u = np.random.default_rng(0).random((200, 2))
    assert are_ranks(pseudo_obs(u).round(4))
    assert not are_ranks(u)


@pytest.mark.parametrize(
    ("x", "complaint"),
    [([[1.0, np.nan]], "dropna"), (np.empty((0, 2)), "some rows"), ([["2020-01-01", 1.0]], "dates or text")],
)
def test_what_has_no_ranks_is_refused(x, complaint):
    with pytest.raises(ValueError, match=complaint):
        pseudo_obs(x)
