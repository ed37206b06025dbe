"""Spares the tests the half second that DuckDB takes to build each new or copied warehouse's catalog.

Nothing of ours queries `catalog.duckdb`, and its content depends only on the schema and the path. So under a
plain path the file holds a line of text instead, unless a test asks for `real_catalog` or its module for
`real_catalogs`. Under a path with any odd character, and in a subprocess, it is always built.
"""

import re

import pytest

from warehouse.store import generated_files

BUILD = generated_files._catalog


def stand_in(layout):
    if re.fullmatch(r"[\w/.-]+", str(layout.root), re.ASCII):
        return f"Ask for the fixture real_catalog to open the catalog of {layout.root}.".encode()
    return BUILD(layout)


def catalogs_made_by(make):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(generated_files, "_catalog", make)
        yield


@pytest.fixture(autouse=True, scope="session")
def catalogs_are_stand_ins():
    yield from catalogs_made_by(stand_in)


@pytest.fixture(scope="module")
def real_catalogs():
    yield from catalogs_made_by(BUILD)


@pytest.fixture
def real_catalog():
    yield from catalogs_made_by(BUILD)
