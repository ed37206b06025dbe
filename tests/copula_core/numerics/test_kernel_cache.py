"""Compiled kernels on disk, each case in a copy of the package that can be edited."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import copula_core
from copula_core.numerics.kernel_cache import NOT_CACHED
from copula_core.numerics.linking import LAST_BITS_VARY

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
        self.chosen = None
        shutil.copytree(PACKAGE, root / "copula_core", ignore=shutil.ignore_patterns("__pycache__"))
        for name, source in MODULES.items():
            (self.numerics / f"{name}.py").write_text(source)
        (root / "tmp").mkdir()

    def python(self, *arguments):
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
        own = {"XDG_CACHE_HOME": "home", "TMPDIR": "tmp", "PYTHONPATH": "."}
        environment = inherited | {name: str(self.root / folder) for name, folder in own.items()}
        # An empty value means no folder, and keeps a start-up hook from supplying its default.
        environment["NUMBA_CACHE_DIR"] = str(self.chosen or "")
        command = [sys.executable, "-B", *arguments]
        done = subprocess.run(command, cwd=self.root, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done

    def ask(self):
        """A new process's answer, and whether its kernel came from the disk."""
        done = self.python("-c", ASK)
        assert "not as copulaflow expects" not in done.stderr
        value, hits = done.stdout.split()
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
    assert len(list(install.root.rglob("*.nbc"))) == 1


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


def test_code_compiled_ahead_is_found_in_a_folder_that_has_become_read_only(install):
    install.ask()
    # Root may write anywhere, so the refusal is put into `Path.touch`, with which a folder is tried.
    refusing = (
        "from pathlib import Path; touch = Path.touch; "
        "Path.touch = lambda path: touch(path / 'no' if '__pycache__' in path.parts else path); "
    )
    assert install.python("-c", refusing + ASK).stdout.split() == ["21.0", "1"]
    (install.numerics / "constant.py").write_text("FACTOR = 3.0\n")
    assert install.python("-c", refusing + ASK).stdout.split() == ["31.0", "0"]
    assert install.places() == {"copula_core", "home"}


def test_the_users_chosen_folder_comes_before_all_others(install):
    install.chosen = install.root / "chosen"
    assert install.ask() == (21, False)
    assert install.places() == {"chosen"}


def test_a_temporary_folder_that_others_can_write_to_is_not_used(install):
    install.make_read_only(home=True)
    folder = install.root / "tmp" / f"copulaflow-kernels-{os.getuid()}"
    folder.mkdir()
    folder.chmod(0o777)
    assert install.ask() == (21, False)
    assert install.places() == set()


# Names that share a case are used by different files of ours, so that neither hides the other.
@pytest.mark.parametrize(
    ("names", "warned"),
    [
        ("_cache JITCodeLibrary", [NOT_CACHED, LAST_BITS_VARY]),
        ("_reduce _final_module", [NOT_CACHED, LAST_BITS_VARY]),
        ("CompileResult Compiler", [NOT_CACHED, LAST_BITS_VARY]),
        ("magic_tuple _optimize_final_module", [NOT_CACHED, LAST_BITS_VARY]),
        ("has_dynamic_globals enable_object_caching", [NOT_CACHED, LAST_BITS_VARY]),
        ("CFunc compile_extra", [NOT_CACHED, LAST_BITS_VARY]),
        ("_finalize_final_module CFunc", [NOT_CACHED, LAST_BITS_VARY]),
        ("_get_module_for_linking", [LAST_BITS_VARY]),
        ("get_call_template get_overload", [LAST_BITS_VARY]),
        ("load_overload save_overload", []),
        ("FunctionCache NullCache IndexDataCacheFile InTreeCacheLocator CompileResultCacheImpl", []),
    ],
)
def test_kernels_are_right_and_never_stale_when_numba_renames_a_private_part(install, names, warned):
    done = install.python(str(Path(__file__).with_name("other_numba.py")), *names.split())
    assert done.stdout.split() == ["21.0", "41.0", "31.0", "61.0"]
    assert [text for text in (NOT_CACHED, LAST_BITS_VARY) if text in done.stderr] == warned


def test_a_cached_kernel_that_numba_cannot_rebuild_is_compiled_again(install):
    install.ask()
    done = install.python(
        "-c", f"from numba.core import compiler; del compiler.CompileResult._rebuild; {ASK}"
    )
    assert done.stdout.split() == ["21.0", "0"]
    assert done.stderr.count(NOT_CACHED) == 1


def test_the_package_imports_itself_only_in_the_way_that_the_cache_follows():
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                assert not any(alias.name.startswith("copula_core") for alias in node.names), path
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, path
