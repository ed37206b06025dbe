"""Eight floats that a kernel computes with as if they were one, in the processor's vector registers.

The compiler vectorises a simple loop by itself, but not a recursion through time, a look-up in a table or a
loop with many running sums. A kernel that needs those steps through its arrays `WIDTH` values at a time:

    for start in range(0, x.size, WIDTH):
        store(y, start, 1.0 + sqrt(load(x, start)))

Lanes take +, −, × and ÷ with each other and with floats. Every function here exists only inside kernels.
Each writes a few of LLVM's portable vector instructions, which a narrower processor runs in parts.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from copula_core.numerics.simd import EXPONENT_BIAS, LOG_2, MANTISSA_BITS, SQRT_HALF_BITS

WIDTH = 8
# A table for `look_up` has 2 to this power of cells for each doubling of its key.
CELL_BITS = 5
OCTAVE_CELLS = 1 << CELL_BITS

_DOUBLE, _LONG, _INT = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_DOUBLES, _LONGS = ir.VectorType(_DOUBLE, WIDTH), ir.VectorType(_LONG, WIDTH)
# A multiplication and an addition may become one instruction. Nothing is reordered.
_FUSED = ("contract",)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _DOUBLES)


_LANES, _VECTOR, _TABLE = _LanesType(), types.float64[::1], types.float64[:, ::1]


def _shuffle(builder: Any, first: Any, second: Any, places: Sequence[int]) -> Any:
    """Pick values by their places in the two vectors laid end to end."""
    return builder.shuffle_vector(first, second, ir.VectorType(_INT, len(places))(list(places)))


def _repeat(builder: Any, value: Any) -> Any:
    one = builder.insert_element(ir.VectorType(value.type, WIDTH)(ir.Undefined), value, _INT(0))
    return _shuffle(builder, one, one, [0] * WIDTH)


def _call(builder: Any, name: str, returned: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(returned, [argument.type for argument in arguments])
    return builder.call(
        builder.module.globals.get(name) or ir.Function(builder.module, kind, name), arguments
    )


def _multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return builder.fadd(builder.fmul(a, b, flags=_FUSED), c, flags=_FUSED)


def _is_among_first(builder: Any, count: Any) -> Any:
    return builder.icmp_signed("<", _LONGS(list(range(WIDTH))), _repeat(builder, count))


def _prepared(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    """An argument as the instructions need it. A number in the place of lanes fills all of them."""
    if isinstance(wanted, types.Array):
        return context.make_array(given)(context, builder, value)
    if wanted == _LANES and given != _LANES:
        return _repeat(builder, context.cast(builder, value, given, types.float64))
    return context.cast(builder, value, given, wanted)


def _generator(write: Callable[..., Any], wanted: Sequence[Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = zip(values, signature.args, wanted, strict=True)
        result = write(builder, *(_prepared(context, builder, *argument) for argument in arguments))
        return context.get_dummy_value() if result is None else result

    return generate


def _operation(returned: Any, *wanted: Any) -> Callable[[Callable[..., Any]], Any]:
    """Turn `write(builder, *arguments)`, which writes instructions, into a function that kernels can call."""

    def define(write: Callable[..., Any]) -> Any:
        def typed(*given: Any) -> Any:
            kinds = [kind if want == _LANES else want for kind, want in zip(given, wanted, strict=True)]
            return returned(*kinds), _generator(write, wanted)

        # Numba counts the arguments in the definition that it is given.
        definition: Any = (
            lambda context, a: typed(a),
            lambda context, a, b: typed(a, b),
            lambda context, a, b, c: typed(a, b, c),
        )[len(wanted) - 1]
        definition.__name__, definition.__doc__ = write.__name__, write.__doc__
        return intrinsic(definition)

    return define


def _define_arithmetic(instruction: str, *operators: Any) -> None:
    def write(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, instruction)(a, b, flags=_FUSED)

    def result_type(a: Any, b: Any) -> Any:
        return _LANES if _LANES in (a, b) else None

    for one in operators:
        type_callable(one)(lambda context: result_type)
        for pair in ((_LanesType, _LanesType), (_LanesType, types.Float), (types.Float, _LanesType)):
            lower_builtin(one, *pair)(_generator(write, (_LANES, _LANES)))


_define_arithmetic("fadd", operator.add, operator.iadd)
_define_arithmetic("fsub", operator.sub, operator.isub)
_define_arithmetic("fmul", operator.mul, operator.imul)
_define_arithmetic("fdiv", operator.truediv)


@_operation(_LANES, _LANES)
def full(builder: Any, value: Any) -> Any:
    """The same number in every lane."""
    return value


@_operation(_LANES, _VECTOR, types.int64)
def load(builder: Any, array: Any, start: Any) -> Any:
    """The values of `array` from `start` on. Lanes beyond its end hold zero."""
    place = builder.bitcast(builder.gep(array.data, [start]), _DOUBLES.as_pointer())
    left = builder.sub(array.nitems, start)
    with builder.if_else(builder.icmp_signed(">=", left, _LONG(WIDTH)), likely=True) as (whole, part):
        with whole:
            all_lanes, whole_block = builder.load(place, align=8), builder.block
        with part:
            arguments = place, _INT(8), _is_among_first(builder, left), _DOUBLES(0.0)
            some_lanes, part_block = (
                _call(builder, "llvm.masked.load.v8f64.p0", _DOUBLES, *arguments),
                builder.block,
            )
    loaded = builder.phi(_DOUBLES)
    loaded.add_incoming(all_lanes, whole_block)
    loaded.add_incoming(some_lanes, part_block)
    return loaded


@_operation(types.void, _VECTOR, types.int64, _LANES)
def store(builder: Any, array: Any, start: Any, values: Any) -> None:
    """Write `values` into `array` from `start` on. Lanes beyond its end are dropped."""
    place = builder.bitcast(builder.gep(array.data, [start]), _DOUBLES.as_pointer())
    left = builder.sub(array.nitems, start)
    with builder.if_else(builder.icmp_signed(">=", left, _LONG(WIDTH)), likely=True) as (whole, part):
        with whole:
            builder.store(values, place, align=8)
        with part:
            arguments = values, place, _INT(8), _is_among_first(builder, left)
            _call(builder, "llvm.masked.store.v8f64.p0", ir.VoidType(), *arguments)


@_operation(_LANES, types.int64, _LANES, _LANES)
def first(builder: Any, count: Any, values: Any, rest: Any) -> Any:
    """`values` in the first `count` lanes, and `rest` in the others."""
    return builder.select(_is_among_first(builder, count), values, rest)


@_operation(_LANES, _LANES, _LANES, _LANES)
def if_negative(builder: Any, test: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where `test` is below zero, and `otherwise` in the rest."""
    return builder.select(builder.fcmp_ordered("<", test, _DOUBLES(0.0)), then, otherwise)


