"""The Prefect server behind a command: the user's own if one is configured, else one that we start.

Importing this module and entering `prefect_backend` take milliseconds and do not import Prefect, so the
server starts while the command checks its input and loads the maths::

    with prefect_backend() as backend:
        study = Study.load(path)
        backend.ready()
        run_study(study)
"""

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from flows.runtime.environment import exported, no_analytics
from flows.runtime.local_server import lasting_server, temporary_server

# A command on a server that we started needs no network, so every proxy is turned off. Exempting only the
# loopback is not enough: Prefect's client fails if a SOCKS proxy is set, as it lacks an optional package.
NO_PROXY = {"no_proxy": "*"}


class Backend:
    """A server that may still be starting. After `ready`, `api_url` and `ui_url` hold its addresses."""

    def __init__(self, cleanup: ExitStack, keep_in: Path | None, port: int | None) -> None:
        self.api_url = ""
        self.ui_url: str | None = None
        self._cleanup = cleanup
        self._keep_in = keep_in
        self._port = port
        # Only Prefect can tell whether a profile or a file names a server, and it takes a second to import.
        # So start ours now, and drop it if it proves needless.
        self._early_server = cleanup.enter_context(ExitStack())
        wanted = keep_in is None and not os.environ.get("PREFECT_API_URL")
        self._temporary = self._early_server.enter_context(temporary_server()) if wanted else None

    def ready(self) -> None:
        """Wait for the server, send this thread's flows to it, and keep Prefect's log off the terminal."""
        if self.api_url:
            return
        from flows.runtime import client

        enter = self._cleanup.enter_context
        enter(client.quiet_console())
        if client.configured_api_url():
            self._early_server.close()
            client.check_server()
        elif self._keep_in is not None:
            api_url = enter(lasting_server(self._keep_in, self._port)).wait()
            enter(exported(NO_PROXY))
            enter(client.using_lasting_server(api_url))
        else:
            server = self._temporary or enter(temporary_server())
            enter(exported(NO_PROXY))
            enter(client.using_temporary_server(server.wait(), server.folder))
        self.api_url, self.ui_url = client.addresses()


@contextmanager
def prefect_backend(keep_in: Path | None = None, port: int | None = None) -> Iterator[Backend]:
    """Provide a Prefect server for the length of a block. A configured `PREFECT_API_URL` always wins.

    Otherwise the server is a temporary one or, given a folder to `keep_in`, a lasting one with a scheduler
    and a UI on `port`, which child processes use too.
    """
    with ExitStack() as cleanup:
        cleanup.enter_context(exported(no_analytics()))
        if not _has_prefect_home():
            folder = tempfile.TemporaryDirectory(prefix="copulaflow-home-", ignore_cleanup_errors=True)
            home = cleanup.enter_context(folder)
            cleanup.enter_context(exported({"PREFECT_HOME": home}))
        yield Backend(cleanup, keep_in, port)


def _has_prefect_home() -> bool:
    """Whether Prefect can find or make its folder. It warns on import if not, as under a read-only home."""
    if "PREFECT_HOME" in os.environ:
        return True
    try:
        (Path.home() / ".prefect").mkdir(mode=0o700, exist_ok=True)
    except (OSError, RuntimeError):
        return False
    return True
