"""Four doubles in the processor's vector registers, for kernels.

The compiler vectorises long loops by itself, but not one over a handful of channels that a table is looked up for.
Lanes add, subtract and multiply, with each other or with a number on their right.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 4

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_machine_code: Any = intrinsic  # callers leave out the first argument, which mypy cannot know


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="lemda.Lanes")


_LANES = _Lanes()
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


@_machine_code
def load(typing: Any, array: Any, index: Any) -> Any:
    """From a flat index on, in a contiguous array of doubles. Bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        return builder.load(builder.bitcast(builder.gep(data, [arguments[1]]), _VECTOR.as_pointer()), align=8)

    return (_LANES(array, types.intp), generate) if array.dtype == types.float64 and array.layout == "C" else None


@_machine_code
def at(typing: Any, lanes: Any, lane: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return types.float64(_LANES, types.intp), generate


@_machine_code
def each(typing: Any, number: Any) -> Any:
    """With the number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = ir.Constant(_VECTOR, ir.Undefined)
        for lane in range(WIDTH):
            lanes = builder.insert_element(lanes, arguments[0], ir.IntType(32)(lane))
        return lanes

    return _LANES(types.float64), generate


def _define(operation: Callable[..., Any], instruction: str) -> None:
    @_machine_code
    def by_lane(typing: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments, flags=("contract",))

        return _LANES(_LANES, _LANES), generate

    @overload(operation)
    def _choose(left, right):  # type: ignore[no-untyped-def]  # numba compares the signatures
        if left != _LANES:
            return None
        if right == _LANES:
            return lambda left, right: by_lane(left, right)
        return lambda left, right: by_lane(left, each(right))


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
