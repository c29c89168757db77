"""Counting work, and asking Python now and then whether to stop.

Every choice in the search depends on counted work and none on the clock, so a search that finishes is
reproducible. A unit of work is about one vector instruction.
"""

from __future__ import annotations

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from tssqkp.budget import Budget
from tssqkp.solvers.native.compiling import inlined

Meter = NDArray[np.int64]
WORK, _NEXT_POLL, STOPPED, _CALLBACK = range(4)

_POLL_INTERVAL = 4_000_000  # a millisecond or two
_Poll = ctypes.CFUNCTYPE(ctypes.c_int)


@contextmanager
def metered(budget: Budget) -> Iterator[Meter]:
    """A meter that stops when the budget expires. Its polls also let Python's signal handlers run."""
    poll = _Poll(lambda: budget.expired)
    address = ctypes.c_void_p.from_buffer(poll).value
    yield np.array([0, _POLL_INTERVAL, budget.expired, address], dtype=np.int64)


@intrinsic
def _call(_: Any, address: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function = builder.inttoptr(arguments[0], ir.FunctionType(ir.IntType(32), []).as_pointer())
        return builder.call(function, [])

    return types.int32(types.int64), build


@inlined
def spend(meter: Meter, work: int) -> bool:
    """Count work, and tell whether to stop."""
    meter[WORK] += work
    if meter[WORK] >= meter[_NEXT_POLL]:
        meter[_NEXT_POLL] = meter[WORK] + _POLL_INTERVAL
        meter[STOPPED] |= _call(meter[_CALLBACK])  # type: ignore[call-arg]  # Numba supplies the first
    return meter[STOPPED] != 0
