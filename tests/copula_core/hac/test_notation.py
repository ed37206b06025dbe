"""Reading, writing and refusing trees."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from copula_core.hac.copula import HAC
from copula_core.hac.notation import read_tree, write

TREE = (1.3, [(1.5, [0, 2]), 1])
NAMES = ["JPY", "GBP", "USD"]


@pytest.mark.parametrize(
    ("given_tree", "names"),
    [
        ([1.3, [1, [1.5, (2, 0)]]], None),
        ("((0.2)_{1.5}.1)_{1.3}", None),
        (" ( 1 . (2.0)_1.5 )_{ 13e-1 } ", None),
        ("((JPY.USD)1.5.GBP)1.3", NAMES),
        ((1.3, ["GBP", (1.5, ["USD", 0])]), NAMES),
    ],
)
def test_every_spelling_gives_the_same_tree(given_tree, names):
    copula = HAC("gumbel", given_tree, names)
    assert (copula.tree, copula.structure, list(copula.params)) == (TREE, "((0.2).1)", [1.3, 1.5])


def test_it_prints_under_names():
    copula = HAC("gumbel", TREE)
    assert copula.describe(NAMES) == "((JPY.USD).GBP)"
    assert copula.describe(["BRK.B", "^N225", "Gold (oz)"]) == '(("BRK.B"."Gold (oz)").^N225)'
    assert copula.to_string(NAMES) == "((JPY.USD)_{1.5}.GBP)_{1.3}"
    assert copula.param_names(NAMES) == ["theta((JPY.USD).GBP)", "theta(JPY.USD)"]
    assert copula.to_text(NAMES).splitlines() == [
        "gumbel HAC: theta 1.3, tau 0.231",
        "├─ theta 1.5, tau 0.333",
        "│  ├─ JPY",
        "│  └─ USD",
        "└─ GBP",
    ]


def test_names_stay_text_in_a_notebook():
    page = HAC("gumbel", TREE, ["<b>x</b>", "a&b", "c"])._repr_html_()
    assert "&lt;b&gt;x" in page
    assert "<b>" not in page


@given(st.lists(st.text() | st.text('.(){}"\\_01 e'), min_size=4, max_size=4, unique=True), st.floats(1, 1e6))
def test_strings_read_back_whatever_the_names(names, theta):
    copula = HAC("joe", (1.0, [(theta, [0, 3]), (theta, [1, 2])]), names)
    assert HAC("joe", copula.to_string(), names).tree == copula.tree
    assert write(read_tree(copula.describe(), names)) == copula.structure
    assert repr(HAC.from_dict(json.loads(json.dumps(copula.to_dict())))) == repr(copula)


@given(st.text('()._{}"012 \\', max_size=14))
def test_any_string_is_read_or_refused_plainly(text):
    try:
        copula = HAC("clayton", text)
    except ValueError as error:
        assert "tree" in str(error) or "node" in str(error)  # noqa: PT017
    else:
        assert copula.dim >= 2


@pytest.mark.parametrize(
    ("tree", "names", "message"),
    [
        ((2.0, [(1.5, [0, 2]), 1]), None, r"node \(0\.2\), 1\.5, is below its parent's, 2\.0"),
        ((2.0, [(1.5, [0, 2]), 1]), NAMES, r"node \(JPY\.USD\)"),
        ((0.5, [(1.5, [0, 2]), 1]), None, r"node \(\(0\.2\)\.1\) is 0\.5"),
        ((1.3, [(1.5, [0, 0]), 1]), None, r"Leaf 0 is repeated in node \(0\.0\)"),
        ((1.3, [(1.5, [0, 3]), 1]), None, r"Leaf 2 is missing from node \(\(0\.3\)\.1\)"),
        ((1.3, [0, 1]), NAMES, "Leaf USD is missing"),
        ((1.3, [0, -1]), None, "no column"),
        ((1.3, [0, 1, 3]), NAMES, "no column"),
        ((1.3, [(1.5, [0]), 1]), None, r"\(1\.5, \[0\]\) is neither"),
        ((1.3, [0, 1.0]), None, "neither"),
        ((float("inf"), [0, 1]), None, "is inf"),
        (0, None, "two or more columns"),
        ("((0.2).1)_{1.3}", None, r"node \(0\.2\) is missing"),
        ("((0.2)_{1.5}.1", None, "character 15, expected a dot or a closing bracket"),
        ("(JPY.USD)_{2}", None, "pass the columns' `names`"),
        ("(JPY.CHF)_{2}", NAMES, "unknown leaf 'CHF'"),
        ("(" * 5000, None, "too deeply"),
        (TREE, ["a", "a", "b"], "different name"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_invalid_trees_are_refused_with_the_node_named(tree, names, message):
    with pytest.raises(ValueError, match=message):
        HAC("gumbel", tree, names)
