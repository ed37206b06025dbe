"""What a run shows in Prefect's UI. A temporary server has no UI, and is sent nothing."""

import re

from prefect import get_client
from prefect.artifacts import create_markdown_artifact
from prefect.context import FlowRunContext

from flows.runtime.client import on_temporary_server
from flows.runtime.names import slug


def name_flow_run(name: str) -> None:
    """Replace the random name of the flow run under way."""
    context = FlowRunContext.get()
    if context and context.flow_run and not on_temporary_server():
        with get_client(sync_client=True) as client:
            client.set_flow_run_name(context.flow_run.id, name)
        context.flow_run.name = name


def leave_artifact(topic: str, study: str, text: str) -> None:
    """Attach text to the flow run, in a code fence that the text cannot close, so it is never markup."""
    if not on_temporary_server():
        fence = "`" * (1 + max(map(len, re.findall("``+", text)), default=2))
        create_markdown_artifact(f"{fence}text\n{text}\n{fence}", key=f"{topic}-{slug(study)}")
