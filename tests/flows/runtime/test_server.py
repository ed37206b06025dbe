"""Which server a command gets, and what is left when it ends."""

import json
import logging
import os
import socket
import time
from pathlib import Path
from urllib.parse import urlsplit

import httpx
import psutil
import pytest
from prefect import settings

from flows.runtime import client
from flows.runtime.environment import no_proxy_for_loopback
from flows.runtime.local_server import lasting_server
from flows.runtime.server import prefect_backend
from warehouse.errors import InputError

COMMAND = """
    from flows.runtime.server import prefect_backend
    from warehouse.errors import InputError

    with prefect_backend() as backend:
        from prefect import get_run_logger, task
        from prefect.artifacts import create_markdown_artifact
        from prefect.events import emit_event
        from flows.runtime.flow import flow
        from flows.runtime.workers import worker_pool

        @task
        def refuse(text):
            get_run_logger().warning("a line for the run log")
            raise InputError(text)

        @flow()
        def study(portfolios):
            create_markdown_artifact("# Summary", key="summary")
            print(emit_event("a.breach", {"prefect.resource.id": "book"}))
            with worker_pool(2) as pool:
                pool.submit(refuse, "bad prices", name="refuse")
                pool.next_done()

        backend.ready()
        try:
            study("x" * 600_000)
        except InputError as error:
            print(error, backend.ui_url)
"""

PLAIN_PYTHON = """
    import json, logging, os, sys
    from prefect import Flow
    from prefect.settings import get_current_settings

    def state():
        handlers = [(handler, handler.level) for handler in logging.getLogger().handlers]
        return get_current_settings().model_dump(), dict(os.environ), handlers

    before = state()
    from flows.runtime.flow import flow

    @flow()
    def where():
        return get_current_settings().api.url

    assert state() == before
    urls = [where(), where.with_options(name="again")()]
    assert state() == before
    print(json.dumps(urls), flush=True)
    sys.stdin.read()
"""


def has_ended(process, patience=30):
    deadline = time.monotonic() + patience
    try:
        while process.status() != psutil.STATUS_ZOMBIE:
            if time.monotonic() > deadline:
                return False
            time.sleep(0.05)
    except psutil.NoSuchProcess:
        pass
    return True


def test_temporary_servers_are_silent_independent_and_leave_nothing(start_script, tmp_path, dead_port):
    # One long test, because each server costs seconds.
    for shadow in ("tasks.py", "flows.py", "uvicorn.py"):
        (tmp_path / "work" / shadow).write_text("raise SystemExit('shadowed')")
    users_database = tmp_path / "users.db"
    notebook = start_script(
        PLAIN_PYTHON,
        http_proxy=f"http://127.0.0.1:{dead_port}",
        no_proxy="",
        PREFECT_LOGGING_LEVEL="WARNING",
        PREFECT_API_DATABASE_CONNECTION_URL=f"sqlite+aiosqlite:///{users_database}",
    )
    first, second = json.loads(notebook.stdout.readline() or pytest.fail(notebook.stderr.read()))
    (server,) = psutil.Process(notebook.pid).children()
    listening = [tuple(c.laddr) for c in server.net_connections() if c.status == psutil.CONN_LISTEN]
    assert first == second
    assert listening == [("127.0.0.1", urlsplit(first).port)]
    assert not httpx.get(f"{first}/admin/settings", trust_env=False).json()["server"]["analytics_enabled"]

    # A file stands in for a read-only home, which permissions cannot give to root.
    (tmp_path / "no-home").touch()
    proxies = {"http_proxy": f"http://127.0.0.1:{dead_port}", "all_proxy": f"socks5://127.0.0.1:{dead_port}"}
    command = start_script(COMMAND, HOME=str(tmp_path / "no-home"), no_proxy="", **proxies)
    assert command.communicate(timeout=300) == ("None\nbad prices None\n", "")
    assert command.returncode == 0

    notebook.kill()
    assert has_ended(server)
    assert notebook.communicate() == ("", "")
    assert list((tmp_path / "tmp").iterdir()) == []
    assert not users_database.exists()
    assert list((tmp_path / "home").rglob("*.db")) == []


