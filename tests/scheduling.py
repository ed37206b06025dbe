"""How `pytest -n N --dist loadfile` deals out the files.

Files that share a costly fixture go to one worker, which then makes it once. The slow files come first, so
that quick ones are left to even out the end.
"""

from functools import cache

import pytest

from tests.support import ROOT

SERVER = "the files that need a lasting Prefect server"
REPORT = "tests/warehouse/report"
# The first files of SERVER need no compiled code, so two workers do not compile the same kernels at once.
SLOWEST_FIRST = (
    SERVER,
    "tests/flows/test_real_data.py",
    "tests/flows",
    REPORT,
    "tests/test_",
    "tests/warehouse",
)


@cache
def unit_of(file):
    """Name the files that go to one worker together with this one."""
    if (ROOT / file).is_file() and b"prefect_api" in (ROOT / file).read_bytes():
        return SERVER
    return REPORT if file.startswith(REPORT) else file


def rank(item):
    unit = unit_of(item.nodeid.partition("::")[0])
    return next((n for n, start in enumerate(SLOWEST_FIRST) if unit.startswith(start)), len(SLOWEST_FIRST))


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    if hasattr(config, "workerinput"):
        items.sort(key=rank)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_make_scheduler(config, log):
    if config.getoption("dist") != "loadfile":
        return None
    from xdist.scheduler import LoadFileScheduling

    class ByUnit(LoadFileScheduling):
        def _split_scope(self, nodeid):
            return unit_of(super()._split_scope(nodeid))

    # Otherwise the files with the most tests come first, and those are the quick ones.
    config.option.loadscopereorder = False
    return ByUnit(config, log)
