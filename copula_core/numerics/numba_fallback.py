"""Lets the code that uses numba's private parts carry on without them when a new numba has changed them."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numba

_reported: set[str] = set()


@contextmanager
def falling_back(consequence: str) -> Iterator[None]:
    """Leave the block on any error, and warn of the `consequence` once in a process."""
    try:
        yield
    except Exception as error:  # No one can know how a private part will change.
        if consequence not in _reported:
            _reported.add(consequence)
            warnings.warn(
                f"{consequence}: numba {numba.__version__} is not as copulaflow expects ({error!r}). "
                "Upgrade copulaflow, or install the numba that its constraints.txt names.",
                RuntimeWarning,
                stacklevel=3,
            )