def test_bad_input_drops_the_server_without_importing_prefect(start_script, tmp_path):
    script = start_script("""
        import psutil, sys
        from flows.runtime.server import prefect_backend
        try:
            with prefect_backend():
                print(len(psutil.Process().children()))
                raise ValueError
        except ValueError:
            print(len(psutil.Process().children()), "prefect" in sys.modules)
    """)
    assert script.communicate(timeout=60) == ("1\n0 False\n", "")
    assert list((tmp_path / "tmp").iterdir()) == []


def test_settings_in_the_users_files_win(start_script, tmp_path, prefect_api):
    (tmp_path / "work" / "prefect.toml").write_text(f'[api]\nurl = "{prefect_api}"\n')
    (tmp_path / "work" / ".env").write_text("PREFECT_LOGGING_LEVEL=INFO\n")
    script = start_script("""
        import logging, psutil
        from flows.runtime.server import prefect_backend
        with prefect_backend() as backend:
            backend.ready()
            logging.getLogger("prefect").info("asked for")
            print(backend.api_url, len(psutil.Process().children()))
    """)
    output, log = script.communicate(timeout=120)
    assert output == f"{prefect_api} 0\n"
    assert "asked for" in log


def test_an_unreachable_server_is_named_without_its_password(dead_port):
    url = f"http://me:secret@127.0.0.1:{dead_port}/api"
    with (
        settings.temporary_settings({settings.PREFECT_API_URL: url}),
        pytest.raises(
            InputError, match=rf"(?s)me:\*\*\*@127.0.0.1:{dead_port}.*unset PREFECT_API_URL"
        ) as caught,
        prefect_backend() as backend,
    ):
        backend.ready()
    assert "secret" not in str(caught.value)


def test_the_address_of_the_ui_is_not_taken_for_the_api(prefect_api):
    with (
        settings.temporary_settings({settings.PREFECT_API_URL: prefect_api.removesuffix("/api")}),
        pytest.raises(InputError, match="ends in /api"),
    ):
        client.check_server()


def test_a_quiet_console_spares_the_loggers():
    with client.quiet_console():
        assert os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] == "CRITICAL"
        assert logging.getLogger("prefect.flow_runs").isEnabledFor(logging.INFO)
    assert "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL" not in os.environ


def test_a_lasting_server_has_a_ui_and_a_folder_to_itself(prefect_api):
    with httpx.Client(
        base_url=prefect_api.removesuffix("/api"), trust_env=False, follow_redirects=True
    ) as web:
        assert "<html" in web.get("/", headers={"accept": "text/html"}).text
        assert web.get("/ui-settings").json()["api_url"] == prefect_api
        in_force = web.get("/api/admin/settings").json()
    folder = Path(in_force["home"])
    assert not in_force["server"]["analytics_enabled"]
    assert (folder / "prefect.db").exists()
    with pytest.raises(InputError, match="already keeps its data"), lasting_server(folder):
        pass


def test_a_port_in_use_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with lasting_server(tmp_path, port) as server, pytest.raises(InputError, match=f"Port {port} cannot"):
            server.wait()


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({"NO_PROXY": "bank.test"}, {}),
        ({"HTTP_PROXY": "set"}, {"no_proxy": "127.0.0.1"}),
        ({"all_proxy": "set", "NO_PROXY": "bank.test"}, {"no_proxy": "bank.test,127.0.0.1"}),
        ({"HTTP_PROXY": "set", "no_proxy": "*"}, {}),
    ],
)
def test_the_users_proxy_exemptions_are_kept(monkeypatch, variables, expected):
    with monkeypatch.context() as patch:
        patch.setattr(os, "environ", variables)
        assert no_proxy_for_loopback() == expected
