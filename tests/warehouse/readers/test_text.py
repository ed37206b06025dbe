"""Study files from any editor, names in CSV output, and the reader's options."""

import pytest
from pydantic import ValidationError

from warehouse.errors import InputError
from warehouse.readers.options import ReadOptions
from warehouse.text import read_text, spreadsheet_safe

TEXT = 'name = "Nestlé"\n[data]\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_text_comes_back_the_same(tmp_path, encoding, line_end):
    (tmp_path / "s.toml").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert read_text(tmp_path / "s.toml") == TEXT


def test_what_is_not_unicode_text_is_refused(tmp_path):
    (tmp_path / "s.toml").write_bytes(f"# one\n{TEXT}".encode("cp1252"))
    for path, part in [("s.toml", "line 2: this is not UTF-8"), ("t.toml", "no such file"), (".", "folder")]:
        with pytest.raises(InputError, match=part):
            read_text(tmp_path / path)


@pytest.mark.parametrize("name", ["=1+1", "+A", "-A", "@SUM(A1)", "\t=1", "\r=1", " =1", "＝1"])
def test_a_formula_is_made_text(name):
    assert spreadsheet_safe(name) == f"'{name}"


@pytest.mark.parametrize("name", ["", "EURUSD=X", "^GSPC", "Mkt-RF"])
def test_other_names_are_left_alone(name):
    assert spreadsheet_safe(name) == name


@pytest.mark.parametrize(
    "option",
    [{"encoding": "hex"}, {"encoding": "x"}, {"separator": ",;"}, {"timezone": "Mars"}, {"sheets": "A"}],
)
def test_a_bad_option_is_refused(option):
    with pytest.raises(ValidationError):
        ReadOptions(**option)
