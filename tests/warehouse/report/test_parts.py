"""The small parsers and writers behind the page."""

import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from copula_core.hac.copula import HAC
from warehouse.numerals import amount
from warehouse.report.blocks import Bar, bars
from warehouse.report.charts import thinned
from warehouse.report.dendrogram import is_tree, lay_out
from warehouse.toml import as_toml

NAMES = st.text(st.sampled_from('ab.()"\\ {}\n<é\x7f') | st.characters(codec="utf-8"), min_size=1, max_size=6)


@given(st.lists(NAMES, min_size=5, max_size=5, unique=True))
def test_the_drawn_tree_is_the_one_that_a_hac_writes(names):
    hac = HAC("gumbel", (1.2, [(2.0, [0, (3.0, [1, 2])]), (1.5, [3, 4])]), names)
    params = dict(zip(hac.param_names(), hac.params, strict=True))
    assert is_tree(hac.describe(), params)
    leaves, nodes = lay_out(hac.describe(), params)
    assert leaves == names
    assert [(node.theta, node.row) for node in nodes] == [(3.0, 1.5), (2.0, 0.75), (1.5, 3.5), (1.2, 2.125)]


SCALARS = NAMES | st.booleans() | st.integers(-9, 2**62) | st.floats(allow_nan=False, allow_infinity=False)
VALUES = st.recursive(SCALARS, lambda inner: st.lists(inner) | st.dictionaries(NAMES, inner), max_leaves=8)


@given(st.dictionaries(NAMES, VALUES, max_size=4))
def test_settings_read_back_as_they_were(document):
    assert tomllib.loads(as_toml(document)) == document


@given(st.integers(1, 3000), st.integers(10, 500))
def test_thinning_keeps_true_points_with_the_ends_and_the_peaks(n, most):
    values = np.random.default_rng(n).standard_normal(n)
    days, kept = thinned(np.arange(n), values, most)
    assert len(days) <= most + 3
    assert (np.diff(days) > 0).all()
    assert (kept == values[days]).all()
    assert {0, n - 1, values.argmin(), values.argmax()} <= set(days)


def test_bars_share_their_zero_and_scale():
    assert bars([3.0, -1.0, 0.0]) == [Bar(0.25, 1.0), Bar(0.25, 0.0), Bar(0.25, 0.25)]


@pytest.mark.parametrize(
    ("value", "text"), [(1234567.8, "1,234,568"), (0.012346, "0.01235"), (1 - 1e-16, "1.000"), (0.0, "0.000")]
)
def test_amounts_have_four_significant_digits_and_no_exponent(value, text):
    assert amount(value) == text
