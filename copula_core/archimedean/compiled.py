"""How compiled code reaches a generator: by the addresses of its five functions.

A kernel that took the functions themselves would be compiled again for each family and could not be cached
on disk. One that takes their addresses is compiled once for all families, present and future.
"""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_REAL = types.float64
_PAIR, _TRIPLE = types.UniTuple(_REAL, 2), types.UniTuple(_REAL, 3)
_SIGNATURES = {
    "psi": _REAL(_REAL, _REAL),
    "inverse": _PAIR(_REAL, _REAL),
    "derivative": _TRIPLE(_REAL, _REAL),
    "recurrence": _PAIR(types.int64, types.int64, _REAL),
    "nest": _TRIPLE(_REAL, _REAL, _REAL, types.int64, types.CPointer(_REAL)),
}


class Family(NamedTuple):
    """A generator as kernels take it. The addresses hold only in this process: never store or pickle it."""

    psi: int
    inverse: int
    derivative: int
    recurrence: int
    nest: int
    independence: float


_lock = threading.Lock()
# The compiled functions are kept beside their addresses, which are valid only while they live.
_compiled: dict[type, tuple[Family, list[Any]]] = {}


def compile_family(generator: Any) -> Family:
    """Compile a generator's functions, or load them from the disk cache, once per process."""
    kind = type(generator)
    with _lock:
        if kind not in _compiled:
            functions = [_compile(getattr(kind, name), signature) for name, signature in _SIGNATURES.items()]
            addresses = [function.address for function in functions]
            _compiled[kind] = Family._make([*addresses, float(generator.independence)]), functions
        return _compiled[kind][0]


def _compile(function: Callable[..., Any], signature: Any) -> Any:
    try:
        compiler = numba.cfunc(signature, cache=True, error_model="numpy")
        return compiler(function)
    except RuntimeError:
        # A generator typed at the prompt has no file to be cached beside.
        return numba.cfunc(signature, error_model="numpy")(function)


def _caller(name: str) -> Any:
    """`call(family, (arguments…))`, for use inside kernels. An array is passed as a pointer to its data."""
    signature, position = _SIGNATURES[name], Family._fields.index(name)

    def call(typing_context: Any, family: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            passed = []
            for index, (given, wanted) in enumerate(zip(arguments, signature.args, strict=True)):
                value = builder.extract_value(values[1], index)
                if isinstance(given, types.Array):
                    passed.append(context.make_array(given)(context, builder, value).data)
                else:
                    passed.append(context.cast(builder, value, given, wanted))
            kind = ir.FunctionType(context.get_value_type(signature.return_type), [v.type for v in passed])
            address = builder.extract_value(values[0], position)
            return builder.call(builder.inttoptr(address, kind.as_pointer()), passed)

        return signature.return_type(family, arguments), generate

    return intrinsic(call)


call_psi = _caller("psi")
call_inverse = _caller("inverse")
call_derivative = _caller("derivative")
call_recurrence = _caller("recurrence")
call_nest = _caller("nest")
