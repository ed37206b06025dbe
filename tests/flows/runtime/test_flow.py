"""Our flows are ordinary Prefect flows to a real server and to a user's own flows."""

import time

import prefect
import pytest
from prefect import get_client, get_run_logger, runtime, settings, task
from prefect.client.schemas.filters import FlowRunFilter, LogFilter

from flows.runtime import client, internals
from flows.runtime.flow import flow
from flows.runtime.server import prefect_backend
from flows.runtime.ui import leave_artifact, name_flow_run
from flows.runtime.workers import worker_pool
from tests.flows.runtime.gateway import gateway
from warehouse.errors import InputError

pytestmark = pytest.mark.usefixtures("prefect_api")


@task
def remark(text):
    get_run_logger().info(text)


@flow(name="ours")
def ours(name: str = "remark"):
    with worker_pool(1) as pool:
        pool.submit(remark, "a line for the UI", name=name)
        pool.next_done()
    return runtime.flow_run.id, runtime.flow_run.parent_flow_run_id


def eventually(found):
    deadline = time.monotonic() + 90
    while not found():
        assert time.monotonic() < deadline
        time.sleep(0.5)


def test_task_names_and_logs_reach_a_real_server_but_not_the_terminal(capfd):
    name = "margins {USD} 2024 €"
    with prefect_backend() as backend:
        backend.ready()
        run_id, _ = ours(name)
    assert capfd.readouterr() == ("", "")
    with get_client(sync_client=True) as api:
        logs, run = LogFilter(flow_run_id={"any_": [run_id]}), FlowRunFilter(id={"any_": [run_id]})
        eventually(lambda: "a line for the UI" in [log.message for log in api.read_logs(logs)])
        eventually(
            lambda: (
                [(r.name, r.state_name) for r in api.read_task_runs(flow_run_filter=run)]
                == [(name, "Completed")]
            )
        )


def test_it_is_a_subflow_of_a_users_flow():
    @prefect.flow
    def theirs():
        return runtime.flow_run.id, ours()[1]

    their_id, our_parent = theirs()
    assert our_parent == their_id


def test_it_can_be_deployed():
    assert isinstance(ours, prefect.Flow)
    deployment_id = ours.to_deployment("evening", parameters={"name": "x"}).apply()
    with get_client(sync_client=True) as api:
        deployment = api.read_deployment(deployment_id)
    assert deployment.entrypoint.endswith("test_flow.py:ours")
    assert list(deployment.parameter_openapi_schema["properties"]) == ["name"]


def test_an_input_error_reaches_the_caller_as_itself(tmp_path):
    mistake = InputError("no such asset")

    @flow()
    def refuse():
        raise mistake

    with (
        settings.temporary_settings({settings.PREFECT_LOCAL_STORAGE_PATH: tmp_path}),
        pytest.raises(InputError) as caught,
    ):
        refuse()
    assert caught.value is mistake


def test_a_server_that_takes_no_name_artifact_or_log_only_costs_warnings(prefect_api, monkeypatch, capsys):
    @flow()
    def show():
        monkeypatch.setattr(client, "ANSWER_TIMEOUT_SECONDS", 0.5)
        name_flow_run("a name")
        leave_artifact("summary", "fx", "text")
        return 7

    def is_for_the_ui(line):
        return line.startswith(b"PATCH") or b"/artifacts" in line or b"/logs" in line

    with (
        gateway(prefect_api, "refused", is_for_the_ui) as address,
        settings.temporary_settings({settings.PREFECT_API_URL: address}),
    ):
        assert show() == 7
        monkeypatch.setattr(internals, "FLUSH_TIMEOUT_SECONDS", 0.5)
        internals._say_once.cache_clear()
        internals.flush()
    told = capsys.readouterr().err
    assert "lacks the run's name: the server cannot be reached (no answer in 0.5 seconds)" in told
    assert "lacks the artifact summary-fx" in told
    assert "did not take all logs" in told


def test_a_server_that_goes_silent_during_a_run_ends_it_with_a_plain_error(prefect_api, tmp_path):
    silent = []
    impatient = {settings.PREFECT_API_REQUEST_TIMEOUT: 3, settings.PREFECT_CLIENT_MAX_RETRIES: 0}
    with (
        gateway(prefect_api, "refused", lambda _: silent) as address,
        settings.temporary_settings(
            {settings.PREFECT_API_URL: address, settings.PREFECT_LOCAL_STORAGE_PATH: tmp_path, **impatient}
        ),
        pytest.raises(InputError, match="failed during the run"),
    ):
        flow(name="cut-off")(lambda: silent.append(True))()


def test_a_call_says_so_when_the_configured_server_is_down(dead_port):
    with (
        settings.temporary_settings({settings.PREFECT_API_URL: f"http://127.0.0.1:{dead_port}/api"}),
        pytest.raises(InputError, match="cannot be reached"),
    ):
        ours()
