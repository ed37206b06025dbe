"""Two kinds of error: a user's mistake, and a transient fault of a disk, which is worth a retry."""

import errno
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")

RETRY_DELAYS_SECONDS = [1.0, 5.0, 20.0]
_GAVE_UP = "This was the last of several tries."

# A full disk, a missing file and a refused permission are not listed: they last until somebody acts.
_TRANSIENT = {
    errno.EAGAIN,
    errno.EBUSY,
    errno.ECONNABORTED,
    errno.ECONNRESET,
    errno.EHOSTDOWN,
    errno.EHOSTUNREACH,
    errno.EINTR,
    errno.EIO,
    errno.ENETDOWN,
    errno.ENETRESET,
    errno.ENETUNREACH,
    errno.ENOTCONN,
    errno.ESTALE,
    errno.ETIMEDOUT,
}

# Windows gives these the errno of a lasting fault (EACCES, ENOENT or EINVAL), so only `winerror` tells.
_TRANSIENT_ON_WINDOWS = {
    32,  # another process is using the file
    33,  # another process has locked a part of it
    53,  # the network path was not found
    59,  # an unexpected network error
    64,  # the network name is no longer available
    121,  # the semaphore timed out
}


class InputError(ValueError):
    """A mistake in the user's files, settings or arguments. It is a `ValueError`.

    The flows raise it too. The command line prints its message without a traceback, and exits with status 2.

    Parameters
    ----------
    message : str
        The cause and the remedy.

    Attributes
    ----------
    args : tuple of str
        Holds the message, which ``str(error)`` also gives.

    Examples
    --------
    >>> import warehouse
    >>> try:
    ...     warehouse.read_prices("missing.csv")
    ... except warehouse.InputError as error:
    ...     print(error)
    missing.csv: no such file. Check the name and the folder.
    """


def is_transient(error: BaseException | None) -> bool:
    """Say whether `error`, or the OSError behind it, is one that may not recur on another try."""
    while error is not None and not isinstance(error, OSError):
        error = error.__cause__ or error.__context__
    if error is None:
        return False
    if (code := getattr(error, "winerror", None)) is not None:
        return code in _TRANSIENT_ON_WINDOWS or error.errno in _TRANSIENT
    # On Windows, reading and writing go through the C library, which leaves only EINVAL of a network error.
    is_lost_share = sys.platform == "win32" and error.errno == errno.EINVAL and error.filename is None
    return error.errno in _TRANSIENT or isinstance(error, TimeoutError) or is_lost_share


@contextmanager
def unless_missing() -> Iterator[None]:
    """Suppress the error for a missing file, but not that for a network drive which is out of reach.

    Windows raises FileNotFoundError for both, and a warehouse must not pass for empty or damaged meanwhile.
    """
    try:
        yield
    except FileNotFoundError as error:
        if is_transient(error):
            raise


def retried(action: Callable[P, R]) -> Callable[P, R]:
    """Wrap `action` so that it is repeated after a transient error.

    It must be safe to repeat from any point.
    """

    @wraps(action)
    def with_retries(*args: P.args, **kwargs: P.kwargs) -> R:
        for delay in RETRY_DELAYS_SECONDS:
            try:
                return action(*args, **kwargs)
            except Exception as error:
                # A step inside `action` may have been retried already, and the waits must not multiply.
                if not is_transient(error) or _GAVE_UP in getattr(error, "__notes__", ()):
                    raise
            time.sleep(delay)
        try:
            return action(*args, **kwargs)
        except Exception as error:
            error.add_note(_GAVE_UP)
            raise

    return with_retries
