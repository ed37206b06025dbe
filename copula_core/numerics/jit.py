"""The decorators of every compiled kernel."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from copula_core.numerics.linking import SelfContainedCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

# nogil lets threads scale; NumPy's error model turns a division by zero into inf instead of a raise.
_OPTIONS = {"nogil": True, "cache": True, "error_model": "numpy", "pipeline_class": SelfContainedCompiler}


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk, with IEEE arithmetic in the order written."""
    # Left unset, fastmath is inherited from the first caller, and the last bits would depend on call order.
    return cast(Function, numba.njit(fastmath=False, **_OPTIONS)(function))


def vector_kernel(function: Function) -> Function:
    """As `kernel`, but sums may be reordered so that loops vectorise. NaN and inf keep their meaning."""
    return cast(Function, numba.njit(fastmath={"reassoc", "contract", "nsz", "arcp"}, **_OPTIONS)(function))
