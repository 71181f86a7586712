"""Kernel: vectors of eight keys or gains, one for each column that a node tries.

They take Python's operators, with a number on the right standing for itself in every lane. Every
operation is exact or correctly rounded, and none is fused, so all processors give the same bits.
"""

from __future__ import annotations

import operator
from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .._runtime.arrays import LANES
from .._runtime.simd import as_bits, broadcast


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"rptests_py.lanes({dtype})")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, LANES))


def _define(symbol: Any, on_integers: str, on_floats: str = "") -> None:
    compares = symbol in (operator.gt, operator.eq)

    @type_callable(symbol)
    def typing(context: Any) -> Any:
        def result(a: Any, b: Any) -> Any:
            if isinstance(a, _Lanes) and (a == b or isinstance(b, types.Number)):
                return _Lanes(types.boolean) if compares else a
            return None

        return result

    @lower_builtin(symbol, _Lanes, _Lanes)
    @lower_builtin(symbol, _Lanes, types.Number)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (lanes, other), (a, b) = signature.args, arguments
        if other != lanes:
            b = broadcast(builder, context.cast(builder, b, other, lanes.dtype))
        is_float = lanes.dtype == types.float32
        if compares:
            return (builder.fcmp_ordered if is_float else builder.icmp_unsigned)(on_integers, a, b)
        return getattr(builder, on_floats if is_float else on_integers)(a, b)


_define(operator.add, "add", "fadd")
_define(operator.sub, "sub", "fsub")
_define(operator.mul, "mul", "fmul")
_define(operator.truediv, "udiv", "fdiv")
_define(operator.and_, "and_")
_define(operator.or_, "or_")
_define(operator.xor, "xor")
_define(operator.lshift, "shl")
_define(operator.rshift, "lshr")
_define(operator.gt, ">")
_define(operator.eq, "==")


def _pointer(context: Any, builder: Any, kind: Any, array: Any, index: Sequence[Any]) -> Any:
    """The address of ``array[index]``; a shorter index means the start of a row."""
    whole = [*index, *[index[0].type(0)] * (kind.ndim - len(index))]
    view = context.make_array(kind)(context, builder, array)
    return cgutils.get_item_pointer(context, builder, kind, view, whole)


def _read(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> tuple[Any, Any]:
    vector = context.get_value_type(_Lanes(kind.dtype))
    pointer = builder.bitcast(_pointer(context, builder, kind, array, [index]), vector.as_pointer())
    return builder.load(pointer, align=4, typ=vector), pointer


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """The eight numbers that start at ``array[index]``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _read(context, builder, signature.args[0], *arguments)[0]

    return _Lanes(array.dtype)(array, types.intp), generate


@intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write eight numbers, starting at ``array[index]``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _, pointer = _read(context, builder, signature.args[0], *arguments[:2])
        builder.store(arguments[2], pointer, align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, _Lanes(array.dtype)), generate


@intrinsic
def gather(typing: Any, matrix: Any, row: Any, columns: Any) -> Any:
    """``matrix[row, columns]``, widened to the type of ``columns``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, row, columns = arguments
        element = context.get_value_type(matrix.dtype)
        values = ir.Constant(ir.VectorType(element, LANES), ir.Undefined)
        for lane in map(ir.IntType(32), range(LANES)):
            column = builder.zext(builder.extract_element(columns, lane), row.type)
            pointer = _pointer(context, builder, matrix, array, [row, column])
            values = builder.insert_element(values, builder.load(pointer, typ=element), lane)
        return builder.zext(values, columns.type)

    return columns(matrix, types.intp, columns), generate


@intrinsic
def to_floats(typing: Any, vector: Any) -> Any:
    """Whole numbers whose top bit is clear, in single precision."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.sitofp(arguments[0], ir.VectorType(ir.FloatType(), LANES))

    return _Lanes(types.float32)(vector), generate


@intrinsic
def where(typing: Any, flags: Any, chosen: Any, other: Any) -> Any:
    """As NumPy's."""
    return chosen(flags, chosen, chosen), lambda context, builder, _, given: builder.select(*given)


@intrinsic
def flag_bits(typing: Any, flags: Any) -> Any:
    """A bit for each lane that is true."""
    return types.int64(flags), lambda context, builder, _, given: as_bits(builder, given[0])


@intrinsic
def lane_of(typing: Any, vector: Any, lane: Any) -> Any:
    """``vector[lane]``."""
    return vector.dtype(
        vector, types.intp
    ), lambda context, builder, _, given: builder.extract_element(*given)


def network(size: int, pairs: Sequence[tuple[int, int]]) -> Any:
    """Make ``f(keys, low, high, stride)``, which runs a sorting network down every lane.

    Its inputs are ``size / 2`` rows of ``keys`` from ``low`` on, ``stride`` apart, and as many
    from ``high`` on. Each pair in turn is put in order.
    """

    def compare(typing: Any, keys: Any, low: Any, high: Any, stride: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            array, *firsts, step = arguments
            rows = [
                builder.add(first, builder.mul(step, step.type(k)))
                for first in firsts
                for k in range(size // 2)
            ]
            read = [_read(context, builder, keys, array, row) for row in rows]
            values = [value for value, _ in read]
            for i, j in pairs:
                a, b = values[i], values[j]
                less = builder.icmp_unsigned("<", a, b)
                values[i], values[j] = builder.select(less, a, b), builder.select(less, b, a)
            for value, (_, pointer) in zip(values, read, strict=True):
                builder.store(value, pointer, align=4)
            return context.get_dummy_value()

        return types.none(keys, types.intp, types.intp, types.intp), generate

    return intrinsic(compare)
