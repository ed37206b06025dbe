"""One real Prefect server, with its scheduler and UI, for the tests that need to look into one."""

import pytest

from flows.runtime.environment import exported, no_proxy_for_loopback
from flows.runtime.local_server import lasting_server


@pytest.fixture(scope="session")
def prefect_api(tmp_path_factory):
    """The server's address. From here on, flows use it: in this process and in its subprocesses."""
    with (
        exported({"DO_NOT_TRACK": "1", **no_proxy_for_loopback()}),
        lasting_server(tmp_path_factory.mktemp("prefect"), port=0) as server,
    ):
        from flows.runtime.client import using_lasting_server

        with using_lasting_server(server.wait()):
            yield server.wait()
