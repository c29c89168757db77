"""The vector type, which every hot loop is written in."""

import platform
import re

import numpy as np
import pytest
from numba import njit

from tssqkp.solvers.native.lanes import if_less, largest, load, maximum, smallest, store, total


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


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="reads x86 assembly")
def test_lanes_compile_to_vector_instructions():
    mix(*np.zeros((3, 8)))
    assert re.search(r"\bv?maxpd\b", mix.inspect_asm(mix.signatures[0]))
