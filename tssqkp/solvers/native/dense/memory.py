"""What a search of one scenario leaves for the next, which differs only in the diagonal of Q.

The pruned nodes of a finished search cover every decision, and their cuts do not depend on Q. So the next
search needs only those whose bound the new diagonal lifts above the best decision of known recourse.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.dense.knapsack import FREE, IN
from tssqkp.solvers.native.dense.nodes import Tree
from tssqkp.solvers.native.runtime.compiling import kernel
from tssqkp.solvers.native.runtime.meter import Meter
from tssqkp.solvers.native.runtime.scratch import unset_vector

_FIELDS = ("bound", "upper", "fewest", "most", "exact", "cost")
_BOUND, _UPPER, _FEWEST, _MOST, _EXACT, _COST, _SLOPES = range(7)


class Memory(NamedTuple):
    """Nodes as in the tree, a row each."""

    numbers: Floats  # the fields above, the slopes, and the diagonal under which the bound holds
    marks: Decision  # the state, and the decision

    @property
    def nbytes(self) -> int:
        return self.numbers.nbytes + self.marks.nbytes

    def __reduce__(self) -> tuple[Any, ...]:
        return _writable, tuple(self)


def _writable(numbers: Floats, marks: Decision) -> Memory:
    """Arrays from another process are read-only, and Numba would compile anew for them."""
    return Memory(numbers.copy(), marks.copy())


NO_MEMORY = Memory(np.empty((0, 0)), np.empty((0, 0), np.int8))


@kernel
def recall(memory: Memory, Q: Floats, tree: Tree, meter: Meter) -> None:
    """Give a new tree the incumbent and, from node 1 on, the nodes that might beat it."""
    totals, numbers, marks, n = tree.totals[0], memory.numbers, memory.marks, len(Q)
    for row in range(len(numbers)):
        if numbers[row, _EXACT]:
            first = first_stage_value(Q, marks[row])
            if first + numbers[row, _UPPER] > totals.incumbent:
                totals.incumbent, totals.incumbent_first = first + numbers[row, _UPPER], first
                for i in range(n):
                    tree.best[i] = marks[row, i]
    falling = unset_vector(meter, n)
    for row in range(len(numbers)):
        bound = -np.inf if numbers[row, _EXACT] else _new_bound(memory, row, Q, falling)
        if bound > totals.incumbent:
            tree.recalled[totals.recalled] = row
            totals.recalled += 1
            index = totals.recalled
            tree.nodes[index] = tree.nodes[0]
            node = tree.nodes[index]
            node.bound, node.upper, node.cost = bound, numbers[row, _UPPER], numbers[row, _COST]
            node.fewest, node.most = numbers[row, _FEWEST], numbers[row, _MOST]
            for i in range(n):
                tree.states[index, i], tree.decisions[index, i] = marks[row, i], marks[row, n + i]
                tree.slopes[index, i] = numbers[row, _SLOPES + i]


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
    numbers, n, size, free = memory.numbers, len(Q), 0, 0
    bound = numbers[row, _BOUND]
    for i in range(n):
        change = Q[i, i] - numbers[row, _SLOPES + n + i]
        if memory.marks[row, i] == IN:
            bound, size = bound + change, size + 1
        elif memory.marks[row, i] == FREE:
            place, free = free, free + 1
            while place > 0 and falling[place - 1] < change:
                falling[place], place = falling[place - 1], place - 1
            falling[place] = change
    for place in range(free):
        if size < numbers[row, _MOST if falling[place] > 0 else _FEWEST]:
            bound, size = bound + falling[place], size + 1
    return bound


def remembered(memory: Memory, Q: Floats, tree: Tree) -> Memory | None:
    """The nodes that a finished tree had no need of, and its own. None if no decision's value is exact."""
    still_open, used, recalled = (int(tree.totals[name][0]) for name in ("open", "used", "recalled"))
    if used == 1:  # no node was worth reopening
        return memory
    closed, n = tree.nodes["closed"][:used].copy(), len(Q)
    closed[tree.heap[:still_open]] = True
    pruned = closed.nonzero()[0]
    nodes = tree.nodes.take(pruned)
    if not (len(memory.numbers) or nodes["exact"].any()):
        return None
    untouched = np.ones(len(memory.numbers), bool)
    untouched[tree.recalled[:recalled]] = False
    old = len(untouched) - recalled
    numbers, marks = (
        np.empty((old + len(nodes), _SLOPES + 2 * n)),
        np.empty((old + len(nodes), 2 * n), np.int8),
    )
    if old:
        numbers[:old], marks[:old] = memory.numbers[untouched], memory.marks[untouched]
    for column, name in enumerate(_FIELDS):
        numbers[old:, column] = nodes[name]
    numbers[old:, _SLOPES:-n], numbers[old:, -n:] = tree.slopes[pruned], Q.diagonal()
    marks[old:, :n], marks[old:, n:] = tree.states[pruned], tree.decisions[pruned]
    return Memory(numbers, marks)
