"""Environment variables: the only settings that hold before Prefect is imported, and in child processes."""

import os
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager

LOOPBACK = "127.0.0.1"
# Apple's BLAS, Accelerate, reads this once, as it loads with NumPy or SciPy.
ONE_ACCELERATE_THREAD = {"VECLIB_MAXIMUM_THREADS": "1"}

Setting = Callable[[], AbstractContextManager[None]]


@contextmanager
def exported(variables: Mapping[str, str]) -> Iterator[None]:
    """Set environment variables for the length of a block."""
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def shared(setting: Setting) -> Setting:
    """Let threads share a process-wide setting: the first to enter makes it, and the last undoes it."""
    lock, undo, holders = threading.Lock(), ExitStack(), 0

    @contextmanager
    def held() -> Iterator[None]:
        nonlocal holders
        with lock:
            if holders == 0:
                undo.enter_context(setting())
            holders += 1
        try:
            yield
        finally:
            with lock:
                holders -= 1
                if holders == 0:
                    undo.close()

    return held


def no_analytics() -> dict[str, str]:
    """The variable that stops Prefect's client from reporting usage, unless the user has set it."""
    return {"DO_NOT_TRACK": os.environ.get("DO_NOT_TRACK") or "1"}


def no_proxy_for_loopback() -> dict[str, str]:
    """The variable that keeps requests to a server of ours away from the user's proxy, if there is one."""
    # On Windows and macOS this also finds the system's proxy, which Prefect's client would use for any host.
    from urllib.request import getproxies

    if not getproxies().keys() & {"http", "https", "all"}:
        return {}
    # Python reads the lower-case name in preference to the upper-case one.
    exempt = os.environ.get("no_proxy", os.environ.get("NO_PROXY", ""))
    if exempt == "*" or LOOPBACK in exempt.split(","):
        return {}
    return {"no_proxy": f"{exempt},{LOOPBACK}".lstrip(",")}
