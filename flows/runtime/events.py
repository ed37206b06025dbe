"""Sends events over HTTP. Unlike Prefect's websocket, that passes any gateway and confirms their arrival."""

import asyncio
from collections.abc import Sequence

import httpx
from prefect import get_client
from prefect.events import Event

from flows.runtime.client import ask_server
from flows.runtime.internals import related_resources


def post_events(events: Sequence[Event]) -> None:
    """Send events from the run under way. Raises `ServerError` unless the server confirms their arrival."""
    ask_server(lambda: asyncio.run(_post(events)))


async def _post(events: Sequence[Event]) -> None:
    async with get_client() as client:
        related = {"related": await related_resources(client)}
        documents = [event.model_copy(update=related).model_dump(mode="json") for event in events]
        response = await client.request("POST", "/events", json=documents)
    # A gateway's sign-in page has the status 200.
    if response.status_code != httpx.codes.NO_CONTENT:
        raise httpx.HTTPStatusError("Not confirmed", request=response.request, response=response)
