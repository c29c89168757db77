"""What a call of the kernels carries along: its count of work, whether to stop, and its scratch space.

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
from tssqkp.solvers.native.runtime.compiling import inlined
from tssqkp.solvers.native.runtime.layouts import Record, record

Meter = Record
METER = record(work=int, next_poll=int, stopped=int, callback=int, top=int, end=int)
FRONT_DOUBLES = 1 << 22  # the most that a list of sets may take

_POLL_INTERVAL = 4_000_000  # a millisecond or two
_Poll = ctypes.CFUNCTYPE(ctypes.c_int)
_USUAL_DOUBLES = 1 << 24
_spare: list[tuple[NDArray[np.uint8], int]] = []  # scratch spaces of the usual size, to use again


@contextmanager
def metered(budget: Budget, doubles: int) -> Iterator[Meter]:
    """A meter with so much scratch space, that stops when the budget expires.

    Its polls also let Python's signal handlers run. If one raises, the kernels stop and the caller gets it.
    """
    try:
        space, start = _spare.pop() if doubles <= _USUAL_DOUBLES else _new_space(doubles)
    except IndexError:
        space, start = _new_space(_USUAL_DOUBLES)
    failures: list[BaseException] = []
    polls = _polls(budget, failures)
    poll = _Poll(polls.__next__)
    address = ctypes.c_void_p.from_buffer(poll).value
    yield np.array([(0, _POLL_INTERVAL, next(polls), address, start, start + len(space) - 64)], METER)[0]
    if doubles <= _USUAL_DOUBLES:
        _spare.append((space, start))
    if failures:
        raise failures[0]


def _polls(budget: Budget, failures: list[BaseException]) -> Iterator[bool]:
    """A function could be interrupted before it reached its `try`. A generator resumes inside it."""
    while True:
        try:
            while True:
                yield bool(failures) or budget.expired
        except GeneratorExit:
            raise
        except BaseException as failure:
            failures.append(failure)


def _new_space(doubles: int) -> tuple[NDArray[np.uint8], int]:
    """Scratch space, and its first aligned address. Only the pages that are used take up memory."""
    space = np.empty(8 * doubles + 128, np.uint8)
    return space, (space.ctypes.data + 63) & -64


@intrinsic
def _call(_: Any, address: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function = builder.inttoptr(arguments[0], ir.FunctionType(ir.IntType(32), []).as_pointer())
        return builder.call(function, [])

    return types.int32(types.int64), build


@inlined
def spend(meter: Meter, work: int) -> bool:
    """Count work, and tell whether to stop."""
    meter.work += work
    if meter.work >= meter.next_poll:
        meter.next_poll = meter.work + _POLL_INTERVAL
        meter.stopped |= _call(meter.callback)  # type: ignore[call-arg]  # Numba supplies the first
    return meter.stopped != 0
