"""What a search of one scenario leaves for the next, which differs only in the diagonal of Q.

The pruned nodes of a finished search cover every decision, and their cuts do not depend on Q. So the next
search needs only those whose bound the new diagonal lifts above the best decision of known recourse.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.qkp.knapsack import FREE, IN
from tssqkp.solvers.native.runtime.compiling import allocating, kernel
from tssqkp.solvers.native.runtime.meter import Meter
from tssqkp.solvers.native.runtime.scratch import unset_vector
from tssqkp.solvers.native.tree.nodes import Tree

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


@allocating
def remembered(memory: Memory, Q: Floats, tree: Tree) -> Memory:
    """The nodes that a finished tree had no need of, and its own. Nothing if no decision's value is exact."""
    totals, n, pruned, count = tree.totals[0], len(Q), tree.spare, 0
    for place in range(totals.open):
        tree.nodes[tree.heap[place]].closed = True
    known = len(memory.numbers) > 0
    for index in range(1, totals.used):
        if tree.nodes[index].closed:
            pruned[count], count, known = index, count + 1, known or tree.nodes[index].exact != 0
    if count + totals.recalled == 0 or not known:
        return memory
    rows = len(memory.numbers) - totals.recalled + count
    numbers, marks = np.empty((rows, _SLOPES + 2 * n)), np.empty((rows, 2 * n), np.int8)
    row = 0
    for old in range(len(memory.numbers)):
        if old - row == totals.recalled or tree.recalled[old - row] != old:
            for j in range(_SLOPES + 2 * n):
                numbers[row, j] = memory.numbers[old, j]
            for j in range(2 * n):
                marks[row, j] = memory.marks[old, j]
            row += 1
    for place in range(count):
        index = pruned[place]
        node = tree.nodes[index]
        numbers[row, _BOUND], numbers[row, _UPPER], numbers[row, _COST] = node.bound, node.upper, node.cost
        numbers[row, _FEWEST], numbers[row, _MOST], numbers[row, _EXACT] = node.fewest, node.most, node.exact
        for i in range(n):
            marks[row, i], marks[row, n + i] = tree.states[index, i], tree.decisions[index, i]
            numbers[row, _SLOPES + i], numbers[row, _SLOPES + n + i] = tree.slopes[index, i], Q[i, i]
        row += 1
    return Memory(numbers, marks)
