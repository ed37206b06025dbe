"""The Prefect servers of the tests. Each takes seconds to start, so a process starts each kind once."""

from contextlib import nullcontext

import pytest

from flows.runtime import server
from flows.runtime.environment import exported, no_proxy_for_loopback
from flows.runtime.local_server import lasting_server


@pytest.fixture(scope="session")
def lasting_api(tmp_path_factory):
    """The address of a real server, with its scheduler and UI."""
    with (
        exported({"DO_NOT_TRACK": "1", **no_proxy_for_loopback()}),
        lasting_server(tmp_path_factory.mktemp("prefect"), port=0) as started,
    ):
        yield started.wait()


@pytest.fixture
def prefect_api(lasting_api):
    """That address. This test's flows use it, in this process and in its subprocesses.

    Ask for it only to look into a server or to send it events: a run costs twice as much on it.
    """
    from flows.runtime.client import using_lasting_server

    with using_lasting_server(lasting_api):
        yield lasting_api


@pytest.fixture(autouse=True, scope="module")
def commands_share_a_server():
    """A command called in this process borrows the temporary server that the process's flows use."""

    def borrowed():
        from flows.runtime.flow import _PROCESS_SERVER

        return nullcontext(_PROCESS_SERVER.running())

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(server, "temporary_server", borrowed)
        yield
