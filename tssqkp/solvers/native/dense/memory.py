"""What a search of one scenario leaves for the next, which differs only in the diagonal of Q.

The pruned nodes of a finished search cover every decision, and their cuts do not depend on Q. So the next
search needs only those whose bound the new diagonal lifts above the best decision of known recourse.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.dense.knapsack import FREE, IN
from tssqkp.solvers.native.dense.nodes import NODE, Pool
from tssqkp.solvers.native.runtime.compiling import kernel
from tssqkp.solvers.native.runtime.layouts import Records
from tssqkp.solvers.native.runtime.meter import Meter
from tssqkp.solvers.native.runtime.scratch import unset_vector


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


def _unset(rows: int, n: int) -> Memory:
    (states, decisions), (slopes, diagonals) = np.empty((2, rows, n), np.int8), np.empty((2, rows, n))
    return Memory(np.empty(rows, NODE), states, decisions, slopes, diagonals)


NO_MEMORY = _unset(0, 0)


@kernel
def recall(memory: Memory, Q: Floats, pool: Pool, meter: Meter) -> None:
    """Give a new pool the incumbent and, from node 1 on, the nodes that might beat it."""
    totals, n = pool.totals[0], len(Q)
    for row in range(len(memory.nodes)):
        if memory.nodes[row].is_exact:
            first = first_stage_value(Q, memory.states[row])
            if first + memory.nodes[row].intercept > totals.incumbent:
                totals.incumbent, totals.incumbent_first_stage = first + memory.nodes[row].intercept, first
                for i in range(n):
                    pool.best[i] = memory.states[row, i]
    falling = unset_vector(meter, n)
    for row in range(len(memory.nodes)):
        kept = memory.nodes[row]
        bound = -np.inf if kept.is_exact else _new_bound(memory, row, Q, falling)
        if bound > totals.incumbent:
            pool.recalled[totals.recalled] = row
            totals.recalled += 1
            index = totals.recalled
            pool.nodes[index] = pool.nodes[0]
            node = pool.nodes[index]
            node.bound, node.intercept, node.cost = bound, kept.intercept, kept.cost
            node.fewest, node.most = kept.fewest, kept.most
            for i in range(n):
                pool.states[index, i], pool.decisions[index, i] = (
                    memory.states[row, i],
                    memory.decisions[row, i],
                )
                pool.slopes[index, i] = memory.slopes[row, i]


@kernel
def first_stage_value(Q: Floats, x: Decision) -> float:
    value = 0.0
    for i in range(len(Q)):
        for j in range(len(Q) if x[i] else 0):
            value += Q[i, j] * x[j]
    return value


@kernel
def _new_bound(memory: Memory, row: int, Q: Floats, falling: Floats) -> float:
    """The old one, with the changes in its fixed items and in the best free ones that its sizes allow."""
    kept, n, size, free = memory.nodes[row], len(Q), 0, 0
    bound = kept.bound
    for i in range(n):
        change = Q[i, i] - memory.diagonals[row, i]
        if memory.states[row, i] == IN:
            bound, size = bound + change, size + 1
        elif memory.states[row, i] == FREE:
            place, free = free, free + 1
            while place > 0 and falling[place - 1] < change:
                falling[place], place = falling[place - 1], place - 1
            falling[place] = change
    for place in range(free):
        if size < (kept.most if falling[place] > 0 else kept.fewest):
            bound, size = bound + falling[place], size + 1
    return bound


def remembered(memory: Memory, Q: Floats, pool: Pool) -> Memory | None:
    """The nodes that a finished pool had no need of, and its own. None if no decision's value is exact."""
    totals = pool.totals[0]
    still_open, used, recalled = totals["open"], totals["used"], totals["recalled"]
    if used == 1:  # no node was worth reopening
        return memory
    closed = pool.nodes["is_closed"][:used].copy()
    closed[pool.heap[:still_open]] = True
    pruned = closed.nonzero()[0]
    nodes = pool.nodes.take(pruned)
    if not (len(memory.nodes) or nodes["is_exact"].any()):
        return None
    untouched = np.ones(len(memory.nodes), bool)
    untouched[pool.recalled[:recalled]] = False
    old = len(rows := untouched.nonzero()[0])
    new = _unset(old + len(nodes), len(Q))
    arrays: Any = zip(new, memory if old else (), strict=False)
    for target, source in arrays:
        source.take(rows, axis=0, out=target[:old], mode="clip")
    new.nodes[old:] = nodes
    new.states[old:], new.decisions[old:] = pool.states[pruned], pool.decisions[pruned]
    new.slopes[old:], new.diagonals[old:] = pool.slopes[pruned], Q.diagonal()
    return new
