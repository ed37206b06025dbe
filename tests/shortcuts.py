"""Spares the test process two costs that no test can observe. Subprocesses still pay them."""

import os
import ssl
from functools import cache

import pytest


@pytest.fixture(autouse=True, scope="session")
def files_are_not_synced():
    """Only a power cut would show the difference. A wrong descriptor is still an error."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", os.fstat)
        yield


@pytest.fixture(autouse=True, scope="session")
def certificates_are_loaded_once():
    """Each Prefect client loads them all anew, though the tests' servers speak plain HTTP."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ssl, "create_default_context", cache(ssl.create_default_context))
        yield
