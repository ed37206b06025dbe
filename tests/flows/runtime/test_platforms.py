"""What Windows and macOS do differently, simulated on the platform at hand."""

import asyncio
import ctypes
import os
import signal
import subprocess
import tempfile
import urllib.request
from contextlib import closing
from types import SimpleNamespace

import pytest

from flows import serving
from flows.runtime import blas, machine, processes, sweep
from flows.runtime.environment import exported, no_proxy_for_loopback, shared
from flows.runtime.local_server import temporary_server
from tests.flows.runtime.waits import until

# Runs at the start of a child process, and gives it two of Windows' rules.
WINDOWS_RULES = """
import os, shutil, stat, sys

def on_import(event, arguments):
    # A library inspects stdin as it loads, which waits for good if another thread reads that pipe.
    if event == "import" and arguments[0].startswith(("scipy.", "uvicorn")):
        if stat.S_ISFIFO(os.fstat(0).st_mode) and len(sys._current_frames()) > 1:
            os._exit(99)

def rmtree(folder, *arguments, original=shutil.rmtree, **options):
    # A process cannot delete its working folder, nor the files that it holds open there.
    if not os.path.samefile(folder, "."):
        original(folder, *arguments, **options)

sys.addaudithook(on_import)
shutil.rmtree = rmtree
"""


@pytest.fixture
def windows_children(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(WINDOWS_RULES)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


@pytest.mark.usefixtures("windows_children")
def test_a_worker_process_starts_on_windows():
    with closing(processes.Processes(1)) as pool:
        pool._started.append(processes._Process())
        assert pool._started[0].failure_to_start() is None


@pytest.mark.usefixtures("windows_children")
def test_a_temporary_server_starts_on_windows_and_leaves_nothing_if_its_parent_is_killed():
    with temporary_server() as server:
        server.wait()
        assert (server.folder / "prefect.db").exists()
        server.process.stdin.close()  # as the system does
        assert server.process.wait(60) == 0
        until(lambda: not server.folder.exists())


def test_a_folder_is_deleted_once_windows_has_let_go_of_its_files(tmp_path, monkeypatch):
    (tmp_path / "prefect.db").touch()
    unlink, refusals = os.unlink, [PermissionError(), PermissionError()]

    def refusing(*arguments, **options):
        if refusals:
            raise refusals.pop()
        unlink(*arguments, **options)

    monkeypatch.setattr(os, "unlink", refusing)
    sweep.sweep(tmp_path)
    assert not tmp_path.exists()


def test_windows_has_its_own_ways_to_shield_a_process_and_to_tell_its_memory(monkeypatch):
    def fill(status):
        status[1] = 2**20
        return bytes(status)[:4] == ctypes.sizeof(status).to_bytes(4, "little")

    monkeypatch.setattr(machine, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0x200, raising=False)
    windll = SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=fill))
    monkeypatch.setattr(ctypes, "windll", windll, raising=False)
    assert machine.shielded_from_ctrl_c() == {"creationflags": 0x200}
    assert machine.memory_bytes() == 2**20


def test_ctrl_c_stops_a_schedule_where_the_event_loop_takes_no_signals():
    def unsupported(*_):
        raise NotImplementedError

    async def serve():
        asyncio.get_running_loop().add_signal_handler = unsupported
        stop = serving._event_set_by_signals()
        signal.raise_signal(signal.SIGINT)
        return await asyncio.wait_for(stop.wait(), 60)

    before = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        assert asyncio.run(serve())
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def test_the_systems_proxy_is_bypassed_until_the_last_flow_ends(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(os, "environ", {})
        patch.setattr(urllib.request, "getproxies", lambda: {"http": "from the registry"})
        bypassing = shared(lambda: exported(no_proxy_for_loopback()))
        first, second = bypassing(), bypassing()
        first.__enter__()
        with second:
            first.__exit__(None, None, None)
            assert os.environ == {"no_proxy": "127.0.0.1"}
        assert os.environ == {}


def test_on_macos_the_command_limits_accelerate_before_numpy_loads(start_script):
    script = start_script(
        """
        import os, sys

        platform, sys.platform = sys.platform, "darwin"
        import flows
        sys.platform = platform
        print("numpy" in sys.modules, os.environ["VECLIB_MAXIMUM_THREADS"])
        """,
        VECLIB_MAXIMUM_THREADS="8",
    )
    assert script.communicate(timeout=60) == ("False 1\n", "")


@pytest.mark.parametrize(("has_switch", "expected"), [(True, [0, 1, 0]), (False, [0])])
def test_an_accelerate_that_has_loaded_is_limited_where_macos_allows(monkeypatch, has_switch, expected):
    modes = [0]
    switch = {"BLASGetThreading": lambda: modes[-1], "BLASSetThreading": modes.append} if has_switch else {}
    monkeypatch.setattr(blas, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setattr(blas, "ctypes", SimpleNamespace(CDLL=lambda _: SimpleNamespace(**switch)))
    monkeypatch.setattr(blas, "_accelerate", blas._accelerate.__wrapped__)
    with blas.single_threaded_blas():
        assert modes == expected[:2]
    assert modes == expected
