"""Starting and stopping a Prefect server on this machine's loopback. Nothing here imports Prefect."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from flows.runtime.environment import LOOPBACK, no_proxy_for_loopback
from flows.runtime.machine import shielded_from_ctrl_c
from flows.runtime.sweep import sweep
from warehouse.errors import InputError
from warehouse.waiting import within

# This path marks a server as temporary, so that any process which runs a task can tell from the address.
TEMPORARY_API_PATH = "/copulaflow-temporary/api"

# A start takes seconds, but many times longer on a busy machine or an install without bytecode.
START_TIMEOUT_SECONDS = 600.0
STOP_TIMEOUT_SECONDS = 10.0
PREFECT_DEFAULT_PORT = 4200


class LocalServer:
    """A server process that starts in the background and never outlives this one."""

    def __init__(self, kind: str, folder: Path, ports: list[int], environment: dict[str, str]) -> None:
        self.folder = folder
        self._log = folder / "server.log"
        self._api_url = ""
        script = Path(__file__).with_name("server_main.py")
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-P", str(script), kind, LOOPBACK, *map(str, ports)],
                cwd=folder,
                env={
                    **environment,
                    **no_proxy_for_loopback(),
                    "PREFECT_HOME": str(folder),
                    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
                    "DO_NOT_TRACK": "1",
                },
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                # An interrupted flow must still be able to report its state.
                **shielded_from_ctrl_c(),
            )

    def wait(self) -> str:
        """Block until the server answers, and return the address of its API."""
        if not self._api_url:
            assert self.process.stdout is not None
            try:
                self._api_url = within(START_TIMEOUT_SECONDS, self.process.stdout.readline).decode().strip()
            except TimeoutError:
                self.process.kill()
        if not self._api_url:
            last_lines = self._log.read_text(errors="replace").strip().splitlines()[-3:]
            cause = "\n".join(last_lines) or "It was killed, or took too long."
            raise InputError(
                f"The local Prefect server did not start. {cause}\n"
                "Remove the cause, or set PREFECT_API_URL to the address of a running server."
            )
        return self._api_url

    def stop(self, patience: float) -> None:
        """Ask the server to end, and kill it after `patience` seconds."""
        assert self.process.stdin is not None
        try:
            if patience:
                self.process.stdin.close()
                with suppress(subprocess.TimeoutExpired):
                    self.process.wait(patience)
        finally:
            with self.process:  # closes the pipes, and waits
                self.process.kill()


@contextmanager
def temporary_server() -> Iterator[LocalServer]:
    """Launch a server with the API alone and a database of its own, both gone after the block."""
    folder = Path(tempfile.mkdtemp(prefix="copulaflow-prefect-"))
    # The user's Prefect settings are left out, because they describe another server and its database.
    environment = {
        name: value for name, value in os.environ.items() if not name.upper().startswith("PREFECT_")
    }
    environment["PREFECT_SERVER_API_BASE_PATH"] = TEMPORARY_API_PATH
    owner = os.getpid()
    server = LocalServer("temporary", folder, [0], environment)
    try:
        yield server
    finally:
        if os.getpid() == owner:  # a forked child comes here too when it exits
            server.stop(patience=0)
            sweep(folder)


@contextmanager
def lasting_server(folder: Path, port: int | None = None) -> Iterator[LocalServer]:
    """Launch a full server, with its scheduler and UI, that keeps its data in `folder`.

    Without a `port` it takes Prefect's usual one, or any other if that is taken. Port 0 is any free port.
    """
    from filelock import FileLock, Timeout

    if port is not None and not 0 <= port <= 65535:
        raise InputError(f"There is no port {port}. Choose one from 1024 to 65535.")
    folder = folder.resolve()
    lock = FileLock(folder / "server.lock", thread_local=False)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"Another Prefect server already keeps its data in {folder}. "
            "Stop it, or share it by setting PREFECT_API_URL to its address."
        ) from None
    except OSError as error:
        raise InputError(
            f"The Prefect server cannot keep its data in {folder}: {error.strerror}. "
            "Choose a folder that you can write to."
        ) from None
    environment = {
        # Prefect unpacks its UI beside its own code otherwise, which a read-only install forbids.
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(folder / "ui"),
        **os.environ,
        "PREFECT_SERVER_API_BASE_PATH": "/api",
    }
    try:
        server = LocalServer(
            "lasting", folder, [PREFECT_DEFAULT_PORT, 0] if port is None else [port], environment
        )
        try:
            yield server
        finally:
            server.stop(patience=STOP_TIMEOUT_SECONDS)
    finally:
        lock.release()
