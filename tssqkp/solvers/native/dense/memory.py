"""What a search of one scenario leaves for the next, which differs only in the diagonal of Q.

The pruned nodes of a finished search cover every decision, and their cuts do not depend on Q. So the next
search needs only those whose bound the new diagonal lifts above the best decision of known recourse.
"""

from typing import Any, NamedTuple

import numpy as np

from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.dense.knapsack import FREE, IN
from tssqkp.solvers.native.dense.nodes import NODE, Pool, clone, copy_rows, push
from tssqkp.solvers.native.runtime.arrays import ascending, copy_into
from tssqkp.solvers.native.runtime.compiling import kernel
from tssqkp.solvers.native.runtime.layouts import Records
from tssqkp.solvers.native.runtime.meter import Meter
from tssqkp.solvers.native.runtime.scratch import give_back, mark, vector


class Memory(NamedTuple):
    """Nodes as in the pool, a row each."""

    nodes: Records
    states: Decision
    decisions: Decision
    slopes: Floats
    diagonals: Floats  # of the Q under which each bound holds

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self)

    def __reduce__(self) -> tuple[Any, ...]:
        return _writable, tuple(self)


def _writable(nodes: Records, *arrays: Any) -> Memory:
    """Arrays from another process are read-only, and Numba would compile anew for them."""
    return Memory(nodes.astype(NODE), *(array.copy() for array in arrays))


NO_MEMORY = Memory(np.empty(0, NODE), *np.empty((2, 0, 0), np.int8), *np.empty((2, 0, 0)))


@kernel
def recall(memory: Memory, Q: Floats, pool: Pool, meter: Meter) -> None:
    """Give a new pool the incumbent, and open the nodes that might beat it."""
    totals = pool.totals
    for row in range(len(memory.nodes)):
        kept = memory.nodes[row]
        first = first_stage_value(Q, memory.states[row]) if kept.is_exact else -np.inf
        if first + kept.intercept > totals.incumbent:
            totals.incumbent = first + kept.intercept
            totals.incumbent_first_stage = first
            copy_into(pool.best, memory.states[row])  # type: ignore[arg-type]
    for row in range(len(memory.nodes)):
        kept = memory.nodes[row]
        bound = -np.inf if kept.is_exact else _new_bound(memory, row, Q, meter)
        if bound > totals.incumbent:
            pool.recalled[row] = True
            index = clone(pool, 0)
            node = pool.nodes[index]
            node.bound, node.intercept, node.cost = bound, kept.intercept, kept.cost
            node.fewest, node.most = kept.fewest, kept.most
            copy_rows(pool, index, memory, row)
            push(pool, index)


@kernel
def first_stage_value(Q: Floats, x: Decision) -> float:
    value = 0.0
    for i in range(len(Q)):
        for j in range(len(Q) if x[i] else 0):
            value += Q[i, j] * x[j]
    return value


@kernel
def _new_bound(memory: Memory, row: int, Q: Floats, meter: Meter) -> float:
    """The old one, with the changes in its fixed items and in the best free ones that its sizes allow."""
    kept, taken = memory.nodes[row], mark(meter)
    bound, size = kept.bound, 0
    falls, free = vector(meter, len(Q), 0.0), 0
    for i in range(len(Q)):
        falls[free] = memory.diagonals[row, i] - Q[i, i]
        if memory.states[row, i] == IN:
            bound -= falls[free]
            size += 1
        free += memory.states[row, i] == FREE
    for place in ascending(meter, falls, 0, free):
        if size < (kept.most if falls[place] < 0 else kept.fewest):
            bound -= falls[place]
            size += 1
    give_back(meter, taken)
    return bound


def remembered(memory: Memory, Q: Floats, pool: Pool) -> Memory | None:
    """The nodes that a finished pool had no need of, and its own. None if no decision's value is exact."""
    totals = pool.totals
    if totals["used"] == 1:  # no node was worth reopening
        return memory
    closed = pool.nodes["is_closed"].copy()
    closed[pool.heap[: totals["open"]]] = True
    arrays = pool.nodes, pool.states, pool.decisions, pool.slopes
    own = Memory._make(
        (*(array.compress(closed, 0) for array in arrays), Q.diagonal()[None].repeat(closed.sum(), 0))
    )
    if not len(memory.nodes):
        return own if own.nodes["is_exact"].any() else None
    untouched = pool.recalled[: len(memory.nodes)] == 0
    both: list[Any] = list(zip(memory, own, strict=True))
    return Memory._make(
        np.concatenate([old.compress(untouched, 0), new], dtype=new.dtype) for old, new in both
    )
