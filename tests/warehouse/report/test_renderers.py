"""The terminal and the page show the same tables, because they render the same blocks."""

import html
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flows.aggregate.flow import aggregate_losses
from flows.aggregate.spec import AggregateSpec
from tests.warehouse.report.samples import STUDY
from warehouse.report import blocks
from warehouse.report.blocks import Badge, Flagged, Table, Text
from warehouse.report.html import as_html
from warehouse.report.page import write_report
from warehouse.report.sections import capital, diagnosis, forecast, ranking, stress
from warehouse.report.source import Source, snapshot_of
from warehouse.report.text import WIDTH, as_text


def tables_in_text(text):
    """Each table as its title and its rows, header first. The rule of dashes says where the columns are."""
    for paragraph in text.split("\n\n"):
        title, *lines = paragraph.splitlines()
        if len(lines) > 2 and set(lines[1]) == {" ", "-"}:
            spans = [dashes.span() for dashes in re.finditer("-+", lines[1])]
            rows = [[line[start:end].strip() for start, end in spans] for line in (lines[0], *lines[2:])]
            yield title, rows


def tables_in_html(page):
    """The same of a page, whether a table is shown at first or not."""

    def words(markup):
        return html.unescape(re.sub("<[^>]*>", "", markup)).strip()

    for figure in re.findall("<figure.*?</figure>", page, re.DOTALL):
        if rows := re.findall("<tr>(.*?)</tr>", figure, re.DOTALL):
            title = re.search("<figcaption>([^<]*)|$", figure)[1] or ""
            cells = [re.findall("<t[dh] [^>]*>(.*?)</t[dh]>", row, re.DOTALL) for row in rows]
            yield words(title), [[words(cell) for cell in row] for row in cells]


@pytest.fixture(scope="module")
def source(store):
    return Source(snapshot_of(store), STUDY)


WORDS = st.text("aZ09.,%-<>&\"'{} é", max_size=8).map(str.strip)
CELLS = WORDS | WORDS.filter(bool).map(Flagged) | WORDS.filter(bool).map(lambda text: Badge(text, "bad"))


@settings(max_examples=15, deadline=None)
@given(st.lists(st.lists(CELLS, min_size=2, max_size=2), min_size=1, max_size=4))
def test_both_renderers_show_the_same_cells_of_any_table(source, cells):
    header = ["Row", "p one", "Blank", "<two>"]
    rows = [[f"row {n}", one, "", two] for n, (one, two) in enumerate(cells)]
    table = Table("A <title>", header, "tntt", rows)
    plain = [[getattr(cell, "text", cell) for cell in row] for row in rows]
    columns = [column for column in zip(header, *plain, strict=True) if any(column[1:])]
    expected = [("A <title>", [list(row) for row in zip(*columns, strict=True)])]
    assert list(tables_in_text(as_text([table]))) == expected
    assert list(tables_in_html(as_html(source, {"Any": [table]}))) == expected


def assert_on_page(brief, page):
    """Every table of the terminal has one of its title on the page, and every row is a row of such a one."""
    on_page = {}
    for title, (header, *rows) in tables_in_html(page):
        on_page.setdefault(title, []).extend(dict(zip(map(str.lower, header), r, strict=True)) for r in rows)
    tables = [block for block in brief if isinstance(block, Table)]
    assert tables
    for table in tables:
        [(title, (header, *rows))] = tables_in_text(as_text([table]))
        # The page may leave to its controls, or to the table beside it, what these columns say.
        optional = {"portfolio", "scenario", "level", "light", "verdict"}
        for row in rows[: len(table.rows)]:
            cells = dict(zip(map(str.lower, header), row, strict=True))
            assert any(
                all(other.get(name, cell if name in optional else "") == cell for name, cell in cells.items())
                for other in on_page[title]
            ), (title, cells)


@pytest.mark.parametrize(
    "brief",
    [forecast.brief, ranking.brief, stress.brief, lambda source: diagnosis.brief(source, [])],
    ids=["forecast", "ranking", "stress", "diagnosis"],
)
def test_every_row_of_a_summary_is_on_the_page(source, store, tmp_path, brief):
    page = write_report(store, output=tmp_path / "page.html").read_text(encoding="utf-8")
    assert_on_page(brief(source), page)


def test_every_row_of_an_aggregations_summary_is_on_its_page(tmp_path):
    risks = {name: {"loss": {"distribution": "expon", "scale": len(name)}} for name in ("fire", "<storm>")}
    spec = AggregateSpec(years=4000, levels=[0.9, 0.99], copula={"model": "independence"}, risks=risks)
    store = aggregate_losses(spec, tmp_path / "store", workers=1).warehouse
    page = write_report(store, output=tmp_path / "page.html").read_text(encoding="utf-8")
    assert_on_page(capital.brief(Source(snapshot_of(store), spec.name)), page)


def test_the_terminal_skips_charts_folds_and_the_choices_that_are_not_the_first():
    picker = blocks.Picker("Level", ["low", "high"], start=1)
    shown = [
        blocks.Heading("Title"),
        blocks.Chart("A chart", []),
        blocks.Fold("A fold", [Text("folded")]),
        *blocks.picked(picker, lambda level: [Text(level)]),
        blocks.Columns([blocks.Notice(Badge("note", "warn"), "left"), blocks.Terms({"right": "a side"})]),
        blocks.Tiles([blocks.Tile("VaR", "5", "of 100")]),
        Table("Shares", ["asset", ""], "tb", [["A", blocks.Bar(0.0, 1.0)]]),
    ]
    above = "Title\n  high\n  left\n  right: a side\n  VaR: 5 (of 100)"
    assert as_text(shown) == f"{above}\n\nShares\n  asset\n  -----\n  A"


def test_sentences_wrap_within_the_width_and_commands_stay_whole():
    words = " ".join(["word"] * 60)
    prose = Table("Warnings", ["what to check"], "p", [[words]], [words])
    text = as_text([prose, Text(f"{words} \x1b[31m")])
    assert max(map(len, text.splitlines())) <= WIDTH
    assert text.split() == ["Warnings", *["word"] * 180, "\\x1b[31m"]
    assert as_text([Text(words, "code")]) == f"  {words}"


def test_dropping_a_column_that_a_table_lacks_is_an_error():
    table = Table("", ["model", "VaR"], "tn", [["t", "5"]])
    assert table.without("model") == Table("", ["VaR"], "n", [["5"]])
    with pytest.raises(ValueError, match="not in list"):
        table.without("ES")
