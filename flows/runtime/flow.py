"""The decorator for our flows, which start a Prefect server if they are called without one."""

import atexit
import json
import os
import threading
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, ParamSpec, TypeVar

from prefect import Flow
from prefect.context import FlowRunContext, TaskRunContext

from flows.runtime import client
from flows.runtime.environment import exported, no_analytics, no_proxy_for_loopback, shared
from flows.runtime.local_server import LocalServer, temporary_server

P = ParamSpec("P")
R = TypeVar("R")

# A server refuses a flow run whose parameters, which it only displays, come to over 512 KB.
MAX_SHOWN_BYTES = 1 << 16


class _ProcessServer:
    """The temporary server that all calls in this process share, from the first call until exit."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._server: LocalServer | None = None

    def running(self) -> LocalServer:
        with self._lock:
            os.environ.update(no_analytics())
            if self._server is None or self._server.process.poll() is not None:
                cleanup = ExitStack()
                self._server = cleanup.enter_context(temporary_server())
                atexit.register(cleanup.close)
            self._server.wait()
            return self._server


# A deployment's run loads its flow and never calls it, so this cannot wait for a call.
client.adapt_prefect()

_PROCESS_SERVER = _ProcessServer()
# Set for good, the variable would turn off the system's proxy for the caller's own requests.
_bypassing_proxy = shared(lambda: exported(no_proxy_for_loopback()))


class SelfServingFlow(Flow[P, R]):
    """A flow that runs on its caller's server, else on the configured one, else on a temporary one."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        """Run the flow, as `prefect.Flow` does."""
        if FlowRunContext.get() or TaskRunContext.get() or client.on_temporary_server():
            return super().__call__(*args, **kwargs)
        if client.configured_api_url():
            with client.using_configured_server():
                return super().__call__(*args, **kwargs)
        server = _PROCESS_SERVER.running()
        with _bypassing_proxy(), client.using_temporary_server(server.wait(), server.folder):
            return super().__call__(*args, **kwargs)

    def serialize_parameters(self, parameters: dict[str, Any]) -> dict[str, Any]:
        """Return the arguments as the server will display them, with a large one replaced by its type's name.

        The flow itself still receives every argument whole.
        """
        return {
            name: shown
            if len(json.dumps(shown)) <= MAX_SHOWN_BYTES
            else f"<{type(parameters[name]).__name__}>"
            for name, shown in super().serialize_parameters(parameters).items()
        }

    def with_options(self, **options: Any) -> Flow[P, R]:
        """Return a copy with other options.

        Unlike Prefect's own copy, it still starts a server if it needs one.
        """
        copy = super().with_options(**options)
        copy.__class__ = type(self)
        return copy


def flow(**options: Any) -> Callable[[Callable[P, R]], Flow[P, R]]:
    """Like `prefect.flow(**options)`, for a synchronous function whose result is not persisted."""

    def decorate(function: Callable[P, R]) -> Flow[P, R]:
        with exported(no_analytics()):  # Prefect reports the first flow that a user defines
            return SelfServingFlow(function, **{"persist_result": False, **options})

    return decorate
