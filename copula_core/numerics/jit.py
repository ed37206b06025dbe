"""The decorators of every compiled kernel."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.ccallback import CFunc

from copula_core.numerics.kernel_cache import cache_for
from copula_core.numerics.linking import SelfContainedCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

# nogil lets threads scale; NumPy's error model turns a division by zero into inf instead of a raise.
_OPTIONS = {"nogil": True, "error_model": "numpy", "pipeline_class": SelfContainedCompiler}


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk, with IEEE arithmetic in the order written."""
    # Left unset, fastmath is inherited from the first caller, and the last bits would depend on call order.
    return _compiled(function, fastmath=False)


def vector_kernel(function: Function) -> Function:
    """As `kernel`, but sums may be reordered so that loops vectorise. NaN and inf keep their meaning."""
    return _compiled(function, fastmath={"reassoc", "contract", "nsz", "arcp"})


def c_function(function: Callable[..., Any], signature: Any) -> CFunc:
    """Compile a C function now, or load it from the cache. Kernels can call it by its `address`."""
    options = {"error_model": _OPTIONS["error_model"]}
    compiled = CFunc(function, (signature.args, signature.return_type), {}, options, SelfContainedCompiler)
    compiled._cache = cache_for(function)
    compiled.compile()
    return compiled


def _compiled(function: Function, fastmath: bool | set[str]) -> Function:
    dispatcher = numba.njit(fastmath=fastmath, **_OPTIONS)(function)
    dispatcher._cache = cache_for(function)
    return cast(Function, dispatcher)
