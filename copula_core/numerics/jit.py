"""The decorators of every compiled kernel."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from copula_core.numerics.kernel_cache import NOT_CACHED, attach_cache
from copula_core.numerics.linking import call_as_part, linking_options
from copula_core.numerics.numba_fallback import falling_back

Function = TypeVar("Function", bound=Callable[..., Any])

# NumPy's error model turns a division by zero into inf instead of a raise.
_ERRORS = {"error_model": "numpy"}
_LINKING, _AS_PART = linking_options(), linking_options(as_part=True)


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk, with IEEE arithmetic in the order written."""
    # Left unset, fastmath is inherited from the first caller, and the last bits would depend on call order.
    return _compiled(function, fastmath=False)


def vector_kernel(function: Function) -> Function:
    """As `kernel`, but sums may be reordered so that loops vectorise. NaN and inf keep their meaning."""
    return _compiled(function, fastmath={"reassoc", "contract", "nsz", "arcp"})


def c_function(function: Callable[..., Any], signature: Any) -> Any:
    """Compile a C function now, or load it from the cache. Kernels can call it by its `address`."""
    # The public `cfunc` compiles at once, before a cache could be attached.
    compile_cached = None
    with falling_back(NOT_CACHED):
        from numba.core.ccallback import CFunc

        compiled = CFunc(function, (signature.args, signature.return_type), {}, dict(_ERRORS), **_LINKING)
        attach_cache(compiled, function)
        compile_cached = compiled.compile
    if compile_cached is None:
        return numba.cfunc(signature, **_ERRORS, **_LINKING)(function)
    compile_cached()
    return compiled


def _compiled(function: Function, fastmath: bool | set[str]) -> Function:
    # nogil lets threads scale.
    dispatcher = numba.njit(fastmath=fastmath, nogil=True, **_ERRORS, **_LINKING)(function)
    if dispatcher is not function:  # NUMBA_DISABLE_JIT leaves the function as it is.
        attach_cache(dispatcher, function)
        if _LINKING and _AS_PART:
            part = numba.njit(fastmath=fastmath, nogil=True, **_ERRORS, **_AS_PART)(function)
            call_as_part(dispatcher, part)
    return cast(Function, dispatcher)
