"""The vector type, which every hot loop is written in."""

import platform
import re

import numpy as np
import pytest
from numba import njit, typeof

from tssqkp.solvers.native.dense import enumeration, local_search, sides, tangents
from tssqkp.solvers.native.dense.knapsack import Knapsack, Limits
from tssqkp.solvers.native.dense.local_search import Packing
from tssqkp.solvers.native.dense.sides import Side
from tssqkp.solvers.native.runtime.lanes import if_less, largest, load, maximum, smallest, store, total


@njit
def mix(a, b, out):
    mixed = maximum(load(a, 0), load(b, 0)) * 2.0 + if_less(load(a, 0), 0.5, load(b, 0), -1.0)
    store(out, 0, mixed)
    return total(mixed), smallest(mixed), largest(mixed)


def test_lanes_compute_what_numpy_does():
    a, b, out = np.random.RandomState(0).rand(3, 8)
    expected = np.maximum(a, b) * 2 + np.where(a < 0.5, b, -1)
    assert mix(a, b, out) == pytest.approx((expected.sum(), expected.min(), expected.max()))
    assert out.tolist() == expected.tolist()


def specimen(kind):
    """A tuple with the types that the kernels see."""
    flat = {"linear", "weight", "chosen", "gain", "totals"} if kind in (Knapsack, Packing) else set()
    numbers = {"size": 0, "most": 0, "reach": 0, "shift": 0.0, "rounding": 0.0}
    numbers |= {"moves": np.zeros(8, np.int64), "picks": np.zeros(8, np.int64)}
    return kind(*(numbers.get(name, np.zeros(8 if name in flat else (8, 8))) for name in kind._fields))


TABLE, METER = np.zeros((8, 8)), np.zeros(6, np.int64)
HOT_LOOPS = {
    tangents._set_slope: (specimen(Side), 0),
    sides.factorise: (TABLE, TABLE, 0, 0.0, TABLE, TABLE, METER),
    enumeration._pick: (specimen(Side), specimen(enumeration._Path), np.uint64(0), np.uint64(0), 0),
    local_search._best_move: (specimen(Knapsack), specimen(Packing), Limits(0.0, 0, 0), TABLE[0]),
}


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="reads x86 assembly")
@pytest.mark.parametrize("kernel", HOT_LOOPS, ids=lambda kernel: kernel.__name__)
def test_the_hot_loops_compile_to_vector_instructions(kernel):
    function, signature = njit(kernel.py_func), tuple(map(typeof, HOT_LOOPS[kernel]))
    function.compile(signature)
    assert len(re.findall(r"\bv?(?:add|sub|mul|max)pd\b", function.inspect_asm(signature))) >= 3
