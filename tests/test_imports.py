"""No module of ours imports itself through others, not even from inside a function."""

import ast
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = ("copula_core", "warehouse", "tasks", "flows")


def import_graph(root, packages):
    """Map each module to those of `packages` that it imports anywhere, for type checking included."""
    paths = [path for package in packages for path in sorted((root / package).rglob("*.py"))]
    modules = {".".join(path.relative_to(root).with_suffix("").parts): path for path in paths}
    names = {module.removesuffix(".__init__") for module in modules}
    graph = {}
    for module, path in modules.items():
        imported = set()
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                source = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
                members = (f"{source}.{alias.name}" for alias in node.names)
                imported |= {member if member in names else source for member in members}
        graph[module.removesuffix(".__init__")] = sorted(imported & names)
    return graph


def find_cycle(graph):
    """Return modules that each import the next and end where they began, or an empty list."""
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1][::-1]
    return []


def test_the_import_graph_has_no_cycle():
    graph = import_graph(ROOT, PACKAGES)
    assert "warehouse.store.store" in graph["warehouse.catalog"]
    cycle = find_cycle(graph)
    assert not cycle, " imports ".join(cycle)


@pytest.mark.parametrize(
    "statement",
    ["import shop.first", "from shop.first import name", "from shop import first", "from . import first"],
)
def test_a_cycle_through_an_import_inside_a_function_is_found(tmp_path, statement):
    folder = tmp_path / "shop"
    folder.mkdir()
    (folder / "first.py").write_text("from shop.second import late")
    (folder / "second.py").write_text(f"def late():\n    {statement}")
    assert set(find_cycle(import_graph(tmp_path, ["shop"]))) == {"shop.first", "shop.second"}
