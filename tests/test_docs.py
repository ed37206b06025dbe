"""The manual's examples work and print what it shows, and its references are complete."""

import math
import re
import shlex
import tomllib

import pytest

import copula_core
import flows
import warehouse
from docs.pictures import draw
from flows.cli import build_app, main
from flows.study import settings
from flows.study.toml import _keys_of
from tests.studies import rows, small_study
from tests.support import ROOT
from warehouse.schema.manual import manual

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w+) ?([^\n]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
# Dates and names such as "x86" are not numbers, and must match exactly.
NUMBER = re.compile(r"(?<![\w.-])(-?\d+(?:,\d{3})*(?:\.\d+)?)(?![\w-])")
# Processors differ in the last digits, and a search can magnify that. A count below 1,000 is still exact.
TOLERANCE = 1e-3


def text_of(page):
    return (ROOT / "docs/guide/reference" / page).read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def sample_warehouse(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs")
    return flows.run_study(small_study(folder), folder / "store").warehouse


def commands_in(block):
    lines = block.replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("copulaflow ")]


def is_close(shown, printed):
    last_digit = 10.0 ** -len(shown.partition(".")[2]) if "." in shown else 0.0
    values = (float(number.replace(",", "")) for number in (shown, printed))
    return math.isclose(*values, rel_tol=TOLERANCE, abs_tol=1.5 * last_digit)


def is_line(shown, printed):
    """Whether a line of the manual is this printed one, but for spacing, "…" and the last digits."""
    parts = NUMBER.split(" ".join(shown.split()))
    texts = [".*".join(map(re.escape, text.split("…"))) for text in parts[::2]]
    found = re.fullmatch(NUMBER.pattern.join(texts), " ".join(printed.split()))
    return bool(found) and all(map(is_close, parts[1::2], found.groups()))


def lines_missing(block, output):
    """The lines of a block that the output does not have, in their order."""
    printed = iter(output.splitlines())
    shown = filter(str.strip, block.splitlines())
    return [line for line in shown if not any(is_line(line, other) for other in printed)]


@pytest.mark.parametrize(
    ("shown", "is_found"),
    [
        ("t 99%   0.010750  45,010  6", True),
        ("t … 6\nfhs 2009-12-31 …", True),
        ("t 99% 0.010790 45,000 6", False),
        ("t 99% 0.010749 45,000 7", False),
        ("t 99% -0.010749 45,000 6", False),
        ("t 99% 0.010749", False),
        ("fhs 2008-12-31 green", False),
        ("fhs 2009-12-31 red", False),
        ("fhs …\nt …", False),
    ],
)
def test_shown_output_may_differ_only_in_the_last_digits(shown, is_found):
    assert (lines_missing(shown, "t  99%  0.010749  45,000  6\n\nfhs  2009-12-31  green") == []) == is_found


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_work(page, request, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("COPULAFLOW_WAREHOUSE", raising=False)
    namespace, output = {"__name__": "example"}, ""
    for language, info, block in BLOCK.findall(page.read_text(encoding="utf-8")):
        if "catalog.duckdb" in block:
            request.getfixturevalue("real_catalog")
        if info == "output":
            assert lines_missing(block, output) == [], output
            continue
        if title := re.fullmatch(r'title="(.+)"', info):
            (tmp_path / title[1]).parent.mkdir(exist_ok=True)
            (tmp_path / title[1]).write_text(block, encoding="utf-8")
        elif language == "python":
            exec(compile(block, page.name, "exec"), namespace)
        elif language == "sql":
            rows(request.getfixturevalue("sample_warehouse"), block)
        elif language == "toml":
            document = tomllib.loads(block)
            flows.Study(**document | {"data": {"prices": ["a.csv"]} | document.get("data", {})})
        elif language == "sh":
            for command in commands_in(block):
                if info == "run":
                    assert main(command) == 0, command
                else:
                    build_app().parse_args(command, exit_on_error=False)
        output = capsys.readouterr().out


def prose_of(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors_of(page):
    headings = re.findall(r"^#+ (.+)$", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", re.sub(r"`[^`]*`", "", prose_of(page)))
    targets = [(page.parent / name if name else page, anchor) for name, anchor in links]
    assert [path for path, _ in targets if not path.exists()] == []
    assert [
        (path.name, anchor) for path, anchor in targets if anchor and anchor not in anchors_of(path)
    ] == []


def test_the_script_draws_every_picture(tmp_path):
    draw.draw(tmp_path)
    committed = (ROOT / "docs/pictures").glob("*.png")
    assert {path.name for path in tmp_path.iterdir()} == {path.name for path in committed}


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT).as_posix()})" not in readme] == []


def test_the_page_of_views_is_the_registrys():
    assert text_of("views.md") == manual(), (
        "run: python -m warehouse.schema.manual > docs/guide/reference/views.md"
    )


def test_every_study_key_is_documented():
    pages = text_of("study-file.md") + text_of("price-files.md") + text_of("position-files.md")
    tables = ("Data", "Asset", "Position", "Portfolio", "Forecast", "Margin", "Model")
    keys = [key for table in tables for key in _keys_of(getattr(settings, f"{table}Settings"))]
    assert [
        key for key in keys if f"`{key}`" not in pages and f"--{key.replace('_', '-')}" not in pages
    ] == []


@pytest.mark.parametrize("package", [copula_core, warehouse, flows], ids=lambda package: package.__name__)
def test_every_public_name_loads_and_is_documented(package):
    page = text_of("python-api.md")
    assert [name for name in package.__all__ if not getattr(package, name).__doc__] == []
    assert [name for name in package.__all__ if not re.search(rf"[`.]{name}\b", page)] == []