@_operation(_LANES, _LANES, _LANES)
def minimum(builder: Any, a: Any, b: Any) -> Any:
    """The lower of each pair, and `b` where either is NaN."""
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@_operation(_LANES, _LANES, _LANES)
def maximum(builder: Any, a: Any, b: Any) -> Any:
    """The higher of each pair, and `b` where either is NaN."""
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@_operation(_LANES, _LANES)
def absolute(builder: Any, x: Any) -> Any:
    """|x|."""
    return _call(builder, "llvm.fabs.v8f64", _DOUBLES, x)


@_operation(_LANES, _LANES)
def sqrt(builder: Any, x: Any) -> Any:
    """√x."""
    return _call(builder, "llvm.sqrt.v8f64", _DOUBLES, x)


@_operation(types.float64, _LANES)
def total(builder: Any, x: Any) -> Any:
    """The sum of the lanes."""
    for gap in (4, 2, 1):
        x = builder.fadd(x, _shuffle(builder, x, x, range(gap, gap + WIDTH)))
    return builder.extract_element(x, _INT(0))


@_operation(types.float64, _LANES)
def lowest(builder: Any, x: Any) -> Any:
    """The lowest of the lanes."""
    return _call(builder, "llvm.vector.reduce.fmin.v8f64", _DOUBLE, x)


