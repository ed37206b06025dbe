"""Environment variables: the only settings that hold before Prefect is imported, and in child processes."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

LOOPBACK = "127.0.0.1"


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


def no_analytics() -> dict[str, str]:
    """The variable that stops Prefect's client from reporting usage, unless the user has set it."""
    return {"DO_NOT_TRACK": os.environ.get("DO_NOT_TRACK") or "1"}


def no_proxy_for_loopback() -> dict[str, str]:
    """The variable that keeps requests to a server of ours away from the user's proxy, if there is one."""
    if not any(name.lower() in ("http_proxy", "https_proxy", "all_proxy") for name in os.environ):
        return {}
    # Python reads the lower-case name in preference to the upper-case one.
    exempt = os.environ.get("no_proxy", os.environ.get("NO_PROXY", ""))
    if exempt == "*" or LOOPBACK in exempt.split(","):
        return {}
    return {"no_proxy": f"{exempt},{LOOPBACK}".lstrip(",")}
