"""The vector type, which every hot loop is written in."""

import platform
import re

import numpy as np
import pytest
from numba import float64, from_dtype, int64, njit, typeof, types

from tssqkp.solvers.native.dense import enumeration, forms, local_search, tangents
from tssqkp.solvers.native.dense.forms import Form
from tssqkp.solvers.native.dense.knapsack import Knapsack, Limits
from tssqkp.solvers.native.dense.local_search import Packing
from tssqkp.solvers.native.runtime.lanes import if_less, largest, load, maximum, smallest, store, total
from tssqkp.solvers.native.runtime.layouts import Packed
from tssqkp.solvers.native.runtime.meter import METER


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


FLAT, TABLE, ROWS = float64[::1], float64[:, ::1], Packed(forms.FormItems._fields, 1)


def specimen(kind, **others):
    """The type of such a tuple in the kernels. The fields that are not named are tables."""
    return types.NamedTuple([others.get(name, TABLE) for name in kind._fields], kind)


FORM = specimen(Form, size=int64, reach=int64, rounding=float64, items=ROWS)
PATH = specimen(enumeration.Enumeration, levels=from_dtype(enumeration._LEVEL)[::1])
KNAPSACK = specimen(Knapsack, size=int64, width=int64, linear=FLAT, weight=FLAT)
PACKING = specimen(Packing, chosen=FLAT, gain=FLAT, slack=FLAT, totals=from_dtype(local_search.TOTALS)[::1])
HOT_LOOPS = {
    tangents._set_slope: (FORM, int64),
    forms.factorise: (TABLE, ROWS, int64, float64, TABLE, TABLE, from_dtype(METER)),
    enumeration._pick: (FORM, PATH, int64, int64, int64),
    local_search._best_move: (KNAPSACK, PACKING, typeof(Limits(0.0, 0, 0)), FLAT),
}


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="reads x86 assembly")
@pytest.mark.parametrize("kernel", HOT_LOOPS, ids=lambda kernel: kernel.__name__)
def test_the_hot_loops_compile_to_vector_instructions(kernel):
    function, signature = njit(kernel.py_func), HOT_LOOPS[kernel]
    function.compile(signature)
    assert len(re.findall(r"\bv?(?:add|sub|mul|max)pd\b", function.inspect_asm(signature))) >= 3