@_operation(_LANES, _LANES)
def log(builder: Any, x: Any) -> Any:
    """ln x for a positive, finite, normal x, by the series of `simd.log`."""
    bits = builder.bitcast(x, _LONGS)
    exponent = builder.ashr(builder.sub(bits, _LONGS(SQRT_HALF_BITS)), _LONGS(MANTISSA_BITS))
    m = builder.bitcast(builder.sub(bits, builder.shl(exponent, _LONGS(MANTISSA_BITS))), _DOUBLES)
    s = builder.fdiv(builder.fsub(m, _DOUBLES(1.0)), builder.fadd(m, _DOUBLES(1.0)))
    square, series = builder.fmul(s, s), _DOUBLES(2.0 / 19.0)
    for odd in range(17, 0, -2):
        series = _multiply_add(builder, series, square, _DOUBLES(2.0 / odd))
    doublings = builder.sitofp(builder.trunc(exponent, ir.VectorType(_INT, WIDTH)), _DOUBLES)
    return _multiply_add(builder, doublings, _DOUBLES(LOG_2), builder.fmul(s, series))


@_operation(_LANES, _LANES, _LANES)
def lagged(builder: Any, values: Any, before: Any) -> Any:
    """Each lane's predecessor. That of the first is the last lane of `before`."""
    return _shuffle(builder, before, values, range(WIDTH - 1, 2 * WIDTH - 1))


@_operation(_LANES, _LANES, _LANES, _LANES)
def recursion(builder: Any, terms: Any, decay: Any, before: Any) -> Any:
    """yᵢ = termsᵢ + decay·yᵢ₋₁ along the lanes, from the last lane of `before` on. `decay` is one number.

    Each of three steps doubles the number of terms in every sum (Hillis and Steele 1986).
    """
    powers = decay
    for gap in (1, 2, 4):
        places = range(WIDTH - gap, 2 * WIDTH - gap)
        terms = _multiply_add(builder, decay, _shuffle(builder, _DOUBLES(0.0), terms, places), terms)
        powers = builder.fmul(powers, _shuffle(builder, _DOUBLES(1.0), powers, places))
        decay = builder.fmul(decay, decay)
    return _multiply_add(builder, powers, _shuffle(builder, before, before, [WIDTH - 1] * WIDTH), terms)


@_operation(_LANES, _TABLE, _LANES)
def look_up(builder: Any, table: Any, keys: Any) -> Any:
    """Evaluate a piecewise cubic, (cells, 4), whose cells divide each doubling of the key evenly, from 1 up.

    The leading bits of a key are thus the number of its cell. A row holds the coefficients, lowest first, in
    the position within the cell, from 0 to 1. A key outside the table reads the last row.
    """
    bits, one = builder.bitcast(keys, _LONGS), _LONGS(EXPONENT_BIAS << MANTISSA_BITS)
    cells = builder.lshr(builder.sub(bits, one), _LONGS(MANTISSA_BITS - CELL_BITS))
    last = _repeat(builder, builder.sub(builder.extract_value(table.shape, 0), _LONG(1)))
    cells = builder.select(builder.icmp_unsigned("<", cells, last), cells, last)
    within = builder.and_(builder.shl(bits, _LONGS(CELL_BITS)), _LONGS((1 << MANTISSA_BITS) - 1))
    position = builder.fsub(builder.bitcast(builder.or_(within, one), _DOUBLES), _DOUBLES(1.0))

    # Loading whole rows and transposing them is faster than gathering each coefficient.
    data = builder.bitcast(table.data, ir.VectorType(_DOUBLE, 4).as_pointer())
    places = (builder.gep(data, [builder.extract_element(cells, _INT(lane))]) for lane in range(WIDTH))
    parts = [builder.load(place, align=8) for place in places]
    for size in (8, 16):
        parts = [_shuffle(builder, a, b, range(size)) for a, b in zip(parts[::2], parts[1::2], strict=True)]
    value, *lower = (
        _shuffle(builder, parts[0], parts[1], range(power, 4 * WIDTH, 4)) for power in (3, 2, 1, 0)
    )
    for coefficient in lower:
        value = _multiply_add(builder, value, position, coefficient)
    return value
