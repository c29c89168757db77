"""Working arrays for the kernels, taken from a stack whose top the meter holds.

A small knapsack needs dozens of arrays. Allocating them and counting their references would take a third of
its time. An array lasts until `give_back` gets a mark from before it was taken, or until the entry returns.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array
from numpy.typing import NDArray

from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.runtime.compiling import allocating, inlined
from tssqkp.solvers.native.runtime.lanes import LANES, splat, store
from tssqkp.solvers.native.runtime.meter import END, TOP, Meter

Integers = NDArray[np.int64]


def _array_of(kind: Any) -> Any:
    """An intrinsic that makes an array of some shape at an address."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.return_type)(context, builder)
        shape = cgutils.unpack_tuple(builder, arguments[1])
        size = context.get_constant(types.intp, kind.bitwidth // 8)
        strides = [builder.mul(size, length) for length in shape[1:]] + [size]
        data = builder.inttoptr(arguments[0], array.data.type)
        populate_array(array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None)
        return array._getvalue()

    @intrinsic
    def function(_: Any, address: Any, shape: Any) -> Any:
        return types.Array(kind, len(shape), "C")(address, shape), build

    return function


_floats, _integers, _bytes = map(_array_of, (types.float64, types.int64, types.int8))


@inlined
def padded(count: int) -> int:
    return (count + LANES - 1) & -LANES


@inlined
def mark(meter: Meter) -> int:
    return meter[TOP]


@inlined
def give_back(meter: Meter, top: int) -> None:
    meter[TOP] = top


@inlined
def _take(meter: Meter, count: int) -> int:
    address = meter[TOP]
    meter[TOP] += 8 * padded(count)
    if not address <= meter[TOP] <= meter[END]:
        raise MemoryError("the native solver's scratch space is too small")
    return address


@allocating
def unset_matrix(meter: Meter, rows: int, columns: int) -> Floats:
    """Rows of at least `columns` entries, in whole lanes."""
    return _floats(_take(meter, rows * padded(columns)), (rows, padded(columns)))


@allocating
def vector(meter: Meter, count: int, value: float) -> Floats:
    """At least `count` entries, in whole lanes."""
    array = _floats(_take(meter, count), (padded(count),))
    for i in range(0, count, LANES):
        store(array, i, splat(value))
    return array


@allocating
def matrix(meter: Meter, rows: int, columns: int, value: float) -> Floats:
    address = mark(meter)
    vector(meter, rows * padded(columns), value)
    return _floats(address, (rows, padded(columns)))


@allocating
def unset_vector(meter: Meter, count: int) -> Floats:
    return _floats(_take(meter, count), (padded(count),))


@allocating
def integers(meter: Meter, count: int) -> Integers:
    return _integers(_take(meter, count), (count,))


@allocating
def decision(meter: Meter, count: int) -> Decision:
    return _bytes(_take(meter, count), (count,))
