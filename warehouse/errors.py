"""Two kinds of error: a user's mistake, and a transient fault of a disk, which is worth a retry."""

import errno
import time
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")

RETRY_DELAYS_SECONDS = [1.0, 5.0, 20.0]

# A full disk, a missing file and a refusal are not among them: those stay until somebody acts.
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
    """Bad input. The message names the cause and the remedy, and the command line shows it alone."""


def is_transient(error: BaseException | None) -> bool:
    """Whether `error`, or one that it was raised in place of, may be gone in a moment."""
    while error is not None and not isinstance(error, OSError):
        error = error.__cause__ or error.__context__
    return error is not None and (error.errno in _TRANSIENT or isinstance(error, TimeoutError))


def retried(action: Callable[P, R]) -> Callable[P, R]:
    """`action`, repeated after a transient error. It must be safe to repeat from any point."""

    @wraps(action)
    def patient(*args: P.args, **kwargs: P.kwargs) -> R:
        for delay in RETRY_DELAYS_SECONDS:
            try:
                return action(*args, **kwargs)
            except Exception as error:
                if not is_transient(error):
                    raise
            time.sleep(delay)
        return action(*args, **kwargs)

    return patient
