"""Allocation, ordering and selection for the kernels. NumPy's own take Numba seconds to compile."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from tssqkp.problem.instance import Floats
from tssqkp.solvers.native.compiling import hot, inlined, kernel
from tssqkp.solvers.native.lanes import LANES, if_less, load, maximum, minimum, smallest, splat, total

Integers = NDArray[np.int64]


@inlined
def padded(count: int) -> int:
    return (count + LANES - 1) & -LANES


@kernel
def vector(count: int, value: float) -> Floats:
    """At least `count` entries, in whole lanes."""
    array = np.empty(padded(count))
    for i in range(len(array)):
        array[i] = value
    return array


@kernel
def matrix(rows: int, columns: int, value: float) -> Floats:
    """Rows of at least `columns` entries, in whole lanes."""
    return vector(rows * padded(columns), value).reshape((rows, padded(columns)))


@kernel
def integers(count: int) -> Integers:
    return np.empty(count, np.int64)


@hot
def copy_into(target: Floats, source: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@kernel
def ascending(keys: Floats, start: int, stop: int) -> Integers:
    """The indices from `start` to `stop` in the order of their keys. Ties keep their order."""
    order = integers(stop - start)
    for index in range(start, stop):
        place = index - start
        while place > 0 and keys[order[place - 1]] > keys[index]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = index
    return order


@inlined
def top_sum(values: Floats, start: int, stop: int, count: int) -> float:
    """The sum of the `count` greatest of values[start:stop].

    For any θ, count·θ + Σ max(0, value − θ) is at least that sum, and it is equal when θ is the count-th
    greatest value. Trying every value as θ, eight at a time, needs no sorting and no branch. Entries outside
    the range are tried too, which is harmless while they are finite.
    """
    best = splat(np.inf)
    for block in range(start & -LANES, stop, LANES):
        theta = load(values, block)
        even, odd = theta * (count - (stop - start)), splat(0.0)
        for j in range(start, stop - 1, 2):
            even += maximum(theta, values[np.uint64(j)])
            odd += maximum(theta, values[np.uint64(j + 1)])
        if (stop - start) & 1:
            odd += maximum(theta, values[np.uint64(stop - 1)])
        best = minimum(best, even + odd)
    return smallest(best)


@hot
def top_sum_bound(values: Floats, size: int, count: int) -> float:
    """`top_sum` of the first `size` values, or barely more. Long rows get θ by bisection."""
    if size <= 48:
        return top_sum(values, 0, size, count)
    low, high = np.inf, -np.inf
    for j in range(size):
        low, high = min(low, values[j]), max(high, values[j])
    for j in range(size, padded(size)):
        values[j] = low
    for _ in range(24):
        theta, above = (low + high) / 2, splat(0.0)
        for block in range(0, size, LANES):
            above += if_less(theta, load(values, block), 1.0, 0.0)
        if total(above) >= count:
            low = theta
        else:
            high = theta
    excess = splat(0.0)
    for block in range(0, size, LANES):
        excess += maximum(load(values, block) - low, 0.0)
    return count * low + total(excess)
