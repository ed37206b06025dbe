"""pyproject.toml names what the code imports, and constraints.txt and the manual agree with it."""

import ast
import sys
import tomllib
from importlib.metadata import packages_distributions

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support import ROOT

PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
PACKAGES = PYPROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
EXTRAS = PYPROJECT["project"]["optional-dependencies"]
OURS = {*PACKAGES, "tests", "benchmarks", "docs"}
# The only source files that may import an extra's packages.
FILES_OF_EXTRAS = {"flows/runtime/dask_cluster.py": "dask", "copula_core/copulas/vine_library.py": "vines"}
USERS_EXTRAS = (*FILES_OF_EXTRAS.values(), "postgres")
# SQLAlchemy loads psycopg, and zoneinfo loads tzdata.
NEEDED_WITHOUT_IMPORT = {"psycopg", "tzdata"}


def requirements(*extras):
    """Return what an install with these extras asks for, by name."""
    lines = PYPROJECT["project"]["dependencies"] + [line for extra in extras for line in EXTRAS[extra]]
    found = {}
    for requirement in map(Requirement, lines):
        if requirement.name == "copulaflow":
            found |= requirements(*requirement.extras)
        else:
            found[canonicalize_name(requirement.name)] = requirement
    return found


@pytest.fixture(scope="module")
def imported_by():
    """A function that names the distributions that a file imports anywhere, inside functions too."""
    providers = packages_distributions()

    def distributions(path):
        modules = set()
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                modules |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                modules.add(node.module)
        foreign = {module.partition(".")[0] for module in modules} - sys.stdlib_module_names - OURS
        return {canonicalize_name(providers.get(module, [module])[0]) for module in foreign}

    return distributions


def files_in(*folders):
    return [path for folder in folders for path in sorted((ROOT / folder).rglob("*.py"))]


def test_every_kind_of_import_is_seen(imported_by, tmp_path):
    path = tmp_path / "module.py"
    path.write_text(
        "import os, numpy.linalg as la\nfrom . import near\nfrom flows import cli\n"
        "def late():\n    from python_calamine import CalamineWorkbook\n    import not_installed"
    )
    assert imported_by(path) == {"numpy", "python-calamine", "not-installed"}


def test_the_source_imports_only_what_is_declared(imported_by):
    undeclared = {}
    for path in files_in(*PACKAGES):
        name = path.relative_to(ROOT).as_posix()
        declared = requirements(FILES_OF_EXTRAS[name]) if name in FILES_OF_EXTRAS else requirements()
        undeclared |= dict.fromkeys(imported_by(path) - declared.keys(), name)
    assert undeclared == {}


def test_the_tests_import_only_what_is_declared(imported_by):
    imported = set().union(*map(imported_by, files_in("tests")))
    assert imported - requirements("test").keys() == set()


def test_all_that_users_install_is_imported(imported_by):
    imported = set().union(*map(imported_by, files_in(*PACKAGES)))
    assert requirements(*USERS_EXTRAS).keys() - imported == NEEDED_WITHOUT_IMPORT


def test_every_requirement_has_a_lowest_version_to_test():
    unbounded = [
        name
        for name, requirement in requirements("test").items()
        if not any(clause.operator == ">=" for clause in requirement.specifier)
    ]
    assert unbounded == []


def test_the_constraints_pin_every_requirement_within_its_bounds():
    lines = (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines()
    pins = dict(line.split("==") for line in lines if not line.startswith("#"))
    outside = [
        name
        for name, requirement in requirements("dev").items()
        if name not in pins or pins[name] not in requirement.specifier
    ]
    assert outside == []


def test_the_manual_gives_the_bounds_of_all_that_users_install():
    page = (ROOT / "docs/guide/installing.md").read_text(encoding="utf-8")
    bounds = [
        f"`{name}{','.join(sorted(map(str, requirement.specifier), reverse=True))}`"
        for name, requirement in requirements(*USERS_EXTRAS).items()
    ]
    assert [bound for bound in bounds if bound not in page] == []
