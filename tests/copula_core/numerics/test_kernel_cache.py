"""Compiled kernels on disk, each case in a copy of the package that can be edited."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import copula_core

PACKAGE = Path(copula_core.__file__).parent
HEAD = "from copula_core.numerics.jit import kernel\n"
MODULES = {
    "constant": "FACTOR = 2.0\n",
    "callee": HEAD + "from copula_core.numerics.constant import FACTOR\n"
    "@kernel\ndef scaled(x): return FACTOR * x\n",
    "caller": HEAD + "from copula_core.numerics import (\n    callee,\n)\n"
    "@kernel\ndef answer(x): return callee.scaled(x) + 1\n",
}
ASK = "from copula_core.numerics.caller import answer; print(answer(10.0), len(answer.stats.cache_hits))"


class Install:
    def __init__(self, root):
        self.root, self.numerics = root, root / "copula_core" / "numerics"
        shutil.copytree(PACKAGE, root / "copula_core", ignore=shutil.ignore_patterns("__pycache__"))
        for name, source in MODULES.items():
            (self.numerics / f"{name}.py").write_text(source)
        (root / "tmp").mkdir()

    def ask(self):
        """A new process's answer, and whether its kernel came from the disk."""
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
        own = {"XDG_CACHE_HOME": str(self.root / "home"), "TMPDIR": str(self.root / "tmp")}
        command = [sys.executable, "-B", "-c", ASK]
        value, hits = subprocess.check_output(command, cwd=self.root, env=inherited | own).split()
        return float(value), bool(int(hits))

    def make_read_only(self, *, home):
        # A file stands in for a read-only folder, which permissions cannot give to root.
        (self.numerics / "__pycache__").touch()
        if home:
            (self.root / "home").touch()

    def places(self):
        return {path.relative_to(self.root).parts[0] for path in self.root.rglob("*.nbc")}


@pytest.fixture
def install(tmp_path):
    return Install(tmp_path)


def test_an_upgrade_renews_the_kernels_that_import_what_changed_and_no_others(install):
    assert install.ask() == (21, False)
    (install.numerics / "unrelated.py").write_text("FACTOR = 7.0\n")
    assert install.ask() == (21, True)
    (install.numerics / "constant.py").write_text("FACTOR = 3.0\n")
    assert install.ask() == (31, False)
    assert len(list(install.root.rglob("*.nbc"))) == 2


def test_a_cut_off_file_is_compiled_again(install):
    install.ask()
    for path in install.root.rglob("*.nbc"):
        os.truncate(path, path.stat().st_size // 2)
    assert install.ask() == (21, False)


@pytest.mark.parametrize(("home", "place"), [(False, "home"), (True, "tmp")])
def test_a_read_only_install_still_caches(install, home, place):
    install.make_read_only(home=home)
    assert [install.ask(), install.ask()] == [(21, False), (21, True)]
    assert install.places() == {place}


def test_a_temporary_folder_that_others_can_write_to_is_not_used(install):
    install.make_read_only(home=True)
    folder = install.root / "tmp" / f"copulaflow-kernels-{os.getuid()}"
    folder.mkdir()
    folder.chmod(0o777)
    assert install.ask() == (21, False)
    assert install.places() == set()


def test_the_package_imports_itself_only_in_the_way_that_the_cache_follows():
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                assert not any(alias.name.startswith("copula_core") for alias in node.names), path
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, path
