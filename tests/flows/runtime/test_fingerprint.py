"""What counts as the same code."""

import pytest

from flows.runtime.fingerprint import FINGERPRINT, PACKAGES
from tests.flows.runtime.copies import copy_of_our_code


@pytest.fixture
def copy(tmp_path):
    return copy_of_our_code(tmp_path / "else where")


@pytest.fixture
def fingerprint(copy, start_script):
    def read():
        source = "from flows.runtime import fingerprint as f; print(f.__file__, f.FINGERPRINT, sep='\\n')"
        file, found = start_script(source, PYTHONPATH=str(copy)).communicate(timeout=60)[0].splitlines()
        assert file.startswith(str(copy))
        return found

    return read


def test_the_place_line_endings_and_stray_files_do_not_count(copy, fingerprint):
    for path in copy.rglob("*.py"):
        path.write_bytes(path.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    (copy / "tasks" / ".ipynb_checkpoints").mkdir()
    for name in (".DS_Store", "._block.py", "block (copy).py", ".ipynb_checkpoints/block.py"):
        (copy / "tasks" / name).write_text("stray")
    assert fingerprint() == FINGERPRINT


def test_every_edit_and_every_new_name_counts(copy, fingerprint):
    seen = [FINGERPRINT]
    for package in PACKAGES:
        deepest = max((copy / package).rglob("*.py"), key=lambda path: (len(path.parts), path))
        deepest.write_bytes(deepest.read_bytes() + b"x = 1\n")
        seen.append(fingerprint())
    (copy / "tasks" / "block.py").rename(copy / "tasks" / "block2.py")
    assert len({*seen, fingerprint()}) == len(PACKAGES) + 2
