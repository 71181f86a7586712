"""The type of a vector of eight numbers inside a kernel, and Python's operators for it.

A number on the right stands for itself in every lane. Each operation is exact or correctly
rounded, and none is fused, so all processors give the same bits.
"""

from __future__ import annotations

import operator
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .arrays import LANES

LANE = ir.IntType(32)


def broadcast(builder: Any, number: Any) -> Any:
    """Emit a vector with one number in every lane."""
    empty = ir.Constant(ir.VectorType(number.type, LANES), ir.Undefined)
    return shuffle(builder, builder.insert_element(empty, number, LANE(0)), [0] * LANES)


def shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    """Emit a vector of the given lanes of another."""
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(LANE, LANES), lanes))


class Lanes(types.Type):  # type: ignore[misc]
    """Eight numbers, or truth values, of one type."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"rptests_py.lanes({dtype})")


@register_model(Lanes)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, LANES))


def _define(symbol: Any, on_integers: str, on_floats: str = "") -> None:
    compares = symbol in (operator.gt, operator.eq)

    @type_callable(symbol)
    def typing(context: Any) -> Any:
        def result(a: Any, b: Any) -> Any:
            if isinstance(a, Lanes) and (a == b or isinstance(b, types.Number)):
                return Lanes(types.boolean) if compares else a
            return None

        return result

    @lower_builtin(symbol, Lanes, Lanes)
    @lower_builtin(symbol, Lanes, types.Number)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (lanes, other), (a, b) = signature.args, arguments
        if other != lanes:
            b = broadcast(builder, context.cast(builder, b, other, lanes.dtype))
        is_float = isinstance(lanes.dtype, types.Float)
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


@intrinsic
def where(typing: Any, flags: Any, chosen: Any, other: Any) -> Any:
    """As NumPy's."""
    return chosen(flags, chosen, chosen), lambda context, builder, _, given: builder.select(*given)
