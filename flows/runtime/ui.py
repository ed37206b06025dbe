"""What a run shows in Prefect's UI. A temporary server has no UI, and is sent nothing."""

import re
from collections.abc import Callable

from prefect import get_client
from prefect.artifacts import create_markdown_artifact
from prefect.context import FlowRunContext

from flows.runtime.client import ServerError, ask_server, on_temporary_server
from flows.runtime.names import slug
from flows.runtime.progress import warn


def name_flow_run(name: str) -> None:
    """Replace the random name of the flow run under way."""
    context = FlowRunContext.get()
    if context is None or (flow_run := context.flow_run) is None:
        return

    def rename() -> None:
        with get_client(sync_client=True) as client:
            client.set_flow_run_name(flow_run.id, name)
        flow_run.name = name

    _show("the run's name", rename)


def leave_artifact(topic: str, study: str, text: str) -> None:
    """Attach text to the flow run, in a code fence that the text cannot close, so it is never markup."""
    fence = "`" * (1 + max(map(len, re.findall("``+", text)), default=2))
    markdown, key = f"{fence}text\n{text}\n{fence}", f"{topic}-{slug(study)}"
    _show(f"the artifact {key}", lambda: create_markdown_artifact(markdown, key=key))


def _show(what: str, request: Callable[[], object]) -> None:
    """Make a request that no result depends on, so its failure is only a warning."""
    if not on_temporary_server():
        try:
            ask_server(request)
        except ServerError as error:
            warn(f"Prefect's UI lacks {what}: the server {error}.")
