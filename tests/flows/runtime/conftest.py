"""Scripts run as a user would run them, and an address where nothing answers."""

import os
import socket
import subprocess
import sys
import textwrap

import pytest


@pytest.fixture(scope="module")
def commands_share_a_server():
    """Here the servers are what is tested, so a command starts its own."""


@pytest.fixture
def dead_port():
    """A port of our own on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


@pytest.fixture
def start_script(tmp_path):
    """Start a script in `tmp_path/work`, with no Prefect settings and a home and /tmp of its own."""
    for name in ("work", "home", "tmp"):
        (tmp_path / name).mkdir()
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    own = {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path / "tmp"), "DO_NOT_TRACK": "1"}
    started = []

    def start(source, **variables):
        script = tmp_path / f"script{len(started)}.py"
        script.write_text(textwrap.dedent(source))
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        environment = inherited | own | variables
        started.append(
            subprocess.Popen(
                [sys.executable, script], cwd=tmp_path / "work", env=environment, text=True, **pipes
            )
        )
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()
