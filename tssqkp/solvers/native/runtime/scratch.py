"""Working arrays for the kernels, taken from a stack whose top the meter holds.

A small knapsack needs dozens of arrays. Allocating them and counting their references would take a third of
its time. An array lasts until `give_back` gets a mark from before it was taken, or until the entry returns.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.runtime.compiling import allocating, inlined
from tssqkp.solvers.native.runtime.lanes import LANES, splat, store
from tssqkp.solvers.native.runtime.layouts import Records, array_at, doubles_in, packed_at
from tssqkp.solvers.native.runtime.meter import Meter

Integers = NDArray[np.int64]


@inlined
def padded(count: int) -> int:
    return (count + LANES - 1) & -LANES


@inlined
def mark(meter: Meter) -> int:
    return meter.top


@inlined
def give_back(meter: Meter, top: int) -> None:
    meter.top = top


@inlined
def _take(meter: Meter, count: int) -> int:
    address = meter.top
    meter.top += 8 * padded(count)
    if not address <= meter.top <= meter.end:
        raise MemoryError("the native solver's scratch space is too small")
    return address


@inlined
def _filled(meter: Meter, count: int, value: float) -> int:
    address = _take(meter, count)
    array = array_at(address, (padded(count),), np.float64)
    for i in range(0, count, LANES):
        store(array, i, splat(value))
    return address


@allocating
def vector(meter: Meter, count: int, value: float) -> Floats:
    """At least `count` entries, in whole lanes."""
    return array_at(_filled(meter, count, value), (padded(count),), np.float64)


@allocating
def matrix(meter: Meter, rows: int, columns: int, value: float) -> Floats:
    """Rows of at least `columns` entries, in whole lanes."""
    return array_at(_filled(meter, rows * padded(columns), value), (rows, padded(columns)), np.float64)


@allocating
def unset_vector(meter: Meter, count: int) -> Floats:
    return array_at(_take(meter, count), (padded(count),), np.float64)


@allocating
def unset_matrix(meter: Meter, rows: int, columns: int) -> Floats:
    return array_at(_take(meter, rows * padded(columns)), (rows, padded(columns)), np.float64)


@allocating
def integers(meter: Meter, count: int) -> Integers:
    return array_at(_take(meter, count), (count,), np.int64)


@allocating
def decision(meter: Meter, count: int) -> Decision:
    return array_at(_take(meter, count), (count,), np.int8)


@allocating
def records(meter: Meter, shape: Any, kind: np.dtype) -> Records:
    """With every field 0."""
    return array_at(_filled(meter, doubles_in(shape, kind), 0.0), shape, kind)


@allocating
def unset_records(meter: Meter, shape: Any, kind: np.dtype) -> Records:
    return array_at(_take(meter, doubles_in(shape, kind)), shape, kind)


@inlined
def packed(meter: Meter, shape: Any, kind: Any) -> Any:
    """The named tuple `kind` of arrays of zeros. The shape must end in whole lanes."""
    return packed_at(_filled(meter, doubles_in(shape, kind), 0.0), shape, kind)
