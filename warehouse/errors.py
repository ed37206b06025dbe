"""Two kinds of error: a user's mistake, and a transient fault of a disk, which is worth a retry."""

import errno
import time
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")

RETRY_DELAYS_SECONDS = [1.0, 5.0, 20.0]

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
    return error is not None and (error.errno in _TRANSIENT or isinstance(error, TimeoutError))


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
                if not is_transient(error):
                    raise
            time.sleep(delay)
        return action(*args, **kwargs)

    return with_retries
