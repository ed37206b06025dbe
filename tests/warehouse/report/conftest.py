"""A headless Chromium, and warehouses to report on."""

import os
import shutil

import pytest

from tests.warehouse.report.reader import Reader
from tests.warehouse.report.samples import write_full_study

# Without these, Chromium calls its maker's servers.
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    found = (shutil.which(name) for name in ("chromium", "chromium-browser", "google-chrome"))
    if (executable := next(filter(None, found), None)) is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable, args=FLAGS)


@pytest.fixture
def read(browser):
    """Opens a report. The test fails if the page complains or asks for anything."""
    readers = []

    def opened(path, width=1200):
        readers.append(Reader(browser, path, width))
        return readers[-1]

    yield opened
    for reader in readers:
        reader.close()


@pytest.fixture(scope="session")
def store(tmp_path_factory):
    """A study with awkward names that was run, diagnosed and stressed. Tests must not change it."""
    return write_full_study(tmp_path_factory.mktemp("report"))
