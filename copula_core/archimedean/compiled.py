"""Lets kernels call a generator's functions, through the addresses of compiled loops over them.

A kernel that took the functions themselves would be compiled again for each family and could not be cached on
disk. One that takes their addresses is compiled once for all families.
"""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from copula_core.archimedean.logscale import inlined
from copula_core.numerics.jit import c_function


class Family(NamedTuple):
    """The addresses of a generator's loops. They are valid only in this process: never store them."""

    psi: int
    inverse: int
    derivative: int
    recurrence: int
    nest: int
    nest_series: int
    independence: float


def _loops(function: Callable[..., Any]) -> dict[str, Callable[..., Any]]:
    """Wrap `function` in each kind of loop. Arrays arrive as pointers, and `out` has a row per result."""

    def psi(rows: int, log_t: Any, theta: float, out: Any) -> None:
        for row in range(rows):
            out[row] = function(log_t[row], theta)

    def inverse(rows: int, u: Any, theta: float, out: Any) -> None:
        for row in range(rows):
            out[row], out[rows + row] = function(u[row], theta)

    def derivative(rows: int, log_t: Any, theta: float, out: Any) -> None:
        for row in range(rows):
            out[row], out[rows + row], out[2 * rows + row] = function(log_t[row], theta)

    def recurrence(n: int, theta: float, out: Any) -> None:
        for k in range(n):
            out[2 * k], out[2 * k + 1] = function(n, k, theta)

    def nest(rows: int, log_t: Any, outer: float, inner: float, out: Any) -> None:
        for row in range(rows):
            out[row], out[rows + row], out[2 * rows + row] = function(log_t[row], outer, inner)

    def nest_series(n: int, rows: int, log_step: Any, outer: float, inner: float, out: Any) -> None:
        function(numba.carray(log_step, rows), outer, inner, numba.carray(out, (n, rows)))

    return {loop.__name__: loop for loop in (psi, inverse, derivative, recurrence, nest, nest_series)}


_COUNT, _REAL, _ARRAY = types.int64, types.float64, types.CPointer(types.float64)
_ARGUMENTS = {
    "psi": (_COUNT, _ARRAY, _REAL, _ARRAY),
    "inverse": (_COUNT, _ARRAY, _REAL, _ARRAY),
    "derivative": (_COUNT, _ARRAY, _REAL, _ARRAY),
    "recurrence": (_COUNT, _REAL, _ARRAY),
    "nest": (_COUNT, _ARRAY, _REAL, _REAL, _ARRAY),
    "nest_series": (_COUNT, _COUNT, _ARRAY, _REAL, _REAL, _ARRAY),
}

_lock = threading.Lock()
# The compiled functions are kept beside their addresses, which are valid only while they live.
_compiled: dict[type, tuple[Family, list[Any]]] = {}
_inverses_of_logits: dict[type, Any] = {}


def compile_family(generator: Any) -> Family:
    """Compile a generator's functions, or load them from the disk cache, once per process."""
    kind = type(generator)
    if kind not in _compiled:
        with _lock:
            if kind not in _compiled:
                loops = [_compile(name, getattr(kind, name)) for name in _ARGUMENTS]
                addresses = [loop.address for loop in loops]
                _compiled[kind] = Family._make([*addresses, float(generator.independence)]), loops
    return _compiled[kind][0]


def compile_family_of_logits(generator: Any) -> Family:
    """The same, but kernels that are given this family take logits in place of u."""
    kind = type(generator)
    with _lock:
        if kind not in _inverses_of_logits:
            _inverses_of_logits[kind] = _compile("inverse", kind.inverse_of_logit)
    return compile_family(generator)._replace(inverse=_inverses_of_logits[kind].address)


def _compile(name: str, function: Any) -> Any:
    loop: Any = _loops(inlined(function))[name]
    # Numba names a cache entry after the function, and invalidates it when the function's file changes. So
    # the loop takes the name and the file of the family's function.
    loop.__qualname__, loop.__module__ = f"{function.__qualname__}_loop", function.__module__
    loop.__code__ = loop.__code__.replace(co_filename=function.__code__.co_filename)
    return c_function(loop, types.void(*_ARGUMENTS[name]))


def _caller(name: str) -> Any:
    """Make `call(family, (arguments…))`, by which a kernel calls the loop `name` with contiguous arrays."""
    wanted, position = _ARGUMENTS[name], Family._fields.index(name)

    def call(typing_context: Any, family: Any, arguments: Any) -> Any:
        if any(isinstance(given, types.Array) and given.layout != "C" for given in arguments):
            raise TypeError(f"A generator's {name} takes contiguous arrays.")

        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            passed = []
            for index, (given, kind) in enumerate(zip(arguments, wanted, strict=True)):
                value = builder.extract_value(values[1], index)
                if isinstance(given, types.Array):
                    passed.append(context.make_array(given)(context, builder, value).data)
                else:
                    passed.append(context.cast(builder, value, given, kind))
            returned = context.get_value_type(types.void)
            pointer = ir.FunctionType(returned, [value.type for value in passed]).as_pointer()
            builder.call(builder.inttoptr(builder.extract_value(values[0], position), pointer), passed)
            return context.get_dummy_value()

        return types.void(family, arguments), generate

    return intrinsic(call)


call_psi = _caller("psi")
call_inverse = _caller("inverse")
call_derivative = _caller("derivative")
call_recurrence = _caller("recurrence")
call_nest = _caller("nest")
call_nest_series = _caller("nest_series")
