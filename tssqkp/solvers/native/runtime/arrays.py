"""Copying, ordering and random numbers for the kernels. NumPy's own take Numba seconds to compile."""

from __future__ import annotations

from typing import Any

import numpy as np

from tssqkp.problem.instance import Floats
from tssqkp.solvers.native.runtime.compiling import allocating, inlined, kernel
from tssqkp.solvers.native.runtime.lanes import (
    LANES,
    if_less,
    largest,
    load,
    maximum,
    minimum,
    smallest,
    splat,
    store,
)
from tssqkp.solvers.native.runtime.meter import Meter
from tssqkp.solvers.native.runtime.scratch import Integers, integers

# Weights are whole numbers. This is added to one that divides, and to no effect unless that is zero.
FEATHER = 1e-9
_SHELL_PASS = 32  # shorter runs are sorted by plain insertion


@kernel
def copy_into(target: Floats, source: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@kernel
def next_random(state: int) -> int:
    return (48271 * state + 1) % 2147483647


@allocating
def ascending(meter: Meter, keys: Floats, start: int, stop: int) -> Integers:
    """The indices from `start` to `stop` in the order of their keys, by Shell's sort."""
    order = integers(meter, stop - start)
    for index in range(start, stop):
        order[index - start] = index
    gap = 1
    while gap * _SHELL_PASS < stop - start:
        gap = gap * 9 // 4 + 2
    while gap > 0:
        for end in range(gap, stop - start):
            index, place = order[end], end
            while place >= gap and keys[order[place - gap]] > keys[index]:
                order[place] = order[place - gap]
                place -= gap
            order[place] = index
        gap = 0 if gap == 1 else max(gap * 4 // 9, 1)
    return order


@kernel
def top_sums(values: Floats, size: int, most: int, sums: Floats) -> None:
    """Set sums[i, k + 1] to the sum of the k greatest of values[:i], or −∞, for k up to `most`."""
    for k in range(most + LANES + 1):
        sums[0, k] = 0.0 if k == 1 else -np.inf
    for i in range(size):
        sums[i + 1, 0] = -np.inf
        for k in range(0, most + 1, LANES):
            store(sums, (i + 1, k + 1), maximum(load(sums, (i, k + 1)), load(sums, (i, k)) + values[i]))


@inlined
def top_sum(values: Floats, size: Any, count: int) -> tuple[float, float]:
    """The sum of the `count` greatest of values[:size], and the least of those.

    For any θ, count·θ + Σ max(0, value − θ) is at least that sum, and it is equal when θ is the count-th
    greatest value. Trying every value as θ, eight at a time, needs no sorting and no branch. Entries past the
    end are tried too, which is harmless while they are finite.
    """
    best, level = splat(np.inf), splat(0.0)
    for block in range(0, size, LANES):
        theta = load(values, np.uint64(block))
        even, odd = theta * (count - size), splat(0.0)
        for j in range(0, size - 1, 2):
            even += maximum(theta, values[np.uint64(j)])
            odd += maximum(theta, values[np.uint64(j + 1)])
        if size & 1:
            odd += maximum(theta, values[np.uint64(size - 1)])
        best, level = minimum(best, even + odd), if_less(even + odd, best, theta, level)
    least = smallest(best)
    return least, largest(if_less(least, best, -np.inf, level))
