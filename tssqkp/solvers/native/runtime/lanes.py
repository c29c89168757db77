"""Eight doubles that are computed as one, for Numba.

Rows here are 10 to 50 long, too short for LLVM to vectorise a loop by itself. This type is an LLVM vector,
which becomes one AVX-512 register, two AVX2 registers or four NEON registers.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _shuffle(builder: Any, vector: Any, sources: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, LANES), sources))


def _widen(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """The arguments as vectors: a number fills every lane."""
    vectors = []
    for value, kind in zip(arguments, signature.args, strict=True):
        if kind != _lanes:
            number = context.cast(builder, value, kind, types.float64)
            value = _shuffle(builder, builder.insert_element(_VECTOR(None), number, _INDEX(0)), [0] * LANES)
        vectors.append(value)
    return vectors


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array_type = signature.args[0]
    array = context.make_array(array_type)(context, builder, arguments[0])
    index = cgutils.unpack_tuple(builder, arguments[1]) if array_type.ndim > 1 else [arguments[1]]
    pointer = cgutils.get_item_pointer(context, builder, array_type, array, index, boundscheck=False)
    return builder.bitcast(pointer, _VECTOR.as_pointer())


@intrinsic
def _load(_: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _lanes(array, index), build


@intrinsic
def _store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.void(array, index, _lanes), build


@intrinsic
def _splat(_: Any, number: Any) -> Any:
    return _lanes(number), lambda *call: _widen(*call)[0]


@intrinsic
def _if_less(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b, yes, no = _widen(context, builder, signature, arguments)
        return builder.select(builder.fcmp_ordered("<", a, b), yes, no)

    return _lanes(left, right, then, otherwise), build


def _lanewise(combine: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def function(_: Any, left: Any, right: Any) -> Any:
        return _lanes(left, right), lambda *call: combine(call[1], *_widen(*call))

    return function


def _reduction(combine: Callable[[Any, Any, Any], Any]) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0]
        for distance in (4, 2, 1):
            vector = combine(builder, vector, _shuffle(builder, vector, [i ^ distance for i in range(LANES)]))
        return builder.extract_element(vector, _INDEX(0))

    @intrinsic
    def function(_: Any, vector: Any) -> Any:
        return types.float64(_lanes), build

    return function


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _define(symbols: tuple[Any, Any], combine: Callable[[Any, Any, Any], Any]) -> None:
    function = _lanewise(combine)

    def choose(left, right):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202  (must match the lambda)
        return (lambda left, right: function(left, right)) if _lanes in (left, right) else None

    for symbol in symbols:
        overload(symbol, jit_options={"forceinline": True})(choose)


_define((operator.add, operator.iadd), ir.IRBuilder.fadd)
_define((operator.sub, operator.isub), ir.IRBuilder.fsub)
_define((operator.mul, operator.imul), ir.IRBuilder.fmul)
_define((operator.truediv, operator.itruediv), ir.IRBuilder.fdiv)

# Wherever lanes are taken, a number will do too.
load: Any = _load  # load(array, index): the eight entries from there on, along the last axis
store: Any = _store  # store(array, index, lanes)
splat: Any = _splat  # splat(number)
if_less: Any = _if_less  # if_less(a, b, c, d): c where a < b, and d elsewhere
minimum = _lanewise(_smaller)
maximum = _lanewise(_larger)
total = _reduction(ir.IRBuilder.fadd)
smallest = _reduction(_smaller)
largest = _reduction(_larger)
