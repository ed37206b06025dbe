"""`copulaflow serve`, as a user starts and stops it."""

import os
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import httpx
import psutil
import pytest
from prefect import get_client

from flows import run_study
from flows.cli import main
from flows.runtime.names import deployment_name, slug
from tests.flows.runtime.gateway import gateway
from tests.mishaps import PATIENCE_SECONDS
from tests.studies import rows, some_prices

STUDY = """name = "fx/€ 'a'.py"
data.prices = ["prices.csv"]
forecast = { window = 100, simulations = 1024 }
models.t = {}
"""
# Every process runs this as it starts. It must not import our modules itself: Python 3.15 does not count as
# initialised by then, and extensions written in Rust refuse to load.
SHORT_TIME_LIMITS = """
from importlib.machinery import SourceFileLoader

def load(loader, module, original=SourceFileLoader.exec_module):
    original(loader, module)
    if module.__name__ == "flows.runtime.internals":
        module.WEBSOCKET_TIMEOUT_SECONDS = module.FLUSH_TIMEOUT_SECONDS = 1

SourceFileLoader.exec_module = load
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    some_prices(110).to_csv(tmp_path / "prices.csv")
    (tmp_path / "study.toml").write_text(STUDY, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("COPULAFLOW_WAREHOUSE", raising=False)
    return tmp_path


@contextmanager
def serving(*flags, **variables):
    """The command as the leader of a process group, as in a terminal."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    own = {
        "PREFECT_HOME": str(Path("home").absolute()),
        "PREFECT_RUNNER_POLL_FREQUENCY": "1",
        "PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "2",
        "PREFECT_SERVER_SERVICES_SCHEDULER_MAX_RUNS": "3",
    }
    with subprocess.Popen(
        [Path(sys.executable).with_name("copulaflow"), "serve", "study.toml", *flags],
        env=inherited | own | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        start_new_session=True,
    ) as process:
        deadline = threading.Timer(PATIENCE_SECONDS, os.killpg, (process.pid, signal.SIGKILL))
        deadline.start()
        try:
            yield process
        finally:
            deadline.cancel()
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


def line_with(process, text):
    seen = []
    for line in process.stdout:
        seen.append(line)
        assert "Traceback" not in line, "".join(seen)
        if text in line:
            return line.strip()
    pytest.fail("".join(seen))


def test_a_schedule_fires_and_an_appended_price_becomes_one_new_day(folder):
    run_study("study.toml")
    (folder / "flows").mkdir()
    for name in ("tasks.py", "warehouse.py", "flows/__init__.py"):
        (folder / name).write_text("raise SystemExit('The user\\'s own module was imported.')")
    with serving("--cron", "* * * * * *", "--timezone", "Asia/Tokyo", "--port", "0") as process:
        address = line_with(process, "Prefect's UI: ").split()[-1]
        some_prices(111).tail(1).to_csv(folder / "prices.csv", mode="a", header=False)
        assert address.startswith("http://127.0.0.1:")
        assert "<html" in httpx.get(address, follow_redirects=True, trust_env=False).text
        line_with(process, "Computed 3 margin fits, 1 dependence fits and 1 forecast days")
        # The next run reads the study again, and has so much to draw that Ctrl-C finds it at work.
        (folder / "study.toml").write_text(STUDY.replace("1024", "8_000_000"), encoding="utf-8")
        line_with(process, "forecast days: 11 to compute")
        children = psutil.Process(process.pid).children(recursive=True)
        os.killpg(process.pid, signal.SIGINT)
        assert process.stdout.read().strip() == "Stopped. The schedule is paused until it is served again."
        assert process.wait() == 0
    left = psutil.wait_procs(children, timeout=10)[1]
    assert [child for child in left if child.status() != psutil.STATUS_ZOMBIE] == []
    store = folder / "copulaflow-data"
    runs = rows(store, "SELECT status, days_simulated FROM runs ORDER BY run_id")
    assert runs == [("ok", 10), ("ok", 1), ("interrupted", 0)]
    assert rows(store, "SELECT count(DISTINCT as_of), max(as_of) FROM forecasts") == [
        (11, some_prices(111).index[-1].date())
    ]


def test_it_uses_the_configured_server_and_pauses_on_sigterm(folder, prefect_api):
    def deployment():
        return httpx.get(f"{prefect_api}/deployments/name/run-study/nightly", trust_env=False).json()

    flags = ("--cron", "30 18 29 2 *", "--timezone", "Europe/Berlin", "--deployment", "nightly")
    with serving(*flags, PREFECT_API_URL=prefect_api) as process:
        assert line_with(process, "The next run is at").endswith("-02-29 18:30 CET.")
        served = deployment()
        process.terminate()
        line_with(process, "Stopped.")
        assert process.wait() == 0
    assert served["schedules"][0]["schedule"]["timezone"] == "Europe/Berlin"
    assert served["parameters"]["study"] == str(folder / "study.toml")
    assert (served["paused"], deployment()["paused"]) == (False, True)
    assert not (folder / "copulaflow-data").exists()


def test_a_study_is_served_behind_a_gateway_whose_websockets_stay_silent(folder, prefect_api):
    (folder / "study.toml").write_text(STUDY.replace("models.t", "models.historical"), encoding="utf-8")
    (folder / "site").mkdir()
    (folder / "site" / "sitecustomize.py").write_text(SHORT_TIME_LIMITS)
    search_path = os.pathsep.join([str(folder / "site"), str(Path(__file__).parents[2])])
    flags = ("--cron", "0 0 29 2 *", "--deployment", "gated")
    with (
        gateway(prefect_api, "mute") as address,
        serving(*flags, PREFECT_API_URL=address, PYTHONPATH=search_path) as process,
        get_client(sync_client=True) as api,
    ):
        line_with(process, "No websocket")
        line_with(process, "Stop with Ctrl-C")
        api.create_flow_run_from_deployment(api.read_deployment_by_name("run-study/gated").id)
        line_with(process, "10 forecast days")
        process.terminate()
        line_with(process, "Stopped.")
        assert process.wait() == 0


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["study.toml", "--cron", "at six"], "minute, hour, day"),
        (["study.toml", "--cron", "0 0 30 2 *"], "ever fires"),
        (["study.toml", "--cron", "0 6 * * *", "--timezone", "berlin"], 'Did you mean "Europe/Berlin"'),
        (["study.toml", "--cron", "0 6 * * *", "--workers", "0"], "at least 1"),
        (["study.toml", "--cron", "0 6 * * *", "--cluster", "locl"], "not an address"),
        (["short.toml", "--cron", "0 6 * * *"], "Too little history"),
        (["prices.csv", "--cron", "0 6 * * *"], "takes a study file"),
    ],
)
def test_mistakes_are_refused_before_anything_starts(folder, capsys, words, message):
    (folder / "short.toml").write_text('data.prices = ["prices.csv"]')
    assert main(["serve", *words]) == 2
    assert message in capsys.readouterr().err
    assert not (folder / "copulaflow-data").exists()


def test_names_stay_apart_where_characters_are_not_allowed():
    names = ["fx", "FX", "f/x", "f%x", "f-x", "..", "风险", "为替", "a.py", "x" * 300, "x" * 301]
    assert len({*map(slug, names)}) == len({*map(deployment_name, names)}) == len(names)
    assert all(slug(name).replace("-", "").isalnum() and slug(name).isascii() for name in names)
    assert (slug("fx"), deployment_name("Ünï 'x'")) == ("fx", "Ünï 'x'")
