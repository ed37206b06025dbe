"""Numbers in every usual locale, to the last bit."""

from decimal import Decimal

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st


def file_of(cells, separator=","):
    days = pd.date_range("2024-01-01", periods=len(cells)).strftime("%Y-%m-%d")
    return f"date{separator}A\n" + "".join(f'{d}{separator}"{c}"\n' for d, c in zip(days, cells, strict=True))


@given(
    cents=st.lists(st.integers(1, 10**12), min_size=1, max_size=8),
    marks=st.sampled_from(
        [("", "."), (",", "."), ("'", "."), ("", ","), (".", ","), ("\xa0", ","), (" ", ",")]
    ),
    form=st.sampled_from(
        ["{}", " {} ", "${}", "R$ {}", "{} €", "{}\xa0zł", "CHF {}", "{} USD", "+{}", "{}元"]
    ),
    separator=st.sampled_from(",;\t"),
)
def test_any_amounts_survive_any_locale(read, cents, marks, form, separator):
    amounts = [Decimal(cent) / 100 for cent in cents]
    cells = [form.format(f"{a:,.2f}".translate({ord(","): marks[0], ord("."): marks[1]})) for a in amounts]
    assert list(read(file_of(cells, separator))["A"].values()) == [float(amount) for amount in amounts]


@given(st.lists(st.floats(1e-300, 1e300), min_size=1, max_size=8))
def test_floats_come_back_to_the_last_bit(read, values):
    assert list(read(file_of([repr(value) for value in [*values, 0.5]]))["A"].values()) == [*values, 0.5]


@pytest.mark.parametrize(
    "mark",
    ["", " ", "NA", "n/a", "#N/A", "#N/A N/A", "#NV", "NaN", "null", "NULL", "None", ".", "-", "--", "ND"],
)
def test_marks_for_a_missing_value(read, mark):
    assert read(file_of(["1.5", mark, "2.5"])) == {"A": {"2024-01-01": 1.5, "2024-01-03": 2.5}}


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234", "1,235.5"], [1234, 1235.5]),
        (["1,234", "1,23"], [1.234, 1.23]),
        (["1,234", "0,998"], [1.234, 0.998]),
        (["1.234", "1.235,5"], [1234, 1235.5]),
        (["1.234", "1.235"], [1.234, 1.235]),
        (["999,000", "1,000,500"], [999000, 1000500]),
        (["1,23,456.5"], [123456.5]),
        (["1 234", "998"], [1234, 998]),
        (["1,5E+03"], [1500]),
    ],
)
def test_one_row_settles_the_decimal_mark_for_all(read, cells, expected):
    assert list(read(file_of(cells))["A"].values()) == expected


def test_another_column_settles_the_decimal_mark(read):
    text = 'Data,Último,Var%\n16.08.2023,115.592,"-0,50%"\n17.08.2023,114.982,"-0,53%"\n'
    assert list(read(text)["px"].values()) == [115592, 114982]


@pytest.mark.parametrize(("proof", "group"), [("1,5", "."), ("1.5", ",")])
def test_one_column_settles_the_decimal_mark_for_every_other(read, proof, group):
    text = f"date\tA\tB\tC\tD\n2024-01-02\t{proof}\t1{group}234\t2{group}345\t3{group}456\n"
    assert [prices["2024-01-02"] for prices in read(text).values()] == [1.5, 1234, 2345, 3456]


@pytest.mark.parametrize(
    ("cells", "separator", "point", "comma"),
    [(["1,234"], ",", 1234, 1.234), (["1.234"], ";", 1.234, 1234), (["1.002", "998"], "\t", 1.002, 1002)],
)
def test_a_doubtful_decimal_mark_needs_the_users_word(read, refusal, cells, separator, point, comma):
    text = file_of(cells, separator)
    assert "--decimal" in refusal(text)
    assert read(text, decimal="point")["A"]["2024-01-01"] == point
    assert read(text, decimal="comma")["A"]["2024-01-01"] == comma


@pytest.mark.parametrize("cell", ["2,5", "1.2K", "12,34.5", "1.2.3", "inf", "1e999", "(2.5)", "0x10", "2 5"])
def test_a_cell_that_does_not_fit_its_column_is_refused(refusal, cell):
    assert f'line 4: "{cell}"' in refusal(file_of(["1.5", "1.6", cell]))


def test_the_stated_decimal_mark_can_be_refuted(refusal):
    assert "line 2" in refusal(file_of(["1.5"]), decimal=",")
