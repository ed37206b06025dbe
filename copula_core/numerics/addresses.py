"""Lets one kernel call another by its address, so that the caller is compiled once for every callee."""

from functools import cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


@cache
def address_of(function: Any, signature: Any) -> int:
    """Compile a kernel for `signature`. Its address is valid only in this process: never store it."""
    function.compile(signature.args)
    return int(types.CompileResultWAP(function.overloads[signature.args]).__wrapper_address__())


def caller(signature: Any) -> Any:
    """Make `call(address, (arguments…))`, by which a kernel calls any kernel of this signature."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address, packed = values
        arguments = [builder.extract_value(packed, place) for place in range(len(signature.args))]
        kind = ir.FunctionType(context.get_value_type(signature.return_type), [one.type for one in arguments])
        return builder.call(builder.inttoptr(address, kind.as_pointer()), arguments)

    def call(typing_context: Any, address: Any, arguments: Any) -> Any:
        return signature.return_type(types.int64, types.Tuple(signature.args)), generate

    return intrinsic(call)
