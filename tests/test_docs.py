"""The manual's examples work, and its references are complete."""

import re
import shlex
import tomllib

import pytest

import copula_core
import flows
import warehouse
from flows.cli import build_app, main
from flows.study import settings
from flows.study.toml import _keys_of
from tests.studies import rows, small_study
from tests.support import ROOT
from warehouse.schema.manual import manual

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w+) ?([^\n]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def text_of(page):
    return (ROOT / "docs/guide/reference" / page).read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def sample_warehouse(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs")
    return flows.run_study(small_study(folder), folder / "store").warehouse


def commands_in(block):
    lines = block.replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("copulaflow ")]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_work(page, request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("COPULAFLOW_WAREHOUSE", raising=False)
    namespace = {"__name__": "example"}
    for language, info, block in BLOCK.findall(page.read_text(encoding="utf-8")):
        if "catalog.duckdb" in block:
            request.getfixturevalue("real_catalog")
        if title := re.fullmatch(r'title="(.+)"', info):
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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!https?:)([^)#]+)(?:#[^)]*)?\)", re.sub(r"`[^`]*`", "", prose))
    assert [target for target in targets if not (page.parent / target).exists()] == []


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
